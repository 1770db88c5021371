"""A change of product on real maps: Panjshir's ERA5, followed by AMSR-E.

The threshold is matched on the first years of their overlap, and then judged on the others.
SNOWCHAIN_TEST_DATA names the folder of real data.
"""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import pandas as pd

from snowchain.snow.sensors import Comparer, ProductPeriod, assess, join_periods

PANJSHIR = Path(os.environ["SNOWCHAIN_TEST_DATA"]) / "rasters/panjshir/panjsher_basin_afghanistan"
MATCHED_ON, JUDGED_ON = range(2002, 2007), range(2007, 2012)


def agreement(threshold, years):
    def period(name, start, **rules):
        rules |= {"dates": f"{PANJSHIR}{name}_sweDates.csv", "zones": f"{PANJSHIR}_wgs84.shp"}
        return ProductPeriod([Path(f"{PANJSHIR}_{name}_SWE.tif")], [], start, None, rules)

    earlier = period("ERA5", None, threshold=10)
    later = period("AMSR", "2007", threshold=threshold, valid_range=(0, 240))
    record, (change,) = join_periods([earlier, later])
    months = [month for month in change.later.months if month.year in years]
    change = replace(change, earlier=change.earlier.only(months), later=change.later.only(months))
    finding = assess(change, record, Comparer())
    print(f"\n{years[0]}-{years[-1]}, AMSR-E from {threshold:g} mm. {finding.sentence}")
    table = finding.table[finding.table["zone"] == "all"]
    print(
        table[["month", "months", "earlier_km2", "pod", "far", "area_bias"]].to_string(index=False)
    )
    return table.iloc[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pd.options.display.float_format = "{:.3f}".format
    matched = agreement(10, MATCHED_ON)["matched_threshold"]
    for threshold in (10, matched):
        agreement(threshold, JUDGED_ON)
