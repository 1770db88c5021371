"""Markov chains of wet and dry days at each station of a network."""

from snowchain.stations.wetdry.model import WetDryChain, fit

__all__ = ["WetDryChain", "fit"]
