"""What a model says about each cell, month by month, as maps."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from snowchain.calendars import format_years, number_after
from snowchain.chain import mean_spell, stationary
from snowchain.grid import Window
from snowchain.output import OutputFolder
from snowchain.parallel import run_tasks
from snowchain.snow import classic, lazy, rasters
from snowchain.snow.enhanced import Enhanced
from snowchain.snow.model import FIT_CELLS, Model, prepare_enhanced
from snowchain.snow.monthly import Notes

if TYPE_CHECKING:
    import xarray as xr

LAYERS = ("p01", "p11", "stationary", "frequency", "snow_spell", "no_snow_spell")


def write_maps(model: Model, out: str | Path) -> list[Path]:
    settings = {"method": model.method, "train": format_years(model.train)}
    enhanced, windows = prepare_enhanced(model, model.months), model.source.windows(FIT_CELLS)
    with OutputFolder(out, "maps", settings, model.provenance.inputs) as folder:
        names = {n: [f"{name}_{n:02d}.tif" for name in rasters.MAPS] for n in model.months}
        folder.check_free(name for each in names.values() for name in each)
        tasks = [
            partial(_layers, model, enhanced, number, window)
            for number in model.months
            for window in windows
        ]
        results = run_tasks(tasks, "Mapping")
        for number in model.months:
            files = [
                folder.open_raster(name, model.grid, kind)
                for name, kind in zip(names[number], rasters.MAPS.values(), strict=True)
            ]
            for window in windows:
                layers = iter(next(results)[0])
                for file in files:
                    file.write(np.concatenate([next(layers) for _ in file.kind.bands]), window)
            for file in files:
                file.finish()
        next(results, None)
        folder.retire(*(f"{name}_??.tif" for name in rasters.MAPS))
    return folder.written


def maps_dataset(model: Model) -> "xr.Dataset":
    import xarray as xr

    enhanced = prepare_enhanced(model, model.months)
    tasks = [(1, partial(_layers, model, enhanced, number)) for number in model.months]
    arrays = lazy.assemble(model.source.windows(FIT_CELLS), tasks, ["float32"] * len(LAYERS))
    return xr.Dataset(
        {
            name: lazy.with_nodata(model.grid.label(values, name, month=list(model.months)))
            for name, values in zip(LAYERS, arrays, strict=True)
        }
    )


def _layers(
    model: Model, enhanced: Enhanced | None, number: int, window: Window
) -> tuple[list[np.ndarray], Notes]:
    around = (0,) if enhanced is None else (-1, 0, 1)
    tallies, notes = model.source.tallies({number_after(number, each) for each in around}, window)
    if enhanced is None:
        to_snow = classic.transitions(tallies, number)
    else:
        rows = enhanced.on(window, tallies, model.source.elevation(window)).rows(number)
        to_snow = np.stack(rows[:2]).round(3)
    matrix = np.moveaxis(np.stack([1 - to_snow, to_snow], axis=1), (0, 1), (-2, -1))
    spells = mean_spell(matrix).astype(np.float32)
    spells[np.isinf(spells)] = np.nan
    usual = classic.climatology(tallies, number)
    layers = *to_snow, stationary(matrix)[..., 1], usual, spells[..., 1], spells[..., 0]
    return [layer.astype(np.float32, copy=False)[None] for layer in layers], notes
