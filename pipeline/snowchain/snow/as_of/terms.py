"""What the newest scenes add to the enhanced chain's inputs. Fitting and forecasting share it."""

from collections.abc import Callable
from math import log
from typing import NamedTuple

import numpy as np

from snowchain.archive import Observation
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.snow.as_of.record import Maps, Remainder
from snowchain.snow.engine.lattice import smooth
from snowchain.snow.model.enhanced import terms
from snowchain.snow.model.enhanced.pooling import SAME_LEVEL
from snowchain.snow.model.enhanced.terms import Climate, Terms, Terrain

LAST_YEAR, LAST_YEAR_NEARBY = "last_year", "last_year_nearby"
_SHIFT_RADII, _LAST_YEAR_RADIUS = (2, 5), 2  # in lattice steps
_LEAST_VARIANCE = 0.02
# These bring their terms to about the size of an anomaly, so that one penalty suits all.
_SHIFT_SCALE, _SCENES_SCALE = 0.2, 3


class Seen(NamedTuple):
    """The maps that one forecast starts from."""

    so_far: Observation
    previous: Observation  # the whole month before
    last_year: np.ndarray  # the state of the target's calendar month

    @classmethod
    def of(cls, maps: Maps, origin: Month, lead: int) -> "Seen":
        last_year = maps.state(origin + lead - 12)
        return cls(maps.so_far(origin), maps.monthly(origin - 1), last_year)


class Usual(NamedTuple):
    """The climate of each map of `Seen`."""

    so_far: Climate
    previous: Climate
    target: Climate

    @classmethod
    def of(cls, so_far: Climate, monthly: Callable[[int], Climate], lead: int) -> "Usual":
        """`monthly` gives the climate of the month that many after the origin.

        The origin's whole month stands in where no year had been seen by the day.
        """
        is_unseen = np.isnan(so_far.state)
        if is_unseen.any():
            pairs = zip(monthly(0), so_far, strict=True)
            so_far = Climate(*(np.where(is_unseen, whole, part) for whole, part in pairs))
        return cls(so_far, monthly(-1), monthly(lead))


def own_terms(seen: Seen, usual: Usual) -> Terms:
    """A cell's own anomalies. Under cloud, its last state is the one of the month before."""
    now = terms.anomalies(seen.so_far, usual.so_far)
    before = terms.anomalies(seen.previous, usual.previous)
    now["last"] = _or_else(now["last"], before["last"])
    last_year = np.where(seen.last_year == UNKNOWN, np.nan, seen.last_year - usual.target.state)
    return (
        now | {f"previous_{name}": each for name, each in before.items()} | {LAST_YEAR: last_year}
    )


def lattice_terms(
    own: Terms, usual: Usual, terrain: Terrain | None, remainder: Remainder, lead: int
) -> tuple[Terms, Terms]:
    """The terms that are smooth enough to be made on the lattice: by node, and by elevation."""
    before = {name: own[f"previous_{name}"] for name in ("state", "share", "last")}
    now = {name: _or_else(own[name], each) for name, each in before.items()}
    by_node: Terms = {}
    by_level: Terms = {}
    for prefix, anomalies in (("", now), ("previous_", before)):
        nearby, same_level = terms.neighbour_terms(anomalies, terrain)
        by_node |= {prefix + name: each for name, each in nearby.items()}
        if same_level is not None:
            by_level[prefix + SAME_LEVEL] = same_level
    by_node |= _snow_line_shifts(now, usual.so_far)
    last_year = own[LAST_YEAR]
    around = smooth(last_year[None], np.isfinite(last_year), _LAST_YEAR_RADIUS)[0]
    by_node[LAST_YEAR_NEARBY] = terms.or_zero(around)
    # Five weekly maps are likelier to show snow than four.
    by_node["scenes_due"] = np.full_like(around, _SCENES_SCALE * log(remainder.scenes[lead]))
    return by_node, by_level


def _snow_line_shifts(now: Terms, usual: Climate) -> Terms:
    """The anomaly nearby, relative to how much can vary there.

    Only cells near the snow line show an anomaly, but the line moves on to others.
    """
    shifts = {}
    for name in ("share", "last"):
        mean = getattr(usual, name)
        fields = np.stack([now[name], mean * (1 - mean)])
        for radius in _SHIFT_RADII:
            anomaly, variance = smooth(fields, np.isfinite(fields).all(axis=0), radius)
            shift = _SHIFT_SCALE * anomaly / (variance + _LEAST_VARIANCE)
            shifts[f"{name}_shift_within_{radius}"] = terms.or_zero(shift)
    return shifts


def _or_else(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values)
