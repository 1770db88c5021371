"""Finding, dating and classifying scenes, with one reader per file format."""

from snowchain.archive.layer import Layer, UnreadableFile
from snowchain.archive.mosaic import first_layer, grid_of, read_onto
from snowchain.archive.opening import Archive, open_scenes
from snowchain.archive.options import ReadOptions
from snowchain.archive.reading import Observation, either

__all__ = [
    "Archive",
    "Layer",
    "Observation",
    "ReadOptions",
    "UnreadableFile",
    "either",
    "first_layer",
    "grid_of",
    "open_scenes",
    "read_onto",
]
