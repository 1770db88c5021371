"""Drawing seasons of rain, in the published form or with the enhancements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snowchain.stations.hmm.amounts import Amounts, base_of, blend_with_storm
from snowchain.stations.hmm.correlation import roots
from snowchain.stations.hmm.hidden import Chain, draw_paths

# Each block of seasons has its own random stream, so a longer run begins with the shorter one.
_BLOCK = 25


@dataclass(frozen=True, eq=False)
class StormField:
    """Normals with this correlation (gauge, gauge), which set a `share` of wet days' amounts."""

    share: float
    correlation: np.ndarray

    @cached_property
    def root(self) -> np.ndarray:
        return roots(self.correlation)


@dataclass(frozen=True, eq=False)
class Enhancement:
    """What the enhanced form adds.

    The effects of `chain` are those of the user's covariates, then of `cycle_terms` cosines of
    the day of the season, and last of a standard normal drawn once a season. Of the variance of
    Z, `season_share` lasts a whole season; the rest has the lag-one correlation `persistence`.
    The same holds for the storm field.
    """

    chain: Chain
    amounts: Amounts
    cycle_terms: int
    correlation: np.ndarray
    persistence: float
    season_share: float
    storms: StormField | None = None

    @cached_property
    def roots(self) -> np.ndarray:
        return roots(self.correlation)


def with_cycle(covariates: np.ndarray, terms: int, days: int) -> np.ndarray:
    """Add cos(pi k (day + 1/2) / days) for k = 1..terms to covariates (day, season, covariate)."""
    angles = np.outer(np.arange(len(covariates)) + 0.5, np.arange(1, terms + 1)) * np.pi / days
    cycle = np.broadcast_to(np.cos(angles)[:, None], (*covariates.shape[:2], terms))
    return np.concatenate([covariates, cycle], axis=-1)


def with_wetness(covariates: np.ndarray, wetness: np.ndarray) -> np.ndarray:
    """One season for each value of `wetness`, taking the given seasons in turn."""
    taken = covariates[:, np.arange(len(wetness)) % covariates.shape[1]]
    return np.dstack([taken, np.broadcast_to(wetness, taken.shape[:2])])


def draw_rain(
    chain: Chain,
    amounts: Amounts,
    extra: Enhancement | None,
    covariates: np.ndarray,
    threshold: float,
    seasons: int,
    seed: int,
) -> np.ndarray:
    """Rain (day, season, gauge) to 0.01 mm: 0, or at least the threshold."""
    days, given, _ = covariates.shape
    rain = np.zeros((days, seasons, amounts.m.shape[1]))
    if extra is not None:
        chain, amounts = extra.chain, extra.amounts
    for first in range(0, seasons, _BLOCK):
        rng = np.random.default_rng([seed, first])
        inputs = covariates[:, np.arange(first, first + _BLOCK) % given]
        if extra is None:
            path = draw_paths(chain, inputs, rng)
            z = rng.standard_normal((days, _BLOCK, rain.shape[-1]))
        else:
            inputs = with_cycle(inputs, extra.cycle_terms, days)
            path = draw_paths(chain, with_wetness(inputs, rng.standard_normal(_BLOCK)), rng)
            z = _linked_normals(extra, path, rng)
        latent = amounts.m[path] + amounts.h[path] * z
        wet, block = latent > 0, np.zeros_like(latent)
        if extra is not None and extra.storms is not None:
            storm = _lasting_normals(extra, path, rng) @ extra.storms.root.T
            z[wet] = blend_with_storm(
                z[wet], amounts.probit[path][wet], storm[wet], extra.storms.share
            )
            latent = np.maximum(amounts.m[path] + amounts.h[path] * z, 0)
        depth = base_of(threshold) + latent[wet] ** amounts.beta[path][wet]
        block[wet] = np.maximum(depth.round(2), threshold)
        rain[:, first : first + _BLOCK] = block[:, : seasons - first]
    return rain


def _linked_normals(extra: Enhancement, path: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normals (day, season, gauge), linked between gauges and between days."""
    z = _lasting_normals(extra, path, rng)
    for state, root in enumerate(extra.roots):
        z[path == state] = z[path == state] @ root.T
    return z


def _lasting_normals(extra: Enhancement, path: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Standard normals (day, season, gauge), linked between days only."""
    z = rng.standard_normal((*path.shape, extra.correlation.shape[-1]))
    fresh = np.sqrt(1 - extra.persistence**2)
    for day in range(1, len(z)):
        z[day] = extra.persistence * z[day - 1] + fresh * z[day]
    z *= np.sqrt(1 - extra.season_share)
    z += np.sqrt(extra.season_share) * rng.standard_normal(z.shape[1:])
    return z
