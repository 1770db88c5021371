import io
import json
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.output import json_text
from snowchain.output.documents import csv_bytes


def test_a_spreadsheet_finds_no_formula():
    table = pd.DataFrame({"=zone": ["=1+1", "@a", "-x", "-3.5", "a,b"], "value": -np.arange(5.0)})
    back = pd.read_csv(io.BytesIO(csv_bytes(table)))
    assert back["'=zone"].tolist() == ["'=1+1", "'@a", "'-x", "-3.5", "a,b"]
    assert back["value"].tolist() == [0, -1, -2, -3, -4]
    assert table["=zone"][0] == "=1+1"


def test_only_text_beyond_ascii_gets_a_byte_order_mark():
    assert csv_bytes(pd.DataFrame({"a": ["x"], "b": [np.nan]})) == b"a,b\nx,\n"
    assert csv_bytes(pd.DataFrame({"a": ["کرج"]})) == "a\nکرج\n".encode("utf-8-sig")


def test_json_is_strict():
    value = {
        1: [np.float32("nan"), np.inf, np.int64(3), np.True_, np.array([np.nan, 1])],
        "rows": pd.DataFrame({"a": [np.nan], "b": [2]}),
        "others": (PureWindowsPath(r"C:\snow"), Month(2020, 3)),
    }
    assert json.loads(json_text(value)) == {
        "1": [None, None, 3, True, [None, 1]],
        "rows": [{"a": None, "b": 2}],
        "others": ["C:/snow", "2020-03"],
    }
