"""Drought indices of rain and flow, their chains, and the forecast of flow from rain."""

from snowchain.stations.drought.indices import sdi, sdi_classes, spi, spi_classes, water_year_sdi
from snowchain.stations.drought.model import DroughtChains, fit

__all__ = [
    "DroughtChains",
    "fit",
    "sdi",
    "sdi_classes",
    "spi",
    "spi_classes",
    "water_year_sdi",
]
