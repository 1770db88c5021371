"""Outside drivers of the transitions: the columns of a table, and a trend."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.stations.hmm.seasons import Seasons
from snowchain.tables import StationSource, StationTable, read_variables
from snowchain.text import name_some

TREND = "trend"
MOST_COVARIATES = 10


@dataclass(frozen=True, eq=False)
class Covariates:
    """Their columns, and the means and deviations that standardise them; a trend comes last.

    `fitted` holds the standardised values (day, season, covariate) of the fitted seasons.
    """

    columns: tuple[str, ...]
    trend: bool
    means: np.ndarray
    deviations: np.ndarray
    fitted: np.ndarray

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.columns, *[TREND] * self.trend)

    @classmethod
    def of(cls, table: StationTable | None, trend: bool, record: Seasons) -> "Covariates":
        columns = () if table is None else tuple(table.stations)
        if table is not None and len(columns) > MOST_COVARIATES:
            raise InputError(
                f"{table.source} has {len(columns)} covariates, and the most is "
                f"{MOST_COVARIATES}. Keep only the columns that should drive the weather."
            )
        values = _daily(table, columns, trend, record.dates, record.years, record.observed)
        seen = values[record.observed]
        means, deviations = seen.mean(axis=0), seen.std(axis=0)
        for name, spread in zip((*columns, TREND), np.ptp(seen, axis=0), strict=False):
            if spread == 0:
                raise InputError(
                    f"The covariate {name!r} is the same on every fitted day, so it can have no "
                    "effect. Leave it out, or fit more seasons."
                )
        return cls(columns, trend, means, deviations, np.nan_to_num((values - means) / deviations))

    def standardised(
        self,
        table: StationTable | None,
        dates: np.ndarray,
        years: Sequence[int],
        needed: np.ndarray,
    ) -> np.ndarray:
        """Values (day, season, covariate) for other seasons. The `needed` days must have them."""
        self.check(table)
        values = _daily(table, self.columns, self.trend, dates, years, needed)
        values = np.nan_to_num((values - self.means) / self.deviations)
        low, high = self.fitted.min(axis=(0, 1)) - 1, self.fitted.max(axis=(0, 1)) + 1
        beyond = ((values < low) | (values > high)).any(axis=(0, 1))
        if beyond.any():
            warn(
                f"The covariate {name_some(np.array(self.names)[beyond])} goes more than one "
                "standard deviation beyond its fitted range, so its effect there is an "
                "extrapolation."
            )
        return values

    def check(self, table: StationTable | None) -> None:
        if table is not None and not self.columns:
            raise SettingsError("This model was fitted without --covariates. Leave them out.")
        lacking = [name for name in self.columns if table is None or name not in table.stations]
        if lacking:
            where = "none are given" if table is None else f"{table.source} lacks it"
            raise InputError(
                f"The model needs the covariate {name_some(lacking)}, and {where}. "
                "Give --covariates with the columns of the fit."
            )


def read_covariates(source: StationSource | None) -> StationTable | None:
    return None if source is None else read_variables(source)


def on_dates(table: StationTable, dates: np.ndarray) -> np.ndarray:
    """Values (day, season, column). A season takes the annual value of its first day."""
    if table.step == "day":
        values = table.daily().reindex(pd.DatetimeIndex(dates.ravel()))
        return values.to_numpy().reshape(*dates.shape, -1)
    if table.step == "month":
        values, steps = table.monthly(), table.months()
        end = steps[-1] + 1
    else:
        values, dates = table.annual(), np.where(np.isnat(dates), dates, dates[0])
        steps = [Month(int(year), 1, table.calendar) for year in values.index]
        end = steps[-1] + 12
    edges = np.array([step.first_day for step in [*steps, end]], "datetime64[D]")
    gap = np.full((1, values.shape[1]), np.nan)
    return np.vstack([gap, values.to_numpy(), gap])[np.searchsorted(edges, dates, side="right")]


def _daily(
    table: StationTable | None,
    columns: Sequence[str],
    trend: bool,
    dates: np.ndarray,
    years: Sequence[int],
    needed: np.ndarray,
) -> np.ndarray:
    values = np.empty((*dates.shape, 0))
    if table is not None:
        values = on_dates(table, dates)[..., [table.stations.index(name) for name in columns]]
        gaps = np.isnan(values) & needed[..., None]
        if gaps.any():
            raise InputError(
                f"{table.source} lacks {name_some(np.array(columns)[gaps.any(axis=(0, 1))])} in "
                f"the season of {name_some(np.array(years)[gaps.any(axis=(0, 2))])}. Fill the "
                "gap, or choose other years with --train or --test."
            )
    return np.dstack([values, np.broadcast_to(years, dates.shape)]) if trend else values
