"""Every breakdown of a hindcast, against the chain worked out one cell at a time."""

from functools import cache
from types import SimpleNamespace

import geopandas
import numpy as np
import pytest
import shapely

import snowchain
from builders import random_states, read_map, read_scores
from slow_chain import (
    COUNTS,
    SlowChain,
    as_stack,
    overall,
    record_of,
    slow_scores,
    write_record,
)
from snowchain import InputError, SettingsError, SnowchainWarning
from snowchain.calendars import Month
from snowchain.grid import Window
from snowchain.snow.evaluate import verdict
from snowchain.snow.evaluate.plan import HindcastPlan
from snowchain.snow.model import sample

RECORD = record_of(random_states(84, (4, 5), seed=1), gaps=["2003-02", "2006-05"])
TESTED = [index for index in RECORD if index // 12 >= 2005]
METHODS = "classic", "climatology", "persistence"
ROWS, COLUMNS = np.indices((4, 5))
INSIDE = {"west": COLUMNS < 3, "south": ROWS >= 2, "all": (COLUMNS < 3) | (ROWS >= 2)}
ZONES = geopandas.GeoDataFrame(
    {"name": ["west", "south"]},
    geometry=[
        shapely.box(400_000, 3_598_000, 401_500, 3_600_000),
        shapely.box(400_000, 3_598_000, 402_500, 3_599_000),
    ],
    crs=32639,
).to_crs(4326)
DEM = np.where((ROWS == 3) & (COLUMNS == 4), np.nan, 1000 + 500 * ROWS + 50 * COLUMNS)


@cache
def slow_forecasts(scheme, method, lead):
    """(target, row, column), and NaN for a forecast that would start inside its training."""
    maps = []
    for target in TESTED:
        year = target // 12
        years = {
            "fixed": range(2001, 2005),
            "expanding": range(2001, year),
            "leave-one-out": [each for each in range(2001, 2008) if each != year],
        }[scheme]
        hidden = [year] if scheme == "leave-one-out" else []
        is_fair = hidden or target - lead >= years[-1] * 12 + 11
        forecast = SlowChain(RECORD, years, hidden).forecast(method, target, lead)
        maps.append(forecast if is_fair else forecast * np.nan)
    return np.array(maps)


OBSERVED = np.array([RECORD[target] for target in TESTED])


def chosen_by(row):
    months = [
        row.get("year", "all") in ("all", each // 12) and row["month"] in ("all", each % 12 + 1)
        for each in TESTED
    ]
    return np.array(months)[:, None, None] & INSIDE[row.get("zone", "all")]


def check(table, scheme, cells_of=lambda row: True):
    rows = table[table.method != "enhanced"].to_dict("records")
    assert rows
    for row in rows:
        used = chosen_by(row) & cells_of(row)
        own, usual = (
            slow_scores(slow_forecasts(scheme, method, row.get("lead", 1))[used], OBSERVED[used])
            for method in (row["method"], "climatology")
        )
        expected = [*own, 1 - own[-1] / usual[-1] if usual[-1] else np.nan]
        found = [row[name] for name in (*COUNTS, "brier", "brier_skill")]
        assert found == pytest.approx(expected, abs=1e-5, nan_ok=True), row


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    return snowchain.composite(write_record(tmp_path_factory.mktemp("archive"), RECORD)).compute()


@pytest.fixture(scope="module", params=["fixed", "expanding", "leave-one-out"])
def run(request, stack):
    result = snowchain.hindcast(
        stack, train="2001-2004", test="2005-2007", scheme=request.param, lead=3, zones=ZONES,
        dem=as_stack(DEM),
    )  # fmt: skip
    return SimpleNamespace(scheme=request.param, result=result)


def test_by_zone_year_and_month(run):
    scores = run.result.scores
    assert len(scores) == 4 * 3 * (len(TESTED) + 3 + 12 + 1)
    assert not scores.duplicated(["method", "zone", "year", "month"]).any()
    assert (scores.groupby(["zone", "year", "month"], sort=False).cells.nunique() == 1).all()
    check(scores, run.scheme)


def test_by_lead(run):
    table = run.result.scores_by_lead
    assert set(table.lead) == {1, 2, 3}
    assert (table.groupby(["lead", "zone", "month"], sort=False).cells.nunique() == 1).all()
    check(table, run.scheme)


def test_by_elevation(run):
    def band(row):
        low, high = map(float, row["elevation"].split()[::2])
        return (low <= DEM) & (high > DEM)

    table = run.result.scores_by_elevation
    check(table, run.scheme, band)
    known = ~np.isnan(slow_forecasts(run.scheme, "classic", 1) + DEM) & (OBSERVED != 255)
    assert overall(table).cells["classic"].sum() == (known & INSIDE["all"]).sum()


def test_cells_that_vary(run):
    usual = slow_forecasts(run.scheme, "climatology", 1)
    check(run.result.scores_varying, run.scheme, lambda _: (usual > 0) & (usual < 1))


def test_areas_and_reliability(run):
    forecast = slow_forecasts(run.scheme, "classic", 1)
    known = ~np.isnan(forecast) & (OBSERVED != 255)
    for row in run.result.areas.query("method == 'classic'").to_dict("records"):
        chosen = chosen_by(row)
        km2, used = 0.25 / chosen.any(axis=(1, 2)).sum(), chosen & known
        expected = [each[used].sum() * km2 for each in (known, OBSERVED, forecast, forecast >= 0.6)]
        found = [row[f"{name}_km2"] for name in ("area", "observed", "expected", "from_0.6")]
        assert found == pytest.approx(expected, 1e-3)
    for row in run.result.reliability.query("method == 'classic' and cells > 0").itertuples():
        used = known & INSIDE[row.zone] & (forecast >= row.bin_from)
        used &= (forecast < row.bin_to) | (row.bin_to == 1)
        expected = used.sum(), forecast[used].mean(), OBSERVED[used].mean()
        assert (row.cells, row.mean_probability, row.observed_frequency) == pytest.approx(expected)


def test_skill_map(run):
    seen = np.where(OBSERVED == 255, np.nan, OBSERVED)
    own, usual = (
        np.nansum((slow_forecasts(run.scheme, method, 3) - seen) ** 2, axis=0)
        for method in METHODS[:2]
    )
    expected = 1 - own / np.where(INSIDE["all"] & (usual > 0), usual, np.nan)
    np.testing.assert_allclose(run.result.skill.classic, expected, atol=6e-4)


def test_coverage_counts_the_intervals_in_the_table(run):
    areas = run.result.areas.query("method == 'enhanced' and zone == 'west'").dropna(
        subset="low_km2"
    )
    inside = areas.observed_km2.between(areas.low_km2 - 1e-9, areas.high_km2 + 1e-9)
    row = overall(run.result.area_coverage, zone="west", lead=1).loc["enhanced"]
    assert (row.months, row.coverage) == pytest.approx((len(TESTED), inside.mean()))


@pytest.mark.parametrize("method", ["classic", "enhanced"])
@pytest.mark.parametrize("freq", ["MS", "10D"])
def test_forecast_and_score_agree_with_hindcast(method, freq, monkeypatch, tmp_path):
    monkeypatch.setattr(sample, "_NODES", 6)
    scenes = as_stack(random_states(60 if freq == "MS" else 183, (4, 5), unknown=0.3), freq)
    shared = {"train": "2001-2004", "method": method, "zones": ZONES, "dem": as_stack(DEM)}
    result = snowchain.hindcast(scenes, test=2005, lead=2, months=[3], **shared)
    snowchain.fit(scenes, out=tmp_path / "model", **shared)
    for lead in (1, 2):
        snowchain.forecast(tmp_path / "model", scenes, month="2005-03", lead=lead, out=tmp_path)
        scored = snowchain.score(tmp_path / "probability_2005-03.tif", scenes, zones=ZONES)
        for row in scored.to_dict("records"):
            expected = overall(result.scores_by_lead, lead=lead, zone=row["zone"]).loc[method]
            if lead == 1:
                expected = expected.combine_first(
                    overall(result.areas, zone=row["zone"]).loc[method]
                )
            names = row.keys() & set(expected.index)
            assert len(names) >= 16
            assert {name: row[name] for name in names} == pytest.approx(
                expected[list(names)].to_dict(), nan_ok=True
            )


def test_the_maps_of_each_test_month(stack, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(HindcastPlan, "windows", [Window(0, 0, 3, 5), Window(3, 0, 1, 5)])
    source, out = write_record(tmp_path / "in", RECORD), tmp_path / "out/hindcast_maps"
    flags = "--train", "2001-2004", "--maps", "--out", out.parent
    cli("hindcast", source, *flags, "--months", "1-4")
    cli("hindcast", source, *flags, "--months", "3")
    assert len(list(out.glob("*.tif"))) == 3 * 2 * 3
    for year in (2005, 2006, 2007):
        place = TESTED.index(year * 12 + 2)
        said, seen = slow_forecasts("fixed", "classic", 1)[place], OBSERVED[place]
        probability, outcome, difference = (
            read_map(out / f"{name}_{year}-03_classic.tif")
            for name in ("probability", "outcome", "difference")
        )
        np.testing.assert_allclose(probability, said, atol=1e-6)
        np.testing.assert_allclose(
            difference, np.where(seen == 255, np.nan, seen - said), atol=1e-6
        )
        classes = np.where(np.isnan(difference), 255, 2 * (said >= 0.5) + seen)
        np.testing.assert_array_equal(outcome, classes)
    scored = snowchain.score(out / "probability_2006-03_enhanced.tif", source)
    row = read_scores(out.parent / "scores.csv", method="enhanced", year="2006", month="3")
    assert scored.brier[0] == pytest.approx(row.brier.item(), abs=1e-5)
    with pytest.raises(SettingsError, match="Give `out`"):
        snowchain.hindcast(stack, maps=True)


def test_the_last_third_is_tested_by_default(stack):
    assert set(snowchain.hindcast(stack, method="classic").scores.year) == {"all", 2006, 2007}


def test_test_years_before_the_training_years_stay_hidden(stack):
    with pytest.warns(SnowchainWarning, match="not a true forecast"):
        result = snowchain.hindcast(
            stack, train="2003-2007", test=2002, months="1", method="classic"
        )
    forecast = SlowChain(RECORD, range(2003, 2008), [2002]).forecast("classic", 2002 * 12)
    found = overall(result.scores).loc["classic", [*COUNTS, "brier"]].tolist()
    assert found == pytest.approx(slow_scores(forecast, RECORD[2002 * 12]))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"train": "2001-2005", "test": "2005-2007"}, SettingsError, "overlaps"),
        ({"train": "2001-2007"}, InputError, "no years after"),
        ({"train": "2005-2007", "test": 2002, "scheme": "expanding"}, SettingsError, "come after"),
        ({"test": "1390-1392"}, SettingsError, "--calendar jalali"),
        ({"scheme": "loo"}, SettingsError, "Unknown --scheme"),
    ],
)
def test_impossible_splits(stack, options, error, message):
    with pytest.raises(error, match=message):
        snowchain.hindcast(stack, **options)


