"""A basin's monthly snow share, from snowchain's history.csv or from any table of it."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar, Month
from snowchain.errors import InputError
from snowchain.stations.runoff.snow_table import SnowTable, label_of
from snowchain.tables.table import Origin
from snowchain.text import name_some, suggest

SnowSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series
HISTORY = "history.csv"
# A month is left out if less of the area was ever seen, or fewer of its cell-days were clear.
LEAST_SEEN, LEAST_CLEAR = 0.5, 0.25
_ZONE = re.compile("zone|basin|catchment|station|name|حوضه|حوزه")
_SNOW = re.compile(r"snow|cover|share|fraction|\b(f?sca|fsc|scf)\b|برف")
_CLOUD = re.compile(r"cloud|clear|(^|\s)ابر")
_CLEAR = re.compile("clear|cloud[ -]?(free|less)|بدون ابر")


@dataclass(frozen=True, eq=False)
class SnowRecord:
    """`shares` runs from 0 to 1, with a row for each finished Month and a column for each zone."""

    source: str
    origin: Origin
    shares: pd.DataFrame
    cloudy: pd.DataFrame
    quantity: str = "snow"

    @property
    def stations(self) -> list[str]:
        return list(self.shares.columns)

    @property
    def calendar(self) -> Calendar:
        first: Month = self.shares.index[0]
        return first.calendar

    def describe(self) -> str:
        months, cloudy = self.shares.index, int(self.cloudy.to_numpy().sum())
        return (
            f"Monthly snow share, {months[0]} to {months[-1]}. Read from {Path(self.source).name}: "
            f"{self.origin.columns}; zone{'s' * (len(self.stations) > 1)} "
            f"{name_some(self.stations, 12)}."
        ) + f" Left out as mostly cloud: {cloudy} of the zones’ months." * bool(cloudy)


def read_snow(source: SnowSource, element: str | None = None, name: str = "") -> SnowRecord:
    """Read a row per month, or per zone and month.

    `element` names the column of snow share, and `name` is what messages call the table.
    """
    if not isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(f"A {type(source).__name__} is no snow table. Give a path or a DataFrame.")
    table = SnowTable.find(
        source if isinstance(source, pd.DataFrame | pd.Series) else history_in(source)
    )
    if table.has("elevation_from_m"):
        raise InputError(
            f"{table.body.source} has a row for each elevation band. Give the {HISTORY} beside it."
        )
    zone = next((c for c, label in enumerate(table.labels) if _ZONE.fullmatch(label)), None)
    if element is None and table.has("snow_km2") and table.has("known_km2", "area_km2"):
        what, columns = _history_share(table)
    else:
        what, columns = _plain_shares(table, element, zone)
    cloudy, finished = _mostly_cloud(table, element), ~table.is_false("finished")
    rows = pd.concat(
        pd.DataFrame({"zone": label if zone is None else table.zones(zone), "share": shares})
        for label, shares in columns.items()
    )
    rows = rows.assign(cloudy=cloudy[rows.index] * 1.0)[finished[rows.index]]
    shares, is_cloudy = (table.by_month(rows["zone"], rows[key]) for key in ("share", "cloudy"))
    clouded = is_cloudy.reindex_like(shares) > 0.5
    # Empty rows at the end are months that have not come yet.
    seen = slice(np.flatnonzero(shares.notna().any(axis=1) | clouded.any(axis=1)).max() + 1)
    shares, clouded = shares.iloc[seen], clouded.iloc[seen]
    return SnowRecord(
        name or table.body.source, Origin(columns=what), shares.mask(clouded), clouded
    )


def history_in(source: str | os.PathLike[str]) -> Path:
    """The file itself, or the history of a results folder."""
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser can raise)
    if path.is_dir() and not (path / HISTORY).exists():
        raise InputError(
            f"{path} has no {HISTORY}. Give a folder that `snowchain run` or `snowchain history` "
            "wrote, or a table of snow share."
        )
    return path / HISTORY if path.is_dir() else path


def _history_share(table: SnowTable) -> tuple[str, dict[str, np.ndarray]]:
    if table.has("mean_cover") and not np.isnan(cover := table.numbers("mean_cover")).all():
        return "column 'mean_cover'", {"all": _as_shares(cover, table, "mean_cover")}
    whole = "known_km2" if table.has("known_km2") else "area_km2"
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = table.numbers("snow_km2") / table.numbers(whole)
    return f"snow_km2 / {whole}", {"all": _as_shares(shares, table, "snow_km2")}


def _plain_shares(
    table: SnowTable, element: str | None, zone: int | None
) -> tuple[str, dict[str, np.ndarray]]:
    """The one column that speaks of snow, or else a column for each zone."""
    others = [
        label
        for column, label in enumerate(table.labels)
        if label and column not in (*table.time, zone) and not _CLOUD.search(label)
    ]
    of_snow = [label for label in others if _SNOW.search(label)]
    chosen = [label_of(element)] if element else of_snow or others
    if element and not table.has(*chosen):
        raise InputError(
            f"{table.body.source} has no column {element!r}. {suggest(element, table.header)}"
        )
    if not chosen or (len(chosen) > 1 and (of_snow or zone is not None)):
        raise InputError(
            f"{table.body.source} has no single column of snow share among "
            f"{name_some(table.header, 12)}. Name it with --snow-element."
        )
    written = {label: table.heading(label) for label in chosen}
    columns = {
        "all" if label in of_snow else re.sub(r"\s*[(\[]?%[)\]]?", "", name): _as_shares(
            table.numbers(label), table, label
        )
        for label, name in written.items()
    }
    return f"column{'s' * (len(chosen) > 1)} {name_some(map(repr, written.values()))}", columns


def _mostly_cloud(table: SnowTable, element: str | None) -> np.ndarray:
    cloudy = np.zeros(len(table.body), bool)
    if table.has("known_km2") and table.has("area_km2"):
        cloudy |= table.numbers("known_km2") < LEAST_SEEN * table.numbers("area_km2")
    for label in table.labels:
        # A count of clear days, an area and cloud-filled snow are no share of cloud.
        is_other = re.search("day|km|روز|snow|برف", label) or label == label_of(element or "")
        if _CLOUD.search(label) and not is_other:
            shares = _as_shares(table.numbers(label), table, label)
            cloudy |= (shares if _CLEAR.search(label) else 1 - shares) < LEAST_CLEAR
    return cloudy


def _as_shares(values: np.ndarray, table: SnowTable, label: str) -> np.ndarray:
    """Percentages, if the cell or the heading says so, or more than a stray few are above 1."""
    has_sign = table.has_percent_sign(label)
    above = (values > 1.001) & ~has_sign
    says_percent = bool(re.search("%|percent|درصد", label))
    if says_percent and not above.any() and not has_sign.any() and (values > 0).any():
        # A spreadsheet stores a cell that shows 90% as 0.9.
        raise InputError(
            f"{table.body.source}: {table.heading(label)} speaks of percent, but no value is above "
            "1. If they are shares from 0 to 1, take the percent out of the heading. If they are "
            "percentages, write them as text with the sign, such as 0.5%."
        )
    is_percent = says_percent or above.sum() > 0.05 * np.isfinite(values).sum()
    shares = np.where(has_sign | is_percent, values / 100, values)
    if (wrong := (shares < 0) | (shares > 1.001)).any():
        row = int(wrong.argmax())
        raise InputError(
            f"{table.body.where(row)}: {table.heading(label)} is {values[row]:g}, which is not a "
            "share of the area. Give every value from 0 to 1, or every one from 0 to 100, and "
            "leave gaps empty."
        )
    return shares
