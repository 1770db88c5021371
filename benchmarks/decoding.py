"""Decode each GeoTIFF of a folder with GDAL on all cores, and do no more: decoding.py FOLDER."""

import os
import sys
from multiprocessing.pool import ThreadPool
from pathlib import Path

import rasterio


def cells_in(path: Path) -> int:
    # Without this, GDAL lists the whole folder for each file that it opens.
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR"), rasterio.open(path) as raster:
        return raster.read().size


if __name__ == "__main__":
    with ThreadPool(os.cpu_count()) as threads:
        print(sum(threads.imap_unordered(cells_in, Path(sys.argv[1]).glob("*.tif"))), "cells")
