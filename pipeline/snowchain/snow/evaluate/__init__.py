"""Scoring forecasts. The entries are `run_hindcast`, and `score_map` for a single map."""

from typing import TYPE_CHECKING

from snowchain.lazy import on_first_use

if TYPE_CHECKING:
    from snowchain.snow.evaluate.folds import Fold, TooShort, make_folds
    from snowchain.snow.evaluate.hindcast import run_hindcast
    from snowchain.snow.evaluate.one_map import score_map
    from snowchain.snow.evaluate.results import TABLES, Hindcast
    from snowchain.snow.evaluate.verdict import (
        MethodChoice,
        choose_method,
        month_verdict,
        pooled_rows,
        skill_verdict,
    )

__all__ = [
    "TABLES",
    "Fold",
    "Hindcast",
    "MethodChoice",
    "TooShort",
    "choose_method",
    "make_folds",
    "month_verdict",
    "pooled_rows",
    "run_hindcast",
    "score_map",
    "skill_verdict",
]

if not TYPE_CHECKING:  # a worker process then loads no pandas
    __getattr__ = on_first_use(
        __name__, __all__, "folds", "hindcast", "one_map", "results", "verdict"
    )
