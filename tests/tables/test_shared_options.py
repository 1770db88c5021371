"""The flags, the study keys and the reader's options are one set."""

import inspect

import typer
from typer.testing import CliRunner

from snowchain.cli.table_options import TableFile, TableOptions, with_table_options
from snowchain.tables import read_stations
from snowchain.workflow.table_study import TableStudy


def test_every_option_is_a_flag_and_a_key():
    @with_table_options
    def command(*, table: TableOptions) -> None: ...

    options = set(inspect.signature(read_stations).parameters) - {"source", "quantity"}
    assert set(inspect.signature(command).parameters) == options
    assert set(TableStudy.model_fields) - {"out"} == options


def test_flags_reach_the_reader(write):
    app = typer.Typer()

    @app.command()
    @with_table_options
    def command(file: TableFile, *, table: TableOptions) -> None:
        print(TableStudy.build(table).read_table(file).daily()["B"].tolist())

    path = write("date,A,B\n01/02/2001,x,1\n02/02/2001,1,-5\n")
    flags = ["--stations", "B", "--missing", "-5", "--units", "cm", "--date-order", "dmy"]
    assert CliRunner().invoke(app, [str(path), *flags]).output == "[10.0, nan]\n"


def test_a_study_takes_one_code_or_many():
    assert TableStudy.build({"missing": 999}).missing == ("999",)
    assert TableStudy.build({"missing": [999.9, "lost"]}).missing == ("999.9", "lost")
