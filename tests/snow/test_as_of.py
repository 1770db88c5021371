"""Forecasts from inside a month, on synthetic scenes, against plain loops."""

import datetime as dt
import json
from itertools import product

import geopandas
import jdatetime
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import snowchain
from builders import month_state, random_states, read_map, read_scores, write_map, write_months
from safety import contents, message_of, use_windows
from slow_chain import as_stack
from snowchain.archive import Observation, ReadOptions
from snowchain.calendars import Month
from snowchain.snow.as_of.counts import decided_state
from snowchain.snow.forecast import Outlook

SHAPE = (6, 7)
DAYS = pd.date_range("2001-01-01", "2006-06-30")
DAYS = DAYS[DAYS.month <= 6]
DATE = pd.Timestamp("2006-03-10")
LABELS = ("2006-03_as_of_2006-03-10", "2006-04_as_of_2006-03-10")
MAPS = ("probability", "support", "uncertainty", "anomaly")


def weather(days=DAYS, seed=0, cloud=0.3):
    """A snow line that rises through the spring, and wanders for weeks at a time."""
    random, height, shift, maps = np.random.default_rng(seed), np.linspace(-3, 3, 42), 0.0, []
    for day in days:
        shift = 0.97 * shift + random.normal(0, 0.25)
        snow = height + shift + random.normal(0, 0.2, 42) > (day.day_of_year - 90) / 45
        maps.append(np.where(random.random(42) < cloud, 255, snow).reshape(SHAPE))
    return np.array(maps, np.uint8)


STATES = weather()


def stack(states=STATES, days=DAYS):
    return as_stack(states, "D").assign_coords(time=days).rename("snow").rio.write_nodata(255)


def rest_of_month(past, now):
    """`past` is a cell's (state so far, final state) in each year."""
    finals = [final for _, final in past if final != 255]
    alike = [final for state, final in past if final != 255 and state == now != 255]
    return np.mean(alike or finals) if finals else np.nan


@pytest.mark.parametrize(
    ("statistic", "least", "calendar"),
    [("max", 1, "gregorian"), ("max", 3, "jalali"), ("most", 1, "jalali"), ("end", 1, "gregorian")],
)
def test_the_classic_chain_equals_a_plain_loop(statistic, least, calendar):
    dates = [jdatetime.date.fromgregorian(date=x) if calendar == "jalali" else x for x in DAYS.date]
    months, days = np.array([(x.year * 12 + x.month, x.day) for x in dates]).T
    today = DAYS.get_loc(pd.Timestamp("2006-03-31" if calendar == "jalali" else DATE))
    rules = {"statistic": statistic, "min_snow_days": least, "calendar": calendar}
    model = snowchain.fit(stack(STATES[:today], DAYS[:today]), **rules)
    made = snowchain.forecast(model, stack(), as_of=str(dates[today])).compute()
    assert made.attrs["snowchain_as_of"] == str(dates[today])

    def so_far(cell, month):
        seen = cell[(months == month) & (days <= days[today])]
        state = month_state(seen, statistic)
        return 0 if state == 1 and (seen == 1).sum() < least else state

    for lead, row, column in product((0, 1), *map(range, SHAPE)):
        cell, origins = STATES[:, row, column], months[today] - 12 * np.arange(1, 6)
        past = [
            (so_far(cell, each), month_state(cell[months == each + lead], statistic, least))
            for each in origins
        ]
        now = so_far(cell, months[today])
        is_certain = (statistic, lead, now) == ("max", 0, 1)
        assert (made.basis[lead, row, column] == 4) == is_certain
        expected = 1 if is_certain else rest_of_month(past, now)
        assert made.probability[lead, row, column] == pytest.approx(expected)
        usual = rest_of_month(past, 255)
        assert made.anomaly[lead, row, column] == pytest.approx(expected - usual, abs=1e-6)


@given(
    st.lists(st.sampled_from([0, 1, 255]), max_size=6),
    st.integers(0, 4),
    st.sampled_from(["max", "most", "end"]),
    st.integers(1, 3),
)
def test_a_cell_is_decided_when_all_weather_ends_alike(seen, left, statistic, least):
    clear = [each for each in seen if each != 255]
    fields = month_state(seen, statistic), sum(clear), len(clear), month_state(seen, "end")
    so_far = Observation(*(np.array([each], np.uint8) for each in fields))
    (decided,) = decided_state(so_far, left, ReadOptions(statistic=statistic, min_snow_days=least))
    ends = {month_state([*seen, *rest], statistic, least) for rest in product((0, 1), repeat=left)}
    assert decided == (ends.pop() if len(ends) == 1 else 255)


