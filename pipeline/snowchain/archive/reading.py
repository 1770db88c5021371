"""Reading one window of a day's scenes as states on the common grid."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from snowchain.archive import readers
from snowchain.archive.layer import Layer, Read
from snowchain.archive.mosaic import Placement, place
from snowchain.archive.readers import gdal
from snowchain.archive.scenes import Band, Scene
from snowchain.archive.schedule import Visit
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, warn
from snowchain.grid import Grid, Window
from snowchain.text import name_some

SLAB_BYTES = 48 << 20
_LEAST_CLEAR_INDEX = 50

# How many cells of each (file, value) were in no code table.
Strays = Counter[tuple[str, float]]


@dataclass(frozen=True)
class Look:
    """States, with day counts where a look is not simply one day."""

    state: np.ndarray
    snow_days: np.ndarray | None = None
    clear_days: np.ndarray | None = None
    last_state: np.ndarray | None = None

    @property
    def last(self) -> np.ndarray:
        return self.state if self.last_state is None else self.last_state

    @property
    def layers(self) -> list[np.ndarray]:
        """The state alone, or all four fields."""
        return [self.state] if self.last_state is None else [self.state, *self.days(), self.last]

    def days(self) -> tuple[np.ndarray, np.ndarray]:
        if self.snow_days is None or self.clear_days is None:
            return (self.state == 1).view(np.uint8), (self.state != UNKNOWN).view(np.uint8)
        return self.snow_days, self.clear_days


def either(first: np.ndarray, second: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Snow over no snow over unknown. As signed bytes, 255 is -1, so this is a maximum."""
    signed = None if out is None else out.view(np.int8)
    return np.maximum(first.view(np.int8), second.view(np.int8), out=signed).view(np.uint8)


class WindowReader:
    """Serves one task. Stacks stay open, and are read several steps at a time."""

    def __init__(self, grid: Grid, window: Window, merge: str) -> None:
        self.grid, self.window, self.merge = grid, window, merge
        self.strays: Strays = Counter()
        self._held = ExitStack()
        self._noted: set[Scene] = set()
        self._placements: dict[Grid, Placement | None] = {}
        self._masks: dict[Band, np.ndarray] = {}
        self._stacks: dict[Layer, tuple[ExitStack, Read]] = {}
        self._slabs: dict[Layer, tuple[int, np.ndarray]] = {}

    def __enter__(self) -> "WindowReader":
        self._held.enter_context(gdal.environment(pixels_only=True))
        return self

    def __exit__(self, *_: Any) -> None:
        with self._held:
            for closing, _read in self._stacks.values():
                closing.close()

    def day(self, visits: Sequence[Visit], counts_days: bool) -> Look | None:
        """Mosaic each satellite's tiles, then merge the satellites. None if nothing is here."""
        by_satellite: dict[str | None, Look] = {}
        for visit in visits:
            look = self._look(visit, counts_days)
            if look is None and self.merge == "both":
                # A satellite that lacks this tile is unknown here, however the grid was cut.
                look = Look(np.full(self.window.shape, UNKNOWN, np.uint8))
            if look is not None:
                key = visit.scene.name.product if self.merge == "both" else None
                earlier = by_satellite.get(key)
                by_satellite[key] = look if earlier is None else _merge_either(earlier, look)
        merged = None
        for look in by_satellite.values():
            merged = look if merged is None else _merge_both(merged, look)
        return merged

    def values(self, band: Band, window: Window) -> np.ndarray:
        layer = band.layer
        with readers.blaming(layer.path):
            if len(layer.steps) == 1:
                with readers.opened(layer) as read:
                    return layer.layout.read(read, layer.steps, window)[0]
            start, slab = self._slabs.get(layer, (0, np.empty(0)))
            if not start <= band.position < start + len(slab):
                depth = _slab_depth(layer, window)
                start = band.position // depth * depth
                self._slabs.pop(layer, None)
                slab = layer.layout.read(
                    self._open(layer), layer.steps[start : start + depth], window
                )
                self._slabs[layer] = start, slab
            return slab[band.position - start]

    def placement(self, source: Grid) -> Placement | None:
        if source not in self._placements:
            self._placements[source] = place(source, self.grid, self.window)
        return self._placements[source]

    def _open(self, layer: Layer) -> Read:
        if layer not in self._stacks:
            if len(self._stacks) == 8:
                self._stacks.pop(next(iter(self._stacks)))[0].close()
            closing = ExitStack()
            self._stacks[layer] = closing, closing.enter_context(readers.opened(layer))
        while self._slabs and sum(slab.nbytes for _, slab in self._slabs.values()) > SLAB_BYTES:
            del self._slabs[next(iter(self._slabs))]
        return self._stacks[layer][1]

    def _look(self, visit: Visit, counts_days: bool) -> Look | None:
        scene = visit.scene
        placement = self.placement(scene.layer.grid)
        if placement is None:
            return None
        values = self.values(scene.band, placement.source)
        state, strays = scene.rule.classify(values)
        self._note(visit, strays, placement)
        is_idle = scene.role == "detail" or visit.bits == 0xFF
        if not scene.helpers or (is_idle and not counts_days):
            layers = [state]
        else:
            if scene.role in ("land", "coasts"):
                helpers = [self._mask(scene.helpers[0], placement.source)]
            else:
                helpers = self._helpers(scene.helpers, placement.source)
            layers = _refine(visit, values, state, helpers)
        fills = (UNKNOWN, 0, 0, UNKNOWN)
        return Look(*(self._spread(*pair, placement) for pair in zip(layers, fills, strict=False)))

    def _mask(self, band: Band, window: Window) -> np.ndarray:
        """One map that serves every date, so it is read once."""
        if band not in self._masks:
            self._masks[band] = self.values(band, window)
        return self._masks[band]

    def _helpers(self, bands: Sequence[Band], window: Window) -> list[np.ndarray]:
        """Bands of one GeoTIFF come in one read, since opening costs more than decoding."""
        layers = [band.layer for band in bands]
        first = layers[0]
        if first.reader != "gdal" or any(x.path != first.path or len(x.steps) > 1 for x in layers):
            return [self.values(band, window) for band in bands]
        with readers.blaming(first.path), readers.opened(first) as read:
            return list(first.layout.read(read, [layer.steps[0] for layer in layers], window))

    def _spread(self, values: np.ndarray, fill: int, placement: Placement) -> np.ndarray:
        values = placement.move(values, fill)
        if placement.target == self.window:
            return values
        whole = np.full(self.window.shape, fill, np.uint8)
        whole[placement.target.shifted(-self.window.row, -self.window.column).slices] = values
        return whole

    def _note(self, visit: Visit, strays: dict[float, int], placement: Placement) -> None:
        layer = visit.scene.layer
        if strays and visit.scene.rule.refuses_strays:
            part = "" if placement.source == layer.grid.whole else "at least "
            count = sum(strays.values())
            raise InputError(
                f"{layer.path} holds {name_some(f'{value:g}' for value in strays)} in {part}"
                f"{count:,} cell{'s' * (count > 1)}, but with no --product only 0, 1 and nodata "
                "are expected. Name the product, give --threshold or --snow-codes, or pass "
                "--product binary to treat other values as unknown."
            )
        if strays and visit.scene not in self._noted:
            self._noted.add(visit.scene)
            self.strays.update({(str(layer.path), value): n for value, n in strays.items()})


