"""What every figure shares. Figures are built without pyplot, so they need no display."""

import re
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct with colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#6b7280",
)  # fmt: skip


def new_figure(
    width: float = 7, height: float = 4, rows: int = 1, columns: int = 1, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure of that many inches, and its axes as `Figure.subplots` gives them."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, **subplots)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: object) -> str:
    """A user's name as matplotlib must get it: no mathematics, and not hidden from legends."""
    shown = re.sub(r"[\x00-\x1f]", " ", str(text)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
