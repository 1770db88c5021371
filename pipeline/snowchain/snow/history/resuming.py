"""The last run's sums that still hold. A month's sums rest on every year of that month."""

import zlib
from typing import NamedTuple

import numpy as np

from snowchain.archive import Archive
from snowchain.cache import Arrays, digest
from snowchain.grid import Window
from snowchain.snow.engine.memory import Memory
from snowchain.snow.history.levels import Levels

_NAME = "history"


class SeenMonths(NamedTuple):
    """For each cell, a bit for every calendar month in which it was ever known."""

    packed: dict[Window, bytes]
    still_true: int  # the bits of the months that have not changed

    @staticmethod
    def pack(bits: np.ndarray) -> bytes:
        return zlib.compress(bits.astype("<u2").tobytes(), 1)

    def of(self, window: Window) -> np.ndarray:
        if not self.still_true:
            return np.zeros(window.height * window.width, np.uint16)
        return np.frombuffer(zlib.decompress(self.packed[window]), "<u2") & self.still_true


class EarlierSums:
    """`numbers` are the calendar months that need not be added up again."""

    def __init__(
        self, archive: Archive, windows: list[Window], levels: Levels, memory: Memory | None
    ) -> None:
        self._memory, self._numbers = memory, np.array([each.number for each in archive.months])
        self._stored: Arrays = {}
        self._marks: list[str] = []
        if memory is not None:
            self._key = digest(memory.shared, windows, levels.lowest, levels.bands, levels.in_band)
            self._stored = memory.cache.load(_NAME, self._key) or {}
            self._marks = [
                memory.key(each for each in archive.months if each.number == number)
                for number in range(1, 13)
            ]
        pairs = enumerate(zip(self._marks, self._stored.get("marks", ()), strict=False), 1)
        self.numbers = {number for number, (now, before) in pairs if now == before}
        packed = {each: self._stored[_name_of(each)].tobytes() for each in windows if self.numbers}
        self.seen = SeenMonths(packed, sum(1 << number for number in self.numbers))

    def complete(self, by_month: Arrays, seen: dict[Window, bytes]) -> None:
        """Fill in the months that were not added up again, and store them all."""
        for number in self.numbers:
            for name, sums in by_month.items():
                sums[self._numbers == number] = self._stored[name][
                    self._stored["numbers"] == number
                ]
        if self._memory is not None and len(self.numbers) < 12:
            more = {_name_of(each): np.frombuffer(seen[each], np.uint8) for each in seen}
            more |= {"marks": np.array(self._marks), "numbers": self._numbers}
            self._memory.cache.save(_NAME, self._key, by_month | more)


def _name_of(window: Window) -> str:
    return f"seen {window.row} {window.column}"