def report_strays(strays: Strays) -> None:
    if strays:
        listed = (
            f"{value:g} in {count:,} cell{'s' * (count > 1)} of {path}"
            for (path, value), count in sorted(strays.items())
        )
        warn(
            f"Values outside the code table were read as unknown: {name_some(listed)}. "
            "If there are many, check --product and --valid-range."
        )


def _slab_depth(layer: Layer, window: Window) -> int:
    """Whole stored chunks where they fit, and many steps at once where the window is tiny."""
    step_bytes = window.height * window.width * np.dtype(layer.dtype).itemsize
    chunk = layer.block[0]
    return max(min(chunk * max((1 << 20) // (chunk * step_bytes), 1), SLAB_BYTES // step_bytes), 1)


def _refine(
    visit: Visit, values: np.ndarray, state: np.ndarray, helpers: list[np.ndarray]
) -> list[np.ndarray]:
    """Apply a companion layer. Returns the fields of a Look."""
    role, helper, unknown = visit.scene.role, helpers[0], np.uint8(UNKNOWN)
    if role == "detail":
        if helper.dtype == np.uint8:
            return [state, *helpers]
        # xarray has turned the nodata into NaN.
        filled = (
            np.nan_to_num(each, nan=fill)
            for each, fill in zip(helpers, (0, 0, UNKNOWN), strict=True)
        )
        return [state, *(each.astype(np.uint8) for each in filled)]
    if role == "day_bits":
        return _split_composite(visit, state, np.nan_to_num(helper).astype(np.uint8, copy=False))
    if role == "age":
        # A value carried from an earlier day of this month holds, but is no new sighting.
        seen = Look(np.where(helper == 0, state, unknown))
        return [np.where(helper < visit.day_of_month, state, unknown), *seen.days()]
    if role == "clear_index":
        clear = (helper >= _LEAST_CLEAR_INDEX) & (helper <= 100) & (state == 0)
        least = visit.scene.rule.snow[0][0]
        of_clear_part = values * np.float32(100) >= helper * np.float32(least)
        return [np.where(state == 1, state, np.where(clear, of_clear_part, unknown))]
    if role == "class":
        # Where the class band is masked in turn, it holds 0 or the file's nodata.
        flagged = (helper > 100) & ~np.isin(helper, visit.scene.helpers[0].layer.nodata)
        return [np.where(flagged, unknown, state)]
    is_land = helper == 1 if role == "land" else (helper == 2) | (helper == 4) | (state == 1)
    return [np.where(is_land, state, unknown)]


def _split_composite(visit: Visit, state: np.ndarray, bits: np.ndarray) -> list[np.ndarray]:
    """Snow only on days of another month is no snow in this one, so nothing leaks across."""
    is_snow = state == 1
    if visit.bits != 0xFF:
        state = state - (is_snow & ((bits & np.uint8(visit.bits)) == 0))
    snow_days = np.bitwise_count(bits & np.uint8(visit.counted)) * is_snow
    return [state, snow_days, (state != UNKNOWN) * np.uint8(visit.counted.bit_count())]


def _merge_either(first: Look, second: Look) -> Look:
    state = either(first.state, second.state)
    if first.snow_days is None and second.snow_days is None:
        return Look(state)
    snow_days, clear_days = np.maximum(first.days(), second.days())
    return Look(state, snow_days, clear_days, either(first.last, second.last))


def _merge_both(first: Look, second: Look) -> Look:
    """Snow where both see it, no snow where either sees none, and otherwise unknown."""
    lowest = np.minimum(first.state, second.state)
    state = np.where(lowest == 1, np.maximum(first.state, second.state), lowest)
    if first.snow_days is None and second.snow_days is None:
        return Look(state)
    (snow, clear), (other_snow, other_clear) = first.days(), second.days()
    snow_days = np.minimum(snow, other_snow) * (state == 1)
    return Look(state, snow_days, np.maximum(clear, other_clear) * (state != UNKNOWN))
