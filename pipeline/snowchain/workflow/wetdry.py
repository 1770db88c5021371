"""The wet/dry-day study, from a daily table to its report."""

from pathlib import Path
from typing import Any, ClassVar

import pandas as pd

from snowchain.calendars import format_years, parse_years
from snowchain.errors import InputError, collect_warnings
from snowchain.holdout import split_years
from snowchain.options.wetdry import WetDryOptions
from snowchain.report.wetdry import findings, wetdry_page, with_labels
from snowchain.stations import wetdry
from snowchain.stations.wetdry import WetDryChain
from snowchain.tables import StationTable
from snowchain.workflow.study import Outcome, with_keys
from snowchain.workflow.table_study import TableStudy


@with_keys(WetDryOptions)
class WetDryStudy(TableStudy):
    """The keys of `snowchain station wetdry`."""

    command: ClassVar[str] = "wetdry"

    input: Path

    @classmethod
    def build(cls, settings: dict[str, Any], source: str = "") -> "WetDryStudy":
        """`validate` is another name for `test`. As a key it would hide a method of pydantic."""
        settings = dict(settings)
        if (years := settings.pop("validate", None)) is not None:
            settings["test"] = years
        return super().build(settings, source)

    def run(self) -> Outcome:
        with collect_warnings() as warnings:
            table = self.read_table(self.input)
            chain = wetdry.fit(
                table, threshold=self.threshold, months=self.months, train=self._train(table)
            )
            tables = self._tables(chain)
            labelled = with_labels(tables, table)
            page = wetdry_page(chain, labelled).render(warnings, self.repeat_command)
        with self.output_folder([self.input]) as folder:
            for name, each in tables.items():
                folder.write_csv(f"{name}.csv", each)
            folder.write_text("report.html", page)
            self.save(folder)
            folder.retire("validation.csv", "simulated.csv")
        pooled: dict[str, Any] = {
            name: tables[name][tables[name]["month"] == "all"]
            for name in ("transitions", "tests", "validation")
            if name in tables
        }
        results = {**pooled, "forecast": tables["forecast"], "warnings": warnings}
        return Outcome(self.out, [table.describe(), *findings(chain, labelled)], results)

    def _train(self, table: StationTable) -> str | range | None:
        """With years to validate on, the fit defaults to those before them."""
        if self.train is not None or self.test is None:
            return self.train
        later = parse_years(self.test, "--validate")
        years = [month.year for month in table.months()]
        if earlier := split_years(years, test=later).train:
            return range(earlier[0], earlier[-1] + 1)
        raise InputError(
            f"--validate {format_years(later)} leaves no earlier year to fit: {table.source} "
            f"begins in {years[0]}. Choose later years, or give --train."
        )

    def _tables(self, chain: WetDryChain) -> dict[str, pd.DataFrame]:
        # What a setting can refuse comes first, so that it is refused quickly.
        tables = {"n_step": chain.n_step(self.lead), "spells": chain.spells(self.longest)}
        if self.test is not None:
            tables["validation"] = chain.validate(self.test)
        if self.simulate:
            tables["simulated"] = chain.simulate(self.simulate, order=self.order, seed=self.seed)
        return tables | {
            "transitions": chain.transitions(),
            "tests": chain.tests(),
            "matrices": pd.concat([chain.matrices(order) for order in (1, 2, 3)]),
            "amounts": chain.amounts(),
            "forecast": chain.forecast(self.lead),
        }
