"""The melt season's river flow, forecast from snow cover and from the river itself."""

from snowchain.stations.runoff.model import Runoff, runoff

__all__ = ["Runoff", "runoff"]
