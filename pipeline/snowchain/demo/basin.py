"""A synthetic snow-fed basin: its monthly snow share, and the flow of its river."""

import numpy as np
import pandas as pd

# By calendar month: the usual logit of the snow share, and the usual flow in m3/s.
_SNOW = np.array([1.6, 1.8, 0.8, -0.4, -1.8, -3.2, -5, -6, -6, -3.5, -1, 0.8])
_FLOW = np.array([14, 16, 26, 55, 70, 42, 22, 14, 11, 11, 12, 13])
# How much a deep snowpack raises the logarithm of the flow.
_MELT = np.array([0, 0, 0, 0.3, 0.35, 0.35, 0.3, 0.2, 0.1, 0, 0, 0])


def synthetic_basin(
    years: int = 20, seed: int = 0, *, melt: float = 1, memory: float = 1
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Tables of snow share and flow that hold `years` whole years and end in March 2020.

    Each year has a snowpack, which sets the cover and adds `melt` times its usual part to the
    spring flow, and a store of groundwater, which adds `memory` times its usual part to all flow.
    """
    random = np.random.default_rng(seed)
    months = pd.period_range(end="2020-03", periods=12 * years + 6, freq="M")
    year, month = np.arange(len(months)) // 12, months.month.to_numpy() - 1
    snowpack, store = random.standard_normal((2, years + 1))[:, year]
    noise = random.standard_normal((2, len(months)))
    share = 1 / (1 + np.exp(-_SNOW[month] - 0.6 * snowpack - 0.25 * noise[0]))
    flow = _FLOW[month] * np.exp(
        melt * _MELT[month] * snowpack + 0.25 * memory * store + 0.12 * noise[1]
    )
    return (
        pd.DataFrame({"month": months.astype(str), "snow_share": share.round(4)}),
        pd.DataFrame({"month": months.astype(str), "Outlet (m3/s)": flow.round(2)}),
    )
