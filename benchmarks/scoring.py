"""Time POD, FAR and CSI of one synthetic 2400 × 2400 map against `scores` and xskillscore."""

import numpy as np
import xarray as xr
import xskillscore
from measure import best_time
from scores.categorical import BinaryContingencyManager

from snowchain.verify import Contingency


def with_snowchain(forecast, observed):
    table = Contingency.of(forecast, observed)
    return table.pod, table.far, table.csi


def with_scores(forecast, observed):
    table = BinaryContingencyManager(forecast, observed)
    return table.probability_of_detection(), table.false_alarm_ratio(), table.threat_score()


def with_xskillscore(forecast, observed):
    edges = np.array([-0.5, 0.5, 1.5])
    table = xskillscore.Contingency(observed, forecast, edges, edges, dim=["y", "x"])
    return table.hit_rate(), table.false_alarm_ratio(), table.threat_score()


def main() -> None:
    states = np.array([0, 1, 255], np.uint8)
    maps = np.random.default_rng(0).choice(states, (2, 2400, 2400), p=[0.55, 0.4, 0.05])
    # The others need NaN for unknown. That conversion is not timed.
    labelled = [xr.DataArray(each, dims=["y", "x"]).where(each != 255) for each in maps]
    ours, expected = best_time(lambda: with_snowchain(*maps), repeats=5)
    print(f"snowchain    {ours * 1000:7.1f} ms")
    for name, rival in (("scores", with_scores), ("xskillscore", with_xskillscore)):
        seconds, found = best_time(lambda rival=rival: rival(*labelled))
        np.testing.assert_allclose([float(each) for each in found], expected)
        print(f"{name:12} {seconds * 1000:7.1f} ms  {seconds / ours:.0f} × as long, equal scores")


if __name__ == "__main__":
    main()
