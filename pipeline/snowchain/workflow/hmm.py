"""The hidden Markov rainfall study: fit or load a model, then decode, compare and simulate."""

import math
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from pydantic import model_validator

from snowchain.calendars import parse_season, parse_years
from snowchain.errors import SettingsError, collect_warnings, warn
from snowchain.options.hmm import HmmOptions
from snowchain.report.hmm import hmm_page
from snowchain.report.hmm_findings import verdict, worst_statistic
from snowchain.stations import hmm
from snowchain.stations.hmm.covariates import read_covariates
from snowchain.stations.hmm.model import check_simulation
from snowchain.stations.hmm.seasons import cut_seasons
from snowchain.stations.hmm.storage import MODEL_FILE
from snowchain.tables import StationTable, read_sites
from snowchain.text import name_some
from snowchain.workflow.study import Outcome, with_keys
from snowchain.workflow.table_study import TableStudy

_FIT_KEYS = ("months", "states", "threshold", "train", "trend", "restarts")
_OPTIONAL_FILES = ("states.csv", "state_frequencies.csv", "validation*.csv", "effects.csv")


@with_keys(HmmOptions)
class HmmStudy(TableStudy):
    """The keys of `snowchain station hmm`. A fitting key left out takes the default of `fit`."""

    command: ClassVar[str] = "hmm"

    input: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _leave_defaults_to_fit(cls, settings: Any) -> Any:
        """A saved model has its own months and method, so a default must not pass for a choice."""
        return {**dict.fromkeys(_FIT_KEYS), "trend": False, "method": None, **settings}

    def run(self) -> Outcome:
        with collect_warnings() as warnings:
            saved = self._saved_model()
            table, drivers = self._read_rain(saved), read_covariates(self.covariates)
            sites = self._check_early(saved, table)
            model = saved or self._fit(table, drivers)
            method = self.method or model.methods[-1]
            simulated = self._simulate(model, method, drivers)
            decoding, validation = None, None
            if table is not None:
                decoding = self._decode(model, table, drivers)
                validation = hmm.validate(
                    model, table, covariates=drivers, years=self.test or self.train, seed=self.seed
                )
            dry_spells = model.dry_state_spells(decoding)
            read = [f"Model {self.model}."] if self.model else []
            if table is not None:
                read.append(table.describe())
            if drivers is not None:
                read.append(f"Covariates from {drivers.source}: {name_some(drivers.stations, 10)}.")
            subtitle = " ".join(read)
            page = hmm_page(model, method, subtitle, decoding, validation, sites, dry_spells)
            html = page.render(warnings, self.repeat_command)
        self._write(model, _tables(model, simulated, dry_spells, decoding, validation), html)
        results = {
            "states": model.n_states,
            "method": method,
            "bic": model.bic,
            "validation": None if validation is None else validation.summary,
            "warnings": warnings,
            "worst_statistic": None if validation is None else worst_statistic(validation, method),
        }
        return Outcome(self.out, [*verdict(model, method, validation), *read], results)

    def _fit_settings(self) -> dict[str, Any]:
        given = {key: getattr(self, key) for key in _FIT_KEYS}
        return {key: each for key, each in given.items() if each is not None and each is not False}

    def _saved_model(self) -> hmm.RainfallModel | None:
        if self.model is None:
            if self.input is None:
                raise SettingsError("Give a FILE of daily rain to fit, or a saved --model.")
            return None
        if given := self._fit_settings():
            flags = ", ".join(f"--{key}" for key in given)
            raise SettingsError(
                f"{self.model} is already fitted, so {flags} cannot apply. Leave that out; "
                "--test chooses the years."
            )
        return hmm.load_model(self.model)

    def _read_rain(self, saved: hmm.RainfallModel | None) -> StationTable | None:
        if self.input is None:
            return None
        calendar = self.calendar or (saved.calendar if saved else None)
        return self.read_table(self.input, quantity="rain", calendar=calendar)

    def _check_early(
        self, saved: hmm.RainfallModel | None, table: StationTable | None
    ) -> pd.DataFrame | None:
        """Find the mistakes that would otherwise show only after a long fit; read the sites."""
        if saved is not None:
            stations = saved.stations
        else:
            assert table is not None
            months = parse_season(self.months or "1-12")
            train = None if self.train is None else parse_years(self.train, "--train")
            record = cut_seasons(table, months, 0, train).without_silent_gauges()
            stations = record.stations
            check_simulation(self.simulate, record.days, len(stations))
            if self.test is not None:
                tested = cut_seasons(table, months, 0, parse_years(self.test, "--test"))
                if set(tested.years) & set(record.years):
                    warn(f"--test {self.test} includes fitted seasons. Set --train apart from it.")
        if self.sites is None:
            return None
        names = {} if table is None else table.origin.names
        return read_sites(self.sites, stations={s: names.get(s, s) for s in stations}, crs=self.crs)

    def _fit(self, table: StationTable | None, drivers: StationTable | None) -> hmm.RainfallModel:
        assert table is not None
        return hmm.fit(
            table, covariates=drivers, method=self.method, seed=self.seed, **self._fit_settings()
        )

    def _simulate(
        self, model: hmm.RainfallModel, method: str, drivers: StationTable | None
    ) -> pd.DataFrame:
        as_fitted = self.model is None and self.test is None
        return model.simulate(
            self.simulate,
            method=method,
            covariates=None if as_fitted else drivers,
            years=self.test,
            seed=self.seed,
        )

    def _decode(
        self, model: hmm.RainfallModel, table: StationTable, drivers: StationTable | None
    ) -> hmm.Decoding:
        """The seasons that this run fitted, and those that it compares with."""
        spans = {self.test} if self.model else {self.train, self.test or self.train}
        parts = [model.decode(table, covariates=drivers, years=span) for span in spans]
        keys = ["season", "day"]
        states = pd.concat(each.states for each in parts).drop_duplicates(keys)
        # The spans may overlap, so their likelihoods do not add up.
        return hmm.Decoding(states.sort_values(keys, ignore_index=True), math.nan)

    def _write(self, model: hmm.RainfallModel, tables: dict[str, pd.DataFrame], html: str) -> None:
        inputs = [each for each in (self.input, self.model, self.covariates, self.sites) if each]
        text, target = model.to_json(), self.out / MODEL_FILE
        with self.output_folder(inputs) as folder:
            is_same_model = target.is_file() and target.read_bytes() == text.encode()
            for name, table in tables.items():
                folder.write_csv(name, table)
            folder.write_text(MODEL_FILE, text)
            folder.write_text("report.html", html)
            self.save(folder)
            if not is_same_model:
                folder.retire(*_OPTIONAL_FILES)


def _tables(
    model: hmm.RainfallModel,
    simulated: pd.DataFrame,
    dry_spells: pd.DataFrame,
    decoding: hmm.Decoding | None,
    validation: hmm.Validation | None,
) -> dict[str, pd.DataFrame]:
    tables = {
        "bic.csv": model.bic,
        "transitions.csv": model.transitions.reset_index(),
        "parameters.csv": model.parameters.reset_index(),
        "simulated.csv": simulated.reset_index(allow_duplicates=True),
        "dry_state_spells.csv": dry_spells,
    }
    if len(model.effects.columns):
        tables["effects.csv"] = model.effects.reset_index(allow_duplicates=True)
    if decoding is not None and validation is not None:
        tables |= {
            "states.csv": decoding.states,
            "state_frequencies.csv": decoding.frequencies,
            "validation.csv": validation.stations,
            "validation_summary.csv": validation.summary,
            "validation_pairs.csv": validation.pairs,
            "validation_spells.csv": validation.spells,
            "validation_network.csv": validation.network_days,
            "validation_network_spells.csv": validation.network_spells,
        }
    return tables
