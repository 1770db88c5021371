"""Print how well the area's interval and chances did on the real archives, for docs/skill.md.

They are compared with an interval that pools all seasons, as version 1.0 did.
"""

import warnings

import geopandas
import numpy as np
import pandas as pd
import shapely
from scipy import stats
from skill import CASES, NOAA, PANJSHIR, RASTERS

import snowchain
from snowchain.verify import ProbabilityTable


def squares() -> geopandas.GeoDataFrame:
    """The NOAA grid cut 4 × 4, to check zone by zone."""
    maps = snowchain.open_archive(NOAA)
    west, south, east, north = maps.rio.bounds()
    x, y = np.linspace(west, east, 5), np.linspace(south, north, 5)
    boxes = [shapely.box(x[i], y[j], x[i + 1], y[j + 1]) for i in range(4) for j in range(4)]
    return geopandas.GeoDataFrame({"name": list(range(16))}, geometry=boxes, crs=maps.rio.crs)


def both_intervals(result: snowchain.Hindcast) -> pd.DataFrame:
    """Each test month, with the interval of the hindcast and the pooled one."""
    table, plan = ProbabilityTable(result.sums.by_lead[0]), result.trial
    zones = result.areas["zone"].unique()
    keys = [(m, t.year, t.number, z) for m in plan.methods for t in plan.targets for z in zones]
    rows = pd.DataFrame(keys, columns=["method", "year", "month", "zone"], dtype=object)
    rows["spread"] = (table.area_spread + 0.01 * table.area).ravel()
    rows = rows.merge(result.areas.astype({"method": object, "zone": object}))
    rows = rows.query("area_km2 > 0 and method in ('classic', 'enhanced')").copy()
    rows["square"] = ((rows.observed_km2 - rows.expected_km2) / rows.spread) ** 2
    every, own = (rows.groupby(["method", "zone", *more]).square for more in ([], ["year"]))
    total, count = (every.transform(how) - own.transform(how) for how in ("sum", "count"))
    half = stats.t.ppf(0.95, count) * np.sqrt(total / count) * rows.spread
    pooled = (
        (rows.expected_km2 - half).clip(lower=0),
        (rows.expected_km2 + half).clip(upper=rows.area_km2),
    )
    for name, (low, high) in {"now": (rows.low_km2, rows.high_km2), "pooled": pooled}.items():
        missed = (low - rows.observed_km2).clip(lower=0) + (rows.observed_km2 - high).clip(lower=0)
        rows[f"{name}_held"] = missed <= 1e-9 * rows.area_km2
        rows[f"{name}_score"] = high - low + 20 * missed
    return rows


def summary(rows: pd.DataFrame) -> pd.Series:
    found = {"score_ratio": rows.now_score.mean() / rows.pooled_score.mean()}
    for name in ("now", "pooled"):
        months = rows.groupby("month")[f"{name}_held"].agg(["sum", "count"])
        p = stats.binom.cdf(months["sum"], months["count"], 0.9)
        found[f"{name}_held"] = round(rows[f"{name}_held"].mean(), 3)
        found[f"{name}_worst_month"] = "{} of {}".format(*months.iloc[p.argmin()])
        found[f"{name}_months_failed"] = (p < 0.01).sum()
    return pd.Series(found)


def main() -> None:
    warnings.simplefilter("ignore", snowchain.SnowchainWarning)
    pd.set_option("display.width", 200, "display.max_columns", 20)
    cut, basin = squares(), f"{PANJSHIR}_wgs84.shp"
    for name, zones in (
        ("NOAA, long", cut), ("Panjshir, ERA5", basin), ("Panjshir, ERA5", None),
        ("NOAA, short", cut), ("Panjshir, AMSR-E", basin), ("Panjshir, AMSR-E", None),
        ("Versoyen", RASTERS / "versoyen/basin.geojson"), ("Versoyen", None),
    ):  # fmt: skip
        source, options = CASES[name]
        result = snowchain.hindcast(source, **options | {"lead": 1, "zones": zones})
        rows = both_intervals(result)
        table = rows.groupby(["method", "zone"]).apply(summary)
        whole = result.area_scores.query("zone == 'all' and month == 'all'").set_index("method")
        print(f"\n{name}, {'whole grid' if zones is None else 'zones'}")
        print(table.xs("all", level="zone").join(whole.filter(like="skill").round(2)).T)
        enhanced = rows.query("zone == 'all' and method == 'enhanced'")
        print(enhanced.groupby("month")[["now_held", "pooled_held"]].sum().T)
        if zones is cut:
            parts = table.drop("all", level="zone").groupby("method")
            failed = parts[["now_months_failed", "pooled_months_failed"]].sum()
            print(failed.assign(worst=parts.score_ratio.max(), least_held=parts.now_held.min()))


if __name__ == "__main__":
    main()
