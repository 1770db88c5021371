"""Ground areas by zone and by level of elevation."""

from dataclasses import dataclass

import numpy as np

from snowchain.archive import Archive, Layer
from snowchain.grid import Window
from snowchain.snow.engine.group_areas import GroupAreas
from snowchain.snow.engine.zone_sums import zone_members
from snowchain.snow.model.sample import read_elevation, sample_elevations
from snowchain.zones import cell_areas

BAND_METRES = 500
_MOST_LEVELS_IN_BAND = 20
_MOST_SUMS = 10_000_000


@dataclass(frozen=True)
class Levels:
    """Elevation bands, each cut into `in_band` thin levels, from which a snow line is found.

    In an array by level or by band, one more entry holds the cells with no elevation.
    """

    dem: Layer | None = None
    lowest: int = 0
    bands: int = 0
    in_band: int = 1

    @classmethod
    def of(cls, archive: Archive, dem: Layer | None, rows: int) -> "Levels":
        """The levels are thicker where so many `rows` of them would fill the memory."""
        if dem is None:
            return cls()
        span = sample_elevations(archive, dem).elevation_span
        assert span is not None
        first, last = (int(each // BAND_METRES) for each in span)
        bands = last - first + 1
        in_band = min(max(_MOST_SUMS // (rows * bands), 1), _MOST_LEVELS_IN_BAND)
        return cls(dem, first * BAND_METRES, bands, in_band)

    @property
    def count(self) -> int:
        return self.bands * self.in_band

    @property
    def metres(self) -> float:
        return BAND_METRES / self.in_band

    def of_cells(self, archive: Archive, window: Window) -> np.ndarray | int:
        if self.dem is None:
            return 0
        elevation = read_elevation(self.dem, archive, window).astype(float)
        level = np.clip((elevation - self.lowest) // self.metres, 0, self.count - 1)
        return np.nan_to_num(level, nan=self.count).astype(np.int32)

    def by_band(self, by_level: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_level, np.arange(self.bands + 1) * self.in_band, axis=-1)


class AreaAdder:
    """Serves one window. `rows` says which of `zone_names` its sums belong to."""

    def __init__(self, archive: Archive, levels: Levels, window: Window) -> None:
        pieces, self.rows, members = zone_members(archive.zones, archive.grid, window)
        self._members = members.astype(float)
        groups = pieces * (levels.count + 1) + levels.of_cells(archive, window)
        count = members.shape[1] * (levels.count + 1)
        self._areas = GroupAreas(groups, count, cell_areas(archive.grid, window))

    def km2(self, values: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """The sum of value × cell area, by (row, level). See `GroupAreas.km2`."""
        by_piece = self._areas.km2(values, cells).reshape(self._members.shape[1], -1)
        return np.asarray(self._members @ by_piece)
