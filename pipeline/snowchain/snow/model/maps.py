"""What a model says about each cell, month by month, as maps."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from snowchain.calendars import format_years, number_after
from snowchain.chain import mean_spell, stationary
from snowchain.grid import Window
from snowchain.output import OutputFolder
from snowchain.output.geotiff import Piece, pack
from snowchain.snow import rasters
from snowchain.snow.engine.dask_arrays import assemble, with_nodata
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, run_jobs
from snowchain.snow.model import classic
from snowchain.snow.model.enhanced import EnhancedChain
from snowchain.snow.model.model import Model
from snowchain.snow.model.parts import FIT_CELLS, prepare_enhanced

if TYPE_CHECKING:
    import xarray as xr

LAYERS = ("p01", "p11", "stationary", "frequency", "snow_spell", "no_snow_spell")
_CELLS = 2 * 512 * 512


def write_maps(model: Model, out: str | Path) -> list[Path]:
    settings = {"method": model.method, "train": format_years(model.train)}
    jobs = [replace(job, work=partial(_packed, job)) for job in _month_jobs(model)]
    windows = model.source.windows(_CELLS)
    with OutputFolder(out, "maps", settings, model.provenance.inputs) as folder:
        names = {n: [f"{name}_{n:02d}.tif" for name in rasters.MAPS] for n in model.months}
        folder.check_free(name for each in names.values() for name in each)
        results = run_jobs(jobs, windows, "Mapping")
        for number in model.months:
            files = [
                folder.open_raster(name, model.grid, kind)
                for name, kind in zip(names[number], rasters.MAPS.values(), strict=True)
            ]
            for _ in windows:
                for file, piece in zip(files, next(results)[0], strict=True):
                    file.add(piece)
            for file in files:
                file.finish()
        next(results, None)
        folder.retire(*(f"{name}_??.tif" for name in rasters.MAPS))
    return folder.written


def _packed(job: WindowJob, window: Window) -> tuple[list[Piece], ReadFaults]:
    layers, faults = job.work(window)
    bands = (layer[0] for layer in layers)
    return [
        pack([next(bands) for _ in kind.bands], kind, job.grid, window)
        for kind in rasters.MAPS.values()
    ], faults


def maps_dataset(model: Model) -> "xr.Dataset":
    import xarray as xr

    arrays = assemble(
        _month_jobs(model), model.source.windows(FIT_CELLS), ["float32"] * len(LAYERS)
    )
    return xr.Dataset(
        {
            name: with_nodata(model.grid.label(values, name, month=list(model.months)))
            for name, values in zip(LAYERS, arrays, strict=True)
        }
    )


def _month_jobs(model: Model) -> list[WindowJob]:
    enhanced = prepare_enhanced(model, model.months)
    return [
        WindowJob(
            partial(_layers, model, enhanced, number),
            model.grid,
            model.source.reads(_months_needed(model, number)),
        )
        for number in model.months
    ]


def _months_needed(model: Model, number: int) -> set[int]:
    return {number_after(number, each) for each in ((0,) if model.pooled is None else (-1, 0, 1))}


def _layers(
    model: Model, enhanced: EnhancedChain | None, number: int, window: Window
) -> tuple[list[np.ndarray], ReadFaults]:
    month_counts, faults = model.source.month_counts(_months_needed(model, number), window)
    if enhanced is None:
        to_snow = classic.transitions(month_counts, number)
    else:
        rows = enhanced.on(window, month_counts, model.source.elevation(window)).rows(number)
        to_snow = np.stack(rows[:2]).round(3)
    # Each of the four entries lies whole in memory, which is what makes the kernels quick.
    matrix = np.moveaxis(np.stack([1 - to_snow, to_snow], axis=1), (0, 1), (-2, -1))
    spells = mean_spell(matrix).astype(np.float32)
    spells[np.isinf(spells)] = np.nan
    usual = classic.climatology(month_counts, number)
    layers = *to_snow, stationary(matrix)[..., 1], usual, spells[..., 1], spells[..., 0]
    return [layer.astype(np.float32, copy=False)[None] for layer in layers], faults