@pytest.fixture(scope="module")
def study(cli, tmp_path_factory):
    """One run on the true scenes, one with all later scenes scrambled, and one without them."""
    top = tmp_path_factory.mktemp("as_of")
    is_later = DAYS > DATE
    scrambled = np.where(is_later[:, None, None], weather(seed=1), STATES)
    archives = {
        "true": (stack(), "--as-of", DATE.date()),
        "scrambled": (stack(scrambled), "--as-of", DATE.date()),
        "cut": (stack()[~is_later],),
    }
    west, east = (shapely.box(x, 3_597_500, x + 1500, 3_600_000) for x in (400_000, 401_500))
    zones = geopandas.GeoDataFrame({"name": ["west", "east"]}, crs=32639, geometry=[west, east])
    zones.geometry = zones.difference(shapely.box(400_000, 3_599_000, 401_000, 3_600_000))
    zones.to_file(top / "zones.gpkg")
    write_map(top / "dem.tif", np.linspace(1000, 3000, 42, dtype="f4").reshape(SHAPE), nodata=None)
    shared = "--zones", top / "zones.gpkg", "--dem", top / "dem.tif", "--method", "enhanced"
    said = {}
    for name, (scenes, *flags) in archives.items():
        scenes.to_netcdf(top / f"{name}.nc")
        said[name] = cli("run", top / f"{name}.nc", *shared, *flags, "--out", top / name).stdout
    return top, said


@pytest.mark.parametrize("other", ["scrambled", "cut"])
def test_nothing_after_the_date_reaches_a_run(study, other):
    top, said = study
    assert said["true"].splitlines()[:-1] == said[other].splitlines()[:-1]
    for name in (f"{stem}_{label}.tif" for stem in MAPS for label in (*LABELS, "2006-03")):
        np.testing.assert_array_equal(*(read_map(top / x / name, None) for x in ("true", other)))
    tables = sorted(path.name for path in (top / "true").glob("*.csv"))
    assert {"history.csv", "scores_as_of.csv", f"snow_line_{LABELS[1]}.csv"} < set(tables)
    for name in tables:
        assert (top / "true" / name).read_bytes() == (top / other / name).read_bytes(), name


def test_a_plain_run_leads_with_the_newest_scenes(study):
    top, said = study
    assert said["cut"].startswith("March 2006, as of 10 March 2006:")
    assert "the climatology of the rest of the month" in said["cut"]
    page = (top / "cut" / "report.html").read_text()
    assert page.index("As of 10 March 2006") < page.index("forecast from February 2006")
    for text in (page, said["cut"]):
        assert "Without the newest scenes: March 2006, forecast from February 2006" in text
    probability, basis = (read_map(top / "cut" / f"{x}_{LABELS[0]}.tif") for x in MAPS[:2])
    has_snow = (STATES[(DAYS >= "2006-03-01") & (DAYS <= DATE)] == 1).any(axis=0)[:5, :6]
    has_snow &= np.isfinite(probability)
    assert has_snow.any()
    assert (probability[has_snow] == 1).all()
    np.testing.assert_array_equal(basis == 4, has_snow)
    areas = read_scores(top / "cut" / f"forecast_{LABELS[0]}.csv")
    assert areas.certain_km2[0] == pytest.approx(has_snow.sum() / 4, rel=0.01)
    assert areas.expected_km2[0] == pytest.approx(np.nansum(probability) / 4, rel=0.01)
    assert (areas.low_km2 >= areas.certain_km2).all()


def test_a_normal_that_is_ruled_out_is_not_advised(study):
    areas = read_scores(study[0] / "cut" / f"forecast_{LABELS[0]}.csv")
    areas = areas.assign(outlook="expect the normal", certain_km2=3.0, area_km2=6.0)

    def advice(normal):
        return Outlook(Month(2006, 3), "", "", areas.assign(normal_km2=normal)).trust()[0]

    assert "already means more than the normal 2.00 km²" in advice(2.0)
    assert "so expect the normal 4.00 km²" in advice(4.0)


def test_the_command_and_python_give_what_run_gave(cli, study, tmp_path, monkeypatch):
    top, _ = study
    use_windows(monkeypatch, 2, 4)
    arguments = top / "true", top / "scrambled.nc"
    said = cli("forecast", *arguments, "--as-of", "1384-12-19", "--out", tmp_path, "--json").stdout
    assert [each["month"] for each in json.loads(said)["forecasts"]] == ["2006-03", "2006-04"]
    for name in (f"{stem}_{label}.tif" for stem in MAPS for label in LABELS):
        np.testing.assert_array_equal(*(read_map(x / name, None) for x in (top / "true", tmp_path)))
    april = snowchain.forecast(top / "true", stack().chunk(), as_of=DATE.date(), month="2006-04")
    expected = read_map(tmp_path / f"probability_{LABELS[1]}.tif")
    np.testing.assert_array_equal(april.probability, expected)


