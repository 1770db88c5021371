"""The drought study, from rain and flow tables to its report."""

from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from snowchain.errors import SettingsError, collect_warnings
from snowchain.options import declared, flag_of
from snowchain.options.drought import (
    DroughtFitOptions,
    DroughtOptions,
    FlowFileOptions,
    RainFileOptions,
)
from snowchain.report.drought import drought_page
from snowchain.report.drought_findings import findings, with_labels
from snowchain.stations import drought
from snowchain.stations.drought.record import calibration_years, in_one_calendar
from snowchain.tables import StationTable
from snowchain.workflow.rain_and_flow import read_rain_and_flow
from snowchain.workflow.study import Outcome, Study, with_keys

Tables = dict[str, pd.DataFrame]
_FILES = (
    "spi", "spi_classes", "sdi", "sdi_classes", "sdi_water_year", "transitions", "cross",
    "long_run", "equilibrium", "flow_duration", "forecast", "hindcast",
)  # fmt: skip
# The keys that mean nothing without that file.
_NEEDS = {
    "flow": (*declared(FlowFileOptions), "pairs", "test"),
    "rain": (*declared(RainFileOptions), "pairs", "clip"),
}


@with_keys(DroughtOptions)
class DroughtStudy(Study):
    """The keys of `snowchain station drought`."""

    command: ClassVar[str] = "drought"

    rain: Path | None = None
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
            chains = drought.fit(rain, flow, **self.values_of(DroughtFitOptions))
            tables = {"transitions": chains.transitions()}
            tables |= self._rain_tables(rain) if rain else {}
            tables |= self._flow_tables(flow, chains) if flow else {}
            read = [each.describe() for each in (rain, flow) if each]
            units = flow.units if flow and flow.units_stated else "the file’s unit"
            labelled = with_labels(tables, rain, flow)
            lines = findings(labelled, self.cuts, self.scale, units)
            page = drought_page(labelled, lines, [*read, self._method()], self.cuts, units)
            html = page.render(warnings, self.repeat_command)
        inputs = [each for each in (self.rain, self.flow, self.pairs) if isinstance(each, Path)]
        with self.output_folder(inputs) as folder:
            for name in _FILES:
                if name in tables:
                    folder.write_csv(f"{name}.csv", _with_month_column(tables[name]))
            folder.write_text("report.html", html)
            self.save(folder)
            folder.retire(*(f"{name}.csv" for name in _FILES))
        shown = ("transitions", "cross", "forecast", "hindcast")
        results: dict[str, Any] = {name: tables[name] for name in shown if name in tables}
        results |= {"zeros": self.zeros, "warnings": warnings}
        return Outcome(self.out, [*read, *lines.now, *lines.next, *lines.trust], results)

    def _read(self) -> tuple[StationTable | None, StationTable | None]:
        if not self.rain and not self.flow:
            raise SettingsError("There is no file to read. Give --rain FILE, --flow FILE or both.")
        for file, keys in _NEEDS.items():
            for key in keys:
                if not getattr(self, file) and getattr(self, key) not in (None, ()):
                    raise SettingsError(f"{flag_of(key)} needs {file}. Give --{file} FILE.")
        rain, flow = read_rain_and_flow(self.rain, self.flow, self.values_of(DroughtOptions))
        return in_one_calendar(rain, flow) if rain and flow else (rain, flow)

    def _rain_tables(self, rain: StationTable) -> Tables:
        years = calibration_years(rain, self.calibration, self.train)
        spi = drought.spi(
            rain, scale=self.scale, calibration=years, zeros=self.zeros, clip=self.clip
        )
        return {
            "spi": spi,
            "rainless": rain.monthly().rolling(self.scale).max().reindex(spi.index) == 0,
            "spi_classes": drought.spi_classes(spi),
        }

    def _flow_tables(self, flow: StationTable, chains: drought.DroughtChains) -> Tables:
        years = calibration_years(flow, self.calibration, self.train)
        index = partial(drought.sdi, flow, scale=self.scale, calibration=years)
        sdi = index(log=self.log)
        tables = {"cross": chains.cross(), "long_run": chains.long_run()} if self.rain else {}
        return tables | {
            "sdi": sdi,
            "sdi_classes": drought.sdi_classes(sdi),
            "state_sdi": index(log=self.flow_states == "log"),
            "sdi_water_year": drought.water_year_sdi(
                flow, year_start=self.year_start, calibration=years, log=self.log
            ),
            "equilibrium": chains.equilibrium(),
            "flow_duration": chains.flow_duration(),
            "forecast": chains.forecast(),
            "hindcast": chains.hindcast(self.test, seed=self.seed),
        }

    def _method(self) -> str:
        text = (
            f"The indices are of {self.scale}-month sums, calibrated on "
            f"{self.calibration or self.train or 'the whole record'}. A month is dry up to an "
            f"index of {self.cuts[0]:g}, and wet from {self.cuts[1]:g}."
        )
        if self.rain:
            share = "the share" if self.zeros == "full" else "half the share"
            text += f" A sum with no rain ranks at {share} of such sums (--zeros {self.zeros})."
        if self.flow:
            text += (
                f" The drought classes come from the SDI of {'log' if self.log else 'plain'} flow, "
                f"and the three flow states from that of {self.flow_states} flow."
            )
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
