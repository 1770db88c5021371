"""Scoring forecasts. The entries are `run_hindcast`, and `score_map` for a single map."""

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
