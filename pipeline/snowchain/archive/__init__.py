"""Finding, dating and classifying scenes, with one reader per file format."""

from snowchain.archive.layer import UnreadableFile
from snowchain.archive.mosaic import grid_of, read_onto
from snowchain.archive.opening import Archive, open_scenes
from snowchain.archive.options import ReadOptions

__all__ = ["Archive", "ReadOptions", "UnreadableFile", "grid_of", "open_scenes", "read_onto"]
