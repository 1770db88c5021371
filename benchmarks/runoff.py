"""How honest the seasonal flow forecast is: its false claims, and the cover of its interval.

python benchmarks/runoff.py                                  # synthetic basins
python benchmarks/runoff.py SNOW.csv FLOW.csv 9 10-3         # a real one, with its years shuffled
"""

import sys
import warnings

import numpy as np
import pandas as pd

import snowchain
from snowchain.demo.basin import synthetic_basin
from snowchain.report.runoff import summary
from snowchain.stations import read_stations

BASINS, SHUFFLES = 200, 50


def claims(result: snowchain.Runoff) -> dict[str, bool]:
    text = " ".join(summary(result))
    return {
        "is not the normal": result.forecast.loc[0, "method"] != "climatology",
        "claims skill": "beats" in text,
        "claims that snow adds": "Snow adds to" in text,
    }


def synthetic(years: int, melt: float, memory: float) -> pd.Series:
    """Each basin's last season is forecast from the years before it, and then looked up."""
    rows = []
    for seed in range(BASINS):
        snow, flow = synthetic_basin(years + 1, seed, melt=melt, memory=memory)
        result = snowchain.runoff(snow[:-12], flow[:-12], issue_month=3, months="4-7")
        volume = (flow.iloc[-12:-8, 1] * [30, 31, 30, 31]).sum() * 0.0864
        low, high = result.forecast.loc[0, ["low", "high"]]
        rows.append({"in the 90 % interval": low <= volume <= high, **claims(result)})
    return pd.DataFrame(rows).mean()


def shuffled(snow_file: str, flow_file: str, issue: int, months: str, what: str) -> pd.Series:
    """Shuffle the issue month's snow between the years, and with `what` also its flow."""
    snow = pd.read_csv(snow_file)
    flow = read_stations(flow_file, quantity="flow").monthly().add_suffix(" (mm)")
    snow_rows = snow.index[snow["month"].str.endswith(f"-{issue:02d}")]
    flow_rows = flow.index[
        (flow.index.get_level_values("month") == issue) & flow.iloc[:, 0].notna()
    ]
    random, rows = np.random.default_rng(0), []
    for _ in range(SHUFFLES):
        snow.loc[snow_rows, "snow_share"] = random.permutation(snow.loc[snow_rows, "snow_share"])
        if what == "snow and flow":
            flow.loc[flow_rows] = random.permutation(flow.loc[flow_rows].to_numpy())
        rows.append(claims(snowchain.runoff(snow, flow, issue_month=issue, months=months)))
    return pd.DataFrame(rows).mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", snowchain.SnowchainWarning)
    if files := sys.argv[1:3]:
        season = int(sys.argv[3]), sys.argv[4]
        shares = {what: shuffled(*files, *season, what) for what in ("snow and flow", "snow")}
    else:
        kinds = {"no skill": (0, 0), "flow only": (0, 1), "snow and flow": (1, 1)}
        shares = {(k, years): synthetic(years, *kinds[k]) for k in kinds for years in (10, 20)}
    print(pd.DataFrame(shares).T.round(3).to_string())
