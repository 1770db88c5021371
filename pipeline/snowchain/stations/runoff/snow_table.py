"""The cells of a monthly table that holds more than one quantity, as a snow history does."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.errors import InputError
from snowchain.tables import read_variables
from snowchain.tables.numbers import MISSING_CODES, is_missing, readings_of
from snowchain.tables.sheet import Sheet, sheet_of_frame
from snowchain.tables.station_ids import same_name
from snowchain.tables.table import IN_MEMORY
from snowchain.tables.words import role_of
from snowchain.tables.workbooks import sheets_in
from snowchain.text import plain

_HEAD_ROWS = 100
_TIME = ("date", "year", "month", "day")


def label_of(heading: str) -> str:
    """Snow_km2 and "Snow km2" are one heading."""
    return " ".join(plain(heading).casefold().replace("_", " ").split())


@dataclass(frozen=True, eq=False)
class SnowTable:
    """`labels` are the headings by `label_of`, and `time` holds the columns that date a row."""

    header: list[str]
    labels: list[str]
    time: list[int]
    body: Sheet

    @classmethod
    def find(cls, source: Path | pd.DataFrame | pd.Series) -> "SnowTable":
        for sheet in _sheets(source):
            for row in range(min(len(sheet) - 1, _HEAD_ROWS)):
                header = sheet.row(row)
                roles = [role_of(label) for label in header]
                if not isinstance(source, Path) and not header[0] and "date" not in roles:
                    header[0], roles[0] = "date", "date"  # an index without a name
                if {"date", "month"} & set(roles) and sum(map(bool, header)) > 1:
                    time = [column for column, role in enumerate(roles) if role in _TIME]
                    body = sheet.take(slice(row + 1, None))
                    return cls(header, list(map(label_of, header)), time, body)
        # The other layouts, such as a row per year and a column per month, hold one quantity.
        table = read_variables(source)
        rows = table.monthly().set_axis(pd.Index(map(str, table.months()), name="month"))
        found = cls.find(rows.set_axis(["snow"], axis=1) if rows.shape[1] == 1 else rows)
        return replace(found, body=replace(found.body, source=table.source, line_word="month"))

    def has(self, *labels: str) -> bool:
        """Whether any of them heads a column."""
        return any(label_of(label) in self.labels for label in labels)

    def column(self, label: str) -> int:
        return self.labels.index(label_of(label))

    def heading(self, label: str) -> str:
        """As the file writes it."""
        return self.header[self.column(label)]

    def texts(self, column: int) -> np.ndarray:
        texts, positions = self.body.distinct(self.body.codes[:, column])
        return np.array(texts, object)[positions]

    def zones(self, column: int) -> np.ndarray:
        """One spelling for each zone. An empty cell repeats the one above, as when merged."""
        names = pd.Series(self.texts(column)).replace("", None).ffill().bfill().fillna("all")
        first: dict[str, str] = {}
        spelled = {
            name: first.setdefault(same_name(name).casefold(), name) for name in names.unique()
        }
        return np.asarray(names.map(spelled), object)

    def has_percent_sign(self, label: str) -> np.ndarray:
        return np.array([text.endswith(("%", "٪")) for text in self.texts(self.column(label))])

    def numbers(self, label: str) -> np.ndarray:
        """As they are written, without any percent sign."""
        texts, positions = self.body.distinct(self.body.codes[:, self.column(label)])
        values = np.full(len(texts), np.nan)
        for place, text in enumerate(texts):
            if readings := readings_of(text.rstrip("%٪ ")):
                # A share is never in the thousands, so 0,750 has a decimal comma.
                values[place] = min(readings, key=abs)
            elif not is_missing(text):
                raise InputError(
                    f"{self.body.where(int(np.argmax(positions == place)))}: "
                    f"{self.heading(label)} is {text[:40]!r}, which is not a number. "
                    "Correct it, or leave it empty."
                )
        return np.where(np.isin(values, MISSING_CODES), np.nan, values)[positions]

    def is_false(self, label: str) -> np.ndarray:
        if not self.has(label):
            return np.zeros(len(self.body), bool)
        texts = self.texts(self.column(label))
        return np.array([text.casefold() in ("false", "no", "0") for text in texts])

    def by_month(self, zones: pd.Series, values: pd.Series) -> pd.DataFrame:
        """Values indexed by their row here, as a row per Month and a column per zone."""
        codes, names = pd.factorize(zones)
        columns = {self.header[column]: self.texts(column)[values.index] for column in self.time}
        columns |= {"station": np.array([f"zone {code}" for code in codes])}
        rows = pd.DataFrame(columns | {"value": values.to_numpy()})
        try:
            table = read_variables(rows)
            if table.step == "day":
                parts = table.day_parts()
                monthly = table.daily().groupby([parts["year"], parts["month"]]).mean()
            else:
                monthly = table.monthly()
        except InputError as error:
            message = re.sub(rf"{IN_MEMORY}(, row \d+)?", lambda _: self.body.source, str(error))
            if " --" in message:
                message += (
                    " The reading flags serve only the flow file, so correct this one itself."
                )
            raise InputError(re.sub(r"zone (\d+)", lambda m: names[int(m[1])], message)) from None
        monthly = monthly.reindex(columns=[f"zone {code}" for code in range(len(names))])
        months = [Month(year, number, table.calendar) for year, number in monthly.index]
        return pd.DataFrame(monthly.to_numpy(), months, list(names))


def _sheets(source: Path | pd.DataFrame | pd.Series) -> list[Sheet]:
    return (
        sheets_in(source)
        if isinstance(source, Path)
        else [sheet_of_frame(source, "The snow table")]
    )
