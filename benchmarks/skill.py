"""Print the figures of docs/skill.md from the real archives."""

import warnings

import pandas as pd
from measure import test_data

import snowchain

RASTERS = test_data() / "rasters"
NOAA = RASTERS / "noaa-weekly/nh_snow_weekly.nc"
PANJSHIR = str(RASTERS / "panjshir/panjsher_basin_afghanistan")
CASES = {
    "NOAA, long": (NOAA, {"train": "1973-2003", "test": "2004-2013", "lead": 3}),
    "NOAA, short": (NOAA, {"train": "2000-2008", "test": "2009-2013"}),
    "Versoyen": (RASTERS / "versoyen/scenes", {"train": "2017-2020", "test": "2021-2022"}),
    "Panjshir, AMSR-E": (
        f"{PANJSHIR}_AMSR_SWE.tif",
        {"dates": f"{PANJSHIR}AMSR_sweDates.csv", "threshold": 10, "valid_range": (0, 240)},
    ),
    "Panjshir, ERA5": (
        f"{PANJSHIR}_ERA5_SWE.tif",
        {"dates": f"{PANJSHIR}ERA5_sweDates.csv", "threshold": 10},
    ),
    "NOAA, 1973-1990 to 1991-1998": (NOAA, {"train": "1973-1990", "test": "1991-1998"}),
    "NOAA, 1967-1976 to 1977-1984": (NOAA, {"train": "1967-1976", "test": "1977-1984"}),
    "NOAA, expanding": (NOAA, {"train": "1973-2003", "test": "2004-2013", "scheme": "expanding"}),
}
COLUMNS = ["method", "csi", "brier", "brier_skill", "brier_skill_low", "brier_skill_high"]


def pooled(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.query("year == 'all' and month == 'all' and method in ('classic', 'enhanced')")


def show(name: str, result: snowchain.Hindcast) -> None:
    table = pooled(result.scores_by_lead)[["lead", *COLUMNS]].copy()
    varying = pooled(result.scores_varying).set_index("method")
    for column in ("csi", "brier_skill"):
        table[f"varying_{column}"] = table["method"].map(varying[column]).where(table["lead"] == 1)
    years = sorted(set(result.scores["year"]) - {"all"})
    print(f"{name}, tested on {years[0]}-{years[-1]}\n{table.round(3).to_string(index=False)}\n")


def main() -> None:
    warnings.simplefilter("ignore", snowchain.SnowchainWarning)
    for name, (source, options) in CASES.items():
        show(name, snowchain.hindcast(source, **options))
    monthly = snowchain.composite(NOAA)
    show(
        "NOAA, monthly maps alone", snowchain.hindcast(monthly, train="1973-2003", test="2004-2013")
    )


if __name__ == "__main__":
    main()
