"""What can be downloaded, and the files that a service offers."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from snowchain.errors import SettingsError
from snowchain.text import suggest


@dataclass(frozen=True)
class Dataset:
    """`sources` are in order of preference. `megabytes` is a typical whole file at the first."""

    name: str
    sources: tuple[str, ...]
    layers: tuple[str, ...]
    megabytes: float
    version: str = ""  # as CMR writes it
    collection: str = ""  # at the Planetary Computer
    days: int = 1  # that one file covers
    ended: str = ""  # advice for a satellite that has stopped

    @cached_property
    def file_names(self) -> re.Pattern[str]:
        """Finds the stem of a file's name, with its day, tile and production."""
        if self.name.startswith("ims"):
            size = self.name.removeprefix("ims-")
            stem = rf"ims(?P<day>\d{{7}})(_00UTC)?_{size}(?P<tile>)(_v(?P<made>\d\.\d))?"
        else:
            stem = (
                rf"{self.name}\.A(?P<day>\d{{7}})\.(?P<tile>h\d\dv\d\d)\.{self.version:0>3}"
                r"(\.(?P<made>\d{13}))?"
            )
        return re.compile(rf"(?<![A-Za-z0-9.]){stem}(?!\d)", re.ASCII)


_MODIS = ("planetary-computer", "nsidc")
_DAILY = ("NDSI_Snow_Cover",)
_EIGHT_DAY = ("Maximum_Snow_Extent", "Eight_Day_Snow_Cover")
_FILLED = ("CGF_NDSI_Snow_Cover", "Cloud_Persistence")
_IMS = ("IMS_Surface_Values",)
_SUOMI = "Suomi NPP is reported to have ended in November 2026. VJ110A1 and VJ210A1 continue."

WEEKLY = Dataset("noaa-weekly", ("noaa",), ("snow_cover_extent",), 24.6)
DEM = Dataset("dem", ("copernicus",), ("elevation",), 5)
DATASETS = (
    Dataset("MOD10A1", _MODIS, _DAILY, 1.2, "61", "modis-10A1-061"),
    Dataset("MYD10A1", _MODIS, _DAILY, 1.2, "61", "modis-10A1-061"),
    Dataset("MOD10A2", _MODIS, _EIGHT_DAY, 1.2, "61", "modis-10A2-061", days=8),
    Dataset("MYD10A2", _MODIS, _EIGHT_DAY, 1.2, "61", "modis-10A2-061", days=8),
    Dataset("MOD10A1F", ("nsidc",), _FILLED, 2.3, "61"),
    Dataset("MYD10A1F", ("nsidc",), _FILLED, 2.3, "61"),
    Dataset("VNP10A1", ("nsidc",), _DAILY, 6, "2", ended=_SUOMI),
    Dataset("VJ110A1", ("nsidc",), _DAILY, 6, "2"),
    Dataset("VJ210A1", ("nsidc",), _DAILY, 6, "2"),
    Dataset("VNP10A1F", ("nsidc",), _FILLED, 6, "2", ended=_SUOMI),
    Dataset("VJ110A1F", ("nsidc",), _FILLED, 6, "2"),
    Dataset("VJ210A1F", ("nsidc",), _FILLED, 6, "2"),
    Dataset("ims-24km", ("noaa",), _IMS, 0.03),
    Dataset("ims-4km", ("noaa",), _IMS, 0.4),
    Dataset("ims-1km", ("noaa",), _IMS, 3),
    WEEKLY,
    DEM,
)
_BY_NAME = {each.name.lower(): each for each in DATASETS}
_BY_NAME["ims"] = _BY_NAME["ims-4km"]

# A day and a tile. A product with no tiles has "".
Key = tuple[dt.date, str]


def dataset_named(name: str) -> Dataset:
    base, _, version = name.lower().partition(".")
    dataset = _BY_NAME.get(base)
    if dataset is None or version.lstrip("0") not in ("", dataset.version):
        choices = [each.name for each in DATASETS]
        raise SettingsError(f"{name!r} cannot be downloaded. {suggest(base, choices)}")
    return dataset


@dataclass(frozen=True, slots=True)
class Granule:
    """One day of one tile. `stem` holds only what a strict pattern matched, so it is a safe name.

    `made` orders the productions of a granule. `links` has one address for each layer, or one
    for the whole file.
    """

    stem: str
    day: dt.date
    tile: str
    made: str
    source: str = ""
    links: tuple[str, ...] = ()
    megabytes: float = 0

    @classmethod
    def named(cls, dataset: Dataset, *texts: object) -> "Granule | None":
        """From the fullest name in the texts. None if they name no granule of the dataset."""
        matches = filter(None, (dataset.file_names.search(str(text)) for text in texts))
        match = max(matches, key=lambda each: len(each[0]), default=None)
        if match is None:
            return None
        try:
            day = dt.datetime.strptime(match["day"], "%Y%j").date()
        except ValueError:
            return None
        return cls(match[0], day, match["tile"], match["made"] or "")

    @property
    def key(self) -> Key:
        return self.day, self.tile


def newest(granules: Iterable[Granule]) -> dict[Key, Granule]:
    return {each.key: each for each in sorted(granules, key=lambda each: (each.key, each.made))}
