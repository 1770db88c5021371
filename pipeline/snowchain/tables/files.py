"""From a path to sheets of cells: folders, compression, encodings and separators."""

import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from snowchain import signatures
from snowchain.errors import InputError, warn
from snowchain.tables.sheet import Batch, Sheet, sheet_of_batches, sheet_of_rows
from snowchain.tables.words import role_of
from snowchain.text import decode_unicode, plain

MAX_BYTES = 500_000_000

_TABLE_SUFFIX = re.compile(r"|\.(csv|tsv|tab|txt|dat|prn|dly|rdb|day|mon|xls[xm]?|gz|\d+)", re.I)
# Where several occur on most lines the first wins, as a comma may be a decimal mark.
_SEPARATORS = "\t;|؛,،"
_HEADER_ROLES = ("date", "year", "water_year", "month", "station", "station_word", "lon", "lat")
_SAMPLE_LINES = 400
_BATCH_ROWS = 256
_MOST_LINES_IN_A_ROW = 4
_SPACED_FIELD = re.compile(r'"[^"]*"|\S+')
_SPACED_DECIMALS = re.compile(r"[^\s,;|]+( +(-?\d+,\d+|[^\s,;|]+))+")


def files_in(folder: Path) -> tuple[list[Path], list[Path]]:
    """The files that may be tables, and the others. Hidden ones and Excel's locks are neither."""
    try:
        found = sorted(p for p in folder.iterdir() if p.is_file() and p.name[0] not in ".~")
        tables = [each for each in found if _TABLE_SUFFIX.fullmatch(each.suffix)]
        check_size(folder, sum(each.stat().st_size for each in tables))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror}. Give a table.") from error
    return tables, [each for each in found if each not in tables]


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(signatures.GZIP)
            stream = gzip.GzipFile(fileobj=file) if is_packed else file
            check_size(path, path.stat().st_size)
            content = io.BytesIO()
            while block := stream.read(1 << 22):
                content.write(block)
                check_size(path, content.tell())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Fetch it again.") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {cause}. Give the path of a table.") from error
    return content.getvalue()


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{path} holds over {MAX_BYTES // 10**6} MB, more than snowchain reads. Split it."
        )


def stem_of(path: Path) -> str:
    return plain(Path(path.name.removesuffix(".gz")).stem)


def decode(content: bytes, path: Path, encoding: str | None) -> str:
    """Text with \\n for every line end."""
    text = decode_unicode(content)
    # A code page given for one file of a study must not spoil another that is in Unicode.
    if text is None:
        text = _decode_legacy(content, path, encoding)
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path} is not a text table or a workbook. Save it as CSV or .xlsx.")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def _decode_legacy(content: bytes, path: Path, encoding: str | None) -> str:
    if encoding is not None:
        try:
            return content.decode(encoding)
        except UnicodeError as error:
            raise InputError(f"{path} is not in {encoding}. Give another --encoding.") from error
    # One damaged byte must not change how every other name is spelled.
    mended = content.decode("utf-8-sig", "replace")
    damaged = mended.count("\ufffd")
    if len(mended) - len(mended.encode("ascii", "ignore")) > 4 * damaged:
        line = mended.count("\n", 0, mended.index("\ufffd")) + 1
        raise InputError(
            f"{path}, line {line}: a byte is not UTF-8 as the rest is. Retype the line."
        )
    # Persian letters come in runs; accented Latin ones stand among plain letters.
    runs = re.findall(rb"[\x80-\x9f\xa1-\xff]+", content[:1_000_000])
    in_words = sum(len(run) for run in runs if len(run) >= 3)
    guess = "cp1256" if 2 * in_words > sum(map(len, runs)) else "cp1252"
    if b"\x00" not in content:
        warn(f"{path} is not Unicode, and is read as {guess}. If names look odd, give --encoding.")
    return content.decode(guess, "replace")


def text_sheet(text: str, path: Path) -> Sheet:
    declared = re.match(r'\ufeff?"?sep=(.)"?[^\w\n]*\n', text, re.I)
    if declared:
        text = "\n" + text[declared.end() :]
    separator = declared[1] if declared and declared[1] != '"' else _find_separator(text)
    if separator == " ":
        return sheet_of_rows(_spaced_rows(text), str(path), stem_of(path), separator=separator)
    batches = _separated_rows(text, separator, path)
    return sheet_of_batches(batches, str(path), stem_of(path), separator=separator)


def _lines(text: str) -> Iterator[str]:
    """As a file gives them, without a second copy of the whole text."""

    def blocks() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + (1 << 20)) + 1 or len(text)
            yield io.StringIO(text[start:end])
            start = end

    return itertools.chain.from_iterable(blocks())


def _find_separator(text: str) -> str:
    """One that most lines of data hold and, if possible, the header too."""
    head = [line.strip()[:2000] for line in itertools.islice(_lines(text), _SAMPLE_LINES)]
    lines = [line for line in head if re.search(r"\d", line) and line[0] != "#"]
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines[-50:]]
    counts = {each: sum(each in line for line in unquoted) for each in _SEPARATORS}
    most = max(counts.values())
    common = [each for each, count in counts.items() if count and count >= 0.6 * most]
    spaced = sum(" " in line for line in unquoted)
    if common == ["\t"] and any(map(_parts_time_by_spaces, head)):
        return " "
    for each in common:
        firsts = (line.split(each, 6)[:6] for line in head if each in line)
        if any(role_of(plain(cell)) in _HEADER_ROLES for cells in firsts for cell in cells):
            return each
    has_only_decimal_commas = all(_SPACED_DECIMALS.fullmatch(line) for line in unquoted[-3:])
    if spaced > 2 * most or (spaced and has_only_decimal_commas):
        return " "
    return common[0] if common else ","


def _parts_time_by_spaces(line: str) -> bool:
    """A header that begins "Year Month Day" is parted by any blank, though its rows hold tabs."""
    return [role_of(word) for word in line.split(" ", 2)[:2]] == ["year", "month"]


def _spaced_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(_lines(text), 1):
        yield number, _SPACED_FIELD.findall(line) if '"' in line else line.split()


def _separated_rows(text: str, separator: str, path: Path) -> Iterator[Batch]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    while True:
        first, is_broken = reader.line_num + 1, False
        rows: list[list[str]] = []
        try:
            rows.extend(itertools.islice(reader, _BATCH_ROWS))
        except csv.Error:
            is_broken = True
        lines = list(range(first, reader.line_num + 1))
        if is_broken or len(lines) != len(rows):
            lines = _first_lines(rows, first, is_broken, path)
        if not rows:
            return
        yield lines, rows


def _first_lines(rows: list[list[str]], first: int, is_broken: bool, path: Path) -> list[int]:
    """Where each row starts. A quoted cell may hold a few line breaks, but not swallow the file."""
    spans = (1 + sum(cell.count("\n") for cell in cells) for cells in rows)
    short = itertools.takewhile(lambda span: span <= _MOST_LINES_IN_A_ROW, spans)
    *lines, following = itertools.accumulate(short, initial=first)
    if is_broken or len(lines) < len(rows):
        raise InputError(
            f"{path}, line {following}: a cell runs on too long. Close its quotation mark."
        )
    return lines
