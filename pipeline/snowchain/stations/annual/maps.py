"""Kriged maps of station values on a grid, and their means over zones."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pyproj import Transformer

from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Grid, crs_text
from snowchain.stations.annual import kriging
from snowchain.stations.annual.judging import METHODS
from snowchain.stations.annual.kriging import Kriging, Variogram
from snowchain.tables import read_sites
from snowchain.text import name_some
from snowchain.zones import ALL, Zones, cell_areas, read_zones

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS = 10_000_000
_DEGREES = "EPSG:4326"
_DEFAULT_CELLS = 200
_MARGIN = 0.08


@dataclass(frozen=True, eq=False)
class KrigedMap:
    """A field and its kriging variance on a grid.

    Attributes:
        clipped: The number of cells where kriging gave less than zero, which hold zero.
        error: The root mean square error of each station's estimate from the other stations.
    """

    grid: Grid
    value: np.ndarray
    variance: np.ndarray
    variogram: Variogram
    stations: int
    clipped: int
    error: float

    def to_xarray(self) -> "xr.Dataset":
        """The map as an xarray Dataset.

        Returns:
            The variables value and variance, with their coordinates and CRS.

        >>> sites = pd.DataFrame({"station": list("ABC"), "lon": [46, 47, 46], "lat": [35, 35, 36]})
        >>> list(krige(pd.Series({"A": 300, "B": 400, "C": 500}), sites).to_xarray())
        ['value', 'variance']
        """
        value = self.grid.label(self.value, "value")
        return value.to_dataset().assign(variance=self.grid.label(self.variance, "variance"))


def map_grid(
    sites: Any, *, zones: Any = None, resolution: float | None = None, target_crs: Any = None
) -> Grid:
    """A grid over the zones, or else over the sites.

    Args:
        sites: A file or table of station, lon and lat.
        zones: Polygons: a file or a GeoDataFrame.
        resolution: The cell size, in the units of the CRS. Default: a round size that gives 200 to
            500 cells along the longer side.
        target_crs: The system of the grid. Default: EPSG:4326.

    Returns:
        The grid, with a small margin.

    >>> sites = pd.DataFrame({"station": list("ABC"), "lon": [46, 47, 46], "lat": [35, 35, 36]})
    >>> map_grid(sites, resolution=0.1).shape
    (12, 12)
    """
    crs = crs_text(_DEGREES if target_crs is None else target_crs)
    west, south, east, north = _extent(read_sites(sites), zones, crs)
    side = max(east - west, north - south)
    if not 0 < side < math.inf:
        raise InputError(
            "The sites cover no area in the maps' CRS. Check --sites and --target-crs."
        )
    if resolution is None:
        power = 10.0 ** math.floor(math.log10(side / _DEFAULT_CELLS))
        resolution = power * max(step for step in (1, 2, 5) if step * power <= side / 199.9)
    if not side / 2e4 < resolution < side / 2:
        raise SettingsError(
            f"--resolution {resolution:g} does not suit an area {side:.4g} across. It is in the "
            "units of the maps: degrees, unless --target-crs names a projection such as EPSG:32639."
        )
    margin = side * (_MARGIN if zones is None else _MARGIN / 4)
    bounds = west - margin, south - margin, east + margin, north + margin
    return check_grid(Grid.covering(crs, bounds, resolution))


def check_grid(grid: Grid) -> Grid:
    if grid.height * grid.width > MAX_CELLS:
        raise SettingsError(
            f"A map of {grid.height:,} × {grid.width:,} cells is past the limit of {MAX_CELLS:,} "
            "for kriging. Use a coarser --resolution, or a smaller --like raster."
        )
    return grid


def krige(
    values: pd.Series, sites: Any, grid: Grid | None = None, *, shape: Variogram | None = None
) -> KrigedMap:
    """Map station values by ordinary kriging, at great-circle distances in any CRS.

    Args:
        values: Indexed by station.
        sites: A file or table of station, lon and lat.
        grid: The grid of the map. Default: that of `map_grid`.
        shape: A variogram whose range and nugget share are kept, so that maps of several years
            weigh the stations alike. The sill is always the field's own.

    Returns:
        The map and its kriging variance. Estimates below zero become zero.

    >>> sites = pd.DataFrame({"station": list("ABC"), "lon": [46, 47, 46], "lat": [35, 35, 36]})
    >>> krige(pd.Series({"A": 300, "B": 400, "C": 500}), sites).stations
    3
    """
    values = values.rename(index=str).dropna()
    places = read_sites(sites, stations=values.index)
    grid = check_grid(grid or map_grid(places))
    model = _fit(values, places, shape)
    value, variance = model.at(*_degrees(grid, *np.meshgrid(grid.x, grid.y)))
    return KrigedMap(
        grid,
        np.maximum(value, 0).astype(np.float32),
        variance.astype(np.float32),
        model.variogram,
        len(values),
        int((value < 0).sum()),
        float(np.sqrt(np.mean(model.cross_validate() ** 2))),
    )


def fit_variogram(values: pd.Series, sites: Any) -> Variogram:
    """The spherical variogram of values indexed by station, with its range in km."""
    values = values.rename(index=str).dropna()
    return _fit(values, read_sites(sites, stations=values.index), None).variogram


def areal_means(kriged: KrigedMap, zones: Any = None) -> pd.DataFrame:
    """Average a map over zones, by true cell area.

    Args:
        kriged: The result of `krige`.
        zones: Polygons: a file or a GeoDataFrame.

    Returns:
        The columns zone, area_km2 and mean. The zone "all" is all zones, or the whole map.

    >>> sites = pd.DataFrame({"station": list("ABC"), "lon": [46, 47, 46], "lat": [35, 35, 36]})
    >>> kriged = krige(pd.Series({"A": 300, "B": 300, "C": 300}), sites)
    >>> areal_means(kriged)["mean"].round().tolist()
    [300.0]
    """
    rows = [
        (name, areas.sum(), np.average(kriged.value[at], weights=areas) if len(areas) else np.nan)
        for name, at, areas in _zone_cells(kriged.grid, zones, np.isfinite(kriged.value))
    ]
    return pd.DataFrame(rows, columns=["zone", "area_km2", "mean"])


def areal_hindcast(
    forecasts: pd.DataFrame, sites: Any, grid: Grid, zones: Any = None
) -> pd.DataFrame:
    """The areal means of kriged hindcasts and of what was observed, for each zone, year and lead.

    All fields of a year use the same stations and weights. The variogram is that of the earliest
    long-term means, which have seen no test year.
    """
    places = read_sites(sites, stations=forecasts["station"].unique())
    spots = kriging.same_spot(places[["lon", "lat"]].to_numpy(), True)
    rows = forecasts.assign(spot=spots[places.index.get_indexer(forecasts["station"])])
    columns, distinct = [*METHODS, "observed"], np.unique(spots)
    fields = [
        (key, part.groupby("spot")[columns].mean().reindex(distinct))
        for key, part in rows.groupby(["year", "lead"])
        if part["spot"].nunique() >= kriging.MIN_SITES
    ]
    if not fields:
        return pd.DataFrame(columns=["zone", "year", "lead", *columns])
    points = places[["lon", "lat"]].to_numpy()[distinct]
    first = kriging.fit_kriging(points[:, 0], points[:, 1], fields[0][1]["long_term_mean"])
    model = replace(first, places=points, values=np.zeros(len(points)))
    lon, lat = _degrees(grid, *np.meshgrid(grid.x, grid.y))
    reach = {
        name: model.mean_semivariance(np.column_stack([lon[at], lat[at]]), areas)
        for name, at, areas in _zone_cells(grid, zones, np.isfinite(lon))
        if len(areas)
    }
    semivariances = np.array(list(reach.values()))
    means = {
        key: pd.DataFrame(model.block_means(semivariances, field.to_numpy()), list(reach), columns)
        for key, field in fields
    }
    table = pd.concat(means, names=["year", "lead", "zone"]).clip(lower=0).reset_index()
    return table[["zone", "year", "lead", *columns]]


def check_cover(grid: Grid, sites: pd.DataFrame, zones: Zones | None) -> None:
    """Stop where the maps would say nothing about the area asked for; warn where only in part."""
    import shapely

    rows, columns = grid.y[:: 1 + grid.height // 50], grid.x[:: 1 + grid.width // 50]
    cells = np.column_stack(_degrees(grid, *(axis.ravel() for axis in np.meshgrid(columns, rows))))
    points = sites[["lon", "lat"]].to_numpy()
    nearest = kriging.distances(cells[np.isfinite(cells).all(1)], points, True).min(initial=np.inf)
    on_map = shapely.contains_xy(shapely.box(*grid.bounds), *sites_on(grid.crs, sites)).any()
    if nearest > kriging.distances(points, points, True).max() and not on_map:
        raise InputError(
            f"The maps ({grid}) lie {nearest:,.0f} km from the nearest station, farther than any "
            "two stations are apart. Check the order of lon and lat in --sites, and each CRS."
        )
    if zones is None:
        return
    placed, frame = zones.on(grid), shapely.box(*grid.bounds)
    placed.window(grid)
    cut = [
        n for n, shape in zip(placed.names, placed.shapes, strict=True) if not frame.covers(shape)
    ]
    if cut:
        warn(
            f"Areal means cover only the part of these zones that is on the map: {name_some(cut)}."
        )
    empty = [name for name, _, areas in _zone_cells(grid, zones, None) if not len(areas)]
    if ALL in empty:
        raise SettingsError(f"{zones.source}: no zone holds a cell's centre. Use smaller cells.")
    if empty:
        warn(f"No areal mean for {name_some(empty)}: no cell's centre lies inside.")


def sites_on(crs: str, sites: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The sites' x and y in a CRS."""
    lon, lat = sites["lon"].to_numpy(), sites["lat"].to_numpy()
    x, y = Transformer.from_crs(_DEGREES, crs, always_xy=True).transform(lon, lat)
    # A network across the 180th meridian is narrower in longitudes from 0 to 360.
    return (x % 360 if np.array_equal(x, lon) and np.ptp(x % 360) < np.ptp(x) - 1 else x), y


