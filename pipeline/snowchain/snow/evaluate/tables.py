"""From score sums to the tables that users read."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.snow.evaluate.references import CLIMATOLOGY, REST_OF_MONTH
from snowchain.snow.forecast.distribution import LEVEL
from snowchain.snow.forecast.tested import AreaTests
from snowchain.verify import ProbabilityTable, ratio, skill, skill_interval
from snowchain.zones import ALL

CUTS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_DIFFERENCES = ("exact", "right_high", "right_low", "wrong")

Columns = dict[str, Any]


def score_columns(table: ProbabilityTable, skills: Columns | None = None) -> Columns:
    counts = table.contingency
    first = ("hits", "misses", "false_alarms", "correct_negatives", "pod", "far", "csi")
    later = ("frequency_bias", "heidke", "peirce", "equitable_threat")
    return {
        **{name: getattr(counts, name) for name in first},
        "brier": table.brier,
        **(skills or {}),
        **{name: getattr(counts, name) for name in later},
        "roc_area": table.roc_area,
        "correlation": table.correlation,
        "cells": table.cells,
    }


def area_columns(table: ProbabilityTable, interval: Columns | None = None) -> Columns:
    by_cut = np.stack([table.area_from(cut) for cut in CUTS])
    misfit = np.abs(by_cut - table.observed_area)
    # Rounded, so that a tie goes to the lowest cut however the sums were ordered.
    best = np.nan_to_num(ratio(misfit, table.area)).round(10).argmin(axis=0)
    classes = dict(zip(_DIFFERENCES, np.moveaxis(table.difference_areas(), -1, 0), strict=True))
    return {
        "area_km2": table.area,
        "observed_km2": table.observed_area,
        "expected_km2": table.expected_area,
        **(interval or {}),
        **{f"from_{cut:.1f}_km2": area for cut, area in zip(CUTS, by_cut, strict=True)},
        "best_cut": np.where(table.area > 0, np.take(CUTS, best), np.nan),
        **{f"{name}_km2": area for name, area in classes.items()},
        **{f"{name}_share": ratio(area, table.area) for name, area in classes.items()},
    }


def _total(sums: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Over the chosen targets, with no copy of them all."""
    return np.asarray(sum(sums[:, target] for target in np.flatnonzero(chosen)))


class ScoreTables:
    """Sums come as (method, target, group); a group is a zone or an elevation band."""

    def __init__(self, methods: Sequence[str], targets: Sequence[Month], seed: int) -> None:
        self.methods, self.targets, self.seed = list(methods), list(targets), seed
        self._years = np.array([target.year for target in targets])
        self._numbers = np.array([target.number for target in targets])

    def scores(self, sums: np.ndarray, key: str, groups: list[str], by_year: bool) -> pd.DataFrame:
        references = [each for each in (CLIMATOLOGY, REST_OF_MONTH) if each.method in self.methods]
        errors = ProbabilityTable(sums).squared_error
        parts = []
        for year, month, chosen in self._selections(sums, by_year):
            years = self._years[chosen]
            yearly = np.stack(
                [errors[:, chosen][:, years == each].sum(axis=1) for each in np.unique(years)], -1
            )
            skills = {}
            for method, column, _ in references:
                other = yearly[self.methods.index(method)]
                low, high = skill_interval(yearly, other, level=LEVEL, seed=self.seed)
                skills[column] = skill(yearly.sum(axis=-1), other.sum(axis=-1))
                skills |= {f"{column}_low": low, f"{column}_high": high}
            table = ProbabilityTable(_total(sums, chosen))
            parts.append({"year": year, "month": month, **score_columns(table, skills)})
        return self._frame(parts, key, groups)

    def areas(self, sums: np.ndarray, tests: AreaTests, zones: list[str]) -> pd.DataFrame:
        """Pooled rows hold the mean of their months, with no interval or chances."""
        bounds, parts = tests.interval * tests.shares.area, []
        reference = self.methods.index("climatology")
        for year, month, chosen in self._selections(sums, by_year=True):
            table = ProbabilityTable(_total(sums, chosen) / chosen.sum())
            blank, first = 1 if ALL not in (year, month) else np.nan, int(chosen.argmax())
            low, high = bounds[:, :, first] * blank
            columns = area_columns(table, {"low_km2": low, "high_km2": high})
            columns["normal_km2"] = table.expected_area[reference]
            columns |= tests.normal_columns(first, blank)
            parts.append({"year": year, "month": month, **columns})
        return self._frame(parts, "zone", zones)

    def coverage(self, tests: AreaTests, zones: list[str]) -> pd.DataFrame:
        """How often the observed area fell in an interval built from the other years' errors."""
        months, coverage = tests.coverage(None)
        return self._frame(
            [{"months": months, "level": LEVEL, "coverage": coverage}], "zone", zones
        )

    def area_scores(self, tests: AreaTests, zones: list[str]) -> pd.DataFrame:
        numbers = np.unique(self._numbers).tolist()
        parts = [{"month": each or ALL, **tests.scores(each)} for each in (None, *numbers)]
        return self._frame(parts, "zone", zones)

    def reliability(self, sums: np.ndarray, zones: list[str]) -> pd.DataFrame:
        cells, mean, frequency = ProbabilityTable(sums.sum(axis=1)).reliability()
        parts = [
            {
                "bin_from": tenth / 10,
                "bin_to": (tenth + 1) / 10,
                "cells": cells[..., tenth],
                "mean_probability": mean[..., tenth],
                "observed_frequency": frequency[..., tenth],
            }
            for tenth in range(10)
        ]
        return self._frame(parts, "zone", zones)

    def _selections(self, sums: np.ndarray, by_year: bool) -> Iterator[tuple[Any, Any, np.ndarray]]:
        """The row of all years and months comes first, and is there even if nothing was scored."""
        scored = ProbabilityTable(sums[0]).cells.any(axis=1)
        if not scored.any():
            yield ALL, ALL, ~scored
        years = np.unique(self._years).tolist() if by_year else []
        for year in (ALL, *years):
            for month in (ALL, *range(1, 13)):
                chosen = scored & (year == ALL or self._years == year)
                chosen &= month == ALL or self._numbers == month
                if chosen.any():
                    yield year, month, chosen

    def _frame(self, parts: list[Columns], key: str, groups: list[str]) -> pd.DataFrame:
        """Rows by method, then group, then part."""
        shape = len(self.methods), len(groups)
        columns: Columns = {
            "method": np.repeat(self.methods, len(groups) * len(parts)),
            key: np.tile(np.repeat(np.array(groups, object), len(parts)), len(self.methods)),
        }
        for name in parts[0]:
            kind = object if name in ("year", "month") else None
            values = [np.broadcast_to(np.asarray(part[name], kind), shape) for part in parts]
            columns[name] = np.stack(values, axis=-1).ravel()
        return pd.DataFrame(columns)
