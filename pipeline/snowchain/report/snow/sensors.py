"""The part of a snow report on changes of product."""

from collections.abc import Sequence

import pandas as pd

from snowchain.report.page import Page
from snowchain.report.snow.tables import month_names
from snowchain.snow.sensors import Finding
from snowchain.zones import ALL

_TITLES = {
    "months": "Months", "earlier_km2": "Earlier, km²", "later_km2": "Later, km²", "pod": "POD",
    "far": "FAR", "area_bias": "Area bias",
}  # fmt: skip


def add_sensors(page: Page, findings: Sequence[Finding]) -> None:
    if findings:
        page.heading("Changes of product")
    for finding in findings:
        change = finding.change
        page.paragraph(f"From {change.month.title}: {finding.sentence}")
        if finding.table is None:
            continue
        table = finding.table
        months = table[table["zone"] == ALL]
        page.table(
            _shown(months, "Month", month_names(months["month"], change.month.calendar)),
            "The mean snow area of both products, on the cells that both saw. POD is the share of "
            "the earlier one's snow that the later shows, and FAR the share of the later one's "
            "snow that the earlier does not. An area bias of 1 means equal areas.",
        )
        zones = table[(table["zone"] != ALL) & (table["month"] == ALL)]
        if len(zones) > 1:
            page.table(_shown(zones, "Zone", zones["zone"]), "The same by zone.")


def _shown(rows: pd.DataFrame, key: str, labels: pd.Series) -> pd.DataFrame:
    now, matched = rows.iloc[0][["threshold", "matched_threshold"]]
    titles = dict(_TITLES)
    if pd.notna(matched) and matched != now:
        titles["matched_area_bias"] = f"Bias at threshold {matched:g}"
    shown = rows[list(titles)].rename(columns=titles)
    for name in ("Earlier, km²", "Later, km²"):
        shown[name] = shown[name].round().astype(int) if shown[name].max() >= 100 else shown[name]
    shown.insert(0, key, labels)
    return shown
