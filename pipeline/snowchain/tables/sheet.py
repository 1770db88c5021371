"""A grid of cells, whatever it came from. Each distinct cell is stored, and parsed, once."""

import datetime as dt
import itertools
import re
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from snowchain.errors import InputError
from snowchain.tables.units import Unit
from snowchain.tables.words import role_of
from snowchain.text import plain

MAX_CELLS = 100_000_000
EMPTY = 0
SAMPLE = 40
_NARROW = str.maketrans("０１２３４５６７８９．－／（）［］", "0123456789.-/()[]")
_EDGES = re.compile(r"^[\s\u200c\u200d]+|(?<![\s\u200c\u200d])[\s\u200c\u200d]+$")
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*?)'?|"(.*)\"""")

# Line numbers, and the cells on each line.
Batch = tuple[list[int], Sequence[Sequence[Any]]]
# From a position among some cells to its place in the file, in words.
Locator = Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Sheet:
    """`items[codes[row, column]]` is a cell: trimmed text, or a number that was stored as one.

    Attributes:
        source: How messages name the sheet.
        name: The station, if the cells name none.
        lines: Each row's place in the file, from 1. Empty rows are left out.
        widths: The number of fields in each row of a text file.
        separator: What parted the fields of a text file.
        unit: The unit that the file's format prescribes.
        agency: Whose format the cells were taken from, if they were rearranged.
        taken: Which of that format's columns they hold, in words.
    """

    source: str
    name: str
    items: np.ndarray
    codes: np.ndarray
    lines: np.ndarray
    widths: np.ndarray | None = None
    separator: str = ""
    line_word: str = "line"
    unit: Unit | None = None
    agency: str = ""
    taken: str = ""

    def __len__(self) -> int:
        return len(self.codes)

    def text(self, code: int) -> str:
        item = self.items[code]
        return item if isinstance(item, str) else repr(float(item)).removesuffix(".0")

    def row(self, row: int) -> list[str]:
        return [self.text(code) for code in self.codes[row].tolist()]

    def distinct(self, codes: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The texts of some cells in order of appearance, and each cell's place among them."""
        positions, found = pd.factorize(codes)
        return [self.text(code) for code in found.tolist()], positions

    def sample(self, column: int) -> list[str]:
        """Some distinct cells of a column, from its top."""
        codes = pd.unique(self.codes[:, column])
        return [self.text(code) for code in codes[codes != EMPTY][:SAMPLE]]

    def where(self, row: int) -> str:
        return f"{self.source}, {self.line_word} {self.lines[row]}"

    def take(self, rows: Any) -> "Sheet":
        widths = None if self.widths is None else self.widths[rows]
        return replace(self, codes=self.codes[rows], lines=self.lines[rows], widths=widths)

    def transposed(self) -> "Sheet":
        lines = np.arange(1, self.codes.shape[1] + 1)
        turned = replace(self, codes=self.codes.T, lines=lines, widths=None, line_word="column")
        return turned.take(turned.codes.any(axis=1))


def sheet_of_rows(
    rows: Iterable[tuple[int, Sequence[Any]]], source: str, name: str, **details: Any
) -> Sheet:
    """Collect pairs of line number and cells."""
    return sheet_of_batches((([line], [cells]) for line, cells in rows), source, name, **details)


def sheet_of_batches(batches: Iterable[Batch], source: str, name: str, **details: Any) -> Sheet:
    """Collect many rows at a time, which spares a long file a Python step for each."""
    seen: dict[Any, int] = defaultdict(itertools.count(EMPTY + 1).__next__, {"": EMPTY})
    flat, widths, lines = array("i"), array("i"), array("i")
    widest = 1
    for numbers, rows in batches:
        sizes = list(map(len, rows))
        widest = max(widest, max(sizes))
        if widest * (len(lines) + len(rows)) > MAX_CELLS:
            raise InputError(
                f"{source} has over {MAX_CELLS:,} cells, more than snowchain reads. Split it."
            )
        flat.fromlist(list(map(seen.__getitem__, itertools.chain.from_iterable(rows))))
        widths.fromlist(sizes)
        lines.fromlist(numbers)
    items, merged = _tidy(seen)
    counts = np.asarray(widths)
    codes = np.zeros((len(lines), widest), np.int32)
    codes[np.arange(widest) < counts[:, None]] = merged[np.asarray(flat)]
    is_text = bool(details.get("separator"))
    sheet = Sheet(source, name, items, codes, np.asarray(lines), counts if is_text else None)
    return replace(sheet, **details).take(codes.any(axis=1))


def sheet_of_frame(data: pd.DataFrame | pd.Series, source: str) -> Sheet:
    """The header, then the rows. An index that is not a mere row count comes first."""
    if isinstance(data, pd.Series):
        data = data.to_frame("station 1" if data.name is None else data.name)
    labels = [_label(label) for label in data.columns]
    columns = [data.iloc[:, position] for position in range(data.shape[1])]
    if not _counts_rows(data.index, labels):
        levels = range(data.index.nlevels)
        labels = [_label(name) for name in data.index.names] + labels
        columns = [data.index.get_level_values(level) for level in levels] + columns
        if labels[0] == "" and data.index.nlevels == 1 and data.index.dtype.kind in "iu":
            labels[0] = "year"
    heading, codes_of_labels = _tidy(["", *labels])
    parts, offset = [heading], len(heading)
    codes = np.empty((len(data) + 1, len(columns)), np.int32)
    codes[0] = codes_of_labels[1:]
    for position, column in enumerate(columns):
        found, distinct = pd.factorize(column)
        items, merged = _tidy_column(distinct)
        codes[1:, position] = np.where(merged == EMPTY, EMPTY, merged + offset)[found + 1]
        parts.append(items)
        offset += len(items)
    lines = np.arange(len(codes))
    sheet = Sheet(source, "station 1", np.concatenate(parts), codes, lines, line_word="row")
    return sheet.take(codes.any(axis=1))


def _counts_rows(index: pd.Index, labels: list[str]) -> bool:
    if index.nlevels > 1 or index.name is not None or index.dtype.kind not in "iu":
        return False
    has_own_key = {"date", "year", "month", "station", "station_word"} & set(map(role_of, labels))
    return bool(has_own_key) or len(index) == 0 or index.min() == 0


def _label(label: Any) -> str:
    if isinstance(label, tuple):
        return " ".join(map(_label, label)).strip()
    item = _item(label)
    return item if isinstance(item, str) else repr(item).removesuffix(".0")


def _tidy_column(distinct: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    if distinct.dtype.kind in "fiub":
        numbers = np.asarray(distinct)
        # By way of its digits, a single-precision 0.7 stays 0.7 and meets a threshold of 0.7.
        if numbers.dtype == np.float32:
            numbers = numbers.astype(str)
        items = np.concatenate([np.array([""], object), numbers.astype(float).astype(object)])
        return items, np.arange(len(items))
    if isinstance(distinct, pd.DatetimeIndex):
        distinct = np.datetime_as_string(distinct.tz_localize(None).to_numpy(), "D").tolist()
    return _tidy(["", *distinct])


def _tidy(cells: Iterable[Any]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct cleaned cells, and the code of each given one. The first must be empty."""
    seen: dict[Any, int] = defaultdict(itertools.count().__next__)
    codes = np.array([seen[_item(cell)] for cell in cells], np.int32)
    return np.array(list(seen), object), codes


def _item(cell: Any) -> str | float:
    if isinstance(cell, str):
        text = cell.strip() if cell.isascii() else _EDGES.sub("", plain(cell).translate(_NARROW))
        if text[:1] in "='\"" and (match := _KEPT_AS_TEXT.fullmatch(text)):
            return (match[1] or match[2] or match[3] or "").strip()
        return " ".join(text.split()) if "\n" in text else text
    if cell is None or cell is pd.NaT or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, int | float | np.number):
        return float(cell)
    return cell.isoformat()[:10] if isinstance(cell, dt.date) else str(cell)
