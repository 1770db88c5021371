"""The frame of every report: one offline HTML file in which all text is escaped."""

import base64
import io
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from snowchain._version import __version__
from snowchain.report.drawing import DPI, in_reading_order

_LEAST_P = 0.001


@dataclass
class Page:
    """Blocks in reading order. `render` adds the warnings and the command that repeats the run."""

    title: str
    subtitle: str = ""
    blocks: list[dict[str, Any]] = field(default_factory=list)

    def heading(self, text: str) -> None:
        self.blocks.append({"kind": "heading", "text": text})

    def headline(self, text: str) -> None:
        self.blocks.append({"kind": "headline", "text": text})

    def verdict(self, *texts: str) -> None:
        """What a reader in a hurry should take away."""
        self.blocks.append({"kind": "verdict", "texts": texts})

    def chances(self, by_name: Mapping[str, float]) -> None:
        """A bar in three parts, from the dry end to the wet one."""
        self.blocks.append({"kind": "chances", "parts": dict(by_name)})

    @contextmanager
    def folded(self, title: str) -> Iterator[None]:
        """What is added inside shows only when the reader opens it, or prints the page."""
        self.blocks.append({"kind": "fold", "text": title})
        yield
        self.blocks.append({"kind": "end of fold"})

    @contextmanager
    def side_by_side(self) -> Iterator[None]:
        """Figures added inside stand two in a row, where the screen is wide enough."""
        self.blocks.append({"kind": "row"})
        yield
        self.blocks.append({"kind": "end of row"})

    def paragraph(self, text: str) -> None:
        self.blocks.append({"kind": "paragraph", "text": text})

    def figure(self, figure: Figure, caption: str) -> None:
        self.blocks.append({"kind": "figure", "text": caption, "image": embed(figure)})

    def picker(self, label: str, choices: Mapping[str, "InlineImage"]) -> None:
        """One figure at a time, chosen from a list. Values come from `embed`."""
        self.blocks.append({"kind": "picker", "text": label, "choices": dict(choices)})

    def table(
        self,
        table: pd.DataFrame,
        caption: str = "",
        *,
        digits: int = 3,
        most_rows: int = 200,
        p_values: Collection[str] = (),
    ) -> None:
        """`p_values` names the columns that hold p values."""
        shown = table.head(most_rows)
        is_p = [name in p_values for name in table.columns]
        self.blocks.append(
            {
                "kind": "table",
                "text": caption,
                "header": [str(name) for name in table.columns],
                "numeric": [_is_numeric(column) for _, column in table.items()],
                "rows": [
                    [
                        _p_cell(value) if p else _cell(value, digits)
                        for value, p in zip(row, is_p, strict=True)
                    ]
                    for row in shown.itertuples(index=False)
                ],
                "hidden": len(table) - len(shown),
            }
        )

    def render(self, warnings: Sequence[str], command: str) -> str:
        environment = jinja2.Environment(
            loader=jinja2.PackageLoader("snowchain.report"),
            autoescape=True,
            trim_blocks=True,
            undefined=jinja2.StrictUndefined,
        )
        environment.filters["ordered"] = lambda text: in_reading_order(str(text))
        return environment.get_template("page.html").render(
            page=self, warnings=warnings, command=command, version=__version__
        )


class InlineImage:
    """Its text is a data URL. A thread encodes it, while the next figure is drawn."""

    def __init__(self, pixels: np.ndarray) -> None:
        thread = ThreadPoolExecutor(1)
        self._url = thread.submit(_data_url, pixels.copy())
        thread.shutdown(wait=False)

    def __str__(self) -> str:
        return self._url.result()


def embed(figure: Figure) -> InlineImage:
    figure.set_dpi(DPI)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return InlineImage(np.asarray(canvas.buffer_rgba()))


def _data_url(pixels: np.ndarray) -> str:
    """A 256-colour PNG, a third of the size of a full-colour one."""
    picture, small = Image.fromarray(pixels).convert("RGB"), io.BytesIO()
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
    return "data:image/png;base64," + base64.b64encode(small.getvalue()).decode()


def _is_numeric(column: pd.Series) -> bool:
    """Numbers that were formatted beforehand have the "string" type; plain text does not."""
    return column.dtype.kind in "iuf" or getattr(column.dtype, "na_value", None) is pd.NA


def _p_cell(p: Any) -> str:
    return f"< {_LEAST_P}" if pd.notna(p) and p < _LEAST_P else _cell(p, 3)


def _cell(value: Any, digits: int) -> str:
    if pd.isna(value):
        return "–"
    if isinstance(value, float) and math.isfinite(value):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:z.{digits}f}"
    return str(value)
