"""Safe writing of results: styled GeoTIFF, CSV and JSON, with their provenance."""

from snowchain.output.documents import json_text
from snowchain.output.folder import OutputFolder
from snowchain.output.geotiff import RasterKind
from snowchain.output.styles import Classes, Ramp

__all__ = ["Classes", "OutputFolder", "Ramp", "RasterKind", "json_text"]
