"""What a fit leaves, and a model file holds."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar
from snowchain.stations.hmm.amounts import Amounts
from snowchain.stations.hmm.covariates import Covariates
from snowchain.stations.hmm.generator import Enhancement
from snowchain.stations.hmm.hidden import Chain


@dataclass(frozen=True, eq=False)
class FittedParameters:
    """The numbers of a `RainfallModel`.

    Attributes:
        stations: The gauges, in the order of the simulated columns.
        calendar: The calendar of `months` and `years`.
        months: The months of a season, in order.
        threshold: The least rain of a wet day, in mm.
        years: The fitted seasons, each named by the year in which it begins.
        days: The length of a simulated season.
        bic: A row for each number of states tried.
    """

    stations: tuple[str, ...] = field(repr=False)
    calendar: Calendar
    months: tuple[int, ...]
    threshold: float
    years: tuple[int, ...] = field(repr=False)
    days: int
    bic: pd.DataFrame = field(repr=False)
    _shares: np.ndarray = field(repr=False)
    _chain: Chain = field(repr=False)
    _amounts: Amounts = field(repr=False)
    _covariates: Covariates = field(repr=False)
    _enhancement: Enhancement | None = field(repr=False)
