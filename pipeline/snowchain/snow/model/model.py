"""The fitted model that users hold."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from snowchain.grid import Window
from snowchain.snow.engine.dask_arrays import assemble
from snowchain.snow.engine.tasks import ReadFaults, WindowJob
from snowchain.snow.model.parts import FIT_CELLS, CountSource, ModelParts
from snowchain.snow.model.storage import read_model, write_model

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Model(ModelParts):
    """A chain for every cell and calendar month. Make one with `fit` or `load_model`.

    Public: `method`, `calendar`, `statistic`, `train` (the years), `months` (the calendar months
    that it can forecast), `counts` and `save`.
    """

    @property
    def counts(self) -> "xr.DataArray":
        """Lazy transition counts, by (month, from_state, to_state, y, x)."""
        work = partial(_count_layers, self.source, self.months)
        job = WindowJob(work, self.grid, self.source.reads(self.months), 4 * len(self.months))
        (values,) = assemble([job], self.source.windows(FIT_CELLS), ["uint8"])
        values = values.reshape(len(self.months), 2, 2, *self.grid.shape)
        axes = {"month": list(self.months), "from_state": [0, 1], "to_state": [0, 1]}
        return self.grid.label(values, "counts", **axes)

    def save(self, out: str | Path) -> "Model":
        """Write the model folder.

        Args:
            out: The folder. An earlier model there is replaced.

        Returns:
            The model as read from there, which no longer needs the maps.

        >>> import snowchain, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     snowchain.fit(snowchain.example_maps()).save(folder).method
        'classic'
        """
        write_model(self, out)
        return load_model(out)

    def __repr__(self) -> str:
        return (
            f"<snowchain.Model {self.method}, {self.calendar} years {self.train[0]}-"
            f"{self.train[-1]}, {len(self.months)} months, {self.grid.height} × {self.grid.width}>"
        )


def load_model(folder: str | Path) -> Model:
    """Open a saved model.

    Args:
        folder: The folder that `fit` wrote, or the results folder of a `run`.

    Returns:
        The model. Its rasters are read when they are needed.

    >>> import snowchain, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = snowchain.fit(snowchain.example_maps(), train="2001-2005", out=folder)
    ...     snowchain.load_model(folder).train
    range(2001, 2006)
    """
    return Model(**vars(read_model(folder)))


def as_model(model: Model | str | Path) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def _count_layers(
    source: CountSource, numbers: tuple[int, ...], window: Window
) -> tuple[list[np.ndarray], ReadFaults]:
    month_counts, faults = source.month_counts(numbers, window)
    return [np.concatenate([month_counts[number].counts[:4] for number in numbers])], faults
