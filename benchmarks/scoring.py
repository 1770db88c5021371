"""Time `snowchain.score` on one synthetic 2400 × 2400 map against `scores` and xskillscore.

All start from the same two arrays, and give POD, FAR, CSI and the Brier score. snowchain also
gives its other scores and the areas, since a user cannot ask it for less.
"""

import numpy as np
import pandas as pd
import xarray as xr
import xskillscore
from measure import best_time
from scores.categorical import BinaryContingencyManager
from scores.probability import brier_score

import snowchain

SIZE = 2400


def with_snowchain(probability, observed):
    return snowchain.score(probability, observed).loc[0, ["pod", "far", "csi", "brier"]].tolist()


def with_scores(probability, observed):
    table = BinaryContingencyManager((probability >= 0.5).astype("float32"), observed)
    counted = table.probability_of_detection(), table.false_alarm_ratio(), table.threat_score()
    return *counted, brier_score(probability, observed)


def with_xskillscore(probability, observed):
    edges = np.array([-0.5, 0.5, 1.5])
    table = xskillscore.Contingency(observed, probability, edges, edges, dim=["y", "x"])
    brier = xskillscore.mse(observed, probability, skipna=True)
    return table.hit_rate(), table.false_alarm_ratio(), table.threat_score(), brier


def main() -> None:
    random, metres = np.random.default_rng(0), 500.0 * np.arange(SIZE)
    axes = {"y": 4e6 - metres, "x": 2e5 + metres}
    chances = random.random((SIZE, SIZE), np.float32)
    states = (random.random(chances.shape) < chances).astype(np.float32)
    states[random.random(chances.shape) < 0.05] = np.nan
    maps = [
        xr.DataArray(each, axes, attrs={"crs": "EPSG:32639"}).assign_coords(
            time=pd.Timestamp("2020")
        )
        for each in (chances, states)
    ]
    ours, expected = best_time(lambda: with_snowchain(*maps), repeats=5)
    print(f"snowchain    {ours * 1000:7.1f} ms")
    for name, rival in (("scores", with_scores), ("xskillscore", with_xskillscore)):
        seconds, found = best_time(lambda rival=rival: rival(*maps))
        np.testing.assert_allclose([float(each) for each in found], expected, rtol=1e-4)
        print(f"{name:12} {seconds * 1000:7.1f} ms  {seconds / ours:.1f} × as long, equal scores")


if __name__ == "__main__":
    main()
