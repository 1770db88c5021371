import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowchain.errors import InputError, OutputError
from snowchain.stations import hmm

# Fitted to synthetic rain. Every later release must open it, so it is never written again.
VERSION_1 = Path(__file__).with_name("model_v1.json")
VERSION_2 = Path(__file__).with_name("model_v2.json")


def test_a_saved_model_simulates_and_decodes_the_same(model, rain, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = hmm.load_model(tmp_path)
    assert loaded.to_json() == model.to_json()
    for method in model.methods:
        expected = model.simulate(3, method=method)
        pd.testing.assert_frame_equal(loaded.simulate(3, method=method), expected)
    pd.testing.assert_frame_equal(loaded.decode(rain).states, model.decode(rain).states)


def test_format_version_1_opens():
    model = hmm.load_model(VERSION_1)
    assert (model.stations, model.n_states, model.days) == (("Z01", "Z02", "Z03"), 2, 31)
    dates = pd.date_range("1995-01-01", periods=4)
    rain = pd.DataFrame([[0, 0, 0], [9, 4, np.nan], [2, 12, 6], [0, 0, 0]], dates, model.stations)
    decoded = model.decode(rain)
    assert list(decoded.states["state"][:4]) == [1, 2, 2, 1]
    assert decoded.log_likelihood == pytest.approx(-19.8623, abs=1e-4)
    released = {"classic": [4191.11, 3346.47, 3384.57], "enhanced": [4323.22, 3288.58, 3460.48]}
    for method, totals in released.items():
        assert list(model.simulate(30, method=method, seed=3).sum()) == pytest.approx(
            totals, abs=0.1
        )


def test_a_model_that_knows_names_decodes_a_file_that_also_has_codes():
    rows = {"date": "1995-01-01", "code": [7, 8, 9], "station": ["Z01", "Z02", "Z03"], "rain": 9.0}
    record = pd.concat([pd.DataFrame(rows), pd.DataFrame(rows | {"date": "1995-01-02"})])
    assert list(hmm.load_model(VERSION_1).decode(record).states["gauges"][:3]) == [3, 3, 0]


def test_format_version_2_opens():
    rain = hmm.load_model(VERSION_2).simulate(30, seed=3)
    assert list(rain.sum()) == pytest.approx([2288.83, 1950.42, 2336.04], abs=0.1)
    assert rain.corr().min(axis=None) > 0.5


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2], ids=["1", "2"])
def test_a_loaded_model_is_saved_in_its_own_version(path):
    stored, saved = json.loads(path.read_text()), json.loads(hmm.load_model(path).to_json())
    assert saved == stored | {"snowchain_version": saved["snowchain_version"]}


def test_only_a_model_is_replaced(model, tmp_path):
    model.save(tmp_path / "model.json")
    model.save(tmp_path / "model.json")
    (tmp_path / "notes.json").write_text("{}")
    with pytest.raises(OutputError, match="not a saved rainfall model"):
        model.save(tmp_path / "notes.json")
    assert (tmp_path / "notes.json").read_text() == "{}"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "not a whole rainfall model"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 3'), "Upgrade"),
        (lambda text: text.replace('"beta"', '"b"'), "lacks 'beta'"),
        (lambda text: text.replace('"h": [[', '"h": [[-'), "impossible value"),
        (lambda text: text.replace('"Z03"', '"Z03", "Z04"'), "shape"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (tmp_path / "model.json").write_text(change(VERSION_1.read_text()))
    with pytest.raises(InputError, match=message):
        hmm.load_model(tmp_path)


@given(data=st.data())
def test_any_wrong_entry_is_refused_or_harmless(tmp_path_factory, data):
    part = document = json.loads(data.draw(st.sampled_from([VERSION_1, VERSION_2])).read_text())
    key = data.draw(st.sampled_from(sorted(part)))
    while isinstance(part[key], dict):
        part = part[key]
        key = data.draw(st.sampled_from(sorted(part)))
    part[key] = data.draw(st.sampled_from([None, "x", -1, 1e400, [], [[]], [0.5], {}]))
    path = tmp_path_factory.getbasetemp() / "changed.json"
    path.write_text(json.dumps(document))
    try:
        model = hmm.load_model(path)
    except InputError as error:
        assert "changed.json" in str(error)
    else:
        assert np.isfinite(model.simulate(1)).all(axis=None)
