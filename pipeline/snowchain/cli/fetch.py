"""`snowchain fetch`."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import Json, show
from snowchain.cli.flags import Given, with_flags
from snowchain.errors import SnowchainError
from snowchain.options.fetch import DOWNLOADS, FetchOptions

Folder = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Folder for the maps.")]
Check = Annotated[
    bool, typer.Option("--check", help="Only try each source, with one small download.")
]


@with_flags(FetchOptions)
def fetch(
    out: Folder = DOWNLOADS, check: Check = False, as_json: Json = False, *, options: Given
) -> None:
    """Download a basin's snow maps, or its DEM. A second call fetches only what is new.

    Example: snowchain fetch --zones basin.shp --product MOD10A1 --from 2020 --out snow
    """
    from snowchain import download

    if check:
        _check(options.get("timeout"), as_json)
    else:
        fetched = download.fetch(out, **options)
        show(fetched.summary, {**fetched.results, "summary": fetched.summary}, as_json)


def _check(timeout: float | None, as_json: bool) -> None:
    from snowchain.download.checking import check_sources

    trials = list(check_sources(timeout))
    show((f"{x['source']}: {x['fault'] or 'works.'}" for x in trials), {"sources": trials}, as_json)
    if failed := sum(not trial["works"] for trial in trials):
        raise SnowchainError(f"{failed} of the {len(trials)} sources did not work.")
