"""Bahman to Esfand, from scenes of only those two Solar Hijri months."""

import jdatetime
import numpy as np
import pytest

from builders import random_states, read_map, read_scores, write_map
from slow_chain import COUNTS, SlowChain, index_of, overall, slow_scores

MONTHS = [index_of(f"{year}-{number}") for year in range(1367, 1384) for number in (11, 12)]
SCENES = random_states(2 * len(MONTHS), (3, 4), unknown=0.3).reshape(-1, 2, 3, 4)
RECORD = {
    month: np.select([(pair == 1).any(axis=0), (pair == 0).any(axis=0)], [1, 0], 255)
    for month, pair in zip(MONTHS, SCENES, strict=True)
}
SLOW = SlowChain(RECORD, range(1367, 1379))


@pytest.fixture(scope="module", params=["Solar Hijri names", "Gregorian names"])
def results(request, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    is_gregorian = request.param.startswith("Gregorian")
    for month, pair in zip(MONTHS, SCENES, strict=True):
        for day, values in zip((1, 29), pair, strict=True):
            date = jdatetime.date(month // 12, month % 12 + 1, day)
            name = (date.togregorian() if is_gregorian else date).isoformat()
            write_map(folder / "scenes" / f"avhrr_{name}.tif", values)
    cli(
        *("run", folder / "scenes", "--train", "1367-1378", "--test", "1379-1383"),
        *("--method", "classic", "--out", folder / "out"),
        *["--calendar", "jalali"] * is_gregorian,
    )
    return folder / "out"


def test_each_esfand_is_scored(results):
    scores = read_scores(results / "scores.csv")
    for year in range(1379, 1384):
        target = index_of(f"{year}-12")
        found = overall(scores, year=str(year), month="12")
        for method in ("classic", "climatology", "persistence"):
            expected = slow_scores(SLOW.forecast(method, target), RECORD[target])
            assert found.loc[method, [*COUNTS, "brier"]].tolist() == pytest.approx(expected)
        assert found.cells["enhanced"] == found.cells["classic"]


def test_no_pair_crosses_the_missing_months(results):
    assert not read_map(results / "model/counts_11.tif", None)[:4].any()


def test_the_last_esfand_is_forecast(results):
    expected = SLOW.forecast("classic", index_of("1383-12"))
    np.testing.assert_allclose(read_map(results / "probability_1383-12.tif"), expected, 1e-6)
