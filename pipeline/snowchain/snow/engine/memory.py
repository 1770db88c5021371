"""What the steps of a run remember of the last run into the same folder."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from snowchain.cache import Arrays, Cache, digest
from snowchain.calendars import Month


@dataclass(frozen=True)
class Memory:
    """`marks` are digests of all that each monthly map depends on; `shared`, of all else."""

    cache: Cache
    marks: Mapping[Month, str]
    shared: str

    def key(self, months: Iterable[Month], *settings: object) -> str:
        """Of a result that comes from those months' maps and those settings."""
        marks = [(str(month), self.marks.get(month)) for month in months]
        return digest(self.shared, marks, settings)

    def recall(self, name: str, key: str, work: Callable[[], Arrays]) -> Arrays:
        """The stored arrays, or those that `work` makes, which are then stored."""
        if (arrays := self.cache.load(name, key)) is None:
            self.cache.save(name, key, arrays := work())
        return arrays
