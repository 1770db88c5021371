"""Probabilities, persistence, spells and amounts. Counts are (station, month, *states)."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from snowchain.chain import (
    SpellCounts,
    count_spells,
    estimate,
    long_run,
    mean_spell,
    n_step,
    spell_distribution,
)
from snowchain.stations.wetdry.record import Record, two_states, with_pooled
from snowchain.verify import Z95, ratio, wilson

Columns = dict[str, np.ndarray]


def by_cell(pattern: str, matrix: np.ndarray) -> Columns:
    cells = product(range(matrix.shape[-1]), repeat=2)
    return {pattern.format(f"{i}{j}"): matrix[..., i, j] for i, j in cells}


def transition_columns(counts: np.ndarray) -> Columns:
    matrix, distribution = estimate(counts), long_run(counts)
    low, high = wilson(matrix, counts.sum(axis=-1, keepdims=True))
    columns = by_cell("n{}", counts)
    if counts.shape[-1] == 2:
        columns |= {"p01": matrix[..., 0, 1], "p11": matrix[..., 1, 1]}
    columns |= by_cell("p{}", matrix)
    columns |= {f"stationary{state}": distribution[..., state] for state in range(counts.shape[-1])}
    columns |= _occurrence_columns(two_states(counts, 1))
    return columns | by_cell("p{}_low", low) | by_cell("p{}_high", high)


def _occurrence_columns(counts: np.ndarray) -> Columns:
    matrix, share = estimate(counts), long_run(counts)[..., 1]
    # Persistent days carry less information about the wet share than independent ones.
    memory = np.nan_to_num(matrix[..., 1, 1] - matrix[..., 0, 1])
    low, high = wilson(share, ratio(counts.sum(axis=(-2, -1)) * (1 - memory), 1 + memory))
    persistence = ratio(1 - share, matrix[..., 1, 0])
    columns = {
        "wet_share": share,
        "wet_share_low": low,
        "wet_share_high": high,
        "persistence_ratio": persistence,
        "besson": persistence - 1,
        "brooks_carruthers": 1 - ratio(1, persistence**2),
    }
    bounds = wilson(matrix, counts.sum(axis=-1, keepdims=True))
    for state, name in enumerate(("dry", "wet")):
        for suffix, each in zip(("", "_low", "_high"), (matrix, *bounds), strict=True):
            columns[f"mean_{name}_spell{suffix}"] = mean_spell(each)[..., state]
    return columns


def matrix_table(record: Record, counts: np.ndarray, order: int) -> pd.DataFrame:
    size = record.n_states
    rows = counts.reshape(*counts.shape[:2], -1, size)
    matrix = estimate(rows)
    low, high = wilson(matrix, rows.sum(axis=-1, keepdims=True))
    columns = {"order": np.array(order)}
    for pattern, each in (("n{}", rows), ("p{}", matrix), ("p{}_low", low), ("p{}_high", high)):
        columns |= {pattern.format(state): each[..., state] for state in range(size)}
    histories = [">".join(each) for each in product(map(str, range(size)), repeat=order)]
    table = record.frame(columns, history=histories)
    return table[rows.any(axis=-1).ravel()].reset_index(drop=True)


def n_step_table(record: Record, counts: np.ndarray, lead: int) -> pd.DataFrame:
    return record.frame(by_cell("p{}", n_step(estimate(counts), lead)), lead=range(1, lead + 1))


def spell_table(
    record: Record, counts: Sequence[np.ndarray], chosen: np.ndarray, longest: int
) -> pd.DataFrame:
    """From two-state counts of orders 1 to 3, and the order chosen for each station and month."""
    monthly = count_spells(
        record.occurrence, longest, groups=record.groups, n_groups=len(record.months)
    )
    seen = SpellCounts(with_pooled(monthly.ended), with_pooled(monthly.continued))
    columns = {"observed": seen.ended, "observed_share": seen.distribution}
    first = counts[0]
    # Independent days are a chain of order 1 whose rows are equal.
    independent = np.broadcast_to(first.sum(axis=-2, keepdims=True), first.shape)
    by_order = [
        _spells_by_chain(each, max(order, 1), longest)
        for order, each in enumerate([independent, *counts])
    ]
    for order in (1, 2):
        columns[f"probability_order{order}"], columns[f"return_days_order{order}"] = by_order[order]
    lengths, share = np.arange(1, longest + 1), long_run(first)[..., None]
    chosen = chosen[..., None, None]
    with np.errstate(over="ignore"):
        factor = np.exp(Z95 * _log_return_error(first, lengths))
        columns["return_days_order1_low"] = columns["return_days_order1"] / factor
        columns["return_days_order1_high"] = columns["return_days_order1"] * factor
        papers_order1 = np.ceil(ratio(1, (1 - share) * share ** (lengths - 1)))
    papers_order2 = np.rint(columns["return_days_order2"])
    columns["paper_return_period"] = np.where(chosen >= 2, papers_order2, papers_order1)
    columns["chosen_order"] = chosen
    columns["probability_chosen"], columns["return_days_chosen"] = np.select(
        [chosen == order for order in range(len(by_order))], by_order, np.nan
    )
    table = record.frame(columns, state=["dry", "wet"], length=lengths.tolist())
    return table.astype({"chosen_order": "Int64"})


def _spells_by_chain(counts: np.ndarray, order: int, longest: int) -> np.ndarray:
    """The probability of each length, and its return period in days."""
    probability, mean = spell_distribution(counts, longest, order=order)
    with np.errstate(over="ignore"):
        return np.stack([probability, ratio(mean.sum(axis=-1)[..., None, None], probability)])


def _log_return_error(counts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Standard error of the logarithm of the order-1 return period, by the delta method."""
    leave = estimate(counts)[..., [0, 1], [1, 0], None]
    variance = ratio(leave * (1 - leave), counts.sum(axis=-1)[..., None])
    other, other_variance = leave[..., ::-1, :], variance[..., ::-1, :]
    by_own = ratio(1, leave + other) - ratio(2, leave) + ratio(lengths - 1, 1 - leave)
    by_other = ratio(1, leave + other) - ratio(1, other)
    return np.asarray(np.sqrt(by_own**2 * variance + by_other**2 * other_variance))


def amount_table(record: Record, counts: np.ndarray) -> pd.DataFrame:
    """From two-state counts of order 0."""
    wet = (record.occurrence == 1) & (record.groups >= 0)[:, None]
    day, station = np.nonzero(wet)
    amounts = pd.Series(record.values[wet])
    width = len(record.months) + 1
    keys = np.concatenate([station * width, station * width + record.groups[day] + 1])
    summary = pd.concat([amounts, amounts]).groupby(keys).agg(["mean", "max", "std"])
    summary = summary.reindex(range(len(record.stations) * width))
    mean, largest, deviation = summary.to_numpy().T.reshape(3, -1, width)
    return record.frame(
        {
            "days": counts.sum(axis=-1),
            "wet_days": counts[..., 1],
            "wet_day_share": estimate(counts)[..., 1],
            "mean": mean,
            "maximum": largest,
            "deviation": deviation,
            "cv": ratio(deviation, mean),
        }
    )
