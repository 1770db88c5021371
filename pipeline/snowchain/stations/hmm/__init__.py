"""A hidden Markov model of daily rain at many gauges: fit, decode, simulate and validate."""

from snowchain.stations.hmm.fitting import fit
from snowchain.stations.hmm.model import Decoding, RainfallModel, load_model
from snowchain.stations.hmm.validation import Validation, validate

__all__ = ["Decoding", "RainfallModel", "Validation", "fit", "load_model", "validate"]
