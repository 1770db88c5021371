"""What a change of product does to the record, as a table, in sentences and as a warning."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.archive import Archive
from snowchain.calendars import MONTH_NAMES, Month
from snowchain.errors import warn
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.sensors.agreement import Comparer, area_bias, as_table
from snowchain.snow.sensors.changes import Change, find_changes
from snowchain.snow.sensors.matching import match_threshold, threshold_of
from snowchain.verify.contingency import ratio
from snowchain.zones import ALL

LEAST_STEP = 0.02  # of the snow area
_LEAST_STEP_IN_A_MONTH = 0.1  # of the area that was seen
_LEAST_BIAS_TO_MATCH = 0.01
_YEARS_EACH_SIDE = 10
_SIGNIFICANCE = 0.05
_KEEP_APART = (
    " That can look like a change of climate. Keep to years of the same products with --train, "
    "or name the products in a study's [[period]] tables."
)


@dataclass(frozen=True)
class Finding:
    """`table` has the rows of sensors.csv. It is None where the products do not overlap."""

    change: Change
    sentence: str
    table: pd.DataFrame | None = None


def warn_of_steps(archive: Archive) -> None:
    for change in find_changes(archive):
        assess(change, archive, Comparer())


def assess(change: Change, record: Archive, comparer: Comparer) -> Finding:
    """Measure the step, and warn if there is one. `record` is the joined record."""
    areas = comparer.areas(change.earlier, change.later) if change.later.months else None
    if areas is None or math.isnan(bias := area_bias(areas)):
        return Finding(change, _without_overlap(change, record, comparer))
    scores, odd_month = as_table(areas[:, 0].sum(axis=0)), _odd_month(change, areas)
    sentence = (
        f"{change.later_name} shows {_more_or_less(bias)} {change.earlier_name} in {len(areas)} "
        f"months that both have (POD {scores.pod:.3f}, FAR {scores.far:.3f}).{odd_month}"
    )
    best = now = threshold_of(change.later) if change.has_own_rules else None
    at_best = areas
    if now is not None and abs(bias - 1) >= _LEAST_BIAS_TO_MATCH:
        best, at_best = match_threshold(change, now, comparer)
        if abs(area_bias(at_best) - 1) >= LEAST_STEP:
            sentence += " No threshold removes the bias."
        if best != now:
            sentence += (
                f" With threshold = {best:g} in its [[period]], it shows "
                f"{_more_or_less(area_bias(at_best))} {change.earlier_name}."
                f"{_odd_month(change, at_best, 'Even so, they')}"
            )
    if abs(bias - 1) >= LEAST_STEP or odd_month:
        verb = "steps" if change.month <= record.months[-1] else "will step"
        remedy = "" if change.has_own_rules else _KEEP_APART
        warn(f"The record {verb} in {change.month}: {sentence}{remedy}")
    return Finding(change, sentence, _table(change, areas, now, best, at_best))


def _by_calendar_month(change: Change) -> dict[int, np.ndarray]:
    numbers = np.array([month.number for month in change.later.months])
    return {int(number): numbers == number for number in np.unique(numbers)}


def _odd_month(change: Change, areas: np.ndarray, opening: str = "They") -> str:
    """Too much snow in spring and too little in autumn can add up to no bias."""
    gaps = {}
    for number, chosen in _by_calendar_month(change).items():
        _, later_only, earlier_only, _ = sums = areas[chosen, 0].sum(axis=0)
        gaps[number] = (later_only - earlier_only) / (sums.sum() or 1)
    number = max(gaps, key=lambda number: abs(gaps[number]))
    if abs(gaps[number]) < _LEAST_STEP_IN_A_MONTH:
        return ""
    return (
        f" {opening} differ in {MONTH_NAMES[change.month.calendar][number - 1]}, when it shows "
        f"snow on {abs(gaps[number]):.0%} {'more' if gaps[number] > 0 else 'less'} of the area."
    )


def _more_or_less(bias: float) -> str:
    if abs(bias - 1) < 0.0005:
        return "as much snow as"
    return f"{100 * abs(bias - 1):.1f}% {'more' if bias > 1 else 'less'} snow than"


def _table(
    change: Change, areas: np.ndarray, now: float | None, best: float | None, at_best: np.ndarray
) -> pd.DataFrame:
    groups = {ALL: np.ones(len(areas), bool)} | _by_calendar_month(change)
    parts = []
    for month, chosen in groups.items():
        scores, matched = (as_table(each[chosen].sum(axis=0)) for each in (areas, at_best))
        count = int(chosen.sum())
        columns = {
            "earlier": change.earlier_name,
            "later": change.later_name,
            "from": str(change.month),
            "zone": zone_names(change.later.zones),
            "month": month,
            "months": count,
            "earlier_km2": (scores.hits + scores.misses) / count,
            "later_km2": (scores.hits + scores.false_alarms) / count,
            "pod": scores.pod,
            "far": scores.far,
            "area_bias": scores.frequency_bias,
            "threshold": math.nan if now is None else now,
            "matched_threshold": math.nan if best is None else best,
            "matched_area_bias": math.nan if best is None else matched.frequency_bias,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _without_overlap(change: Change, record: Archive, comparer: Comparer) -> str:
    """Only a step that stands out from the differences between years can then be seen."""
    start = change.month
    opening = f"{change.earlier_name} and {change.later_name} share no whole month with snow"
    near = record.only(
        m for m in record.months if abs(m.since(start) + 0.5) < 12 * _YEARS_EACH_SIDE
    )
    areas = (
        as_table(comparer.areas(near, near)[:, 0]) if near.months else as_table(np.empty((0, 4)))
    )
    shares = ratio(areas.hits, areas.hits + areas.correct_negatives)
    step = step_between_years(dict(zip(near.months, shares, strict=True)), start)
    if step is None:
        sentence = f"{opening}, so the step in {start} cannot be measured. Add maps that overlap."
        warn(sentence)
        return sentence
    bias, p = step
    sentence = (
        f"{opening}. The years from {start} show {_more_or_less(bias)} those before "
        f"({'p < 0.001' if p < 0.001 else f'p = {p:.3f}'}), from sensor and weather together."
    )
    if p < _SIGNIFICANCE and abs(bias - 1) >= LEAST_STEP:
        warn(f"The record steps in {start}: {sentence} Maps that overlap would tell them apart.")
    return sentence


def step_between_years(shares: dict[Month, float], start: Month) -> tuple[float, float] | None:
    """The snow from `start` over that before it, and its p value. None for too short a record.

    Months in a row are alike, so Student's t test is made on the mean anomalies of whole years.
    """
    from scipy import stats

    rows = [(month.number, month.since(start) // 12, share) for month, share in shares.items()]
    table = pd.DataFrame(rows, columns=["number", "year", "share"]).dropna()
    table = table[table.groupby("number")["year"].transform(lambda x: x.min() < 0 <= x.max()) > 0]
    table = table[table.groupby("year")["share"].transform("size") > table["number"].nunique() / 2]
    usual = table[table["year"] < 0].groupby("number")["share"].mean()
    years = (table["share"] - table["number"].map(usual)).groupby(table["year"]).mean().dropna()
    before, after = years[years.index < 0], years[years.index >= 0]
    if len(years) < 4 or before.empty or after.empty or not usual.mean() > 0:
        return None
    step, freedom = after.mean() - before.mean(), len(years) - 2
    variance = sum(((side - side.mean()) ** 2).sum() for side in (before, after)) / freedom
    error = math.sqrt(variance * (1 / len(before) + 1 / len(after)))
    p = 2 * stats.t.sf(abs(step) / error, freedom) if error else float(step == 0)
    return float(1 + step / usual.mean()), float(p)
