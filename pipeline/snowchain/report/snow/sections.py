"""The report of a snow run. Each section is one function that adds to the page."""

from collections.abc import Sequence

from snowchain.calendars import format_years
from snowchain.report.page import Page
from snowchain.report.runoff import add_flow_section
from snowchain.report.snow.as_of import add_as_of_tests
from snowchain.report.snow.outlook import add_maps, add_other_outlook, add_summary, add_zones
from snowchain.report.snow.record import add_coverage, add_record, add_season
from snowchain.report.snow.results import SnowResults
from snowchain.report.snow.sensors import add_sensors
from snowchain.report.snow.verification import add_verification


def snow_page(results: SnowResults, title: str | None, read_as: Sequence[str] = ()) -> Page:
    first, *others = results.outlooks
    page = Page(
        f"{f'{title}: snow' if title else 'Snow'} forecast for {first.month.title}",
        f"{first.start[0].upper()}{first.start[1:]}, by a chain trained on "
        f"{format_years(results.forecast.model.train)}.",
    )
    add_summary(page, results, first)
    add_maps(page, results, first)
    add_season(page, results)
    page.heading("By zone" if results.forecast.archive.zones else "In numbers")
    add_zones(page, results, first)
    for outlook in others:
        add_other_outlook(page, results, outlook)
    add_flow_section(page, results.flow)
    add_record(page, results)
    add_as_of_tests(page, results)
    add_verification(page, results)
    add_sensors(page, results.sensors)
    add_coverage(page, results)
    if read_as:
        page.heading("How the maps were read")
        page.paragraph(" ".join(read_as))
    return page
