import numpy as np
import pandas as pd
import pytest

from snowchain.chain import long_run
from snowchain.errors import InputError, SettingsError, SnowchainWarning
from snowchain.report.drought_findings import findings
from snowchain.stations import drought
from snowchain.stations.drought import hindcast, sdi, spi
from snowchain.stations.drought.equilibrium import of_chain, through_rain
from snowchain.stations.drought.forecasting import Cases, expected_flow, mean_flows

# Razi, Shokoohi and Eslami's Anzali matrices, ordered wet, normal, dry as they print them.
RAIN = np.array([[0.17, 0.68, 0.15], [0.11, 0.74, 0.15], [0.09, 0.72, 0.19]])
CROSS = np.array([[0.38, 0.60, 0.02], [0.06, 0.86, 0.08], [0.05, 0.58, 0.37]])
P, N = (["_".join([kind, state]) for state in ("dry", "normal", "wet")] for kind in "pn")
MONTHS = pd.MultiIndex.from_product([range(1961, 2021), range(1, 13)], names=["year", "month"])


def basin(response=0.7, memory=0.4):
    """Log flow follows last month's rain and its own past."""
    rng = np.random.default_rng(5)
    weather, level = rng.standard_normal((2, len(MONTHS), 2))
    for month in range(1, len(level)):
        level[month] = (
            memory * level[month - 1] + response * weather[month - 1] + 0.5 * level[month]
        )
    season = 2 + np.cos(np.arange(len(MONTHS)) * np.pi / 6)[:, None]
    return [pd.DataFrame(9 * season * np.exp(x / 3), MONTHS, ["A", "B"]) for x in (weather, level)]


def states(index):
    return (index > -1).astype(int) + (index >= 1)


def test_anzali():
    assert long_run(RAIN) == pytest.approx([0.1137, 0.7301, 0.1562], abs=5e-5)
    distribution, limit = through_rain(RAIN[None], CROSS[None]).limit[0], long_run(CROSS)
    assert limit == pytest.approx([0.0867, 0.8080, 0.1054], abs=5e-5)
    assert distribution == pytest.approx(np.linalg.matrix_power(RAIN, 50)[0] @ CROSS)
    flows = np.array([2, 1, 0.5])
    assert expected_flow(CROSS[2], flows) == pytest.approx(0.865)
    assert expected_flow(np.array([0.05, 0.59, 0.37]), flows) == pytest.approx(0.875)


@pytest.mark.parametrize("lag", [0, 1, 3])
def test_the_matrices_and_the_forecast_match_pandas(lag):
    rain, flow = basin()
    chains = drought.fit(rain, flow, pairs="A:B", lag=lag)
    wetness, level = states(spi(rain)["A"]), states(sdi(flow, log=True)["B"])
    cross = pd.crosstab(wetness.shift(lag), level).to_numpy()
    np.testing.assert_array_equal(chains.cross()[N], cross)
    own = chains.transitions().query("index == 'sdi' and station == 'B'")
    np.testing.assert_array_equal(own[N], pd.crosstab(level.shift(), level))
    forecast = chains.forecast().set_index("method").loc["cross"]
    target, row = lag or 12, cross[wetness.iloc[-1]] / cross[wetness.iloc[-1]].sum()
    assert forecast["month"] == f"{2021 if lag else 2020}-{target:02d}"
    assert forecast[P].tolist() == pytest.approx(row)
    means = flow["B"].xs(target, level="month").groupby(level.xs(target, level="month")).mean()
    assert forecast["expected_flow"] == pytest.approx(row @ means)
    paper = drought.fit(rain, flow, pairs="A:B", lag=lag, state_means="record").forecast()
    assert paper.loc[1, "expected_flow"] == pytest.approx(row @ flow["B"].groupby(level).mean())


def test_steps_to_equilibrium_of_a_chain_with_a_closed_form():
    """After n steps this chain is 0.5 ** n / 2 from its limit, which is under 0.005 from n = 7."""
    counts = np.array([[[3, 1, 0], [1, 3, 0], [0, 0, 0]], [[0, 5, 0], [5, 0, 0], [0, 0, 0]]])
    np.testing.assert_array_equal(of_chain(counts).steps, [7, np.nan])


def test_the_way_to_equilibrium_matches_matrix_powers():
    rain, flow = basin()
    chains = drought.fit(rain, flow, pairs="A:B")
    means = flow["B"].groupby(states(sdi(flow, log=True)["B"])).mean().to_numpy()
    own = chains.transitions().query("index == 'spi' and station == 'A'")[P].to_numpy()
    cross, power = chains.cross()[P].to_numpy(), np.linalg.matrix_power
    third = chains.equilibrium().query("step == 3").groupby("method")["expected_flow"].apply(list)
    assert third["cross"] == pytest.approx(power(own, 2) @ cross @ means)
    assert third["paper"] == pytest.approx(power(cross, 3) @ means)
    limit = chains.long_run().iloc[0]
    assert limit["expected_flow"] == pytest.approx((power(own, 99) @ cross @ means)[0])
    assert limit["expected_flow"] == pytest.approx(flow["B"].mean(), rel=0.01)


