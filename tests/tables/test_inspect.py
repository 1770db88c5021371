"""`snowchain station inspect`."""

import json

import pandas as pd
from typer.testing import CliRunner

from snowchain.cli import app


def inspect(path, *flags):
    return CliRunner().invoke(app, ["station", "inspect", str(path), *flags])


def test_it_shows_what_was_read(write):
    days = pd.date_range("2001-01-01", "2002-12-31").delete([400, 401, 402, 500])
    rows = [f"Fasa,40859,{day:%Y-%m-%d},9,0.1" for day in days] + ["Lar,40873,2001-01-01,9,"]
    path = write("\n".join(["station,code,date,tmax,rain (cm)", *rows]))
    shown = " ".join(inspect(path).stdout.split())
    for part in (
        "Layout: a line for each station, date",
        "column 'rain (cm)', read as rain",
        "cm, converted to mm",
        "Gregorian",
        "40859 Fasa 2001-01-01 2002-12-31 4 3 2 1 365 1 40873 Lar - -",
    ):
        assert part in shown
    fasa, lar = json.loads(inspect(path, "--json").stdout)["stations"]
    assert (fasa["yearly_mean"], fasa["months_lost"], lar["first"]) == (365, 2, None)


def test_it_asks_what_the_studies_would(write):
    path = write("year,Oct,Nov,Dec,Jan\n2001,1,2,3,4\n")
    asked = inspect(path)
    assert (asked.exit_code, "--water-year" in asked.stderr) == (2, True)
    assert "2001-10 2002-01" in inspect(path, "--water-year", "start").stdout
