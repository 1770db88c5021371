"""Markov chains of wet and dry days at each station of a network."""

from snowchain.stations.wetdry.model import WetDryChain, fit_wetdry

__all__ = ["WetDryChain", "fit_wetdry"]
