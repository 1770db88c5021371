"""Reading one window of a day's scenes as states on the common grid."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from snowchain.archive import readers
from snowchain.archive.decoding import Decoder, as_codes
from snowchain.archive.layer import Layer, Read
from snowchain.archive.mosaic import Placement, place
from snowchain.archive.readers import gdal
from snowchain.archive.scene import Band, Scene
from snowchain.archive.schedule import ScheduledScene
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, warn
from snowchain.grid import Grid, Window
from snowchain.text import name_some

SLAB_BYTES = 48 << 20
UNSEEN = (UNKNOWN, 0, 0, UNKNOWN)  # each layer of an Observation, where nothing was seen
_LEAST_CLEAR_INDEX = 50

# How many cells of each (file, value) were in no code table.
UnlistedCodes = Counter[tuple[str, float]]


@dataclass(frozen=True)
class Observation:
    """States, with day counts where an observation is not simply one day."""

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

    def __init__(self, grid: Grid, window: Window, merge: str, *, samples: bool = False) -> None:
        """One that only `samples` does not read ahead, and refuses no code."""
        self.samples = samples
        self.grid, self.window, self.merge = grid, window, merge
        self.unlisted_codes: UnlistedCodes = Counter()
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

    def day(self, entries: Sequence[ScheduledScene], counts_days: bool) -> Observation | None:
        """Mosaic each satellite's tiles, then merge the satellites. None if nothing is here."""
        by_satellite: dict[str | None, Observation] = {}
        for entry in entries:
            observation = self._observe(entry, counts_days)
            if observation is None and self.merge == "both":
                # A satellite that lacks this tile is unknown here, however the grid was cut.
                observation = Observation(np.full(self.window.shape, UNKNOWN, np.uint8))
            if observation is not None:
                key = entry.scene.name.product if self.merge == "both" else None
                earlier = by_satellite.get(key)
                by_satellite[key] = (
                    observation if earlier is None else _merge_either(earlier, observation)
                )
        merged = None
        for observation in by_satellite.values():
            merged = observation if merged is None else _merge_both(merged, observation)
        return merged

    def values(self, band: Band, window: Window) -> np.ndarray:
        layer = band.layer
        with readers.blaming(layer.path):
            if len(layer.steps) == 1:
                with readers.opened(layer) as read:
                    return layer.layout.read(read, layer.steps, window)[0]
            start, slab = self._slabs.get(layer, (0, np.empty(0)))
            if not start <= band.position < start + len(slab):
                depth = 1 if self.samples else _slab_depth(layer, window)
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

    def _observe(self, entry: ScheduledScene, counts_days: bool) -> Observation | None:
        scene = entry.scene
        placement = self.placement(scene.layer.grid)
        if placement is None:
            return None
        values = self.values(scene.band, placement.source)
        state, unlisted_codes = scene.rule.classify(values)
        self._note(entry, unlisted_codes, placement)
        is_idle = scene.role == "detail" or entry.bits == 0xFF
        if not scene.companions or (is_idle and not counts_days):
            layers = [state]
        else:
            if scene.role in ("land", "coasts"):
                companions = [self._mask(scene.companions[0], placement.source)]
            else:
                companions = self._companions(scene.companions, placement.source)
            decoded = map(_decoded, scene.companions, companions)
            layers = _refine(entry, values, state, list(decoded))
        return Observation(
            *(self._spread(*pair, placement) for pair in zip(layers, UNSEEN, strict=False))
        )

    def _mask(self, band: Band, window: Window) -> np.ndarray:
        """One map that serves every date, so it is read once."""
        if band not in self._masks:
            self._masks[band] = self.values(band, window)
        return self._masks[band]

    def _companions(self, bands: Sequence[Band], window: Window) -> list[np.ndarray]:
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

    def _note(
        self, entry: ScheduledScene, unlisted_codes: dict[float, int], placement: Placement
    ) -> None:
        layer = entry.scene.layer
        if unlisted_codes and entry.scene.rule.refuses_unlisted and not self.samples:
            part = "" if placement.source == layer.grid.whole else "at least "
            count = sum(unlisted_codes.values())
            codes = name_some(f"{value:g}" for value in unlisted_codes)
            raise InputError(
                f"{layer.path} holds {codes} in {part}"
                f"{count:,} cell{'s' * (count > 1)}, but with no --product only 0, 1 and nodata "
                "are expected. Name the product, give --threshold or --snow-codes, or pass "
                "--product binary to treat other values as unknown."
            )
        if unlisted_codes and entry.scene not in self._noted:
            self._noted.add(entry.scene)
            self.unlisted_codes.update(
                {(str(layer.path), value): n for value, n in unlisted_codes.items()}
            )


def report_unlisted_codes(unlisted_codes: UnlistedCodes) -> None:
    if unlisted_codes:
        listed = (
            f"{value:g} in {count:,} cell{'s' * (count > 1)} of {path}"
            for (path, value), count in sorted(unlisted_codes.items())
        )
        warn(
            "Values outside the code table or the file's own valid range were read as unknown: "
            f"{name_some(listed)}. If there are many, check --product and --valid-range."
        )


