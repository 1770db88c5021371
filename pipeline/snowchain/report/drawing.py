"""What every figure shares. Figures are built without pyplot, so they need no display."""

import re
from typing import Any

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

DPI = 110
# Okabe and Ito's colours, which stay distinct with colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#6b7280",
)  # fmt: skip
_RIGHT_TO_LEFT = "[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]"
_LEFT_TO_RIGHT_MARK = "\u200e"


def new_figure(
    width: float = 7, height: float = 4, rows: int = 1, columns: int = 1, **subplots: Any
) -> tuple[Figure, Any]:
    """A figure of that many inches, and its axes as `Figure.subplots` gives them."""
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.subplots(rows, columns, **subplots)
    for each in figure.axes:
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def fix_margins(figure: Figure, left: float, bottom: float, right: float, top: float) -> None:
    """In inches. This halves the time of drawing, as an automatic layout draws all twice."""
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)


def whole_years(axis: Axis, most: int = 8) -> None:
    """Tick `axes.xaxis` or `axes.yaxis` at whole years only, written in full."""
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axis.set_major_formatter("{x:.0f}")


def in_reading_order(text: str) -> str:
    """Keep the parts of an English phrase from left to right where they are Persian names.

    Two such names, and all between them, are otherwise laid out from the right, so that "A → B"
    points from B to A. An invisible mark after a name ends its reach.
    """
    if not re.search(_RIGHT_TO_LEFT, text):
        return text
    mark = _LEFT_TO_RIGHT_MARK
    marked = re.sub(rf" ?[→←] ?|(?<={_RIGHT_TO_LEFT}|\))[,:;.] ", rf"{mark}\g<0>{mark}", text)
    return text if marked == text else mark + marked


def literal(text: object) -> str:
    """A user's name as matplotlib must get it: no mathematics, and not hidden from legends."""
    shown = in_reading_order(re.sub(r"[\x00-\x1f]", " ", str(text))).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown
