"""The inputs of the enhanced chain. Fitting and forecasting both take them from here.

Stored models hold one coefficient per name, so a term never changes: add a new name instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snowchain.archive import Observation
from snowchain.chain import UNKNOWN
from snowchain.snow.engine.lattice import smooth
from snowchain.snow.model.counts import MonthCounts

Terms = dict[str, np.ndarray]
Spread = Callable[[np.ndarray], np.ndarray]

# Gaussian radii, in lattice steps, over which each of last month's anomalies is averaged.
_NEIGHBOURHOODS = {1: ("state", "share", "last"), 3: ("share", "last"), 8: ("share",)}
_LEVELS = 24
# A third of a logit varies about as much as an anomaly, so one penalty suits both.
_LOGIT_SCALE = 3


class Climate(NamedTuple):
    """One calendar month. All but `plain` lean toward recent years. NaN where never seen."""

    years: np.ndarray
    plain: np.ndarray
    state: np.ndarray
    share: np.ndarray
    last: np.ndarray

    @classmethod
    def of(cls, counted: MonthCounts | None, shape: tuple[int, ...]) -> "Climate":
        if counted is None or counted.recent is None:
            return cls(*np.full((5, *shape), np.nan, np.float32))
        (snow, years), recent = counted.counts[4:], counted.recent
        plain, state = _divide(snow, years), _divide(recent[0], recent[1])
        np.copyto(state, plain, where=recent[1] == 0)
        if len(recent) == 2:
            return cls(years, plain, state, state, state)
        return cls(
            years, plain, state, _divide(recent[3], recent[4]), _divide(recent[2], recent[1])
        )

    def at(self, pick: Spread) -> "Climate":
        return Climate(*map(pick, self))


@dataclass(frozen=True)
class Relief:
    """Elevation as the model sees it: standardised, and cut into levels of equal area."""

    mean: float
    deviation: float
    edges: tuple[float, ...]

    @classmethod
    def of(cls, elevation: np.ndarray) -> "Relief":
        known = elevation[np.isfinite(elevation)].astype(float)
        edges = np.unique(np.quantile(known, np.arange(1, _LEVELS) / _LEVELS).round(3))
        return cls(round(known.mean(), 3), round(known.std(), 3) or 1, tuple(edges.tolist()))

    def terrain(self, elevation: np.ndarray) -> "Terrain":
        level = np.where(np.isnan(elevation), _LEVELS, np.searchsorted(self.edges, elevation))
        return Terrain((elevation - np.float32(self.mean)) / np.float32(self.deviation), level)


class Terrain(NamedTuple):
    height: np.ndarray
    level: np.ndarray

    def means(self, field: np.ndarray) -> np.ndarray:
        """The field's mean at each level. One more entry, NaN, serves cells with no elevation."""
        known = np.isfinite(field) & (self.level < _LEVELS)
        cells, sums = (np.bincount(self.level[known], w, _LEVELS + 1) for w in (None, field[known]))
        return _divide(sums, cells)


class Surroundings(NamedTuple):
    """A month's climate around each node, and at each level of elevation."""

    snow: np.ndarray
    drift: np.ndarray
    by_level: np.ndarray | None

    @classmethod
    def of(cls, climate: Climate, terrain: Terrain | None) -> "Surroundings":
        known = np.isfinite(climate.state)
        snow = smooth(climate.state[None], known, 1)[0]
        drift = smooth((climate.state - climate.plain)[None], known, 2)[0]
        return cls(snow, drift, terrain and terrain.means(climate.state))


def climate_terms(
    months: tuple[Climate, Climate, Climate],
    surroundings: Surroundings,
    spread: Spread,
    terrain: Terrain | None,
) -> tuple[np.ndarray, Terms]:
    """The logit of the cell's climate, and what may move it: all known before any forecast."""
    before, now, after = months
    # A share of 0 in few years is far from certain.
    margin = np.float32(0.25) / np.maximum(now.years, 1, dtype=np.float32)

    ceiling = 1 + margin

    def logit(share: np.ndarray) -> np.ndarray:
        odds = share + margin
        odds /= ceiling - share
        return np.log(odds, out=odds)

    base = logit(now.state)
    others = {
        "all_years": now.plain,
        "usual_share": now.share,
        "month_before": before.state,
        "month_before_end": before.last,
        "month_after": after.state,
        "nearby": spread(surroundings.snow),
    }
    terms = {"constant": np.ones_like(base), "climate": base / _LOGIT_SCALE}
    terms["drift"] = spread(surroundings.drift) * _LOGIT_SCALE
    if terrain is not None and surroundings.by_level is not None:
        others["same_elevation"] = surroundings.by_level[terrain.level]
        terms["elevation"] = terrain.height / _LOGIT_SCALE
    # With monthly maps, several of these are one array, and its logarithm is taken once.
    departures: dict[int, np.ndarray] = {}
    for name, share in others.items():
        if id(share) not in departures:
            departure = departures[id(share)] = base.copy() if share is now.state else logit(share)
            departure -= base
            departure /= _LOGIT_SCALE
        terms[name] = departures[id(share)].view()
    return base, terms


def anomalies(observation: Observation, usual: Climate) -> Terms:
    """How last month differed from its climate: in its maximum, its snowy share and its end."""
    state = _departure(observation.state, usual.state)
    if observation.last_state is None and usual.share is usual.state:
        return {"state": state, "share": state, "last": state}
    share, last = (
        _divide(*observation.days()) - usual.share,
        _departure(observation.last, usual.last),
    )
    return {"state": state, "share": share, "last": last}


def neighbour_terms(own: Terms, terrain: Terrain | None) -> tuple[Terms, np.ndarray | None]:
    """Anomalies on the lattice, averaged around each node and at each level of elevation."""
    known = np.isfinite(own["state"])
    terms: Terms = {}
    for radius, names in _NEIGHBOURHOODS.items():
        fields = or_zero(smooth(or_zero(np.stack([own[name] for name in names])), known, radius))
        terms |= {f"{name}_within_{radius}": each for name, each in zip(names, fields, strict=True)}
    return terms, terrain and or_zero(terrain.means(own["share"]))


def or_zero(values: np.ndarray) -> np.ndarray:
    """What is unknown moves nothing."""
    unknown = np.isnan(values)
    if not unknown.any():
        return values
    filled = values.copy()
    np.copyto(filled, 0, where=unknown)
    return filled


def _departure(state: np.ndarray, usual: np.ndarray) -> np.ndarray:
    values = state.astype(np.float32)
    values -= usual
    np.copyto(values, np.nan, where=state == UNKNOWN)
    return values


def _divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.divide(top, bottom, dtype=np.float32)
