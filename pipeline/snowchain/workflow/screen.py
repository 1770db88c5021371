"""The screening study: annual series in, findings and probability plots out."""

from pathlib import Path
from typing import ClassVar

from snowchain.calendars import MONTH_NAMES
from snowchain.errors import collect_warnings
from snowchain.options.annual import ScreenOptions
from snowchain.report.screen import screen_page, screening_summary
from snowchain.report.wording import station_labels
from snowchain.stations.annual import screen
from snowchain.tables import StationTable
from snowchain.workflow.study import Outcome, with_keys
from snowchain.workflow.table_study import TableStudy


@with_keys(ScreenOptions)
class ScreenStudy(TableStudy):
    """The keys of `snowchain station screen`."""

    command: ClassVar[str] = "screen"

    input: Path

    def run(self) -> Outcome:
        with collect_warnings() as warnings:
            table = self.read_table(self.input)
            found = screen(table, train=self.train, year_start=self.year_start)
            read = describe_years(table, self.year_start)
            page = screen_page(found, read, table.units, station_labels(table))
        tables = {
            "screening.csv": found.stations,
            "distributions.csv": found.distributions,
            "outliers.csv": found.outliers,
            "filled.csv": found.estimates,
            "series.csv": found.filled.reset_index(allow_duplicates=True),
        }
        with self.output_folder([self.input]) as folder:
            for name, rows in tables.items():
                folder.write_csv(name, rows)
            folder.write_text("report.html", page.render(warnings, self.repeat_command))
            self.save(folder)
        results = {"screening": found.stations, "outliers": found.outliers}
        return Outcome(folder.path, [screening_summary(found), read], results)


def describe_years(table: StationTable, year_start: int) -> str:
    if year_start == 1 or table.step == "year":
        return table.describe()
    month = MONTH_NAMES[table.calendar][year_start - 1]
    return f"{table.describe()} A year starts in {month}, and is named by its start."