def test_a_lead_that_cannot_be_tested_is_called_untested(stack):
    result = snowchain.hindcast(stack, test=2007, months="1", lead=2, method="classic")
    assert not overall(result.scores_by_lead, lead=2).cells.any()
    assert "untested" in verdict.skill_verdict(result, "classic", Month(2008, 1), 2)
    assert verdict.month_verdict(result, "classic", Month(2008, 1), 2).startswith("No January")


def test_a_peak_between_lattice_nodes_gets_its_own_band(stack, monkeypatch):
    monkeypatch.setattr(sample, "_NODES", 2)
    dem = np.full((4, 5), 1010.0)
    dem[2, 2] = 1260
    result = snowchain.hindcast(stack, method="classic", dem=as_stack(dem))
    bands = overall(result.scores_by_elevation).query("method == 'classic' and cells > 0")
    assert bands.elevation.tolist() == ["1000 to 1050 m", "1250 to 1300 m"]


@pytest.mark.parametrize("years", [3, 10])
def test_the_area_interval_holds_nine_times_in_ten(years):
    # Cells share their weather, so an interval that took them as independent would be too narrow.
    held = []
    for seed in range(60 // years):
        steps = np.arange(12 * (8 + years))[:, None, None]
        weather = np.random.default_rng(seed).normal(0, 0.6, steps.shape)
        snow = weather + np.cos(steps * np.pi / 6) + np.linspace(-2, 2, 64).reshape(8, 8) > 0
        result = snowchain.hindcast(as_stack(snow), train="2001-2008", method="classic")
        held.append(overall(result.area_coverage).coverage["classic"])
    assert 0.86 <= np.mean(held) <= 0.95
