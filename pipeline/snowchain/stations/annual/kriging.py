"""Ordinary kriging of station values with a spherical variogram."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from snowchain.errors import InputError, SettingsError, warn

MIN_SITES = 3
_EARTH_KM = 6371.0088
_KM_PER_DEGREE = math.radians(_EARTH_KM)
_PAIRS_AT_ONCE = 1_000_000
_NUGGET_SHARES = np.array([0.001, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5])


@dataclass(frozen=True)
class Variogram:
    """γ(h) = nugget + partial_sill × (1.5 u - 0.5 u³), with u = min(h / range, 1).

    The range is in km for places in degrees, and otherwise in the unit of the coordinates.
    """

    nugget: float
    partial_sill: float
    range: float

    def __post_init__(self) -> None:
        if not (self.nugget >= 0 and self.partial_sill >= 0 and self.range > 0):
            raise SettingsError(f"{self} needs a positive range, and no negative nugget or sill.")

    @property
    def sill(self) -> float:
        return self.nugget + self.partial_sill

    def __call__(self, distance: np.ndarray) -> np.ndarray:
        u = np.minimum(distance / self.range, 1)
        return np.where(distance > 0, self.nugget + self.partial_sill * u * (1.5 - 0.5 * u**2), 0)


class Estimate(NamedTuple):
    value: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Kriging:
    """Values at distinct places (rows of x, y or of longitude, latitude) and their variogram."""

    places: np.ndarray
    values: np.ndarray
    variogram: Variogram
    geographic: bool

    def at(self, x: ArrayLike, y: ArrayLike) -> Estimate:
        """The estimate and its kriging variance at points, in the shape of `x` and `y`."""
        from pykrige.ok import OrdinaryKriging

        xs, ys = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        share = self._unit_variogram
        engine = OrdinaryKriging(
            *self.places.T,
            self.values,
            variogram_model="spherical",
            variogram_parameters={
                "nugget": share.nugget,
                "psill": share.partial_sill,
                "range": share.range / (_KM_PER_DEGREE if self.geographic else 1),
            },
            coordinates_type="geographic" if self.geographic else "euclidean",
        )
        found = np.full((2, xs.size), np.nan)
        xs, ys, shape = xs.ravel(), ys.ravel(), xs.shape
        for batch in self._batches(np.flatnonzero(np.isfinite(xs) & np.isfinite(ys))):
            found[:, batch] = engine.execute("points", xs[batch], ys[batch])
        variance = np.maximum(found[1], 0) * self.variogram.sill
        return Estimate(found[0].reshape(shape), variance.reshape(shape))

    def cross_validate(self) -> np.ndarray:
        """Each place's estimate from all the others, less its value (Dubrule's closed form)."""
        inverse = np.linalg.inv(self._system())[:-1, :-1]
        return -(inverse @ self.values) / np.diag(inverse)

    def mean_semivariance(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """From each place to an area, given as weighted points, as a share of the sill."""
        total = np.zeros(len(self.places))
        for batch in self._batches(np.arange(len(points))):
            apart = distances(self.places, points[batch], self.geographic)
            total += self._unit_variogram(apart) @ weights[batch]
        return total / weights.sum()

    def block_means(self, semivariances: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Areas × fields: the means of maps that are never drawn. NaN marks an absent place."""
        used = np.append(np.isfinite(values).all(1), True)
        sides = np.vstack([semivariances.T, np.ones(len(semivariances))])[used]
        weights = np.linalg.solve(self._system()[np.ix_(used, used)], sides)[:-1]
        return weights.T @ values[used[:-1]]

    @property
    def _unit_variogram(self) -> Variogram:
        """Weights do not depend on the sill, and a sill of 1 keeps the system well scaled."""
        sill = self.variogram.sill
        nugget = self.variogram.nugget / sill if sill else 0.0
        return Variogram(nugget, 1 - nugget, self.variogram.range)

    def _system(self) -> np.ndarray:
        apart = distances(self.places, self.places, self.geographic)
        system = np.pad(self._unit_variogram(apart), (0, 1), constant_values=1)
        system[-1, -1] = 0
        return system

    def _batches(self, items: np.ndarray) -> list[np.ndarray]:
        size = max(_PAIRS_AT_ONCE // len(self.places), 1)
        return [items[start : start + size] for start in range(0, len(items), size)]


def fit_kriging(
    x: ArrayLike,
    y: ArrayLike,
    values: ArrayLike,
    *,
    geographic: bool = True,
    variogram: Variogram | None = None,
) -> Kriging:
    """Prepare to krige values at longitudes and latitudes, or with `geographic=False` on a plane.

    Distances between degrees are along great circles. Values at one spot are averaged, with a
    warning. Without a `variogram`, one is fitted by restricted maximum likelihood.

    Args:
        x: Longitudes, or eastings.
        y: Latitudes, or northings.
        values: One for each place.
        geographic: Whether the places are in degrees.
        variogram: The variogram to use.

    Returns:
        The kriging system, whose `at(x, y)` gives estimates and their variances.

    >>> system = fit_kriging([46, 47, 46], [35, 35, 36], [300, 400, 500])
    >>> round(float(system.at(47, 35).value))
    400
    """
    table = np.column_stack([np.asarray(column, float) for column in (x, y, values)])
    table = table[np.isfinite(table).all(1)]
    if geographic and len(table) and np.abs(table[:, 1]).max() > 90:
        raise InputError(
            f"{np.abs(table[:, 1]).max():g} is not a latitude. For metres, pass geographic=False."
        )
    spot = same_spot(table[:, :2], geographic)
    first, group, sizes = np.unique(spot, return_inverse=True, return_counts=True)
    if len(first) < 2 or (len(first) < MIN_SITES and variogram is None):
        raise InputError(f"Kriging needs values at {MIN_SITES} places, and found {len(first)}.")
    for index in first[sizes > 1]:
        warn(f"Values at one spot ({table[index, 0]:g}, {table[index, 1]:g}) were averaged.")
    places, merged = table[first, :2], np.bincount(group, table[:, 2]) / sizes
    variogram = variogram or _likeliest(distances(places, places, geographic), merged)
    return Kriging(places, merged, variogram, geographic)


def distances(first: np.ndarray, second: np.ndarray, geographic: bool) -> np.ndarray:
    if not geographic:
        return np.asarray(cdist(first, second))
    chords = cdist(_on_sphere(first), _on_sphere(second))
    return np.asarray(2 * _EARTH_KM * np.arcsin(np.minimum(chords / 2, 1)))


def same_spot(places: np.ndarray, geographic: bool) -> np.ndarray:
    """For each place, the first one that stands on it: within a metre, if they are in degrees."""
    if not len(places):
        return np.zeros(0, int)
    apart = distances(places, places, geographic)
    return np.asarray((apart <= (1e-3 if geographic else 1e-9 * apart.max())).argmax(1))


def rescaled(shape: Variogram, apart: np.ndarray, values: np.ndarray) -> Variogram:
    """The variogram with this range and nugget share whose sill suits these values."""
    share = np.array([shape.nugget / shape.sill if shape.sill else _NUGGET_SHARES[0]])
    sill = float(_profile(apart, values, shape.range, share)[0][0])
    return Variogram(sill * float(share[0]), sill * float(1 - share[0]), shape.range)


def _on_sphere(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(degrees).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _likeliest(apart: np.ndarray, values: np.ndarray) -> Variogram:
    """Search a lattice of ranges and nugget shares.

    A few stations often cannot tell a field from noise, and their map would be flat. So the range
    reaches at least to twice the usual neighbour, and the nugget is at most half of the sill.
    """
    shortest = 2 * np.median(np.sort(apart, 1)[:, 1])
    fits: list[tuple[float, ...]] = []
    for reach in np.geomspace(shortest, 2 * apart.max(), 24):
        sills, costs = _profile(apart, values, reach, _NUGGET_SHARES)
        fits += zip(costs, sills, _NUGGET_SHARES, [reach] * len(costs), strict=True)
    _, sill, share, reach = map(float, min(fits))
    return Variogram(sill * share, sill * (1 - share), reach)


def _profile(
    apart: np.ndarray, values: np.ndarray, reach: float, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each nugget share, the likeliest sill and -2 log of its restricted likelihood."""
    sizes, patterns = np.linalg.eigh(1 - Variogram(0, 1, reach)(apart))
    precision = 1 / (np.maximum(sizes, 1e-12) * (1 - shares[:, None]) + shares[:, None])
    ones, data = patterns.sum(0), (values - values.mean()) @ patterns
    total, freedom = precision @ ones**2, len(values) - 1
    sills = np.maximum(precision @ data**2 - (precision @ (ones * data)) ** 2 / total, 0) / freedom
    costs = freedom * np.log(np.maximum(sills, 1e-300)) - np.log(precision).sum(1) + np.log(total)
    return sills, costs
