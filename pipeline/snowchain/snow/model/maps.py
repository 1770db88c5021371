"""What a model says about each cell, month by month, as maps."""

from functools import partial
from itertools import islice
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
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.model import classic
from snowchain.snow.model.counts import CountsByMonth
from snowchain.snow.model.enhanced import EnhancedChain
from snowchain.snow.model.enhanced.prediction import WindowModel
from snowchain.snow.model.model import Model
from snowchain.snow.model.parts import FIT_CELLS, prepare_enhanced

if TYPE_CHECKING:
    import xarray as xr

LAYERS = ("p01", "p11", "stationary", "frequency", "snow_spell", "no_snow_spell")
_CELLS = 2 * 256 * 256


def write_maps(model: Model, out: str | Path, mark: str | None = None) -> list[Path]:
    """Nothing is done if the folder holds the maps that were written with the same `mark`."""
    settings = {"method": model.method, "train": format_years(model.train)}
    with OutputFolder(out, "maps", settings, model.provenance.inputs) as folder:
        if mark and folder.holds(mark):
            return []
        files = [
            folder.open_raster(f"{name}_{number:02d}.tif", model.grid, kind)
            for number in model.months
            for name, kind in rasters.MAPS.items()
        ]
        work = partial(_pack_months, model, prepare_enhanced(model, model.months))
        job = WindowJob(work, model.grid, model.source.reads(model.months), len(files))
        for _, pieces in over_windows(job, model.source.windows(_CELLS), "Mapping"):
            for file, piece in zip(files, pieces, strict=True):
                file.add(piece)
        if mark:
            folder.seal(mark)
        folder.retire(*(f"{name}_??.tif" for name in rasters.MAPS))
    return folder.written


def _pack_months(
    model: Model, enhanced: EnhancedChain | None, window: Window
) -> tuple[list[Piece], ReadFaults]:
    month_counts, faults = model.source.month_counts(model.months, window)
    local = enhanced.on(window, month_counts, model.source.elevation(window)) if enhanced else None
    pieces = []
    for number in model.months:
        layers = iter(_layers(month_counts, local, number))
        for kind in rasters.MAPS.values():
            pieces.append(pack([next(layers) for _ in kind.bands], kind, model.grid, window))
    return pieces, faults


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
            partial(_read_layers, model, enhanced, number),
            model.grid,
            model.source.reads(_months_needed(model, number)),
        )
        for number in model.months
    ]


def _months_needed(model: Model, number: int) -> set[int]:
    return {number_after(number, each) for each in ((0,) if model.pooled is None else (-1, 0, 1))}


def _read_layers(
    model: Model, enhanced: EnhancedChain | None, number: int, window: Window
) -> tuple[list[np.ndarray], ReadFaults]:
    month_counts, faults = model.source.month_counts(_months_needed(model, number), window)
    local = enhanced.on(window, month_counts, model.source.elevation(window)) if enhanced else None
    return [layer[None] for layer in _layers(month_counts, local, number)], faults


def _layers(
    month_counts: CountsByMonth, local: WindowModel | None, number: int
) -> list[np.ndarray]:
    """In the order of `LAYERS`."""
    if local is None:
        to_snow = classic.transitions(month_counts, number)
    else:
        to_snow = np.stack(list(islice(local.each_row(number), 2))).round(3)
    # Each of the four entries lies whole in memory, which is what makes the kernels quick.
    entries = np.empty((2, *to_snow.shape), np.float32)
    np.subtract(1, to_snow, out=entries[0])
    entries[1] = to_snow
    matrix = np.moveaxis(entries, (1, 0), (-2, -1))
    spells = mean_spell(matrix).astype(np.float32)
    spells[np.isinf(spells)] = np.nan
    usual = classic.climatology(month_counts, number)
    layers = *to_snow, stationary(matrix)[..., 1], usual, spells[..., 1], spells[..., 0]
    return [layer.astype(np.float32, copy=False) for layer in layers]
