"""From stored values to states: 0 no snow, 1 snow, 255 unknown."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from snowchain.archive.decoding import Decoder, as_codes, widened
from snowchain.archive.layer import Layer
from snowchain.archive.options import Ranges, ReadOptions, parse_codes
from snowchain.archive.products import BINARY, CONTINUOUS, Product
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, SettingsError

# Below an index's -1 or above any depth, a value is a fill that nobody tagged.
_PLAUSIBLE = (-0.999, 1e9)
# Outside a file's own valid range, other values than these suggest that the range is wrong.
_USUAL_FLAGS = ((-math.inf, -1e-9), (200, 255), (999, 999), (9999, 9999), (32000, math.inf))
_SAMPLE_STEP = 211
_UNLISTED = 254
# In a file's own flag_meanings.
_MEANS_UNKNOWN = re.compile(
    r"(?<![a-z])(cloud|shadow|night|water|lake|sea|ocean|glacier|permanent|mountain|missing|fill"
    r"|no_?data|no_decision|acquisition|fail|error|invalid|saturat|unknown|undefined|outside|mask)"
)
_MEANS_BARE = re.compile(r"(no|non|not)[-_]?snow.*|snow[-_]?free.*|bare.*")
_MEANS_SNOW = re.compile(r"snow([-_]?cover(ed)?([-_]land)?)?")


@dataclass(frozen=True)
class Rule:
    """`known` holds the snow and no-snow values; what is in neither it nor `flags` is unlisted.

    `kind` is "classes", an "index" with flags beside it, or an "amount". `offset` is that of the
    packing, which says how far off a decoded value may be.
    """

    snow: Ranges
    known: Ranges
    flags: Ranges
    decoder: Decoder
    kind: Literal["classes", "index", "amount"] = "classes"
    refuses_unlisted: bool = False
    offset: float = 0

    def classify(self, values: np.ndarray) -> tuple[np.ndarray, dict[float, int]]:
        """States, and how often each unlisted code occurs."""
        values = self.decoder.unsigned(values)
        if self._is_identity and values.dtype == np.uint8 and _are_states(values):
            return values, {}
        is_packed = self.decoder.scale != (1, 0) and values.dtype.kind in "iu"
        if is_packed and values.itemsize <= 2 and values.size > 1 << 16:
            states = _state_table(self, values.dtype.name).take(values.view(f"u{values.itemsize}"))
            if not (states == _UNLISTED).any():
                return states, {}
        states, physical = self._states(values)
        return states, self._unlisted_codes(values, states, physical)

    def physical(self, values: np.ndarray) -> np.ndarray:
        physical = self.decoder.physical(self.decoder.unsigned(values))
        return physical if self.kind == "amount" else as_codes(physical)

    def _states(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The states, and the physical values."""
        physical = self.physical(values)
        known, snow = self._holds(physical, self.known), self._holds(physical, self._snow_if_known)
        usable = (
            [~self.decoder.marked(values, self._clashing_nodata)] if self._clashing_nodata else []
        )
        if self.kind == "classes" and physical.dtype.kind == "f":
            usable.append(physical == np.rint(physical))
        for each in usable:
            known &= each
            snow &= each
        states = known.view(np.uint8)
        states -= 1
        states |= snow.view(np.uint8)
        return states, physical

    def _holds(self, physical: np.ndarray, ranges: Ranges) -> np.ndarray:
        if physical.dtype.kind == "f":
            ranges = tuple(widened(low, high, self.offset) for low, high in ranges)
        return _within(physical, ranges)

    @cached_property
    def _snow_if_known(self) -> Ranges:
        """Where snow is the top of the known values, one comparison tells it from the rest."""
        top = max(high for _, high in self.known)
        return tuple((low, math.inf if high >= top else high) for low, high in self.snow)

    @cached_property
    def _is_identity(self) -> bool:
        terms = self.snow, self.known, self._clashing_nodata, self.decoder.scale
        return terms == (((1, 1),), ((0, 1),), (), (1, 0))

    @cached_property
    def _clashing_nodata(self) -> tuple[float, ...]:
        nodata = self.decoder.nodata
        inside = self._holds(self.physical(np.array(nodata)), self.known)
        return tuple(value for value, clash in zip(nodata, inside, strict=True) if clash)

    @cached_property
    def _unlisted_bytes(self) -> np.ndarray:
        return self.is_unlisted(np.arange(256, dtype=np.uint8))

    def is_unlisted(self, values: np.ndarray) -> np.ndarray:
        values = self.decoder.unsigned(values)
        return self._unlisted(values, *self._states(values))

    def _unlisted(self, values: np.ndarray, states: np.ndarray, physical: np.ndarray) -> np.ndarray:
        listed = (states != UNKNOWN) | _within(physical, self.flags) | self.decoder.marked(values)
        return ~listed & (values == values)

    def _unlisted_codes(self, *layers: np.ndarray) -> dict[float, int]:
        """From the stored values, their states and their physical values."""
        # A product's own table rarely fails, and then widely, so a sample raises the alarm.
        if len(self.flags) > 2 and layers[0].size > 1 << 16:
            samples = (each.ravel()[::_SAMPLE_STEP] for each in layers)
            if layers[0].dtype == np.uint8:
                wrong = self._unlisted_bytes.take(next(samples))
            else:
                wrong = self._unlisted(*samples)
            if not wrong.any():
                return {}
        if not (unlisted := self._unlisted(*layers)).any():
            return {}
        codes, counts = np.unique(layers[2][unlisted], return_counts=True)
        found = dict(zip(codes[:9].tolist(), counts[:9].tolist(), strict=True))
        return found | ({codes[-1].item(): int(counts[9:].sum())} if len(codes) > 9 else {})


