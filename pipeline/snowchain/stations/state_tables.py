"""Dry, normal and wet states and their tidy tables, for the drought and runoff methods."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from snowchain.chain import UNKNOWN

STATES = ("dry", "normal", "wet")


def states_of(index: np.ndarray, cuts: tuple[float, float]) -> np.ndarray:
    """Dry up to the first cut and wet from the second, with the years laid end to end."""
    states = np.where(np.isnan(index), UNKNOWN, (index > cuts[0]) * 1 + (index >= cuts[1]))
    return states.astype(np.uint8).reshape(-1, index.shape[-1])


def state_names(states: np.ndarray, names: tuple[str, ...] = STATES) -> np.ndarray:
    """None where the state is unknown."""
    return np.array([*names, None], object)[np.minimum(states, len(names))]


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
