"""`snowchain station wetdry`."""

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.cli.table_options import TableFile
from snowchain.options.wetdry import WetDryOptions


@with_flags(WetDryOptions)
def wetdry(
    file: TableFile, out: Out = RESULTS / "wetdry", as_json: Json = False, *, options: Given
) -> None:
    """Chains of wet and dry days: transitions, order tests, spells and forecasts.

    Example: snowchain station wetdry rain.csv --months 11-4 --validate 2016-2020
    """
    from snowchain.workflow.wetdry import WetDryStudy

    show_outcome(WetDryStudy.build({"input": file, "out": out, **options}).run(), as_json)