@lru_cache(maxsize=16)
def _state_table(rule: Rule, dtype: str) -> np.ndarray:
    """The state of every value of a small type, which is quicker than scaling each cell."""
    size = np.dtype(dtype).itemsize
    values = np.arange(256**size, dtype=f"u{size}").view(dtype)
    return np.where(rule.is_unlisted(values), np.uint8(_UNLISTED), rule._states(values)[0])


def _are_states(values: np.ndarray) -> bool:
    signed = values.view(np.int8)
    return bool(signed.min() >= -1 and signed.max() <= 1)


def _within(values: np.ndarray, ranges: Ranges) -> np.ndarray:
    inside = None
    for low, high in ranges:
        if values.dtype != np.uint8:
            part = (values >= low) & (values <= high)
        elif low == high and 0 <= low <= UNKNOWN:
            part = values == low
        else:
            first, last = math.ceil(min(max(low, 0), 256)), math.floor(max(min(high, UNKNOWN), -1))
            if first > last:
                continue
            if first == 0 or last == UNKNOWN:
                part = values >= first if first else values <= last
            else:  # bytes below `first` wrap round to large ones, so one comparison serves
                shifted = values - np.uint8(first)
                part = np.less_equal(shifted, last - first, out=shifted.view(bool))
        inside = part if inside is None else np.logical_or(inside, part, out=inside)
    return np.zeros(values.shape, bool) if inside is None else inside


def rule_for(product: Product, layer: Layer, options: ReadOptions, *, assumed: bool) -> Rule:
    """The rule for one layer. `assumed` means that nothing named the product."""
    everything = ((-math.inf, math.inf),)
    if options.snow_codes is not None:
        snow = parse_codes(options.snow_codes, "--snow-codes")
        no_snow = parse_codes(options.no_snow_codes, "--no-snow-codes")
        if any(a <= d and c <= b for a, b in snow for c, d in no_snow):
            raise SettingsError("--snow-codes and --no-snow-codes share a code. Put it in one.")
        decoder = Decoder.of(layer, options.nodata_values, byte_codes=max(snow + no_snow)[1] > 127)
        return Rule(snow, snow + no_snow, everything, decoder)
    byte_codes = max(product.unknown, default=0) > 127 and min(product.unknown) >= 0
    decoder = Decoder.of(layer, options.nodata_values, byte_codes=byte_codes)
    flags = _runs(product.unknown)
    if layer.flags and product in (BINARY, CONTINUOUS):
        decoder = _heeding_flags(decoder, layer, product, assumed)
    if layer.valid_range and product is BINARY:
        low, high = layer.valid_range
        flags += ((-math.inf, min(low, 0) - 0.5), (max(high, 1) + 0.5, math.inf))
    if product.snow:
        if options.threshold is not None or options.valid_range is not None:
            raise SettingsError(
                f"{layer.path} is read as {product.name}, which holds classes, so --threshold "
                "and --valid-range do not apply. Leave them out, or use --product continuous."
            )
        known = _runs(product.snow + product.no_snow)
        return Rule(_runs(product.snow), known, flags, decoder, refuses_unlisted=assumed)
    threshold = product.threshold if options.threshold is None else float(options.threshold)
    if threshold is None:
        raise SettingsError("--product continuous needs --threshold, the least value that is snow.")
    low, high = options.valid_range or product.scale or _plausible_range(layer)
    if not low < threshold <= high or (product.scale and threshold < 1):
        is_stated = layer.valid_range and not (options.valid_range or product.scale)
        raise SettingsError(
            f"--threshold is {threshold:g}, but {layer.path} holds values from {max(low, 0):g} "
            f"to {high:g}, and snow is the threshold or more. Give one inside that range"
            + (", such as 40 for 0.4." if product.scale else ".")
            + (" If the file's own range is wrong, give --valid-range." if is_stated else "")
        )
    snow, known = ((threshold, high),), ((low, high),)
    dtype, factor, offset = layer.packing
    if product is CONTINUOUS:
        flags = everything if options.valid_range else _USUAL_FLAGS if layer.valid_range else ()
        return Rule(snow, known, flags, decoder, "amount", offset=offset)
    if dtype == "uint8" and (round(factor, 6), offset) == (0.01, 0):
        # The bytes are the product's own, and their scale only turns a percentage into a share.
        decoder = replace(decoder, scale=(100, 0) if layer.unpacked_from else (1, 0))
    return Rule(snow, known, flags, decoder, "index")


