"""Downloading a basin's snow maps and heights, with one module for each source."""

from snowchain.download.api import fetch
from snowchain.download.failures import DownloadError
from snowchain.download.results import Fetched

__all__ = ["DownloadError", "Fetched", "fetch"]
