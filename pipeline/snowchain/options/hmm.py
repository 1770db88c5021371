"""The options of the hidden Markov rainfall model."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, TypedDict

from snowchain.options.common import Seed, YearSpan, years_option
from snowchain.options.declaration import Option, joined
from snowchain.options.tables import SiteOptions, TableOptions

METHODS = ("classic", "enhanced")


class HmmFitOptions(TypedDict, total=False):
    months: Annotated[
        str | int | Sequence[int],
        Option("A-B", "The season, such as 1-4 or 11-3.", default="1-12", parse=joined(",")),
    ]
    states: Annotated[
        str | int | range,
        Option("N|A-B", "Number of states, or a range for BIC to choose from.", default="1-9"),
    ]
    threshold: Annotated[
        float, Option("MM", "Least rain of a wet day, in mm.", default=0.1, limits=(0.001, 1000))
    ]
    train: Annotated[
        YearSpan, years_option("Years in which the fitted seasons begin. Default: all.")
    ]
    covariates: Annotated[
        Any,  # what `read_stations` takes; its type lies in a higher layer
        Option(
            "FILE",
            "Daily, monthly or annual table of outside drivers, such as a climate index.",
            stored=Path,
        ),
    ]
    trend: Annotated[bool, Option(None, "Let the year drive the transitions.", default=False)]
    method: Annotated[
        str,
        Option(
            None,
            "The published form alone, or with links between gauges and between days.",
            default="enhanced",
            choices=METHODS,
        ),
    ]
    restarts: Annotated[
        int, Option("N", "Random starts for each number of states.", default=12, limits=(1, 200))
    ]
    seed: Seed


class HmmOptions(HmmFitOptions, SiteOptions, TableOptions, total=False):
    test: Annotated[
        YearSpan,
        years_option("Years to compare with and take covariates from. Default: as fitted."),
    ]
    simulate: Annotated[int, Option("SEASONS", "Seasons to write to simulated.csv.", default=50)]
    model: Annotated[Path | None, Option("FILE", "Use a saved model.json, and fit nothing.")]
