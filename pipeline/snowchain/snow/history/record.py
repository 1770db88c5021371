"""The tables of a record: snow area by zone and month, by elevation, and its trends."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.archive import Archive, Layer
from snowchain.calendars import Month
from snowchain.snow.composite.files import staged
from snowchain.snow.composite.months import ends_inside_a_month, possible_days, unfinished_months
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.provenance import Destination, inputs_of, results_folder, settings_of
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.history.eight_day import recount_days
from snowchain.snow.history.levels import BAND_METRES, Levels
from snowchain.snow.history.snow_line import snow_line
from snowchain.snow.history.sums import RecordSums, history_windows, sum_record
from snowchain.snow.history.trends import trend_table
from snowchain.verify import ratio

HISTORY_FILES = ("history.csv", "history_by_elevation.csv", "history_trends.csv")
# A month is comparable with other years if this share of the area was seen, on at least this
# part of the calendar month's median of clear days: fewer clear days show less snow.
LEAST_SEEN, LEAST_OF_USUAL_CLEAR = 0.8, 0.5
_LEAST_SEEN_FOR_LINE = 0.5

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class History:
    """The tables of `HISTORY_FILES`, in that order. `by_elevation` needs a DEM."""

    areas: pd.DataFrame
    by_elevation: pd.DataFrame | None
    trends: pd.DataFrame


def make_history(
    archive: Archive,
    dem: Layer | None,
    out: Destination = None,
    memory: Memory | None = None,
    scenes: Archive | None = None,
) -> History:
    """Unfinished months are kept, and marked. If `archive` is composites, `scenes` made them."""
    zones, months = zone_names(archive.zones), archive.months
    settings = settings_of(archive, **({"dem": dem.path} if dem else {}))
    with results_folder(out, "history", settings, inputs_of(archive), HISTORY_FILES) as folder:
        if folder is not None:
            folder.check_free(HISTORY_FILES)
        levels = Levels.of(archive, dem, len(zones) * len(months))
        with staged(archive, history_windows(archive), passes=2) as monthly:
            sums = sum_record(monthly, levels, memory)
        recount_days(sums, scenes or archive, levels, memory)
        whole, by_band = _columns(archive, sums, levels, ends_inside_a_month(scenes or archive))
        comparable = np.where(whole["comparable"], whole["filled_km2"], np.nan)[..., 0]
        history = History(
            _table(zones, months, whole),
            None if dem is None else _table(zones, months, by_band),
            trend_table(zones, months, comparable),
        )
        for name, table in zip(HISTORY_FILES, vars(history).values(), strict=True):
            if folder is not None and table is not None:
                folder.write_csv(name, table)
    return history


def _columns(
    archive: Archive, sums: RecordSums, levels: Levels, ends_early: bool
) -> tuple[Columns, Columns]:
    """Of whole zones and of their bands. Each column broadcasts to (month, zone, band)."""
    months, unfinished = archive.months, unfinished_months(archive)
    unfinished += months[-1:] * ends_early
    is_finished = np.array([month not in unfinished for month in months])[:, None, None]
    days = _days(archive, sums.most_clear_days)[:, None, None]
    known = levels.by_band(sums.known_by_level)
    parts = sums.snow, known, sums.area, sums.hidden_snow, sums.snow_days, sums.clear_days

    def measures(summed: list[np.ndarray]) -> Columns:
        snow, known, area, hidden_snow, snow_days, clear_days = summed
        seen, clear = ratio(known, area), np.minimum(ratio(clear_days, area * days), 1)
        looks = np.where(np.isnan(days), np.nan, ratio(clear_days, area))
        # One scene is half of two, though a few of its cells be missing.
        is_thin = ratio(looks, _calendar_medians(looks, months)).round(2) < LEAST_OF_USUAL_CLEAR
        return {
            "snow_km2": snow,
            "known_km2": known,
            "area_km2": area,
            "seen_share": seen,
            "snow_share": ratio(snow, known),
            "filled_km2": np.where(known > 0, snow + hidden_snow, np.nan),
            "mean_cover": np.where(np.isnan(days), np.nan, ratio(snow_days, clear_days)),
            "clear_share": clear,
            "finished": is_finished,
            "comparable": is_finished & (seen.round(9) >= LEAST_SEEN) & ~is_thin,
        }

    whole = measures([each.sum(axis=-1, keepdims=True) for each in parts])
    if levels.dem is not None:
        line = snow_line(sums.known_by_level, sums.snow[..., :-1].sum(axis=-1), levels)[..., None]
        whole["snow_line_m"] = np.where(whole["seen_share"] >= _LEAST_SEEN_FOR_LINE, line, np.nan)
    bottoms = levels.lowest + BAND_METRES * np.arange(levels.bands)
    edges = {"elevation_from_m": bottoms, "elevation_to_m": bottoms + BAND_METRES}
    return whole, edges | measures([each[..., :-1] for each in parts])


def _days(archive: Archive, most_clear_days: int) -> np.ndarray:
    """How many clear days a cell could have had in each month. NaN without day counts."""
    stated, has_detail = possible_days(archive), archive.has_detail
    return np.array(
        [
            stated.get(month, min(most_clear_days, month.days))
            if has_detail and archive.shows_days(month)
            else np.nan
            for month in archive.months
        ]
    )


def _calendar_medians(values: np.ndarray, months: list[Month]) -> np.ndarray:
    by_month = pd.DataFrame(values.reshape(len(months), -1))
    medians = by_month.groupby(np.array([month.number for month in months])).transform("median")
    return np.asarray(medians).reshape(values.shape)


def _table(zones: list[str], months: list[Month], columns: Columns) -> pd.DataFrame:
    """Rows by zone, month and band. A band in which a zone has no ground has no row."""
    shape = columns["snow_km2"].shape
    keys = {
        "zone": np.array(zones, object)[:, None],
        "month": np.array(list(map(str, months)), object)[:, None, None],
    }
    kept = np.broadcast_to((columns["area_km2"] > 0) | (shape[2] == 1), shape).swapaxes(0, 1)
    return pd.DataFrame(
        {
            name: np.broadcast_to(values, shape).swapaxes(0, 1)[kept]
            for name, values in (keys | columns).items()
        }
    )
