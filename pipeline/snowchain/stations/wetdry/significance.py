"""Tests of order, trend and dependence, and the check of a later period."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import gammaln, ndtr

from snowchain.chain import (
    UNKNOWN,
    count_transitions,
    estimate,
    expected_counts,
    information_criteria,
    order_test,
)
from snowchain.stations.wetdry.estimates import Columns, by_cell
from snowchain.stations.wetdry.record import Record, two_states, with_pooled
from snowchain.verify import ProbabilityTable, ratio, skill, spearman

LEVEL = 0.05
# A year counts toward the trend only if this share of its days is known.
COVERAGE = 0.9


def significance_table(record: Record, counts: Sequence[np.ndarray]) -> pd.DataFrame:
    """From the counts of orders 1, 2 and 3."""
    tests = [order_test(each, order=order) for order, each in enumerate(counts, 1)]
    columns = {"chi2": tests[0].chi2, "chi2_p": tests[0].chi2_p}
    for name, test in zip(("g", "g_order2", "g_order3"), tests, strict=True):
        columns |= {name: test.g, f"{name}_df": test.df, f"{name}_p": test.g_p}
        columns[f"{name}_least_expected"] = test.least_expected
    testable = tests[0].df > 0
    columns["order_by_test"] = order_by_test(counts)
    for name, values in zip(("aic", "bic"), information_criteria(counts[2], order=3), strict=True):
        best = values.argmin(axis=-1)
        columns[f"order_by_{name}"] = np.where(testable & ~np.isnan(values[..., 0]), best, np.nan)
        columns |= {f"{name}{order}": values[..., order] for order in range(4)}
    columns |= _trend(record) | _lag_one(record) | by_cell("expected{}", expected_counts(counts[0]))
    orders = [name for name in columns if name.startswith("order_by")]
    return record.frame(columns).astype(dict.fromkeys(orders, "Int64"))


def order_by_test(counts: Sequence[np.ndarray]) -> np.ndarray:
    """It rises from 0 for as long as G is significant. NaN where nothing can be tested."""
    tests = [order_test(each, order=order) for order, each in enumerate(counts, 1)]
    passed = np.cumprod([test.g_p < LEVEL for test in tests], axis=0).sum(axis=0)
    return np.where(tests[0].df > 0, passed, np.nan)


def _trend(record: Record) -> Columns:
    """Spearman's correlation of the year with its share of wet days."""
    n_months = len(record.months)
    # A season that crosses the new year stays in one piece.
    year = record.day_years - (record.day_months < record.months[0])
    year = year - year.min()
    size = (int(year.max()) + 1) * n_months
    key = np.where(record.groups < 0, -1, year * n_months + record.groups)
    counts = count_transitions(record.occurrence, order=0, groups=key, n_groups=size)
    counts = with_pooled(
        counts.reshape(-1, n_months, len(record.stations), 2).transpose(1, 2, 0, 3)
    )
    full = np.bincount(key[key >= 0], minlength=size).reshape(-1, n_months).max(axis=0)
    covered = counts.sum(axis=-1) >= COVERAGE * np.r_[full.sum(), full][:, None]
    shares = np.where(covered, estimate(counts)[..., 1], np.nan)
    results = []
    for station in shares:
        group, when = np.nonzero(~np.isnan(station))
        results.append(_spearman(when, station[group, when], group, n_months + 1))
    return dict(zip(("trend_rho", "trend_p", "trend_years"), np.stack(results, 1), strict=True))


def _lag_one(record: Record) -> Columns:
    """Spearman's correlation of each day's amount with that of the day before."""
    results = []
    for values, states in zip(record.values.T, record.states.T, strict=True):
        known = states != UNKNOWN
        paired = known[:-1] & known[1:] & (record.groups[1:] >= 0)
        before, after, group = values[:-1][paired], values[1:][paired], record.groups[1:][paired]
        pooled = _spearman(before, after, np.zeros_like(group), 1)
        results.append(np.hstack([pooled, _spearman(before, after, group, len(record.months))]))
    rho, p, _ = np.stack(results, 1)
    return {"lag1_rho": rho, "lag1_p": p}


def _spearman(x: np.ndarray, y: np.ndarray, group: np.ndarray, n_groups: int) -> np.ndarray:
    """Rows of rho, its two-sided p and n. Fewer than 4 pairs are not tested."""
    found = spearman(x, y, groups=group, n_groups=n_groups)
    return np.stack([*np.where(found.pairs >= 4, [found.rho, found.p_by_t], np.nan), found.pairs])


def validation_table(later: Record, fitted: np.ndarray, climate: np.ndarray) -> pd.DataFrame:
    """From the two-state counts of the fit, of orders 1 and 0."""
    counts = two_states(later.count(1), 1)
    columns = by_cell("n{}", counts)
    for state in (0, 1):
        name = f"p{state}{state}"
        tables = np.stack([fitted[..., state, :], counts[..., state, :]], axis=-2)
        stay = estimate(tables)[..., state]
        error = np.sqrt(ratio(stay * (1 - stay), tables.sum(axis=-1)).sum(axis=-1))
        fisher = np.array([_fisher(table) for table in tables.reshape(-1, 2, 2)])
        columns |= {
            f"{name}_fit": stay[..., 0],
            f"{name}_later": stay[..., 1],
            f"{name}_fisher_p": fisher.reshape(error.shape),
            f"{name}_normal_p": 2 * ndtr(-np.abs(ratio(stay[..., 0] - stay[..., 1], error))),
        }
    return later.frame(columns | _next_day_scores(later, fitted, climate))


def _fisher(table: np.ndarray) -> float:
    """Two-sided: the chance of all tables with these margins that are no likelier than this."""
    (top, bottom), left = table.sum(axis=1), table[:, 0].sum()
    if top == 0 or bottom == 0:
        return np.nan
    corner = np.arange(max(0, left - bottom), min(top, left) + 1)
    cells = np.stack([corner, top - corner, left - corner, bottom - left + corner])
    logs = -gammaln(cells + 1).sum(axis=0)
    chances = np.exp(logs - logs.max())
    return float(chances[logs <= logs[table[0, 0] - corner[0]] + 1e-7].sum() / chances.sum())


def _next_day_scores(later: Record, fitted: np.ndarray, climate: np.ndarray) -> Columns:
    """Brier scores of the monthly chains and of the months' wet shares, on the same days."""
    wet, n_stations = later.occurrence, len(later.stations)
    day, station = np.nonzero((wet[:-1] != UNKNOWN) & (later.groups[1:] >= 0)[:, None])
    month = later.groups[day + 1]
    usual = estimate(climate)[station, month + 1, 1]
    chain = estimate(fitted)[station, month + 1, wet[day, station], 1]
    scores = []
    for probability in (np.where(np.isnan(chain), usual, chain), usual):
        sums = ProbabilityTable.of(
            probability,
            wet[day + 1, station],
            groups=month * n_stations + station,
            n_groups=len(later.months) * n_stations,
            steps=2,
        ).sums
        by_month = sums.reshape(-1, n_stations, *sums.shape[1:])
        scores.append(ProbabilityTable(with_pooled(by_month)).brier)
    return {"brier": scores[0], "brier_climatology": scores[1], "brier_skill": skill(*scores)}