def test_a_rerun_equals_a_fresh_run(cli, study, tmp_path):
    top, _ = study
    shared = "--zones", top / "zones.gpkg", "--dem", top / "dem.tif", "--method", "enhanced"
    for date in ("2006-03-04", DATE.date(), DATE.date()):
        cli("run", top / "true.nc", *shared, "--as-of", date, "--out", tmp_path)
    fresh, again = contents(top / "true"), contents(tmp_path)
    for name in (each for each in fresh if each.endswith(".csv")):
        assert fresh[name] == again[name], name


@pytest.mark.parametrize("lead", [0, 1])
def test_a_hindcast_scores_the_forecast_of_that_day(lead):
    month = f"2006-0{3 + lead}"
    options = {"train": "2001-2005", "test": 2006, "months": 3 + lead, "as_of_day": 10}
    scores = snowchain.hindcast(stack(), lead=lead, **options).scores
    brier = scores.query("year == 'all' and month == 'all'").set_index("method").brier
    for method in ("classic", "enhanced"):
        model = snowchain.fit(stack(), train="2001-2005", method=method)
        made = snowchain.forecast(model, stack(), as_of=DATE, month=month)
        assert snowchain.score(made, stack()).brier[0] == pytest.approx(brier[method])
    assert ("rest_of_month" in brier) == (lead == 0)
    if lead == 0:
        assert brier["rest_of_month"] == brier["classic"]
        skill = scores.query("method == 'enhanced'").brier_skill_rest.iloc[0]
        assert skill == pytest.approx(1 - brier["enhanced"] / brier["rest_of_month"])


@pytest.mark.parametrize("scheme", ["expanding", "leave-one-out"])
def test_a_hindcast_sees_nothing_more_of_its_year(scheme):
    def april(states):
        options = {"test": 2005, "months": 4, "as_of_day": 10, "scheme": scheme}
        return snowchain.hindcast(stack(states), **options).scores

    is_unseen = (DAYS > "2005-03-10") & (DAYS.year == 2005) & (DAYS.month != 4)
    changed = np.where(is_unseen[:, None, None], weather(seed=1), STATES)
    pd.testing.assert_frame_equal(april(STATES), april(changed))


def write_eight_days(folder, states, days):
    """MOD10A2: snow on any day, else bare on any day, else cloud; and a bit for each snowy day."""
    for at in np.flatnonzero((days.day_of_year % 8 == 1) & (days.month < 5)):
        eight, name = states[at : at + 8], f"MOD10A2.A{days[at]:%Y%j}.h22v05.061.2022001000000"
        extent = np.select([(eight == 1).any(0), (eight == 0).any(0)], [200, 25], 50)
        bits = np.packbits(eight == 1, axis=0, bitorder="little")[0]
        write_map(folder / f"{name}_Maximum_Snow_Extent.tif", extent.astype(np.uint8))
        write_map(folder / f"{name}_Eight_Day_Snow_Cover.tif", bits, nodata=0)
    return folder


def test_only_the_earlier_days_of_an_8_day_map_count(tmp_path):
    date, days = "2006-03-07", DAYS[DAYS.year > 2002]  # the second day of a composite
    true = weather(days, cloud=0.7)
    true[(days >= "2006-03-01") & (days <= date), 0, 0] = [0, 0, 0, 0, 0, 0, 1]
    scrambled = np.where((days > date)[:, None, None], random_states(len(days), unknown=0.7), true)
    folders = [
        write_eight_days(tmp_path / name, states, days)
        for name, states in (("true", true), ("scrambled", scrambled))
    ]
    model = snowchain.fit(folders[0], train="2003-2005", method="enhanced")
    first, second = (snowchain.forecast(model, each, as_of=date).compute() for each in folders)
    assert first.identical(second)
    assert first.basis[0, 0, 0] == 4


@pytest.mark.parametrize("day", [4, 10])  # inside March's first composite, and its second
def test_no_snow_in_a_part_of_an_8_day_map_is_evidence(tmp_path, day):
    model = snowchain.fit(write_eight_days(tmp_path, STATES, DAYS), train="2001-2005")
    made = snowchain.forecast(model, tmp_path, as_of=f"2006-03-{day}", month="2006-03").compute()
    finals = snowchain.composite(tmp_path).sel(month=[f"{y}-03" for y in range(2001, 2007)]).values
    marches = [STATES[(DAYS.year == year) & (DAYS.month == 3)] for year in range(2001, 2007)]
    so_far = np.array([(march[:day] == 1).any(axis=0) for march in marches])
    for cell in product(*map(range, SHAPE)):
        *past, (now, _) = zip(so_far[:, *cell], finals[:, *cell], strict=True)
        assert made.probability[cell] == pytest.approx(int(now) or rest_of_month(past, now))


