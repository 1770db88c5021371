"""The annual rainfall study: screen, fit, judge, forecast, simulate and map."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import pandas as pd

from snowchain.calendars import parse_years
from snowchain.errors import SettingsError, collect_warnings, warn
from snowchain.grid import Grid
from snowchain.options.annual import AnnualOptions
from snowchain.output import OutputFolder, Ramp, RasterKind
from snowchain.output.styles import BLUES, ORANGES
from snowchain.progress import track
from snowchain.report import annual_findings as report
from snowchain.report.annual import annual_page
from snowchain.report.wording import station_labels
from snowchain.stations import annual
from snowchain.stations.annual import maps
from snowchain.stations.annual.judging import score_forecasts, with_observed
from snowchain.stations.annual.kriging import MIN_SITES
from snowchain.stations.annual.record import modelled_part, within
from snowchain.stations.annual.synthetic import Validation, check_size
from snowchain.tables import StationTable
from snowchain.tables.sites import read_named_sites
from snowchain.text import name_some
from snowchain.workflow.screen import describe_years
from snowchain.workflow.study import Outcome, with_keys
from snowchain.workflow.table_study import TableStudy
from snowchain.zones import Zones, read_zones

DEVIATION_TARGET = 0.1
CORRELATION_TARGET = 0.05
MAX_MAP_CELLS = 90_000_000
_OPTIONAL_FILES = (
    "skill.csv", "hindcast.csv", "years.csv", "simulated.csv", "validation.csv", "correlations.csv",
    "areal.csv", "kriging.csv", "long_term_mean*.tif", "observed_*.tif", "forecast_*.tif",
    "matalas_*.tif", "errors.csv", "matrices_simulated.csv",
)  # fmt: skip
_Area = tuple[pd.DataFrame, Grid, Zones | None]


@with_keys(AnnualOptions)
class AnnualStudy(TableStudy):
    """The keys of `snowchain station annual`."""

    command: ClassVar[str] = "annual"

    input: Path

    def run(self) -> Outcome:
        self._check()
        with collect_warnings() as warnings:
            table = self.read_table(self.input)
            results, simulated = self._compute(table)
            read = describe_years(table, self.year_start)
            page = annual_page(results, read)
        inputs = [path for path in (self.input, self.sites, self.zones, self.like) if path]
        with self.output_folder(inputs) as folder:
            for name, rows in (_tables(results) | simulated).items():
                folder.write_csv(name, rows)
            if results.maps is not None:
                _write_maps(folder, results.maps, results.units)
            folder.write_text("report.html", page.render(warnings, self.repeat_command))
            self.save(folder)
            folder.retire(*_OPTIONAL_FILES)
        return _outcome(folder.path, results, read)

    def _check(self) -> None:
        for key in ("zones", "like", "resolution", "target_crs", "crs"):
            if self.sites is None and getattr(self, key) is not None:
                flag = key.replace("_", "-")
                raise SettingsError(f"--{flag} is for maps, which need the stations' --sites.")
        if self.like is not None and (self.target_crs, self.resolution) != (None, None):
            raise SettingsError("Give --like, or --target-crs and --resolution, but not both.")
        if self.zone_field is not None and self.zones is None:
            raise SettingsError("--zone-field names a column of --zones, which was not given.")

    def _compute(self, table: StationTable) -> tuple[report.AnnualResults, dict[str, pd.DataFrame]]:
        record = annual.annual_record(table, year_start=self.year_start)
        fitted = modelled_part(record, self.train)
        if self.simulate is not None:
            check_size(self.simulate, self.series, fitted.shape[1])
        area, site_names = None, None
        if self.sites is not None:
            stations = {code: table.origin.names.get(code, code) for code in fitted}
            sites, site_names = read_named_sites(self.sites, stations, self.crs)
            area = self._area(sites)
        hindcast = annual.hindcast(
            table, train=self.train, test=self.test, lead=self.lead, year_start=self.year_start
        )
        model = annual.fit(table, train=self.train, year_start=self.year_start)
        _warn_if_regularised(model.process, fitted, "forecast")
        last = self._last_year(record[fitted.columns])
        forecast = with_observed(model.forecast(self.lead, last=last), record)
        simulated, validation = self._simulate(table, fitted)
        results = report.AnnualResults(
            record=record,
            units=table.units,
            labels=station_labels(table, site_names),
            screening=annual.screen(table, train=self.train, year_start=self.year_start),
            model=model,
            forecast=forecast,
            hindcast=hindcast,
            scores=self._scores(hindcast, area),
            validation=validation,
            maps=None if area is None else _krige_all(_fields(last, forecast), *area),
        )
        return results, simulated

    def _last_year(self, record: pd.DataFrame) -> pd.Series:
        """The year that the forecast starts from: never one before the end of the fit."""
        named = None if self.train is None else self.test or self.train
        end = record.index[-1] if named is None else parse_years(named, "--test")[-1]
        last = within(record, (record.index[0], end), "--train").iloc[-1]
        if last.isna().any():
            warn(
                f"The forecast starts from {last.name}, which is missing at "
                f"{name_some(last.index[last.isna()])}. Each starts from an estimate."
            )
        return last

    def _simulate(
        self, table: StationTable, fitted: pd.DataFrame
    ) -> tuple[dict[str, pd.DataFrame], Validation | None]:
        """The tables of the synthetic records, and how they compare with the measured one."""
        if self.simulate is None:
            return {}, None
        climate = annual.fit_climate(table, train=self.train, year_start=self.year_start)
        _warn_if_regularised(climate.process, fitted, "synthetic records")
        simulated = climate.simulate(self.simulate, series=self.series, seed=self.seed)
        found = annual.validate(simulated, fitted)
        if found.deviation_error > DEVIATION_TARGET or found.correlation_error > CORRELATION_TARGET:
            warn(
                f"{report.simulation_summary(found)} That misses the aim of 10 % and 0.05. Ask for "
                "more --series, or choose years and stations with fewer gaps."
            )
        tables = {
            "simulated.csv": simulated.round(4).reset_index(allow_duplicates=True),
            "matrices_simulated.csv": report.matrix_table(climate.process, fitted.columns),
            "validation.csv": found.statistics,
            "correlations.csv": found.correlations,
        }
        return tables, found

    def _area(self, sites: pd.DataFrame) -> _Area:
        places = len(sites[["lon", "lat"]].drop_duplicates())
        if places < MIN_SITES:
            raise SettingsError(
                f"{self.sites}: maps need stations at {MIN_SITES} places or more, and the model's "
                f"are at {places}. Leave out --sites, or add stations."
            )
        zones = None if self.zones is None else read_zones(self.zones, self.zone_field)
        if self.like is None:
            grid = annual.map_grid(
                sites, zones=zones, resolution=self.resolution, target_crs=self.target_crs
            )
        else:
            from snowchain.archive import grid_of

            grid = maps.check_grid(grid_of(self.like))
        if grid.height * grid.width * (2 + 3 * self.lead) > MAX_MAP_CELLS:
            raise SettingsError(
                f"Maps of {grid.height:,} × {grid.width:,} cells for --lead {self.lead} are past "
                f"the limit of {MAX_MAP_CELLS:,} cells in all. Use larger cells or a shorter lead."
            )
        maps.check_cover(grid, sites, zones)
        return sites, grid, zones

    def _scores(self, hindcast: annual.Hindcast | None, area: _Area | None) -> pd.DataFrame | None:
        if hindcast is None:
            return None
        scores = hindcast.scores(seed=self.seed)
        scores.insert(2, "zone", "all")
        if area is None or (areal := maps.areal_hindcast(hindcast.forecasts, *area)).empty:
            return scores
        by_zone = score_forecasts(areal.rename(columns={"zone": "station"}), seed=self.seed)
        by_zone = by_zone.assign(scope="zone", zone=by_zone["station"], station="all")
        return pd.concat([scores, by_zone], ignore_index=True)


def _warn_if_regularised(process: annual.Matalas, fitted: pd.DataFrame, use: str) -> None:
    if process.shrunk:
        warn(
            f"The matrix A was regularised for the {use} (ridge {process.ridge:.2g}): "
            f"{len(fitted)} years are few for {fitted.shape[1]} stations, so the link from one "
            "year to the next was weakened to keep the model stable. Correlations between stations "
            "are kept. You need not act."
        )


def _fields(last: pd.Series, forecast: pd.DataFrame) -> dict[str, pd.Series]:
    by_year = dict(list(forecast.set_index("station").groupby("year")))
    fields = {
        "long_term_mean": next(iter(by_year.values()))["long_term_mean"],
        f"observed_{last.name}": last.dropna(),
    }
    for year, rows in by_year.items():
        fields[f"forecast_{year}"] = rows["forecast"]
        if rows["observed"].notna().any():
            fields[f"observed_{year}"] = rows["observed"].dropna()
    # The damped forecast can equal the long-term mean, so the published one is mapped too.
    return fields | {f"matalas_{year}": rows["matalas"] for year, rows in by_year.items()}


def _krige_all(
    fields: dict[str, pd.Series], sites: pd.DataFrame, grid: Grid, zones: Zones | None
) -> report.Maps:
    shape = maps.fit_variogram(fields["long_term_mean"], sites)
    kriged = {}
    for stem, values in track(fields.items(), "Kriging", len(fields)):
        if len(sites.loc[values.index, ["lon", "lat"]].drop_duplicates()) < MIN_SITES:
            warn(f"No map {stem}: it was measured at under {MIN_SITES} places.")
        else:
            kriged[stem] = annual.krige(values, sites, grid, shape=shape)
    if clipped := [stem for stem, each in kriged.items() if each.clipped]:
        warn(f"Kriging fell below zero in parts of {name_some(clipped)}. Those cells hold zero.")
    means = {stem: annual.areal_means(each, zones) for stem, each in kriged.items()}
    areal = pd.concat(means, names=["map"]).reset_index("map").reset_index(drop=True)
    return report.Maps(kriged, {stem: fields[stem] for stem in kriged}, sites, zones, areal)


def _tables(results: report.AnnualResults) -> dict[str, pd.DataFrame]:
    screening = results.screening
    tables = {
        "forecast.csv": results.forecast,
        "screening.csv": screening.stations,
        "outliers.csv": screening.outliers,
        "filled.csv": screening.estimates,
        "matrices.csv": report.matrix_table(results.model.process, results.model.record.columns),
    }
    if results.hindcast is not None:
        tables["skill.csv"] = results.scores
        tables["hindcast.csv"] = results.hindcast.forecasts
        tables["years.csv"] = results.hindcast.by_year()
        tables["errors.csv"] = results.hindcast.errors
    if results.maps is not None:
        tables["areal.csv"] = results.maps.areal
        tables["kriging.csv"] = pd.DataFrame(
            {
                "map": stem,
                "stations": each.stations,
                "nugget": each.variogram.nugget,
                "partial_sill": each.variogram.partial_sill,
                "range_km": each.variogram.range,
                "cross_validation_rmse": each.error,
                "clipped_cells": each.clipped,
            }
            for stem, each in results.maps.fields.items()
        )
    return tables


def _write_maps(folder: OutputFolder, found: report.Maps, units: str) -> None:
    ramp = Ramp(BLUES, *found.limits)
    for stem, kriged in found.fields.items():
        title = stem.replace("_", " ").replace("matalas", "undamped Matalas forecast")
        kind = RasterKind((f"{title}, {units}",), "float32", ramp)
        spread = replace(
            kind, bands=(f"kriging variance of {title}, ({units})²",), style=Ramp(ORANGES, 0)
        )
        folder.write_raster(f"{stem}.tif", kriged.grid, kind, kriged.value)
        folder.write_raster(f"{stem}_variance.tif", kriged.grid, spread, kriged.variance)


def _outcome(folder: Path, results: report.AnnualResults, read: str) -> Outcome:
    summary = [report.forecast_summary(results), report.verdict(results)]
    data = {
        "forecast": results.forecast,
        "shrunk": results.model.process.shrunk,
        "weight": results.model.weight,
        "skill": None if results.scores is None else results.scores.query("scope != 'station'"),
    }
    if results.validation is not None:
        summary.append(report.simulation_summary(results.validation))
        data["deviation_error"] = results.validation.deviation_error
        data["correlation_error"] = results.validation.correlation_error
    if results.maps is not None:
        data["areal"] = results.maps.areal
        data["maps"] = [folder / f"{stem}.tif" for stem in results.maps.fields]
    return Outcome(folder, [*summary, read], data)
