"""How to read an archive: the options that every raster command shares."""

import math
import re
from collections.abc import Mapping
from typing import Any

from snowchain.errors import SettingsError, warn
from snowchain.options import Settings, declared, flag_of, pick
from snowchain.options.snow import ReadingOptions, SnowRuleOptions
from snowchain.text import plain

Ranges = tuple[tuple[float, float], ...]
# The options that decide what counts as snow, and so must not change between fit and forecast.
SNOW_RULES = tuple(declared(SnowRuleOptions))
DAY_RULES = ("min_snow_days", "min_clear_days")
_CODE_RULES = tuple(name for name in SNOW_RULES if name not in ("merge", "statistic", *DAY_RULES))


class ReadOptions(Settings):
    GROUP = ReadingOptions

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> "ReadOptions":
        """From a command's options, which hold others too."""
        return cls(**pick(cls.GROUP, options))

    def check(self) -> None:
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise SettingsError(f"--threshold is {self.threshold}, but must be a number.")
        if self.valid_range is not None and not self.valid_range[0] <= self.valid_range[1]:
            raise SettingsError(f"--valid-range is {self.valid_range}: give the low end first.")
        if (self.snow_codes is None) != (self.no_snow_codes is None):
            raise SettingsError("Give --snow-codes and --no-snow-codes together.")
        if self.like is not None and (self.target_crs is not None or self.resolution is not None):
            raise SettingsError("Give --like, or --target-crs and --resolution, but not both.")
        if self.target_crs is not None and self.resolution is None:
            raise SettingsError("--target-crs needs --resolution, in the units of that CRS.")
        if self.zone_field is not None and self.zones is None:
            raise SettingsError("--zone-field names a column of --zones, which was not given.")
        self.nodata_values  # noqa: B018  (validates)

    @property
    def nodata_values(self) -> tuple[float, ...] | None:
        """What replaces the files' own nodata tag, if anything does."""
        if self.nodata is None:
            return None
        try:
            return () if str(self.nodata).lower() == "none" else (float(self.nodata),)
        except ValueError:
            raise SettingsError(f"--nodata is {self.nodata!r}: give a number, or none.") from None

    @property
    def guards_days(self) -> bool:
        return bool(self.min_snow_days > 1 or self.min_clear_days > 1)

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults, as they can be recorded."""
        recorded = {}
        for name, each in declared(self.GROUP).items():
            value = getattr(self, name)
            if hasattr(value, "dims") or bool(getattr(value, "ndim", 0)):
                recorded[name] = f"<{type(value).__name__}>"
            elif value is not False and value != each.option.usual:
                recorded[name] = value
        return recorded

    def inheriting(self, rules: Mapping[str, Any]) -> "ReadOptions":
        """Take the snow rules that are not given here, and say where the two differ."""
        own = self.given()
        reads_otherwise = any(
            name in own and own[name] != rules.get(name) for name in ("product", "snow_codes")
        )
        taken: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in rules.items()
            if name not in (*own, "statistic") and not (reads_otherwise and name in _CODE_RULES)
        }
        if taken:
            warn(f"The scenes are read as the model's were, with {_flags(taken)}.")
        if "threshold" in own and rules.get("threshold", self.threshold) != self.threshold:
            warn(f"The model was fitted with --threshold {rules['threshold']:g}, not this one.")
        return self.replace(**taken)


def _flags(options: Mapping[str, Any]) -> str:
    return " ".join(f"{flag_of(name)} {value}" for name, value in options.items())


def parse_codes(codes: Any, flag: str) -> Ranges:
    """Read '1,2,40-100' or a list of whole numbers.

    >>> parse_codes("200, 40-100", "--snow-codes")
    ((200, 200), (40, 100))
    """
    text = str(codes) if isinstance(codes, str | int) else ",".join(map(str, codes))
    ranges = []
    for part in re.split(r"[,;،\s]+", plain(text).strip()):
        match = re.fullmatch(r"(-?\d+)(?:-(-?\d+))?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise SettingsError(f"{flag} {text!r} is not a list of codes. Write 1,2 or 40-100.")
        ranges.append((int(match[1]), int(match[2] or match[1])))
    return tuple(ranges)
