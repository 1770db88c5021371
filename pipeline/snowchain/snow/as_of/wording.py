"""A forecast as of a day in plain words."""

from dataclasses import replace

import pandas as pd

from snowchain.snow.as_of.forecast import AsOfForecast
from snowchain.snow.evaluate.references import REST_OF_MONTH
from snowchain.snow.evaluate.results import Hindcast
from snowchain.snow.evaluate.verdict import pooled_rows, skill_verdict
from snowchain.snow.forecast.outlook import Outlook


def outlook_as_of(
    forecast: AsOfForecast,
    areas: pd.DataFrame,
    verdict: str = "",
    snow_line: pd.DataFrame | None = None,
) -> Outlook:
    if not forecast.lead and not forecast.record.remainders[forecast.origin].days:
        verdict = "No more scenes of this month are due, so each cell that was seen is as observed."
    outlook = Outlook.of(forecast, areas, verdict, snow_line)
    return replace(outlook, start=f"as of {forecast.as_of.title}")


def verdict_as_of(forecast: AsOfForecast, hindcast: Hindcast | None) -> str:
    """At lead 0 it is against the harder reference, since snow already seen is no skill."""
    method, month, lead = forecast.method, forecast.month, forecast.lead
    verdict = skill_verdict(hindcast, method, month, lead)
    if lead or hindcast is None:
        return verdict
    if method == "classic":
        verdict = (
            f"This forecast is {REST_OF_MONTH.name}, given what each cell has shown so far, and "
            "claims no skill beyond that."
        )
    plain = pooled_rows(hindcast.scores, method=method).brier_skill.iloc[0]
    if plain <= 0:
        verdict += f" It has not beaten plain climatology here (Brier skill {plain:+.3f})."
    return verdict
