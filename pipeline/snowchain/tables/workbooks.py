"""The sheets of an Excel workbook, .xlsx or .xls."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from snowchain.errors import InputError, SnowchainError
from snowchain.tables.files import check_size, decode, read_bytes, stem_of, text_sheet
from snowchain.tables.sheet import Sheet, sheet_of_rows
from snowchain.text import plain, suggest

ALL_SHEETS = "all"

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ZERO_PADDED = re.compile("00+")


class _Page(NamedTuple):
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[Sequence[Any]]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLSX, _XLS))


def sheets_in(path: Path) -> list[Sheet]:
    """The visible sheets of a workbook, or the one of a text table."""
    content = read_bytes(path)
    if is_workbook(content):
        return workbook_sheets(content, path, None)
    return [text_sheet(decode(content, path, None), path)]


def workbook_sheets(content: bytes, path: Path, wanted: str | None) -> list[Sheet]:
    """The named sheet, or all the visible ones."""
    is_old = content.startswith(_XLS)
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            pages = _xls_pages(content) if is_old else _xlsx_pages(content, path)
            return [_sheet(page, path, len(pages) > 1) for page in _choose(pages, path, wanted)]
    except (SnowchainError, KeyboardInterrupt, SystemExit):
        raise
    # A damaged workbook raises whatever its parser meets, and calamine's panic is no Exception.
    except BaseException as error:
        kind = ".xls" if is_old else ".xlsx"
        first = (
            "Remove its password if it has one" if is_old else "Unpack it if it is a zip archive"
        )
        raise InputError(
            f"{path} is not a readable {kind} workbook. {first}, or save it again as .xlsx or CSV."
        ) from error


def _choose(pages: list[_Page], path: Path, wanted: str | None) -> list[_Page]:
    by_title = {plain(page.title).strip().casefold(): page for page in pages}
    name = plain(wanted or "").strip().casefold()
    if name in by_title:
        return [by_title[name]]
    if name in ("", ALL_SHEETS):
        return [page for page in pages if page.is_visible]
    if name.isdecimal() and 1 <= int(name) <= len(pages):
        return [pages[int(name) - 1]]
    titles = [page.title for page in pages]
    raise InputError(f"{path} has no sheet {wanted!r}. {suggest(name, titles)}")


def _sheet(page: _Page, path: Path, is_one_of_many: bool) -> Sheet:
    rows = enumerate(page.rows(), 1)
    if is_one_of_many:
        source, name = f"{path}, sheet {page.title!r}", plain(page.title).strip()
        return sheet_of_rows(rows, source, name, line_word="row")
    return sheet_of_rows(rows, str(path), stem_of(path), line_word="row")


def _xls_pages(content: bytes) -> list[_Page]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> Iterable[Sequence[Any]]:
        return book.get_sheet_by_name(title).to_python(skip_empty_area=False)

    return [
        _Page(each.name, each.visible == SheetVisibleEnum.Visible, partial(rows, each.name))
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


def _xlsx_pages(content: bytes, path: Path) -> list[_Page]:
    """By openpyxl, which unlike calamine gives a number's format, and so an id's leading zeros."""
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def rows(page: Any) -> Iterable[Sequence[Any]]:
        # The size that a workbook records for a sheet is often wrong.
        page.reset_dimensions()
        return map(_row_values, page.iter_rows())

    return [
        _Page(page.title, page.sheet_state == "visible", partial(rows, page))
        for page in book.worksheets
    ]


def _row_values(cells: Any) -> list[Any]:
    values = [_shown(cell) if type(cell.value) is int else cell.value for cell in cells]
    while values and values[-1] is None:
        values.pop()
    return values


def _shown(cell: Any) -> int | str:
    """An id such as 02347500 is often a number formatted with leading zeros."""
    form = cell.number_format
    return str(cell.value).zfill(len(form)) if _ZERO_PADDED.fullmatch(form) else cell.value
