"""What a download did, as data and in sentences."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snowchain.download.period import name_days

_MOST_GAPS_NAMED = 8


@dataclass
class Tally:
    """For one product. In a dry run, `files` and `megabytes` are what would be downloaded."""

    product: str
    files: int = 0
    megabytes: float = 0
    present: int = 0
    need_login: list[dt.date] = field(default_factory=list)
    gaps: list[dt.date] = field(default_factory=list)


@dataclass(frozen=True)
class Fetched:
    """The `folder`, the `paths` of its new files, and a tally for each of the `products`."""

    folder: Path
    dry_run: bool
    paths: list[Path] = field(default_factory=list)
    products: list[Tally] = field(default_factory=list)

    @property
    def summary(self) -> list[str]:
        lines = []
        for each in self.products:
            files, size = count_files(each.files), size_text(each.megabytes)
            done = f"to download, about {size}" if self.dry_run else f"downloaded, {size}"
            news = f"{files} {done}" if each.files else "nothing new"
            lines.append(f"{each.product}: {news}; {each.present:,} already in {self.folder}.")
            if each.gaps:
                lines.append(f"{each.product}: no map is listed for {_name_gaps(each.gaps)}.")
        return lines

    @property
    def results(self) -> dict[str, Any]:
        return {
            "out": self.folder,
            "dry_run": self.dry_run,
            "files": sum(each.files for each in self.products),
            "megabytes": sum(each.megabytes for each in self.products),
            "products": [vars(each) for each in self.products],
        }


def _name_gaps(days: list[dt.date]) -> str:
    """A whole record has dozens of old outages, and this is printed every month.

    >>> _name_gaps([dt.date(year, 1, 1) for year in range(2001, 2021)])[:65]
    '20 days (--json lists all). The latest are 2013-01-01, 2014-01-01'
    """
    starts = [day for at, day in enumerate(days) if not at or (day - days[at - 1]).days > 1]
    if len(starts) <= _MOST_GAPS_NAMED:
        return name_days(days)
    latest = name_days(day for day in days if day >= starts[-_MOST_GAPS_NAMED])
    return f"{len(days):,} days (--json lists all). The latest are {latest}"


def count_files(count: int) -> str:
    return f"{count:,} file{'s' * (count != 1)}"


def size_text(megabytes: float) -> str:
    """
    >>> size_text(0.042), size_text(12.34), size_text(55_000)
    ('42 kB', '12.3 MB', '55.0 GB')
    """
    if megabytes < 1:
        return f"{1000 * megabytes:.0f} kB"
    return f"{megabytes:.1f} MB" if megabytes < 1000 else f"{megabytes / 1000:.1f} GB"
