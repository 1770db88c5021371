"""`snowchain station screen`."""

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.cli.table_options import TableFile
from snowchain.options.annual import ScreenOptions


@with_flags(ScreenOptions)
def screen(
    file: TableFile, out: Out = RESULTS / "screen", as_json: Json = False, *, options: Given
) -> None:
    """Check annual series for gaps, outliers, trends and their probability distribution.

    Example: snowchain station screen annual_rain.csv --out screening
    """
    from snowchain.workflow.screen import ScreenStudy

    show_outcome(ScreenStudy.build({"input": file, "out": out, **options}).run(), as_json)
