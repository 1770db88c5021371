"""Days to come: forecasts from the end of the record, and simulated years."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from snowchain.calendars import Month, format_date
from snowchain.chain import UNKNOWN, advance, estimate, simulate_states
from snowchain.errors import SettingsError
from snowchain.stations.wetdry.record import Record, classify, positions

MAX_YEARS = 2_000
MAX_SIMULATED = 30_000_000
_COMMON_YEAR = {"gregorian": 2001, "jalali": 1401}


def monthly_matrices(counts: Sequence[np.ndarray]) -> np.ndarray:
    """(month, station, *states) from the counts of orders 0, 1, …

    A history that a month never had takes the row of the next lower order, down to the month's
    shares of the states.
    """
    matrix = estimate(counts[0])
    for each in counts[1:]:
        higher = estimate(each)
        matrix = np.where(np.isnan(higher), matrix[:, :, None], higher)
    return matrix[:, 1:].swapaxes(0, 1)


def forecast_table(record: Record, counts: Sequence[np.ndarray], lead: int) -> pd.DataFrame:
    """From the counts of orders 0 and 1."""
    matrices, usual = monthly_matrices(counts), monthly_matrices(counts[:1])
    known, position = ~np.isnan(record.values), positions(record.months)
    rows = []
    for column in np.flatnonzero(known.any(axis=0)):
        last = np.flatnonzero(known[:, column])[-1]
        state = int(classify(record.values[last, column : column + 1], record.thresholds)[0])
        distribution = np.eye(record.n_states)[state]
        for step in range(1, lead + 1):
            date = record.dates[last].date() + dt.timedelta(days=step)
            month = Month.of(date, record.calendar).number
            if position[month] < 0:
                break
            distribution = advance(distribution, matrices[position[month], column])
            keys = record.stations[column], format_date(date, record.calendar), step, state
            rows.append(
                [
                    *keys,
                    distribution[1:].sum(),
                    usual[position[month], column, 1:].sum(),
                    *distribution,
                ]
            )
    names = ["station", "date", "lead", "last_state", "p_wet", "p_wet_climatology"]
    return pd.DataFrame(rows, columns=names + [f"p{state}" for state in range(record.n_states)])


def simulation_table(
    record: Record, counts: Sequence[np.ndarray], years: int, seed: int
) -> pd.DataFrame:
    """From the counts of orders 0 up to the one to simulate."""
    year = _COMMON_YEAR[record.calendar]
    lengths = [Month(year, number, record.calendar).days for number in record.months]
    most = min(MAX_YEARS, MAX_SIMULATED // (sum(lengths) * len(record.stations)))
    if not 1 <= years <= most:
        raise SettingsError(
            f"--simulate {years} is not within 1 to {most} years. The limits are {MAX_YEARS:,} "
            f"years and {MAX_SIMULATED:,} values; choose fewer years or --stations."
        )
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(lengths)), lengths)
    months = np.array(record.months)[groups]
    blocks = np.split(groups, np.flatnonzero(np.diff(months) % 12 > 1) + 1)
    if len(blocks) == 1 and len(lengths) == 12:
        drawn = _run(counts, np.tile(groups, years), 1, rng)
    else:
        drawn = np.concatenate([_run(counts, block, years, rng) for block in blocks], axis=1)
    states = drawn.reshape(-1, len(record.stations))
    keys = {
        "year": np.repeat(np.arange(1, years + 1), len(groups)),
        "month": np.tile(months, years),
        "day": np.tile(np.concatenate([np.arange(1, n + 1) for n in lengths]), years),
    }
    columns = {
        name: pd.arrays.IntegerArray(each.copy(), each == UNKNOWN)
        for name, each in zip(record.stations, states.T, strict=True)
    }
    return pd.concat([pd.DataFrame(keys), pd.DataFrame(columns)], axis=1)


def _run(
    counts: Sequence[np.ndarray], groups: np.ndarray, runs: int, rng: np.random.Generator
) -> np.ndarray:
    """(run, day, station). A month without data is unknown, and the months after it go on."""
    matrices, order = monthly_matrices(counts), len(counts) - 1
    n_stations, size = matrices.shape[1:3]
    unknown = np.isnan(matrices).reshape(len(matrices), n_stations, -1).any(axis=-1)
    usual = estimate(counts[0][:, 0]).reshape(n_stations, *[1] * order, size)
    # The days before the first are drawn from the histories seen in its month, or in any month.
    seen = counts[-1].sum(axis=-1).reshape(n_stations, -1, size**order)
    own = seen[:, groups[0] + 1]
    distribution = estimate(np.where(own.any(axis=-1, keepdims=True), own, seen[:, 0]))
    history = _draw_histories(np.nan_to_num(distribution, nan=1), runs, rng)
    start = np.unravel_index(history, (size,) * order)
    filled = np.where(np.isnan(matrices), usual, matrices)
    drawn = simulate_states(filled, start, len(groups), rng, groups=groups)
    return np.where(unknown[groups], np.uint8(UNKNOWN), drawn.swapaxes(0, 1))


def _draw_histories(distribution: np.ndarray, runs: int, rng: np.random.Generator) -> np.ndarray:
    return np.stack(
        [rng.choice(len(each), runs, p=estimate(each)) for each in distribution], axis=1
    )
