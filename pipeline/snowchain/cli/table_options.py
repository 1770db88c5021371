"""The argument that every station command reads."""

from pathlib import Path
from typing import Annotated

import typer

TableFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="Station data: a text table, a workbook, an agency's file, or a folder of them.",
    ),
]
