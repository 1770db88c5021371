"""Opening a raster for its cells alone."""

from rasterio.io import DatasetReader


class PixelReader(DatasetReader):
    """Skips the georeferencing, which is most of the cost of opening a GeoTIFF."""

    def read_transform(self) -> list[float]:
        return [0, 1, 0, 0, 0, 1]

    def read_crs(self) -> None:
        return None
