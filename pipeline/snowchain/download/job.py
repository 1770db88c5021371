"""One call of `fetch`: its checked settings, and the connections that it shares."""

from pathlib import Path

from snowchain.download.basin import Basin
from snowchain.download.catalogue import DEM, Dataset, dataset_named
from snowchain.download.nsidc import Nsidc
from snowchain.download.period import Period
from snowchain.download.planetary import Mirror
from snowchain.download.web import Web
from snowchain.errors import OutputError, SettingsError
from snowchain.options import Settings
from snowchain.options.fetch import product_names
from snowchain.zones import read_zones


class Job:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self.folder, self.settings = folder, settings
        self.datasets = list(dict.fromkeys(map(dataset_named, product_names(settings.product))))
        if not self.datasets:
            raise SettingsError("Name what to download, such as --product MOD10A1.")
        if settings.zones is None:
            raise SettingsError("Downloading needs the basin's outline. Give --zones basin.shp.")
        if folder.exists() and not folder.is_dir():
            raise OutputError(f"{folder} is a file. Give a folder for the downloads.")
        self.period = Period.of(settings.start, settings.end)
        self.basin = Basin(read_zones(settings.zones, settings.zone_field))
        for dataset in self.datasets:
            self._check(dataset)
        self.web = Web(settings.timeout, settings.connections)
        self.mirror, self.nsidc = Mirror(self.web), Nsidc(self.web)

    def _check(self, dataset: Dataset) -> None:
        source = self.settings.source
        if dataset is not DEM and source not in ("auto", *dataset.sources):
            raise SettingsError(
                f"--source {source} does not have {dataset.name}. Leave --source out, or give "
                f"{' or '.join(dataset.sources)}."
            )
        if dataset.sources == ("noaa",) and self.basin.outline.bounds[3] <= 0:
            raise SettingsError(
                f"{dataset.name} covers only the northern hemisphere, and "
                f"{self.basin.zones.source} is in the southern. Take MOD10A1."
            )
