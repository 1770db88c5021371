"""`snowchain station annual`."""

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.cli.table_options import TableFile
from snowchain.options.annual import AnnualOptions


@with_flags(AnnualOptions)
def annual(
    file: TableFile, out: Out = RESULTS / "annual", as_json: Json = False, *, options: Given
) -> None:
    """Forecast, simulate and map a network's annual rainfall with Matalas's model.

    The forecast follows the last year of the record, or that of --train and --test.

    Example: snowchain station annual annual_rain.csv --sites sites.csv --simulate 30
    """
    from snowchain.workflow.annual import AnnualStudy

    show_outcome(AnnualStudy.build({"input": file, "out": out, **options}).run(), as_json)
