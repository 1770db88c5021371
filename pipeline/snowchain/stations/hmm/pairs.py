"""Statistics of every pair of gauges, over the days that both report.

Records are (step, gauge), 0 if dry and NaN if missing. Pairs run along the upper triangle by rows.
"""

import numpy as np


def pair_tables(rain: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Days (4, pair) that are dry-dry, dry-wet, wet-dry and wet-wet, each counted by its weight."""
    kind = np.float32 if weights is None else float
    sides = [(rain == 0).astype(kind), (rain > 0).astype(kind)]
    weighted = sides if weights is None else [side * weights[:, None] for side in sides]
    upper = np.triu_indices(rain.shape[1], 1)
    return np.array([(left.T @ right)[upper] for left in weighted for right in sides], float)


def log_odds(tables: np.ndarray) -> np.ndarray:
    """log(n00 n11 / (n01 n10)); NaN where a cell is empty."""
    n00, n01, n10, n11 = np.log(np.where(tables > 0, tables, np.nan))
    return n00 + n11 - n01 - n10


def pair_correlations(rain: np.ndarray) -> np.ndarray:
    """Pearson's correlation of daily amounts; NaN where either gauge is constant."""
    known, values = (~np.isnan(rain)).astype(float), np.nan_to_num(rain).astype(float, copy=False)
    days, sums = known.T @ known, values.T @ known
    squares = days * ((values * values).T @ known)
    spread = np.where(squares - sums**2 > 1e-9 * squares, squares - sums**2, np.nan)
    matrix = (days * (values.T @ values) - sums * sums.T) / np.sqrt(spread * spread.T)
    return matrix[np.triu_indices(rain.shape[1], 1)]