def _slab_depth(layer: Layer, window: Window) -> int:
    """Whole stored chunks where they fit, and many steps at once where the window is tiny."""
    if layer.held is not None and layer.held.is_supplied:
        return 1
    step_bytes = window.height * window.width * np.dtype(layer.dtype).itemsize
    chunk = layer.block[0]
    return max(min(chunk * max((1 << 20) // (chunk * step_bytes), 1), SLAB_BYTES // step_bytes), 1)


def _decoded(band: Band, values: np.ndarray) -> np.ndarray:
    """A companion's codes, with NaN where they are missing.

    Tags of 0 and 255 are not believed: in these layers both are values, or mean unknown anyway.
    """
    return as_codes(Decoder.of(band.layer, byte_codes=True).without(0, UNKNOWN).decode(values))


def _refine(
    entry: ScheduledScene, values: np.ndarray, state: np.ndarray, companions: list[np.ndarray]
) -> list[np.ndarray]:
    """Apply a companion layer. Returns the fields of an Observation."""
    role, companion_values, unknown = entry.scene.role, companions[0], np.uint8(UNKNOWN)
    if role == "detail":
        return _with_day_counts(state, companions, entry.is_monthly)
    if role == "day_bits":
        if companion_values.dtype != np.uint8:
            is_byte = (companion_values >= 0) & (companion_values <= 255)
            companion_values = np.where(is_byte, companion_values, 0).astype(np.uint8)
        return _split_composite(entry, state, companion_values)
    if role == "age":
        # A value carried from an earlier day of this month holds, but is no new sighting.
        seen = Observation(np.where(companion_values == 0, state, unknown))
        holds = (companion_values >= 0) & (companion_values < entry.day_of_month)
        return [np.where(holds, state, unknown), *seen.days()]
    if role == "clear_index":
        clear = (companion_values >= _LEAST_CLEAR_INDEX) & (companion_values <= 100) & (state == 0)
        least = entry.scene.rule.snow[0][0]
        cover = entry.scene.rule.physical(values)
        of_clear_part = cover * np.float32(100) >= companion_values * np.float32(least)
        return [np.where(state == 1, state, np.where(clear, of_clear_part, unknown))]
    if role == "class":
        # Where the class band is masked in turn, it holds 0 or the file's nodata.
        masks = Decoder.of(entry.scene.companions[0].layer, byte_codes=True)
        flagged = (companion_values > 100) & ~masks.marked(companion_values)
        return [np.where(flagged, unknown, state)]
    is_land = (
        companion_values == 1
        if role == "land"
        else (companion_values == 2) | (companion_values == 4) | (state == 1)
    )
    return [np.where(is_land, state, unknown)]


def _with_day_counts(
    state: np.ndarray, counts: list[np.ndarray], is_monthly: bool
) -> list[np.ndarray]:
    # xarray turns their nodata into NaN.
    snow_days, clear_days, last = (
        each if each.dtype == np.uint8 else np.nan_to_num(each, nan=fill).astype(np.uint8)
        for each, fill in zip(counts, (0, 0, UNKNOWN), strict=True)
    )
    if is_monthly:
        return [state, snow_days, clear_days, last]
    # The caller may have masked or changed the states of a stack, and not their counts.
    is_snow, is_known = state == 1, state != UNKNOWN
    last = np.where(is_snow | (is_known & (last == UNKNOWN)), last, state)
    return [state, snow_days * is_snow, clear_days * is_known, last]


def _split_composite(
    entry: ScheduledScene, state: np.ndarray, bits: np.ndarray
) -> list[np.ndarray]:
    """A day bit of 0 may be cloud, so only a bit of 1 says anything of its own day.

    A whole composite without snow had at least one clear day. A part of one, cut by a month's end,
    is snow by its own bits and otherwise unknown, so that it does not depend on the other days.
    """
    is_snow = state == 1
    snow_days = np.bitwise_count(bits & np.uint8(entry.counted)) * is_snow
    if entry.bits != 0xFF:
        is_snow &= (bits & np.uint8(entry.bits)) != 0
        other = np.uint8(0 if entry.bare_unless_snow else UNKNOWN)
        return [np.where(is_snow, state, other), snow_days, snow_days]
    snow_days = np.maximum(snow_days, is_snow & (bits == 0))  # where the bits were masked
    return [state, snow_days, np.maximum(snow_days, state == 0)]


def _merge_either(first: Observation, second: Observation) -> Observation:
    state = either(first.state, second.state)
    if first.snow_days is None and second.snow_days is None:
        return Observation(state)
    snow_days, clear_days = np.maximum(first.days(), second.days())
    return Observation(state, snow_days, clear_days, either(first.last, second.last))


def _merge_both(first: Observation, second: Observation) -> Observation:
    """Snow where both see it, no snow where either sees none, and otherwise unknown."""
    lowest = np.minimum(first.state, second.state)
    state = np.where(lowest == 1, np.maximum(first.state, second.state), lowest)
    if first.snow_days is None and second.snow_days is None:
        return Observation(state)
    (snow, clear), (other_snow, other_clear) = first.days(), second.days()
    snow_days = np.minimum(snow, other_snow) * (state == 1)
    return Observation(state, snow_days, np.maximum(clear, other_clear) * (state != UNKNOWN))
