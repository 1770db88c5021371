"""The sections on one forecast: its answer in plain words, its maps and its zones."""

import pandas as pd

from snowchain.report import maps
from snowchain.report.page import Page
from snowchain.report.snow.results import SnowResults
from snowchain.report.snow.tables import in_km2, whole_numbers
from snowchain.snow import rasters
from snowchain.snow.forecast import NO_SKILL, Outlook, chance_text
from snowchain.zones import ALL

_MOST_ZONES = 15
_EXTREMES = 5


def add_summary(page: Page, results: SnowResults, outlook: Outlook) -> None:
    page.headline(outlook.amount())
    if outlook.whole.area_km2:
        page.paragraph(f"{outlook.comparison(results.history.areas)} {outlook.definition()}")
    if chances := outlook.chances:
        page.chances({f"{chance_text(p)} chance {name}": p for name, p in chances.items()})
    page.verdict(*outlook.trust())


def add_maps(page: Page, results: SnowResults, outlook: Outlook) -> None:
    shown = (
        ("probability", rasters.PROBABILITY, "Probability of snow"),
        ("anomaly", rasters.ANOMALY, "Probability less normal"),
    )
    captions = (
        f"The chance that each cell has {outlook.event}. Grey cells have no forecast.",
        f"Where snow is more likely (green) or less likely (brown) than in a normal "
        f"{outlook.month_name}.",
    )
    with page.side_by_side():
        for (stem, kind, label), caption in zip(shown, captions, strict=True):
            picture = maps.Picture.of(results.folder.preview(f"{stem}_{outlook.label}.tif"))
            page.figure(maps.half_page_map(picture, results.basemap, kind.style, label), caption)


def add_zones(page: Page, results: SnowResults, outlook: Outlook) -> None:
    table = _zone_table(outlook, results.history.areas)
    caption = (
        "Areas are in km². The chances are of a month below, near and above normal: the lowest, "
        "middle and highest third of the training years. They are left out where tests show no "
        f"skill. forecast_{outlook.label}.csv has more columns."
    )
    if len(table) <= _MOST_ZONES + 1:
        page.table(table[1:] if len(table) == 2 else table, caption)  # one zone is the whole area
        return
    zones = outlook.areas.iloc[1:]
    page.paragraph(_count_outlooks(zones))
    # As a share of the zone, since a percentage of normal is wildest where snow is rarest.
    ranked = ((zones.expected_km2 - zones.normal_km2) / zones.area_km2).dropna().sort_values().index
    rows = list(dict.fromkeys([0, *ranked[:_EXTREMES], *ranked[-_EXTREMES:]]))
    page.table(table.loc[rows], f"The zones furthest below and above their normal. {caption}")
    with page.folded(f"All {len(table) - 1:,} zones"):
        page.table(table, most_rows=1000)


def add_other_outlook(page: Page, results: SnowResults, outlook: Outlook) -> None:
    """A second forecast of the month that the page leads with is only there to compare."""
    title = f"{outlook.month.title}, {outlook.start}"
    if outlook is results.outlook and results.outdated_by:
        with page.folded(f"{results.outdated_by}: {title}"):
            add_summary(page, results, outlook)
            add_zones(page, results, outlook)
        return
    page.heading(title)
    add_summary(page, results, outlook)
    add_maps(page, results, outlook)
    with page.folded("Its table"):
        add_zones(page, results, outlook)


def _zone_table(outlook: Outlook, record: pd.DataFrame) -> pd.DataFrame:
    areas = outlook.areas
    has_area = areas.area_km2 > 0

    def km2(values: pd.Series) -> pd.Series:
        return in_km2(values.where(has_area), areas.area_km2)

    worth_saying = areas[["p_below", "p_near", "p_above"]].where(areas.outlook != NO_SKILL)
    chances = [whole_numbers(100 * each) for _, each in worth_saying.items()]
    held = whole_numbers(areas.coverage * areas.tested_years)
    table = {
        "Zone": areas.zone.replace({ALL: "Whole area"}),
        "Expected snow": km2(areas.expected_km2),
        "% of normal": whole_numbers(outlook.percent_of_normal),
        "Outlook": areas.outlook.where(has_area, "no known cells"),
        "Chances, %": chances[0] + "/" + chances[1] + "/" + chances[2],
        "90% interval": km2(areas.low_km2) + " to " + km2(areas.high_km2),
        "Interval held": held + " of " + whole_numbers(areas.tested_years),
        "Last year": km2(outlook.last_year(record)),
        "Snow line, m": whole_numbers(outlook.snow_lines),
        "Area": km2(areas.area_km2),
    }
    return pd.DataFrame(table).dropna(axis="columns", how="all")


def _count_outlooks(zones: pd.DataFrame) -> str:
    counts = zones.outlook.where(zones.area_km2 > 0, "no known cells").value_counts()
    listed = ", ".join(f"“{name}” in {count:,}" for name, count in counts.items())
    return f"Of {len(zones):,} zones, the outlook is {listed}."
