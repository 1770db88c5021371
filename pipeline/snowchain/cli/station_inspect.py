"""`snowchain station inspect`."""

from snowchain.cli.console import Json, show
from snowchain.cli.flags import Given, with_flags
from snowchain.cli.table_options import TableFile
from snowchain.options.tables import TableOptions


@with_flags(TableOptions)
def inspect(file: TableFile, as_json: Json = False, *, options: Given) -> None:
    """Show how a file is read: layout, column, unit, calendar, stations, gaps and yearly means.

    Example: snowchain station inspect rain.xlsx
    """
    from snowchain.errors import collect_warnings
    from snowchain.tables import read_stations
    from snowchain.tables.inspection import inspect_table, inspection_lines

    with collect_warnings() as warnings:
        table = read_stations(file, **options)
    found = inspect_table(table)
    show(inspection_lines(table, found), {**found, "warnings": warnings}, as_json)