def _heeding_flags(decoder: Decoder, layer: Layer, product: Product, assumed: bool) -> Decoder:
    """What the file itself calls cloud, water or missing is neither snow nor a stray code."""
    hidden = []
    for value, meaning in layer.flags:
        state = 0 if _MEANS_BARE.fullmatch(meaning) else _MEANS_SNOW.fullmatch(meaning) and 1
        is_unknown = _MEANS_UNKNOWN.search(meaning) and not re.search("free|^snow|land$", meaning)
        if state is None and is_unknown:
            state = UNKNOWN
        code = decoder.physical(np.array([value]))[0]
        if product is BINARY and assumed and code in (0, 1) and state not in (None, code):
            raise InputError(
                f"{layer.path} would be read as 0 for no snow and 1 for snow, but its "
                f"flag_meanings call {code:g} {meaning!r}. Give its classes with --snow-codes and "
                "--no-snow-codes, or pass --product binary if those meanings are out of date."
            )
        if state == UNKNOWN and code != 0 and (product is CONTINUOUS or code != 1):
            hidden.append(value)
    return replace(decoder, nodata=tuple(dict.fromkeys((*decoder.nodata, *hidden))))


def check_nodata(rule: Rule, layer: Layer, options: ReadOptions) -> None:
    """A nodata tag on a snow or no-snow code would quietly erase that state."""
    if options.nodata is not None:
        return
    step = abs(layer.packing[1])
    for value in rule.decoder.nodata:
        physical = rule.physical(np.array([value]))
        is_zero = abs(physical[0]) <= (step / 4 if step < 1 else 0)
        if _within(physical, rule.known)[0] and (rule.kind != "amount" or is_zero):
            meaning = "snow" if _within(physical, rule.snow)[0] else "no snow"
            raise InputError(
                f"{layer.path} tags {value:g} as nodata, but {value:g} also means {meaning}. "
                f"Pass --nodata none to read it as {meaning}, or --nodata {value:g} to read "
                "it as unknown. From Earth Engine, export NDSI_Snow_Cover_Class as well."
            )


def _plausible_range(layer: Layer) -> tuple[float, float]:
    """The ends that the file states, and for the others what a depth or an index can be."""
    low, high = _PLAUSIBLE
    dtype, *packing = layer.packing
    if np.dtype(dtype).kind != "f" and packing == [1, 0]:
        high = min(np.iinfo(dtype).max - 1, high)
    least, most = layer.valid_range or (-math.inf, math.inf)
    return least if math.isfinite(least) else low, most if math.isfinite(most) else high


def _runs(codes: Iterable[int]) -> Ranges:
    """Neighbouring codes joined into ranges."""
    runs: list[tuple[float, float]] = []
    for code in sorted(codes):
        if runs and code == runs[-1][1] + 1:
            runs[-1] = runs[-1][0], code
        else:
            runs.append((code, code))
    return tuple(runs)
