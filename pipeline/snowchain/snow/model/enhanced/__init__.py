"""The enhanced chain: transition probabilities that follow a logistic model pooled over cells."""

from snowchain.snow.model.enhanced.pooling import PooledModel, fit_pooled
from snowchain.snow.model.enhanced.prediction import EnhancedChain, Neighbours

__all__ = ["EnhancedChain", "Neighbours", "PooledModel", "fit_pooled"]
