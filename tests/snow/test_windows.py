"""Results do not depend on windows, workers or chunks."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import snowchain
from builders import random_states, read_map
from slow_chain import as_stack
from snowchain.snow.engine import tiling
from snowchain.snow.evaluate import TABLES
from snowchain.snow.model import sample

SCENES = as_stack(random_states(122, (11, 13), unknown=0.3), "15D")
DEM = as_stack(np.random.default_rng(0).uniform(1000, 3000, (11, 13)))
ZONES = geopandas.GeoDataFrame(
    {"name": ["round", "strip"]},
    geometry=[
        shapely.Point(402_300, 3_597_700).buffer(2300),
        shapely.box(401_000, 3_594_500, 406_500, 3_596_700),
    ],
    crs=32639,
)


def everything(scenes, nodes, out, window=None, workers=1):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sample, "_NODES", nodes)
        if window:
            patch.setattr(tiling, "cut", lambda grid, *_: grid.windows(*window))
        shared = {"zones": ZONES, "workers": workers}
        lazy = {"composite": snowchain.composite(scenes, detail=True, zones=ZONES)}
        assert not window or lazy["composite"].snow.data.numblocks[1:] != (1, 1)
        for method in ("classic", "enhanced"):
            model = snowchain.fit(scenes, train="2001-2004", method=method, dem=DEM, **shared)
            saved = model.save(out / method)
            lazy[f"{method} counts"] = model.counts
            lazy[f"{method} maps"] = snowchain.maps(saved, workers=workers).sel(month=[3])
            lazy[method] = snowchain.forecast(model, scenes, month="2005-03", **shared)
            snowchain.forecast(saved, scenes, month="2005-03", lead=2, out=out / method, **shared)
        result = snowchain.hindcast(
            scenes, dem=DEM, lead=2, months="2-4", out=out / "test", **shared
        )
        tables = {name: getattr(result, name) for name in TABLES}
        forecast = out / "enhanced/probability_2005-03.tif"
        tables["score"] = snowchain.score(forecast, scenes, out=out / "score", **shared)
        tables["forecast"] = pd.read_csv(out / "enhanced/forecast_2005-03.csv")
        files = {path.relative_to(out): read_map(path, None) for path in out.rglob("*.tif")}
        return {name: each.compute() for name, each in lazy.items()}, tables, files


@pytest.mark.parametrize(
    ("nodes", "window", "workers", "chunks"),
    [(10_000, (10, 13), 1, {"time": 50, "x": 8}), (20, (5, 7), 3, None)],
    ids=["every cell is a node", "every third cell is a node"],
)
def test_the_same_results(nodes, window, workers, chunks, tmp_path, tmp_path_factory):
    arrays, tables, files = everything(SCENES, nodes, tmp_path_factory.mktemp("whole"))
    found = everything(SCENES.chunk(chunks) if chunks else SCENES, nodes, tmp_path, window, workers)
    for name, expected in arrays.items():
        xr.testing.assert_equal(found[0][name], expected)
    for name, expected in tables.items():
        pd.testing.assert_frame_equal(found[1][name], expected, rtol=1e-9, atol=1e-12, obj=name)
    assert found[2].keys() == files.keys()
    for name, expected in files.items():
        np.testing.assert_array_equal(found[2][name], expected, err_msg=str(name))


@pytest.mark.parametrize("method", ["classic", "enhanced"])
def test_zones_only_clip_the_forecast_of_a_whole_model(method, monkeypatch):
    monkeypatch.setattr(sample, "_NODES", 20)
    model = snowchain.fit(SCENES, method=method, dem=DEM)
    whole, part = (snowchain.forecast(model, SCENES, zones=each) for each in (None, ZONES[1:]))
    inside = part.probability.compute().dropna("y", how="all")
    assert inside.shape == (4, 11)
    xr.testing.assert_equal(inside.variable, whole.probability[7:, 2:].variable)
