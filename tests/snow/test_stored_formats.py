"""Synthetic files as version 1.0 wrote them. They are never remade: later code must read them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

import snowchain
from builders import read_map

KEPT = Path(__file__).parents[1] / "fixtures/model-v1"
PAGE = Path(__file__).parents[2] / "docs/formats.md"


@pytest.mark.parametrize("lead", [1, 2])
@pytest.mark.parametrize("method", ["classic", "enhanced"])
def test_a_version_1_model_gives_the_forecast_that_it_gave(method, lead):
    model = snowchain.load_model(KEPT / method)
    assert (model.method, model.train, model.months) == (method, range(2001, 2013), (1, 2, 3))
    forecast = snowchain.forecast(model, KEPT / "composites", lead=lead).compute()
    with np.load(KEPT / "forecasts.npz") as recorded:
        for name in ("probability", "basis", "years", "uncertainty"):
            expected = recorded[f"{method}_{lead}_{name}"]
            # Enhanced forecasts are rounded to 0.001, and platforms may round a few the other way.
            np.testing.assert_allclose(forecast[name], expected, atol=0.008)
            assert np.nanmean(np.abs(forecast[name].values - expected.astype(float))) < 2e-5


def test_the_recorded_classic_forecast_follows_from_the_documented_bands():
    n00, n01, n10, n11, snow, known = read_map(KEPT / "classic/counts_02.tif", None).astype(float)
    state = read_map(KEPT / "composites/snow_2013-01.tif")
    with np.errstate(invalid="ignore"):
        chain = np.select([state == 0, state == 1], [n01 / (n00 + n01), n11 / (n10 + n11)], np.nan)
        expected = np.where(np.isnan(chain), snow / known, chain)
    with np.load(KEPT / "forecasts.npz") as recorded:
        np.testing.assert_allclose(recorded["classic_1_probability"], expected, atol=1e-6)


def test_the_enhanced_model_uses_every_part_of_the_format():
    pooled = json.loads((KEPT / "enhanced/model.json").read_text())["enhanced"]
    assert all([pooled["detail"], pooled["relief"], pooled["step"] > 1])
    assert all([pooled["full"]["trust"], pooled["chain"]["trust"]])
    assert all(map(any, pooled["full"]["coefficients"].values()))


def test_keys_that_a_later_release_adds_are_passed_over(tmp_path):
    path = shutil.copytree(KEPT / "enhanced", tmp_path / "model") / "model.json"
    stored = json.loads(path.read_text())
    stored["remark"] = stored["enhanced"]["remark"] = "new"
    path.write_text(json.dumps(stored), "utf-8-sig")
    assert snowchain.load_model(path).method == "enhanced"


def test_a_version_1_folder_is_still_known_as_ours(tmp_path):
    folder = shutil.copytree(KEPT / "enhanced", tmp_path / "model")
    snowchain.load_model(KEPT / "classic").save(folder)
    names = sorted(path.name for path in folder.glob("*.tif"))
    assert names == ["counts_01.tif", "counts_02.tif", "counts_03.tif"]


def test_the_page_names_every_key_tag_and_column(demo):
    model = json.loads((demo / "model/model.json").read_text())
    names = {*model, *model["enhanced"], *model["enhanced"]["full"], *model["grid"]}
    for path in demo.glob("*.csv"):
        names |= {each for each in pd.read_csv(path, nrows=0) if not each.startswith("from_")}
    for pattern in ("probability_*.tif", "composites/snow_*.tif", "model/counts_*.tif"):
        with rasterio.open(next(demo.glob(pattern))) as file:
            names |= {key.removeprefix("SNOWCHAIN_") for key in file.tags() if "SNOWCHAIN" in key}
    pages = (PAGE, PAGE.with_name("history.md"), PAGE.with_name("outlook.md"))
    text = "".join(page.read_text("utf-8") for page in pages)
    assert names - set(re.findall(r"`([^`\n]+)`", text)) == set()
