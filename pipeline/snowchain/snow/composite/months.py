"""What the dates of its scenes say about a month, and what its composite keeps of that."""

from itertools import pairwise
from statistics import median

from snowchain.archive import Archive
from snowchain.archive.layer import UNFINISHED
from snowchain.archive.schedule import cadence_of
from snowchain.calendars import Month

POSSIBLE_DAYS = "SNOWCHAIN_POSSIBLE_DAYS"


def unfinished_months(archive: Archive) -> list[Month]:
    # A composite keeps its mark when later months are added beside it.
    return [
        month
        for month, entries in archive.schedule.items()
        if month == archive.unfinished
        or any(each.scene.layer.tags.get(UNFINISHED) == str(month) for each in entries[:1])
    ]


def ends_inside_a_month(archive: Archive) -> bool:
    """Whether more scenes of the last month are to be expected. Monthly maps have no such days."""
    newest = archive.schedule[archive.months[-1]][-1]
    if newest.is_monthly or not archive.has_detail:
        return False
    if archive.unfinished is not None or newest.days(cadence_of(archive.schedule))[1]:
        return archive.unfinished is not None
    dates = sorted({entry.date for entries in archive.schedule.values() for entry in entries})
    if len(dates) < 2:
        return False
    usual_gap = median((later - earlier).days for earlier, later in pairwise(dates))
    return (archive.months[-1].last_day - newest.date).days >= usual_gap


def possible_days(archive: Archive) -> dict[Month, int]:
    """The clear days that a cell would count under a clear sky, in the months where that is known.

    Daily and 8-day maps could show every day. Other scenes count one day each.
    """
    cadence, days = cadence_of(archive.schedule), {}
    for month, entries in archive.schedule.items():
        if not entries:
            continue
        last = entries[-1]
        if last.is_monthly:
            if POSSIBLE_DAYS in last.scene.layer.tags:
                days[month] = int(last.scene.layer.tags[POSSIBLE_DAYS])
        elif last.days(cadence)[1] != 1:
            days[month] = len({entry.date for entry in entries})
        elif month == archive.unfinished:
            days[month] = (last.date - month.first_day).days + 1
        else:
            days[month] = month.days
    return days