def test_the_flow_duration_curve_counts_the_months_with_at_least_each_flow():
    flow = basin()[1].round()
    curve = drought.fit(flow=flow, train="1961-1990").flow_duration().query("station == 'B'")
    seen = flow.loc[:1990, "B"].to_numpy()
    assert curve["flow"].tolist() == sorted(seen, reverse=True)
    assert curve["exceedance"].tolist() == [(seen >= each).sum() / 361 for each in curve["flow"]]


@pytest.mark.parametrize("scale", [1, 12])
def test_the_cross_matrix_intervals_cover_the_truth(scale):
    """200 synthetic basins of one kind, whose pooled matrix stands for the truth."""
    rng = np.random.default_rng(1)
    rain = pd.DataFrame(rng.gamma(2, 20, (360, 200)), MONTHS[:360]).add_prefix("S")
    flow = rain.ewm(alpha=0.3).mean().shift() * rng.lognormal(0, 0.3, rain.shape)
    cross = drought.fit(rain, flow, scale=scale).cross()
    totals = cross.groupby("rain_state")[N].transform("sum").to_numpy()
    truth = totals / totals.sum(axis=1, keepdims=True)
    low, high = (cross[[f"{name}_{end}" for name in P]].to_numpy() for end in ("low", "high"))
    covered = ((low <= truth) & (truth <= high)).mean()
    assert 0.93 < covered < 0.985


def test_flow_alone_gives_the_flow_chain_of_the_pair():
    rain, flow = basin()
    both, alone = drought.fit(rain, flow), drought.fit(flow=flow)
    for table, columns in (("forecast", [*P, "expected_flow"]), ("hindcast", ["brier_skill"])):
        first, second = (getattr(each, table)() for each in (both, alone))
        assert set(second["method"]) == {"flow_chain", "climatology", "monthly_climatology"}
        np.testing.assert_allclose(
            first[first["method"].isin(second["method"])][columns], second[columns]
        )


def test_a_state_that_a_month_never_had_gets_a_flow_in_order():
    state = np.tile(np.array([0, 1, 1, 2], np.uint8)[:, None], 12)
    flow = np.tile(np.array([1.0, 4, 4, 7])[:, None], 12)
    state[:, 0], flow[:, 0] = 1, [30, 40, 40, 50]
    state, flow = state.reshape(-1, 1), flow.reshape(-1, 1)
    means, _ = mean_flows(Cases.of(state, state, flow, 1), "month")
    assert means[0, 0].tolist() == pytest.approx([10, 40, 70])


def test_without_the_latest_flow_the_joint_forecast_is_that_of_rain():
    rain, flow = basin()
    forecast = drought.fit(rain, flow.iloc[:-5], pairs="A:A").forecast().set_index("method")
    assert forecast.loc["joint", P].tolist() == forecast.loc["cross", P].tolist()
    assert forecast.loc["joint", "support"] == 0


def test_the_hindcast_matches_a_slow_one():
    rain, flow = basin()
    wetness = states(spi(rain, calibration="1961-2000")["A"]).shift()
    level = states(sdi(flow, calibration="1961-2000", log=True)["A"])
    matrix = pd.crosstab(wetness.loc[:2000], level.loc[:2000], normalize="index").to_numpy()
    errors = matrix[wetness.loc[2001:].astype(int)] - np.eye(3)[level.loc[2001:]]
    usual = flow["A"].loc[:2000].groupby("month").mean().to_numpy()
    scores = drought.fit(rain, flow).hindcast().query("station == 'A'").set_index("method")
    assert scores.loc["cross", ["train", "test", "months"]].tolist() == [
        "1961-2000",
        "2001-2020",
        240,
    ]
    assert scores.loc["cross", "brier"] == pytest.approx((errors**2).sum(axis=1).mean())
    mae = np.abs(flow["A"].loc[2001:] - np.tile(usual, 20)).mean()
    assert scores.loc["climatology", "flow_mae"] == pytest.approx(mae)


@pytest.mark.parametrize(("train", "test"), [(None, (2001, 2020)), ((1981, 2020), (1961, 1980))])
def test_nothing_of_the_test_years_reaches_the_fit(monkeypatch, train, test):
    """A test year is changed; forecasts in the test years that it cannot precede must not move."""
    seen = []
    monkeypatch.setattr(hindcast, "scored_months", spy(hindcast.scored_months, seen))
    for factor in (1, 7):
        rain, flow = basin()
        for table in (rain, flow):
            table.loc[test[1] - 4 : test[1]] *= factor
        drought.fit(rain, flow, scale=3, train=train, calibration="1961-2020").hindcast(test)
    kept = slice((test[0] - 1961) * 12, (test[1] - 4 - 1961) * 12 + 1)
    for name in ("probability", "expected_flow"):
        first, second = (getattr(forecasts, name) for forecasts in seen)
        np.testing.assert_array_equal(first[:, kept], second[:, kept])
        assert not np.array_equal(first, second, equal_nan=True)


