"""Tables and records as CSV and JSON text."""

import json
import math
import re
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


def csv_bytes(table: "pd.DataFrame") -> bytes:
    """CSV without the index, in which a spreadsheet finds no formula and keeps Persian text."""
    safe = table.rename(columns=_as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            column = safe.iloc[:, position].astype(object)
            changed = {old: new for old in column.unique() if (new := _as_text(old)) is not old}
            if changed:
                safe.isetitem(position, column.replace(changed))
        elif dtype == "float64":
            # The same text as `float_format` gives, but sooner.
            texts = [f"{x:.10g}" if x == x else "" for x in safe.iloc[:, position].tolist()]
            safe.isetitem(position, np.array(texts, object))
    text = safe.to_csv(index=False, float_format="%.10g", lineterminator="\n")
    # Excel needs the byte-order mark to read UTF-8; plain ASCII is better off without it.
    return str(text).encode("ascii" if text.isascii() else "utf-8-sig")


def _as_text(value: Any) -> Any:
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return "'" + value
    return value


def json_text(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: NaN is null, and a DataFrame is a list of rows."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "columns"):
        return _plain(value.astype(object).where(value.notna(), None).to_dict("records"))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    return value.as_posix() if isinstance(value, PurePath) else str(value)
