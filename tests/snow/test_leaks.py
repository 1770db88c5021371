"""No snow seen after the month before may reach a forecast."""

import numpy as np
import pandas as pd
import pytest

import snowchain
from builders import random_states, read_map, read_scores, write_map
from slow_chain import as_stack, overall

STARTS = [
    day
    for year in range(2001, 2007)
    for day in pd.date_range(f"{year}", f"{year}-12-31", freq="8D")
]
ORIGIN_END = pd.Timestamp("2005-02-28")  # the third day of a composite


def write_composites(folder, is_scrambled):
    """Late winters of MOD10A2, with every day after the origin month redrawn if asked."""
    days = pd.date_range("2001-01-01", "2007-01-08")
    lasting = np.repeat(random_states(len(days) // 20 + 1, (4, 5), unknown=0), 20, axis=0)
    snow = pd.Series(
        list(lasting[: len(days)] & (np.random.default_rng(0).random((len(days), 4, 5)) < 0.3)),
        days,
    )
    if is_scrambled:
        random = np.random.default_rng(1)
        snow = pd.Series(
            [
                each if day <= ORIGIN_END else random.random((4, 5)) < 0.2
                for day, each in snow.items()
            ],
            days,
        )
    for start in (each for each in STARTS if each.month <= 3):
        bits = np.packbits(np.stack(snow[start:][:8]).astype(bool), axis=0, bitorder="little")[0]
        name = f"MOD10A2.A{start:%Y%j}.h22v05.061.2022001000000"
        extent = np.where(bits > 0, 200, 25).astype(np.uint8)
        write_map(folder / f"{name}_Maximum_Snow_Extent.tif", extent)
        write_map(folder / f"{name}_Eight_Day_Snow_Cover.tif", bits, nodata=0)
    return folder


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    both = [write_composites(tmp_path_factory.mktemp("scenes"), each) for each in (False, True)]
    first, second = (read_map(next(each.glob("*A2005057*Extent*"))) for each in both)
    assert (first != second).any()
    return both


@pytest.mark.parametrize("method", ["classic", "enhanced"])
def test_forecast(archives, method):
    def forecast(scenes, months=("2005-03", "2006-03")):
        model = snowchain.fit(scenes, train="2001-2004", method=method)
        return [snowchain.forecast(model, scenes, month=month).compute() for month in months]

    (true, true_later), (scrambled, scrambled_later) = map(forecast, archives)
    assert true.identical(scrambled)
    assert not true_later.probability.equals(scrambled_later.probability)


def test_run_of_a_past_month(cli, archives, tmp_path):
    outs = tmp_path / "true", tmp_path / "scrambled"
    for scenes, out in zip(archives, outs, strict=True):
        cli("run", scenes, "--month", "2005-03", "--test", "2004-2006", "--out", out)
        assert snowchain.load_model(out).method == "enhanced"
    for name in ("probability", "support", "uncertainty"):
        maps = [read_map(out / f"{name}_2005-03.tif", None) for out in outs]
        np.testing.assert_array_equal(*maps)
    areas = [read_scores(out / "forecast_2005-03.csv").drop(columns="coverage") for out in outs]
    pd.testing.assert_frame_equal(*areas)
    assert not read_scores(outs[0] / "scores.csv").equals(read_scores(outs[1] / "scores.csv"))


@pytest.mark.parametrize("scheme", ["fixed", "expanding", "leave-one-out"])
def test_a_hindcast_does_not_see_the_rest_of_its_year(scheme):
    def january(states):
        result = snowchain.hindcast(as_stack(states), test=2005, scheme=scheme, months="1")
        return overall(result.scores)

    states = random_states(84)
    changed = states.copy()
    changed[49:60] = random_states(11, seed=1)  # with December, which pairs with the next January
    pd.testing.assert_frame_equal(january(states), january(changed))
    changed[62:] = random_states(22, seed=2)
    changed[72] ^= changed[72] != 255
    assert january(states).equals(january(changed)) == (scheme != "leave-one-out")
