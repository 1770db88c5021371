"""The drought study, from rain and flow tables to its report."""

from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from snowchain.errors import SettingsError, collect_warnings
from snowchain.options.drought import DroughtFitOptions, DroughtOptions
from snowchain.report.drought import drought_page, findings
from snowchain.stations import drought
from snowchain.stations.drought.model import calibration_years, in_one_calendar
from snowchain.tables import StationTable
from snowchain.workflow.study import Outcome, with_keys
from snowchain.workflow.table_study import TableStudy

_FLOW_FILES = ("sdi", "sdi_classes", "sdi_water_year", "cross", "long_run", "forecast", "hindcast")
_FLOW_KEYS = ("flow_units", "flow_element", "flow_sheet", "pairs", "test")


@with_keys(DroughtOptions)
class DroughtStudy(TableStudy):
    """The keys of `snowchain station drought`. `units`, `element` and `sheet` are the rain's."""

    command: ClassVar[str] = "drought"

    rain: Path
    flow: Path | None = None

    @classmethod
    def build(cls, settings: dict[str, Any], source: str = "") -> "DroughtStudy":
        """`input`, the main file of every study, is another name for `rain`."""
        settings = dict(settings)
        if (path := settings.pop("input", None)) is not None:
            settings["rain"] = path
        return super().build(settings, source)

    def run(self) -> Outcome:
        with collect_warnings() as warnings:
            rain, flow = self._read()
            tables = self._tables(rain, flow)
            read = [each.describe() for each in (rain, flow) if each is not None]
            units = flow.units if flow is not None and flow.units_stated else "the file’s unit"
            page = drought_page(tables, " ".join(read), self._method(), self.cuts, units)
            html = page.render(warnings, self.repeat_command)
        inputs = [each for each in (self.rain, self.flow, self.pairs) if isinstance(each, Path)]
        with self.output_folder(inputs) as folder:
            for name in ("spi", "spi_classes", "transitions", *_FLOW_FILES):
                if name in tables:
                    folder.write_csv(f"{name}.csv", _with_month_column(tables[name]))
            folder.write_text("report.html", html)
            self.save(folder)
            folder.retire(*(f"{name}.csv" for name in _FLOW_FILES))
        shown = ("transitions", "cross", "forecast", "hindcast")
        results = {name: tables[name] for name in shown if name in tables}
        results |= {"zeros": self.zeros, "warnings": warnings}
        return Outcome(self.out, [*read, *findings(tables, self.cuts)], results)

    def _read(self) -> tuple[StationTable, StationTable | None]:
        if self.flow is None:
            for key in _FLOW_KEYS:
                if getattr(self, key) is not None:
                    raise SettingsError(f"--{key.replace('_', '-')} needs flow. Give --flow FILE.")
        rain = self.read_table(self.rain, quantity="rain")
        if self.flow is None:
            return rain, None
        own = {"units": self.flow_units, "element": self.flow_element, "sheet": self.flow_sheet}
        flow = self.read_table(self.flow, quantity="flow", stations=(), **own)
        return in_one_calendar(rain, flow)

    def _tables(self, rain: StationTable, flow: StationTable | None) -> dict[str, pd.DataFrame]:
        chains = drought.fit(rain, flow, **self.values_of(DroughtFitOptions))
        years = calibration_years(rain, self.calibration, self.train)
        spi = drought.spi(
            rain, scale=self.scale, calibration=years, zeros=self.zeros, clip=self.clip
        )
        tables = {
            "spi": spi,
            "rainless": rain.monthly().rolling(self.scale).max().reindex(spi.index) == 0,
            "spi_classes": drought.spi_classes(spi),
            "transitions": chains.transitions(),
        }
        if flow is None:
            return tables
        years = calibration_years(flow, self.calibration, self.train)
        index = partial(drought.sdi, flow, scale=self.scale, calibration=years)
        sdi = index(log=self.log)
        return tables | {
            "sdi": sdi,
            "sdi_classes": drought.sdi_classes(sdi),
            "state_sdi": index(log=self.flow_states == "log"),
            "sdi_water_year": drought.water_year_sdi(
                flow, year_start=self.year_start, calibration=years, log=self.log
            ),
            "cross": chains.cross(),
            "long_run": chains.long_run(),
            "forecast": chains.forecast(),
            "hindcast": chains.hindcast(self.test, seed=self.seed),
        }

    def _method(self) -> str:
        rule = "H = q" if self.zeros == "full" else "H = q/2"
        text = (
            f"Indices are of {self.scale}-month sums, calibrated on "
            f"{self.calibration or self.train or 'the whole record'}. A rainless sum has {rule} "
            f"(--zeros {self.zeros}). A month is dry up to {self.cuts[0]:g} and wet from "
            f"{self.cuts[1]:g}."
        )
        if self.flow is not None:
            text += f" Flow states come from the SDI of {self.flow_states} flow."
        if self.scale > 1:
            text += (
                " Sums of neighbouring months overlap, so much of a state’s persistence, and of "
                "any skill over climatology, is built in."
            )
        return text


def _with_month_column(table: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(table.index, pd.MultiIndex):
        return table
    months = pd.Index([f"{year:04d}-{month:02d}" for year, month in table.index], name="month")
    return table.set_axis(months).reset_index(allow_duplicates=True)
