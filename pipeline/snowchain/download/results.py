"""What a download did, as data and in sentences."""

import datetime as dt
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from snowchain.download.period import name_days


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
                lines.append(f"{each.product}: no map is listed for {name_days(each.gaps)}.")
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
