import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from snowchain.stations import hmm
from snowchain.workflow.study import load_study

STUDY = Path(__file__).parents[3] / "workflows" / "hmm.toml"


@pytest.fixture(scope="module")
def fitted(cli, examples, tmp_path_factory):
    out = tmp_path_factory.mktemp("fitted")
    result = cli(
        "station", "hmm", examples["daily_rain"], "--months", "12-2", "--states", "2-3",
        "--restarts", 2, "--simulate", 4, "--train", "1991-2010", "--test", "2011-2019",
        "--sites", examples["sites"], "--out", out, "--json",
    )  # fmt: skip
    return out, json.loads(result.stdout)


def test_outputs(fitted):
    out, printed = fitted
    assert printed["states"] == 3
    assert "unseen seasons of 2011-2019" in printed["summary"][1]
    assert list(pd.read_csv(out / "bic.csv")["chosen"]) == [False, True]
    states = pd.read_csv(out / "states.csv")
    assert list(states["season"].unique()) == list(range(1991, 2020))
    np.testing.assert_allclose(states[["p1", "p2", "p3"]].sum(axis=1), 1)
    simulated = pd.read_csv(out / "simulated.csv")
    assert list(simulated.columns[:3]) == ["season", "day", "Z01"]
    np.testing.assert_allclose(simulated.iloc[:, 2:], hmm.load_model(out).simulate(4))
    columns = ["station", "statistic", "observed", "classic", "enhanced"]
    assert list(pd.read_csv(out / "validation.csv").columns) == columns
    assert (out / "report.html").read_text(encoding="utf-8").count("<img") == 17
    assert "daily_rain.csv" in printed["summary"][-1]
    shares = pd.read_csv(out / "state_frequencies.csv").groupby("season")["share"].sum()
    np.testing.assert_allclose(shares[list(range(1991, 2020))], 1)
    assert printed["worst_statistic"] in set(
        pd.read_csv(out / "validation_summary.csv")["statistic"]
    )


def test_a_saved_model_simulates_without_a_record(cli, fitted, tmp_path):
    out, _ = fitted
    cli("station", "hmm", "--model", out / "model.json", "--simulate", 4, "--out", tmp_path)
    assert (tmp_path / "simulated.csv").read_bytes() == (out / "simulated.csv").read_bytes()
    assert not (tmp_path / "states.csv").exists()
    assert pd.read_csv(tmp_path / "dry_state_spells.csv")["observed"].isna().all()
    cli("run", tmp_path / "study.toml")


def test_a_saved_model_decodes_a_record_with_fewer_gauges(cli, examples, fitted, tmp_path):
    result = cli(
        "station", "hmm", examples["daily_rain"], "--model", fitted[0], "--test", 2015,
        "--stations", "Z01", "--method", "classic", "--out", tmp_path,
    )  # fmt: skip
    assert "lacks Z02" in result.stderr
    states = pd.read_csv(tmp_path / "states.csv")
    assert (len(states), states["gauges"].max()) == (91, 1)


def test_the_shipped_study_with_a_covariate_and_awkward_names(examples, tmp_path):
    names = ["=1+1", "<b>ایستگاه</b>", "$x^$"]
    rain = pd.read_csv(examples["daily_rain"], index_col=0).iloc[:, :3].set_axis(names, axis=1)
    rain.to_csv(tmp_path / "rain.csv")
    pd.read_csv(examples["sites"])[:3].assign(station=names).to_csv(
        tmp_path / "at.csv", index=False
    )
    index = pd.DataFrame({"year": range(1990, 2021), "<i>": np.sin(np.arange(31))})
    index.to_csv(tmp_path / "index.csv", index=False)
    files = {"input": "rain.csv", "sites": "at.csv", "covariates": "index.csv", "out": "out"}
    paths = {key: tmp_path / name for key, name in files.items()}
    out = (
        load_study(STUDY, **paths, months="1", states="2", restarts=1, method="classic")
        .run()
        .folder
    )
    assert list(pd.read_csv(out / "simulated.csv").columns[2:]) == ["'=1+1", *names[1:]]
    assert list(pd.read_csv(out / "effects.csv").columns) == ["state", "<i>"]
    assert "&lt;i&gt;" in (out / "report.html").read_text(encoding="utf-8")
    assert load_study(out / "study.toml").covariates == paths["covariates"].resolve()


def test_one_dry_gauge_still_gets_a_report(cli, tmp_path):
    dates = pd.date_range("2001-01-01", periods=50, name="date")
    pd.DataFrame({"a": 0.0}, dates).to_csv(tmp_path / "dry.csv")
    result = cli(
        "station", "hmm", tmp_path / "dry.csv", "--months", "1-2", "--states", 3, "--out", tmp_path
    )
    assert "too few are complete" in result.stdout
    assert "BIC = " not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "RuntimeWarning" not in result.stderr
    assert not pd.read_csv(tmp_path / "simulated.csv")["a"].any()


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        ("daily_rain", ["--simulate", 10**9], "--simulate 1000000000 is outside"),
        ("daily_rain", ["--states", "1-500"], "from 1 to 20"),
        ("daily_rain", ["--train", "1900-1910"], "no reading"),
        ("daily_rain", ["--test", "1900-1910"], "no reading"),
        ("daily_rain", ["--model", "m.json", "--states", 2], "already fitted"),
        ("daily_rain", ["--model", "m.json"], "cannot be read"),
        ("monthly_rain", [], "daily"),
        (None, [], "Give a FILE"),
    ],
)
def test_mistakes_end_in_one_message(cli, examples, tmp_path, file, flags, message):
    given = [examples[file]] if file else []
    result = cli("station", "hmm", *given, *flags, "--out", tmp_path / "out", status=2)
    assert message in result.stderr
    assert not (tmp_path / "out").exists()
