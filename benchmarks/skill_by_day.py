"""Draw docs/skill-by-day.png, the skill on NOAA's record against the day of the forecast."""

import warnings
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from skill_as_of import measured

import snowchain

DAYS = (1, 4, 7, 10, 14, 17, 20, 23, 26, 29, 31)
BLUE, GREY, ORANGE = "#0072b2", "#666666", "#d55e00"


def draw_skill(axes: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    axes.fill_between(rows["day"], rows["low"], rows["high"], color=colour, alpha=0.2, linewidth=0)
    axes.plot(rows["day"], rows["skill"], "o-", color=colour, markersize=4, label=label)


def chart(table: pd.DataFrame) -> Figure:
    figure = Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    now, following = table.query("lead == 0 and day < 29"), table.query("lead == 1")
    label = "enhanced, over plain climatology"
    left.plot(now["day"], now["over climatology"], "o-", color=BLUE, markersize=4, label=label)
    label = "the harder reference, over plain climatology"
    left.plot(now["day"], now["classic"], "s--", color=GREY, markersize=4, label=label)
    draw_skill(left, now, ORANGE, "enhanced, over the harder reference")
    left.set(title="The month in progress (lead 0)", ylabel="Brier skill", ylim=(0, 1.1))
    draw_skill(right, following, BLUE, "enhanced, over climatology")
    right.set(title="The next month (lead 1)", ylim=(0, 0.22))
    for axes in (left, right):
        axes.set(xlabel="Day of the month on which the forecast is made", xlim=(0, 32))
        axes.set_xticks((1, 7, 14, 23, 31))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#eeeeee")
        axes.legend(frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore", snowchain.SnowchainWarning)
    table = pd.DataFrame(measured("NOAA, long", day, lead) for lead in (0, 1) for day in DAYS)
    print(table.round(3).to_string(index=False))
    chart(table).savefig(Path(__file__).parents[1] / "docs/skill-by-day.png", dpi=100)