def _fit(values: pd.Series, places: pd.DataFrame, shape: Variogram | None) -> Kriging:
    spots = kriging.same_spot(places[["lon", "lat"]].to_numpy(), True)
    merged = values.groupby(spots).mean()
    for spot in np.flatnonzero(np.bincount(spots) > 1):
        names = name_some(values.index[spots == spot])
        warn(f"Stations {names} stand at one spot, so their values were averaged for kriging.")
    at = places.iloc[merged.index]
    model = kriging.fit_kriging(at["lon"], at["lat"], merged, variogram=shape)
    if shape is None:
        return model
    apart = kriging.distances(model.places, model.places, True)
    return replace(model, variogram=kriging.rescaled(shape, apart, model.values))


def _extent(sites: pd.DataFrame, zones: Any, crs: str) -> tuple[float, float, float, float]:
    import shapely

    x, y = sites_on(crs, sites)
    if zones is None:
        return x.min(), y.min(), x.max(), y.max()
    placed = read_zones(zones).on(Grid(crs, x.min(), y.max(), 1, 1, 1, 1))
    west, south, east, north = shapely.total_bounds(placed.shapes)
    return west, south, east, north


def _degrees(grid: Grid, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude; NaN off the globe."""
    lon, lat = Transformer.from_crs(grid.crs, _DEGREES, always_xy=True).transform(x, y)
    on_globe = np.isfinite(lon) & (np.abs(lat) <= 90)
    return np.where(on_globe, lon, np.nan), np.where(on_globe, lat, np.nan)


def _zone_cells(grid: Grid, zones: Any, valid: np.ndarray | None) -> Any:
    """Yield each zone's name, the rows and columns of its valid cells, and their areas."""
    areas = cell_areas(grid)
    valid = np.ones(grid.shape, bool) if valid is None else valid
    placed = None if zones is None else read_zones(zones).on(grid)
    for index, name in [(None, ALL), *enumerate(placed.names if placed else ())]:
        at = np.nonzero(valid & placed.mask(grid, grid.whole, index) if placed else valid)
        yield name, at, areas[at]
