import numpy as np
import pandas as pd
import pytest

from snowchain.stations import hmm

MATRIX = np.array([[0.7, 0.2, 0.1], [0.3, 0.5, 0.2], [0.15, 0.35, 0.5]])
H = np.array([[1.0] * 6, [1.5] * 6, [2.0] * 6])
M = H * [[-1.8] * 6, [0.8, 0.8, 0.8, -1, -1, -1], [0.2, 0.2, 0.2, 1.2, 1.2, 1.2]]
BETA = np.array([[1.2] * 6, [1.5] * 6, [1.8] * 6])


def _draw(years=30, *, seed=0, correlation=0.0, push=None):
    """January to April by a plain loop. `push(date)` adds to the log odds of the wettest state."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("1981-01-01", f"{1980 + years}-12-31")
    dates, state, rows, path = dates[dates.month <= 4], 0, [], []
    for date in dates:
        odds = MATRIX[state] * [1, 1, np.exp(push(date) if push else 0)]
        state = rng.choice(3, p=odds / odds.sum())
        z = correlation**0.5 * rng.normal() + (1 - correlation) ** 0.5 * rng.normal(size=6)
        latent = M[state] + H[state] * z
        rows.append(np.where(latent > 0, np.maximum(0.05 + abs(latent) ** BETA[state], 0.1), 0))
        path.append(state + 1)
    return pd.DataFrame(rows, dates, list("ABCDEF")).round(1), np.array(path)


@pytest.fixture(scope="session")
def truth():
    return {"matrix": MATRIX, "m": M, "h": H, "beta": BETA, "draw": _draw}


@pytest.fixture(scope="session")
def rain():
    return _draw(12)[0]


@pytest.fixture(scope="session")
def model(rain):
    return hmm.fit(rain, months="1-4", states=3, restarts=2)
