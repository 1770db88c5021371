"""Tidy tables of arrays over dry, normal and wet states, for the drought and runoff methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

STATES = ("dry", "normal", "wet")


def state_names(states: np.ndarray) -> np.ndarray:
    """None where the state is unknown."""
    return np.array([*STATES, None], object)[np.minimum(states, len(STATES))]


def by_state(prefix: str, values: np.ndarray, suffix: str = "") -> dict[str, np.ndarray]:
    """A column for each state of the last axis, such as `p_dry`."""
    return {f"{prefix}_{name}{suffix}": values[..., state] for state, name in enumerate(STATES)}


def expand(
    keys: pd.DataFrame, inner: Mapping[str, Sequence[object]], columns: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """A table of arrays shaped (row of `keys`, *inner keys)."""
    for name, values in inner.items():
        keys = keys.merge(pd.DataFrame({name: values}), how="cross")
    return keys.assign(**{name: values.ravel() for name, values in columns.items()})
