"""From monthly maps to a chain for every cell. The entries are `fit_model` and `write_maps`."""

from snowchain.snow.model.counts import Training, months_in
from snowchain.snow.model.enhanced import EnhancedChain
from snowchain.snow.model.fitting import fit_enhanced, fit_model
from snowchain.snow.model.maps import maps_dataset, write_maps
from snowchain.snow.model.model import Model, as_model, load_model
from snowchain.snow.model.parts import ModelMarks, Provenance
from snowchain.snow.model.sample import (
    LatticeSample,
    land_elevation,
    sample_again,
    sample_elevations,
)

__all__ = [
    "EnhancedChain",
    "LatticeSample",
    "Model",
    "ModelMarks",
    "Provenance",
    "Training",
    "as_model",
    "fit_enhanced",
    "fit_model",
    "land_elevation",
    "load_model",
    "maps_dataset",
    "months_in",
    "sample_again",
    "sample_elevations",
    "write_maps",
]
