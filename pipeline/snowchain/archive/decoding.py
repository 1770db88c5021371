"""What a stored number means: its type, scale and offset, and every mark of a missing value.

Each reader hands its attributes to `stated_encoding`, and each use of cells goes through a
`Decoder`, so that all containers, products and bands are decoded alike.
"""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from snowchain.archive.layer import Layer

# In lower case. From CF and netCDF, odc, xarray's old rasterio reader, ESRI and HDF producers.
MISSING_MARKS = (
    "_fillvalue", "missing_value", "nodata", "nodatavals", "nodata_value", "nodatavalue",
    "fill_value", "fillvalue",
)  # fmt: skip
# What netCDF leaves in cells that were never written. It has no such value for bytes.
_DEFAULT_FILLS = {
    "int16": -32767, "uint16": 65535, "int32": -2147483647, "uint32": 4294967295,
    "float32": 9.969209968386869e36, "float64": 9.969209968386869e36,
}  # fmt: skip
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?", re.I)


class Encoding(TypedDict):
    """The fields of a `Layer` that say what its numbers mean."""

    dtype: str
    nodata: tuple[float, ...]
    scale: tuple[float, float]
    valid_range: tuple[float, float] | None
    unpacked_from: tuple[str, float, float] | None
    flags: tuple[tuple[float, str], ...]


def stated_encoding(
    dtype: Any,
    attributes: Mapping[Any, Any],
    *,
    scale: tuple[float, float] | None = None,
    nodata: Iterable[float] = (),
    applied: Mapping[Any, Any] | None = None,
) -> Encoding:
    """`scale` and `nodata` are for formats that keep them apart from the attributes.

    `applied` is xarray's `encoding` of a CF variable: what it has already done to the values.
    """
    stated = {str(key).lower(): value for key, value in attributes.items()}
    stored, dtype = np.dtype(dtype), _true_type(np.dtype(dtype), stated)
    # Always floats: 1 and 1.0 are written differently into the digest of a month's sources.
    factor, offset = scale or _scale_in(stated)
    scale = float(factor), float(offset) + 0.0
    marks = [*nodata, *(value for key in MISSING_MARKS for value in _numbers(stated.get(key)))]
    packed, packing, unpacked_from = dtype, scale, None
    if applied is not None:
        done = {str(key).lower(): value for key, value in applied.items()}
        if dtype.kind == "f" and scale == (1, 0):
            packed, packing = _true_type(np.dtype(done.get("dtype", dtype)), done), _scale_in(done)
            if packed.kind != "f" or packing != (1, 0):
                unpacked_from = packed.name, *packing
        has_fill = "_fillvalue" in stated or _numbers(done.get("_fillvalue"))
        fills = (
            [] if has_fill or packed.name not in _DEFAULT_FILLS else [_DEFAULT_FILLS[packed.name]]
        )
        # xarray leaves the marks that it does not know in their packed form.
        marks += [_unpacked(value, unpacked_from) for value in (*marks, *fills)]
    signed_otherwise = stored.kind != dtype.kind != "f"
    flags = (
        (each, meaning)
        for value, meaning in _flags_in(stated, packed)
        for each in _storable([_unpacked(value, unpacked_from)], dtype, wraps=False)[:1]
    )
    return Encoding(
        dtype=dtype.name,
        nodata=_storable(marks, dtype, wraps=signed_otherwise),
        scale=scale,
        valid_range=_valid_range(stated, packed, packing),
        unpacked_from=unpacked_from,
        flags=tuple(flags),
    )


def _unpacked(value: Any, packing: tuple[str, float, float] | None) -> float:
    return float(value) * packing[1] + packing[2] if packing else float(value)


def _flags_in(stated: Mapping[str, Any], packed: np.dtype) -> list[tuple[Any, str]]:
    """CF's flag_values with their flag_meanings."""
    values = _numbers(stated.get("flag_values"))
    texts = (
        each.decode("latin-1") if isinstance(each, bytes) else str(each)
        for each in np.ravel(stated.get("flag_meanings", ""))
    )
    meanings = " ".join(texts).replace(",", " ").lower().split()
    if packed.kind == "u":  # perhaps written with signed numbers
        values = [float(value) % 2 ** (8 * packed.itemsize) for value in values]
    return list(zip(values, meanings, strict=True)) if len(values) == len(meanings) else []


def _true_type(dtype: np.dtype, stated: Mapping[str, Any]) -> np.dtype:
    """Classic netCDF has no unsigned types, so Snow CCI stores cloud (205) as -51."""
    word = stated.get("_unsigned", "")
    kind = {"true": "u", "false": "i"}.get(
        str(word.decode() if isinstance(word, bytes) else word).lower()
    )
    if dtype.kind == "b":
        return np.dtype("uint8")
    return np.dtype(f"{kind}{dtype.itemsize}") if kind and dtype.kind in "iu" else dtype


def _numbers(value: Any) -> list[Any]:
    """An attribute's numbers, each in its own type. GDAL keeps them as text, such as {0,100}."""
    if value is None:
        return []
    found: list[Any] = []
    for each in np.ravel(value):
        if isinstance(each, str | bytes):
            words = _NUMBER.findall(each if isinstance(each, str) else each.decode("latin-1"))
            found += [int(word) if word.lstrip("+-").isdigit() else float(word) for word in words]
        elif isinstance(each, int | float | np.number):
            found.append(each)
    return found


def _decimal(value: Any) -> float:
    """Through text, so that a float32 0.01 is 0.01."""
    return float(str(value))