def test_a_weekly_month_is_decided_by_its_last_map():
    days = pd.date_range("2001-01-01", "2005-04-30", freq="7D")
    states = weather(days, cloud=0)
    model = snowchain.fit(stack(states, days), train="2001-2004")
    before, after = (
        snowchain.forecast(model, stack(states, days), as_of=date, month="2005-03")
        for date in ("2005-03-27", "2005-03-28")
    )
    assert (before.basis != 4).any()
    assert (after.basis == 4).all()
    observed = states[(days.year == 2005) & (days.month == 3)].max(axis=0)
    np.testing.assert_array_equal(after.probability, observed)


def test_irregular_scenes_that_end_inside_a_month(cli, tmp_path):
    """No step says that March awaits scenes, yet its half is no month of the record."""
    days = pd.date_range("1996-01-01", "2006-08-31")
    dates = days[np.random.default_rng(0).random(len(days)) < 0.15].union([DATE])
    stack(weather(dates, cloud=0), dates).to_netcdf(tmp_path / "scenes.nc")
    flow = np.random.default_rng(0).uniform(1, 9, len(days))
    pd.DataFrame({"date": days, "flow (m3/s)": flow}).to_csv(tmp_path / "flow.csv", index=False)
    flags = "--as-of", DATE.date(), "--flow", tmp_path / "flow.csv", "--flow-months", "4-7"
    said = cli("run", tmp_path / "scenes.nc", *flags, "--out", tmp_path / "out")
    assert "takes that month as whole" in " ".join(said.stderr.split())
    assert "Taking March 2006 as whole: April 2006" in said.stdout
    assert (tmp_path / "out/probability_2006-04.tif").exists()
    history = pd.read_csv(tmp_path / "out/history.csv")
    assert history.month[~history.finished].tolist() == ["2006-03"]
    assert pd.read_csv(tmp_path / "out/runoff.csv").issued.tolist() == ["2006-02"]


def test_missing_days_are_not_taken_for_days_without_snow():
    scenes = stack()[DAYS <= DATE]
    model = snowchain.fit(scenes)
    with pytest.warns(snowchain.SnowchainWarning, match="is of 10 March 2006.*from day 10"):
        late = snowchain.forecast(model, scenes, as_of=dt.date(2006, 3, 31))
    xr.testing.assert_equal(late, snowchain.forecast(model, scenes, as_of="latest"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run months --as-of latest", "these are monthly maps"),
        ("forecast model months --as-of 2003-03-10", "these are monthly maps"),
        ("hindcast months --as-of-day 7", "these are monthly maps"),
        ("hindcast months --lead 0", "Give --as-of-day"),
        ("hindcast months --as-of-day 7 --lead 2", "0 for that same month"),
        ("hindcast months --as-of-day 32", "1 to 31"),
        ("run new.nc --as-of 2006-02-30", "is not a day"),
        ("run new.nc --as-of 1999-02-03", "Choose a later --as-of"),
        ("run new.nc --as-of 2007-02-03", "too old"),
        ("forecast model new.nc --as-of 2006-03-10", "Add the scenes of those years"),
        ("forecast model months new.nc --as-of 2006-03-10", "those are monthly maps"),
        ("forecast model new.nc --as-of latest --month 2006-09", "2006-06 and 2006-07"),
        ("forecast model new.nc --as-of latest --lead 2", "Leave out one"),
    ],
)
def test_refusals(cli, tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(tmp_path)
    snowchain.fit(write_months(tmp_path / "months", random_states(40)), out="model")
    stack()[DAYS.year == 2006].to_netcdf("new.nc")
    assert words in message_of(cli(*arguments.split(), "--out", "out", status=2))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("day", "lead", "least"), [(7, 0, 0.37), (14, 0, 0.5), (23, 1, 0.1)])
def test_skill_on_the_noaa_record(real_data, day, lead, least):
    years = {"train": "1973-2003", "test": "2004-2013"}
    scenes = real_data / "rasters/noaa-weekly/nh_snow_weekly.nc"
    scores = snowchain.hindcast(scenes, as_of_day=day, lead=lead, **years).scores
    pooled = scores.query("method == 'enhanced'").iloc[0]
    assert pooled.brier_skill > least
    assert lead or pooled.brier_skill_rest_low > 0
