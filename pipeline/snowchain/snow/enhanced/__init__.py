"""The enhanced chain: transition probabilities that follow a logistic model pooled over cells."""

from snowchain.snow.enhanced.pooling import Pooled, fit_pooled
from snowchain.snow.enhanced.prediction import Enhanced, Neighbours

__all__ = ["Enhanced", "Neighbours", "Pooled", "fit_pooled"]