def spy(function, seen):
    def watch(cases, forecasts, testing):
        seen.append(forecasts)
        return function(cases, forecasts, testing)

    return watch


def verdict(rain, flow):
    chains = drought.fit(rain, flow)
    tables = {"spi": spi(rain), "rainless": rain == 0, "sdi": sdi(flow)}
    tables |= {"forecast": chains.forecast(), "hindcast": chains.hindcast()}
    return findings(tables, (-1, 1), 1, "mm").trust[0]


def test_the_verdict_tells_skill_from_none():
    assert verdict(*basin()).count("beats") == 2
    assert verdict(*basin(response=0, memory=0.8)).count("beats") == 1
    assert "beats" not in verdict(*basin(response=0, memory=0))


def test_a_short_record_has_no_hindcast_and_says_so():
    rain, flow = (table.loc[:1970] for table in basin())
    with pytest.warns(SnowchainWarning, match="No hindcast for A:A, B:B"):
        assert "untested" in verdict(rain, flow)


def test_log_flow_has_dry_months_where_plain_flow_has_none(real_data):
    rain, flow = (real_data / f"stations/mopex/{name}_mm.csv" for name in ("rain", "flow"))
    never_dry = {}
    for kind in ("plain", "log"):
        chains = drought.fit(rain, flow, flow_states=kind).transitions()
        assert np.isfinite(chains["stationary"]).all()
        never_dry[kind] = len(chains.query("index == 'sdi' and state == 'dry' and stationary == 0"))
    assert never_dry == {"plain": 2, "log": 0}


@pytest.mark.parametrize(
    "text", ["rain,flow\nA,B\n", "A;B", "\ufeffFlow\tRain\r\nB\tA\r\n\r\n", "A, B\nA,B"]
)
def test_pairs_from_a_file(tmp_path, text):
    (tmp_path / "pairs.csv").write_bytes(text.encode())
    assert drought.fit(*basin(), pairs=tmp_path / "pairs.csv").pairs == [("A", "B")]


def test_pairs_by_id_by_list_and_by_a_lone_rain_gauge():
    rain, flow = basin()
    assert drought.fit(rain, flow[["B", "A"]]).pairs == [("B", "B"), ("A", "A")]
    assert drought.fit(rain, flow, pairs="B:A, A:A").pairs == [("B", "A"), ("A", "A")]
    assert len(drought.fit(rain, flow, pairs="all").pairs) == 4
    assert drought.fit(rain[["A"]], flow.add_prefix("q")).pairs == [("A", "qA"), ("A", "qB")]


def test_gauges_that_go_by_their_codes_are_paired_by_their_names():
    rain, flow = basin()
    rows = flow.stack().rename("flow").rename_axis(["year", "month", "station"]).reset_index()
    coded = rows.assign(code=rows["station"].map({"A": "24-001", "B": "24-003"}))
    assert drought.fit(rain, coded).pairs == [("A", "24-001"), ("B", "24-003")]
    assert drought.fit(rain, coded, pairs="A:B").pairs == [("A", "24-003")]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda r, f: drought.fit(r, f.add_prefix("q")), InputError, "--pairs A:qA"),
        (lambda r, f: drought.fit(r, f, pairs="A:C"), InputError, "'C'"),
        (lambda r, f: drought.fit(r, f, pairs="A"), SettingsError, "RAIN:FLOW"),
        (lambda r, f: drought.fit(r.loc[:1980], f.loc[1990:]), InputError, "share no month"),
        (lambda r, f: drought.fit(r, f.rename(lambda y: y - 621, level=0)), InputError, "line up"),
        (lambda r, f: drought.fit(r, cuts=(1, -1)), SettingsError, "--cuts"),
        (lambda r, f: drought.fit(r, f, lag=-1), SettingsError, "--lag"),
        (lambda r, f: drought.fit(), SettingsError, "--rain FILE, --flow FILE or both"),
        (lambda r, f: drought.fit(flow=f).cross(), SettingsError, "Give --rain"),
        (lambda r, f: drought.fit(r).forecast(), SettingsError, "--flow"),
        (lambda r, f: drought.fit(r, f).hindcast("2030-2040"), InputError, "No hindcast"),
        (
            lambda r, f: drought.fit(r, f, train="1961-2000").hindcast(2000),
            SettingsError,
            "overlaps",
        ),
    ],
)
def test_refusals(call, error, words):
    with pytest.raises(error, match=words):
        call(*basin())
