"""From stored values to states: 0 no snow, 1 snow, 255 unknown."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snowchain.archive.layer import Layer
from snowchain.archive.options import Ranges, ReadOptions, parse_codes
from snowchain.archive.products import CONTINUOUS, Product
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, SettingsError

# Below an index's -1 or above any depth, a value is a fill that nobody tagged.
_PLAUSIBLE = (-0.999, 1e9)
_SAMPLE_STEP = 211


@dataclass(frozen=True)
class Rule:
    """`known` holds the snow and no-snow values; what is in neither it nor `flags` is unlisted."""

    snow: Ranges
    known: Ranges
    flags: Ranges
    nodata: tuple[float, ...] = ()
    scale: tuple[float, float] = (1, 0)
    whole_numbers: bool = True
    refuses_unlisted: bool = False

    def classify(self, values: np.ndarray) -> tuple[np.ndarray, dict[float, int]]:
        """States, and how often each unlisted code occurs."""
        if self._is_identity and values.dtype == np.uint8 and _are_states(values):
            return values, {}
        physical = self.physical(values)
        known, snow = _within(physical, self.known), _within(physical, self.snow)
        usable = [values != value for value in self._clashing_nodata]
        if self.whole_numbers and values.dtype.kind == "f":
            usable.append(values == np.rint(values))
        for each in usable:
            known &= each
            snow &= each
        unlisted_codes = self._unlisted_codes(values, physical, known)
        states = known.view(np.uint8)
        states -= 1
        states |= snow.view(np.uint8)
        return states, unlisted_codes

    def physical(self, values: np.ndarray) -> np.ndarray:
        if self.scale == (1, 0):
            return values
        # Rounded, so that 70 × 0.01 meets a threshold of 0.7.
        return (values * np.float64(self.scale[0]) + self.scale[1]).astype(np.float32)

    @cached_property
    def _is_identity(self) -> bool:
        return (self.snow, self.known, self._clashing_nodata) == (((1, 1),), ((0, 1),), ())

    @cached_property
    def _clashing_nodata(self) -> tuple[float, ...]:
        inside = _within(self.physical(np.array(self.nodata)), self.known)
        return tuple(value for value, clash in zip(self.nodata, inside, strict=True) if clash)

    def _unlisted_codes(
        self, values: np.ndarray, physical: np.ndarray, known: np.ndarray
    ) -> dict[float, int]:
        def unlisted(part: slice) -> np.ndarray:
            stored, shown, listed = (
                each.ravel()[part].copy() for each in (values, physical, known)
            )
            listed |= _within(shown, self.flags)
            for value in self.nodata:
                listed |= stored == value
            return stored[~listed & (stored == stored)]

        # A product's own table rarely fails, and then widely, so a sample raises the alarm.
        if len(self.flags) > 2 and values.size > 1 << 16:  # noqa: SIM102
            if not unlisted(slice(None, None, _SAMPLE_STEP)).size:
                return {}
        codes, counts = np.unique(unlisted(slice(None)), return_counts=True)
        found = dict(zip(codes[:9].tolist(), counts[:9].tolist(), strict=True))
        return found | ({codes[-1].item(): int(counts[9:].sum())} if len(codes) > 9 else {})


def _are_states(values: np.ndarray) -> bool:
    signed = values.view(np.int8)
    return bool(signed.min() >= -1 and signed.max() <= 1)


def _within(values: np.ndarray, ranges: Ranges) -> np.ndarray:
    inside = None
    for low, high in ranges:
        if values.dtype != np.uint8:
            part = (values >= low) & (values <= high)
        elif low == high:
            part = values == low
        else:
            first, last = math.ceil(max(low, 0)), math.floor(min(high, UNKNOWN))
            if first > last:
                continue
            # Bytes below `first` wrap round to large ones, so one comparison serves.
            shifted = values - np.uint8(first) if first else values
            part = np.less_equal(shifted, last - first, out=shifted.view(bool) if first else None)
        inside = part if inside is None else np.logical_or(inside, part, out=inside)
    return np.zeros(values.shape, bool) if inside is None else inside


def rule_for(product: Product, layer: Layer, options: ReadOptions, *, assumed: bool) -> Rule:
    """The rule for one layer. `assumed` means that nothing named the product."""
    nodata = layer.nodata if options.nodata_values is None else options.nodata_values
    nodata = tuple(value for value in nodata if not math.isnan(value))
    everything = ((-math.inf, math.inf),)
    if options.snow_codes is not None:
        snow = parse_codes(options.snow_codes, "--snow-codes")
        no_snow = parse_codes(options.no_snow_codes, "--no-snow-codes")
        if any(a <= d and c <= b for a, b in snow for c, d in no_snow):
            raise SettingsError("--snow-codes and --no-snow-codes share a code. Put it in one.")
        return Rule(snow, snow + no_snow, everything, nodata)
    flags = _runs(product.unknown)
    if product.snow:
        if options.threshold is not None or options.valid_range is not None:
            raise SettingsError(
                f"{layer.path} is read as {product.name}, which holds classes, so --threshold "
                "and --valid-range do not apply. Leave them out, or use --product continuous."
            )
        known = _runs(product.snow + product.no_snow)
        return Rule(_runs(product.snow), known, flags, nodata, refuses_unlisted=assumed)
    # A Python float compares in the map's own precision, so a float32 0.7 meets 0.7.
    threshold = product.threshold if options.threshold is None else float(options.threshold)
    if threshold is None:
        raise SettingsError("--product continuous needs --threshold, the least value that is snow.")
    stated = options.valid_range or product.scale or _stated_range(layer)
    low, high = stated or _plausible_range(layer)
    if not low < threshold <= high or (product.scale and threshold < 1):
        raise SettingsError(
            f"--threshold is {threshold:g}, but {layer.path} holds values from {max(low, 0):g} "
            f"to {high:g}, and snow is the threshold or more. Give one inside that range"
            + (", such as 40 for 0.4." if product.scale else ".")
        )
    if product is CONTINUOUS:
        flags = everything if stated else ()
        return Rule(((threshold, high),), ((low, high),), flags, nodata, layer.scale, False)
    return Rule(((threshold, high),), ((low, high),), flags, nodata)


def check_nodata(rule: Rule, layer: Layer, options: ReadOptions) -> None:
    """A nodata tag on a snow or no-snow code would quietly erase that state."""
    if options.nodata is not None:
        return
    for value in rule.nodata:
        physical = rule.physical(np.array([value]))
        if _within(physical, rule.known)[0] and (rule.whole_numbers or physical[0] == 0):
            meaning = "snow" if _within(physical, rule.snow)[0] else "no snow"
            raise InputError(
                f"{layer.path} tags {value:g} as nodata, but {value:g} also means {meaning}. "
                f"Pass --nodata none to read it as {meaning}, or --nodata {value:g} to read "
                "it as unknown. From Earth Engine, export NDSI_Snow_Cover_Class as well."
            )


def _stated_range(layer: Layer) -> tuple[float, float] | None:
    if layer.valid_range is None:
        return None
    low, high = sorted(end * layer.scale[0] + layer.scale[1] for end in layer.valid_range)
    return low, high


def _plausible_range(layer: Layer) -> tuple[float, float]:
    if np.dtype(layer.dtype).kind == "f" or layer.scale != (1, 0):
        return _PLAUSIBLE
    return _PLAUSIBLE[0], min(np.iinfo(layer.dtype).max - 1, _PLAUSIBLE[1])


def _runs(codes: Iterable[int]) -> Ranges:
    """Neighbouring codes joined into ranges."""
    runs: list[tuple[float, float]] = []
    for code in sorted(codes):
        if runs and code == runs[-1][1] + 1:
            runs[-1] = runs[-1][0], code
        else:
            runs.append((code, code))
    return tuple(runs)
