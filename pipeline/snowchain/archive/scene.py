"""A scene: one map with its product, its rule and the days that it stands for."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from snowchain.archive.dates import Period, Stamp, plain_date
from snowchain.archive.layer import Layer
from snowchain.archive.names import Name
from snowchain.archive.products import Product
from snowchain.archive.rules import Rule
from snowchain.calendars import Month


class Band(NamedTuple):
    """One map: a layer, and a position among its steps."""

    layer: Layer
    position: int


@dataclass(frozen=True, eq=False)
class Scene:
    """One dated map with its rule. `role` says what the `companions` are for.

    `stated_period` outranks the product's own span. `stands_for` is the month of a plain map in a
    series that has one date to a month.
    """

    band: Band
    stamp: Stamp
    product: Product
    rule: Rule
    name: Name
    role: str = ""
    companions: tuple[Band, ...] = ()
    stated_period: Period | None = None
    stands_for: Month | None = None

    @property
    def period(self) -> Period:
        """The first and last day whose snow it can show."""
        stamp, product = self.stands_for or self.stamp, self.product
        if product.monthly and not isinstance(stamp, Month):
            stamp = Month.of(stamp, "gregorian")
        if isinstance(stamp, Month):
            return Period(stamp.first_day, stamp.last_day)
        if self.stated_period:
            return self.stated_period
        date = plain_date(stamp)
        days_up_to = self.stated_days[0] if self.stated_days else product.days_up_to_date
        return Period(date - dt.timedelta(days_up_to - 1), date + dt.timedelta(product.span - 1))

    @property
    def layer(self) -> Layer:
        return self.band.layer

    @property
    def stated_days(self) -> tuple[int, int] | None:
        """The days that it covers, and those to the next scene, where its stack states them."""
        layer, at = self.band
        return (layer.days[at], layer.days_to_next[at]) if layer.days else None

    @property
    def paths(self) -> set[Path]:
        return {band.layer.path for band in (self.band, *self.companions)}