def _scale_in(stated: Mapping[str, Any]) -> tuple[float, float]:
    factor, offset = (_numbers(stated.get(key)) for key in ("scale_factor", "add_offset"))
    return _decimal(factor[0]) if factor else 1, _decimal(offset[0]) if offset else 0


def _storable(marks: Iterable[Any], dtype: np.dtype, wraps: bool) -> tuple[float, ...]:
    """The marks as cells of this type hold them. One that no cell can hold marks nothing."""
    found: list[float] = []
    for mark in marks:
        if dtype.kind == "f":
            # A float32 attribute may stand on float64 cells, rounded or not.
            with np.errstate(over="ignore"):
                found += [float(dtype.type(each)) for each in (mark, _decimal(mark))]
        elif math.isfinite(mark) and mark == int(mark):
            limits = np.iinfo(dtype)
            whole = (int(mark) - limits.min) % 2**limits.bits + limits.min
            found += [whole] if wraps or whole == mark else []
    return tuple(dict.fromkeys(math.nan if math.isnan(each) else each for each in found))


def _valid_range(
    stated: Mapping[str, Any], packed: np.dtype, packing: tuple[float, float]
) -> tuple[float, float] | None:
    """In physical units. CF states it in packed ones, unless it is a float on whole numbers."""
    ends = _numbers(stated.get("valid_range"))
    if len(ends) != 2:
        low, high = (_numbers(stated.get(key)) for key in ("valid_min", "valid_max"))
        if not (low or high):
            return None
        ends = [*(low or [-math.inf])[:1], *(high or [math.inf])[:1]]
    is_whole = [isinstance(end, int | np.integer) for end in ends]
    if packed.kind == "u" and is_whole[1] and ends[1] < 0:  # written with signed numbers
        ends = [int(end) % 2 ** (8 * packed.itemsize) if end > -math.inf else end for end in ends]
    factor, offset = packing if any(is_whole) or packed.kind == "f" else (1, 0)
    first, second = (_decimal(end) * factor + offset for end in ends)
    return (
        None
        if math.isnan(first) or math.isnan(second)
        else (min(first, second), max(first, second))
    )


@dataclass(frozen=True)
class Decoder:
    """From cells as they are read to physical values.

    `wraps` reads signed bytes as unsigned. A cell within `slack` of a nodata value is missing.
    """

    nodata: tuple[float, ...] = ()
    scale: tuple[float, float] = (1, 0)
    wraps: bool = False
    slack: float = 0

    @classmethod
    def of(
        cls, layer: Layer, nodata: tuple[float, ...] | None = None, *, byte_codes: bool = False
    ) -> "Decoder":
        """`nodata` replaces the layer's own. `byte_codes` says that its codes run up to 255."""
        dtype, *packing = layer.packing
        wraps = byte_codes and dtype == "int8" and packing == [1, 0]
        marks = (value for value in (layer.nodata if nodata is None else nodata) if value == value)
        is_rounded = layer.unpacked_from is not None and not dtype.startswith("float")
        return cls(
            tuple(value + 256 * (wraps and value < 0) for value in marks),
            layer.scale,
            wraps,
            abs(packing[0]) / 4 if is_rounded else 0,
        )

    def without(self, *values: float) -> "Decoder":
        """For a layer in which these values mean something, whatever its tags say."""
        return replace(self, nodata=tuple(each for each in self.nodata if each not in values))

    def unsigned(self, values: np.ndarray) -> np.ndarray:
        if not self.wraps or values.dtype == np.uint8:
            return values
        return values.view(np.uint8) if values.dtype == np.int8 else values % 256

    def marked(self, values: np.ndarray, marks: Iterable[float] | None = None) -> np.ndarray:
        """Where `unsigned` values are nodata, or some of those marks."""
        found = np.zeros(values.shape, bool)
        with np.errstate(over="ignore"):
            for mark in self.nodata if marks is None else marks:
                found |= np.abs(values - mark) <= self.slack if self.slack else values == mark
        return found

    def is_missing(self, values: np.ndarray) -> np.ndarray:
        """Of cells as they are read: nodata, or NaN."""
        return np.asarray(self.marked(self.unsigned(values)) | (values != values))

    def physical(self, values: np.ndarray) -> np.ndarray:
        """Of `unsigned` values."""
        if self.scale == (1, 0):
            return values
        # Rounded, so that 70 × 0.01 meets a threshold of 0.7.
        with np.errstate(over="ignore"):
            return (values * np.float64(self.scale[0]) + self.scale[1]).astype(np.float32)

    def decode(self, values: np.ndarray) -> np.ndarray:
        """Physical values, with NaN where they are missing."""
        values = self.unsigned(values)
        physical = self.physical(values)
        return (
            np.where(self.marked(values), np.float32("nan"), physical) if self.nodata else physical
        )


def as_codes(values: np.ndarray) -> np.ndarray:
    """Packing leaves whole numbers slightly off, such as 39.999998 for 40."""
    if values.dtype.kind != "f":
        return values
    whole = np.rint(values)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - whole) < 0.005, whole, values)


def measurements(layer: Layer, values: np.ndarray) -> np.ndarray:
    """A layer such as a DEM, as float32 with NaN where it is missing or outside its range."""
    with np.errstate(over="ignore"):
        found = Decoder.of(layer).decode(values).astype(np.float32)
    if layer.valid_range:
        low, high = widened(*layer.valid_range)
        found[(found < low) | (found > high)] = np.nan
    return found


def widened(low: float, high: float, offset: float = 0) -> tuple[float, float]:
    """A range that also holds its ends as float32 arithmetic gives them."""
    return low - 3e-7 * (abs(low) + abs(offset)), high + 3e-7 * (abs(high) + abs(offset))
