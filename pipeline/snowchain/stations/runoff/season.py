"""Which months are forecast from which, and each year's snow and flow in them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.calendars import MONTH_NAMES, Calendar, Month, number_after, parse_season
from snowchain.errors import SettingsError
from snowchain.stations.runoff.regression import Seasons

# The melt runs between these shares of the way from the least snow of the year to the most.
MELT_BEGINS, MELT_ENDS = 0.9, 0.05
_MONTHS_BEFORE = 5


@dataclass(frozen=True)
class Season:
    """The `length` months that begin `lead` months after the issue month."""

    issue: Month
    lead: int
    length: int

    @classmethod
    def of(
        cls, snow: pd.Series, issue_month: int | None, months: str | Sequence[int] | None
    ) -> "Season":
        """From the options, and the mean snow share of the zones by Month."""
        latest: Month = snow.index[-1]
        asked = None if months is None else parse_season(months)
        if issue_month is None:
            # Once the months that were asked for have begun, the forecast is that of their eve.
            is_under_way = asked and latest.number in asked
            issue_month = number_after(asked[0], -1) if asked and is_under_way else latest.number
        numbers = asked or _rest_of_melt(snow, issue_month)
        lead = (numbers[0] - issue_month - 1) % 12 + 1
        if lead + len(numbers) > 13:
            raise SettingsError(
                f"--issue-month {issue_month} lies within --months {numbers[0]}-{numbers[-1]}. "
                "Forecast only the months after it, or choose an earlier --issue-month."
            )
        return cls(latest - (latest.number - issue_month) % 12, lead, len(numbers))

    @property
    def first(self) -> Month:
        return self.issue + self.lead

    @property
    def last(self) -> Month:
        return self.first + (self.length - 1)

    @property
    def issue_name(self) -> str:
        return self.issue.name

    def other_issues(self) -> list["Season"]:
        """This season as forecast in the months before it, and then what is left of it."""
        leads = range(max(_MONTHS_BEFORE, self.lead), 0, -1)
        before = [Season(self.first - n, n, self.length) for n in leads if n + self.length <= 13]
        return before + [
            Season(self.first + n, 1, self.length - n - 1) for n in range(self.length - 1)
        ]

    def by_year(self, snow: pd.Series, volumes: pd.Series) -> Seasons:
        """Years are named by the season's first month, and the last is the one to forecast."""
        count = self.issue.since(snow.index[0]) // 12 + 1
        issues = [self.issue - 12 * back for back in range(max(count, 1) - 1, -1, -1)]
        steps = range(self.lead, self.lead + self.length)
        ahead = [volumes.reindex([issue + step for issue in issues]).to_numpy() for step in steps]
        return Seasons(
            np.array([(issue + self.lead).year for issue in issues]),
            snow.reindex(issues).to_numpy(),
            volumes.reindex(issues).to_numpy(),
            np.sum(ahead, axis=0),
        )

    def __str__(self) -> str:
        names = MONTH_NAMES[self.issue.calendar]
        return " to ".join(dict.fromkeys(names[end.number - 1] for end in (self.first, self.last)))


def in_calendar(snow: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Each month under the month of that calendar in which it ends, so that nothing is foreseen."""
    return snow.set_axis([Month.of(month.last_day, calendar) for month in snow.index])


def _rest_of_melt(snow: pd.Series, issue_month: int) -> tuple[int, ...]:
    """The melt season comes from the mean yearly cycle of snow alone, never from the flow."""
    usual = snow.groupby([month.number for month in snow.index]).mean().reindex(range(1, 13))
    low, span = usual.min(), usual.max() - usual.min()
    after_peak = [number_after(int(usual.idxmax()), step) for step in range(1, 13)]
    first, gone = (
        next((place for place, n in enumerate(after_peak) if not usual[n] > low + share * span), 0)
        for share in (MELT_BEGINS, MELT_ENDS)
    )
    melt = after_peak[first : gone + 2]  # the last meltwater takes a month more to drain
    return tuple(melt[melt.index(issue_month) + 1 :] if issue_month in melt[:-1] else melt)
