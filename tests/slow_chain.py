"""The published chain, one cell at a time and in exact fractions, to check the fast code against.

A record maps a month's index, year × 12 + number - 1, to its states.
"""

from fractions import Fraction

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (registers the accessor)
import xarray as xr

from builders import TRANSFORM, write_map

COUNTS = ["hits", "misses", "false_alarms", "correct_negatives"]


def index_of(month):
    return int(month[:4]) * 12 + int(month[5:]) - 1


def name_of(index):
    return f"{index // 12}-{index % 12 + 1:02d}"


def record_of(states, start="2001-01", gaps=()):
    months = enumerate(states, index_of(start))
    return {index: values for index, values in months if name_of(index) not in gaps}


def write_record(folder, record, **options):
    for index, values in record.items():
        write_map(folder / f"snow_{name_of(index)}.tif", values, **options)
    return folder


def as_stack(values, freq="MS"):
    """(time, y, x) values from January 2001 on, or one (y, x) map, on the builders' grid."""
    values = np.asarray(values)
    coords = {
        "y": TRANSFORM.f - 500 * (np.arange(values.shape[-2]) + 0.5),
        "x": TRANSFORM.c + 500 * (np.arange(values.shape[-1]) + 0.5),
    }
    if values.ndim == 3:
        coords = {"time": pd.date_range("2001-01-01", periods=len(values), freq=freq), **coords}
    array = xr.DataArray(values, dims=list(coords), coords=coords)
    return array.rio.write_crs(32639).rio.write_transform(TRANSFORM)


def overall(table, **keys):
    """The rows of all zones, years and months, unless the keys say otherwise, by method."""
    for key, value in ({"zone": "all", "year": "all", "month": "all"} | keys).items():
        table = table[table[key] == value] if key in table else table
    return table.set_index("method")


class SlowChain:
    def __init__(self, record, years, hidden=()):
        self.record, self.years, self.hidden = record, years, hidden
        self.shape = next(iter(record.values())).shape

    def state(self, index, cell):
        return int(self.record[index][cell]) if index in self.record else 255

    def seen(self, index, cell):
        states = (self.state(year * 12 + index % 12, cell) for year in self.years)
        return [state for state in states if state != 255]

    def after(self, before, index, cell):
        """The states that followed `before` in that calendar month."""
        months = (year * 12 + index % 12 for year in self.years)
        return [
            self.state(month, cell)
            for month in months
            if self.state(month - 1, cell) == before != 255
            and self.state(month, cell) != 255
            and (month - 1) // 12 not in self.hidden
        ]

    def climatology(self, target, cell, lead=1):
        return share(self.seen(target, cell))

    def persistence(self, target, cell, lead=1):
        usual, state = self.climatology(target, cell), self.state(target - lead, cell)
        return usual if usual is None or state == 255 else state

    def classic(self, target, cell, lead=1):
        def row(before, index):
            return share(self.after(before, index, cell) or self.seen(index, cell))

        snow = row(self.state(target - lead, cell), target - lead + 1)
        for index in range(target - lead + 2, target + 1):
            if snow is None or not self.seen(index, cell):
                snow = row(255, index)
            else:
                snow = snow * row(1, index) + (1 - snow) * row(0, index)
        return snow

    def map(self, value_of):
        values = [value_of(cell) for cell in np.ndindex(self.shape)]
        return np.array(values, float).reshape(self.shape)

    def forecast(self, method, target, lead=1):
        return self.map(lambda cell: getattr(self, method)(target, cell, lead))


def share(states):
    return Fraction(sum(states), len(states)) if states else None


def slow_scores(probability, observed):
    """The four counts and the Brier score."""
    used = ~np.isnan(probability) & (observed != 255)
    pairs = list(zip(probability[used].tolist(), observed[used].tolist(), strict=True))
    calls = [(p >= 0.5, y) for p, y in pairs]
    brier = sum((p - y) ** 2 for p, y in pairs) / len(pairs) if pairs else np.nan
    return [*map(calls.count, ((1, 1), (0, 1), (1, 0), (0, 0))), brier]
