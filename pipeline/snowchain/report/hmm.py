"""The report page of the hidden Markov rainfall model."""

import math

import pandas as pd

from snowchain.report.hmm_figures import (
    bic_figure,
    frequency_figure,
    network_day_figure,
    network_figure,
    pair_figure,
    return_period_figure,
    spell_figure,
    state_chart,
    state_maps,
    station_figure,
)
from snowchain.report.hmm_findings import checks_table, verdict
from snowchain.report.page import Page
from snowchain.stations.hmm import Decoding, RainfallModel, Validation
from snowchain.stations.hmm.validation import PERCENTILES

_STATES = {
    "state": "State", "wet_probability": "Chance of a wet day", "mean_rain": "Rain, mm a day",
    "share": "Share of days", "first_day": "Share of first days",
}  # fmt: skip
_BIC = {
    "states": "States", "log_likelihood": "Log-likelihood", "parameters": "Parameters",
    "sample_size": "Days", "bic": "BIC",
}  # fmt: skip
_RETURN_PERIODS = (1, 2, 5, 10, 25, 50, 100)


def hmm_page(
    model: RainfallModel,
    method: str,
    subtitle: str,
    decoding: Decoding | None,
    validation: Validation | None,
    sites: pd.DataFrame | None,
    dry_spells: pd.DataFrame,
) -> Page:
    page = Page("Hidden Markov rainfall model")
    page.verdict(*verdict(model, method, validation))
    _add_states(page, model, decoding, sites)
    if model.n_states > 1 and len(dry_spells):
        _add_dry_spells(page, model, dry_spells)
    if validation is not None:
        _add_checks(page, model, method, validation)
        _add_gauges(page, validation)
        if len(model.stations) > 1:
            _add_pairs(page, validation)
        _add_network(page, model, validation)
    _add_bic(page, model)
    page.heading("Data")
    page.paragraph(subtitle)
    return page


def _add_bic(page: Page, model: RainfallModel) -> None:
    page.heading("Number of states")
    page.paragraph(
        "The Bayesian information criterion (BIC) weighs the fit of the published form against "
        "its number of parameters. Lower is better. "
        + ("" if len(model.bic) > 1 else "To compare several numbers, give a range: --states 1-9.")
    )
    if len(model.bic) > 1:
        page.figure(bic_figure(model), "BIC = −2 log-likelihood + parameters × log(days).")
    page.table(model.bic[list(_BIC)].rename(columns=_BIC), digits=0)


def _add_states(
    page: Page, model: RainfallModel, decoding: Decoding | None, sites: pd.DataFrame | None
) -> None:
    page.heading("The states")
    means = model.parameters.groupby("state")[["wet_probability", "mean_rain"]].mean()
    table = means.join(model.transitions).reset_index()
    page.table(
        table.rename(columns=lambda name: _STATES.get(name, name.replace("to_", "To "))),
        "Rain and the chance of a wet day are means over the gauges. “To 1” is the chance that "
        "the next day is in state 1.",
        digits=2,
    )
    if len(model.effects.columns):
        page.table(
            model.effects.rename_axis("State").reset_index(allow_duplicates=True),
            "What one standard deviation of a covariate adds to the log odds of moving to each "
            "state rather than to state 1. Compare the BIC with that of a run without covariates "
            "before you rely on them.",
        )
    if sites is None:
        page.paragraph("Give --sites with the gauges' coordinates to see a map of each state.")
    else:
        page.figure(state_maps(model, sites), "The chance of a wet day at each gauge.")
        page.figure(state_maps(model, sites, "mean_rain"), "Mean rain at each gauge.")
    if decoding is not None:
        page.figure(
            state_chart(decoding.states, model.n_states, model.calendar),
            "The most likely sequence of states (Viterbi's path). Grey marks no reading.",
        )
        page.figure(frequency_figure(decoding.frequencies), "How often each state held, by year.")


def _add_dry_spells(page: Page, model: RainfallModel, spells: pd.DataFrame) -> None:
    page.heading("Long spells of the driest state")
    page.figure(
        return_period_figure(spells),
        "The mean number of years between spells of state 1 that are at least this long. A spell "
        "ends with its season. Some gauges can have rain in state 1.",
    )
    table = pd.DataFrame({"Return period, years": _RETURN_PERIODS})
    for method in model.methods:
        longest = [spells["length"][spells[method] <= years].max() for years in _RETURN_PERIODS]
        table[f"Days, {method} form"] = longest
    page.table(table, "The spell that is reached, on average, once in this many years.", digits=0)


def _add_checks(page: Page, model: RainfallModel, method: str, validation: Validation) -> None:
    page.heading("Simulated rain against the record")
    page.paragraph(
        f"Each form drew {validation.seasons} seasons. Classic is the published form. Enhanced "
        "adds links between gauges and between days, and is adjusted to the fitted seasons, so "
        f"only other seasons (--test) are an independent test of it. Rain under "
        f"{model.threshold:g} mm counts as 0, and totals come from complete seasons only."
    )
    if len(checks := checks_table(validation, method)):
        page.table(
            checks,
            "The worst statistic comes first. A ratio is simulated ÷ observed, at the median "
            "gauge or for the network. An error is the root mean square error (RMSE) over all "
            "pairs of gauges.",
            digits=2,
        )


def _add_gauges(page: Page, validation: Validation) -> None:
    page.heading("At each gauge")
    comparisons = {
        "Seasonal totals (mm). Each dot is a gauge; on the line, the model equals the record.": {
            "total_mean": "Mean",
            "total_deviation": "Standard deviation",
        },
        "Percentiles of seasonal totals (mm).": {
            f"total_p{each}": f"{each}th percentile" for each in PERCENTILES
        },
        "Percentiles of daily rain over all days, dry ones included (mm).": {
            f"day_p{each}": f"{each}th percentile" for each in PERCENTILES
        },
        "Percentiles of the rain of wet days (mm).": {
            f"wet_day_p{each}": f"{each}th percentile" for each in PERCENTILES
        },
        "How often it rains, and for how long.": {
            "wet_share": "Share of wet days",
            "mean_wet_spell": "Mean wet spell (days)",
            "mean_dry_spell": "Mean dry spell (days)",
        },
    }
    for caption, titles in comparisons.items():
        page.figure(station_figure(validation, titles), caption)
    page.figure(spell_figure(validation), "Spell lengths over all gauges, allowing for gaps.")


def _add_network(page: Page, model: RainfallModel, validation: Validation) -> None:
    page.heading("The mean of the network")
    page.figure(
        network_day_figure(validation),
        "All days. The box holds the middle half, and the whiskers 90 %. The diamond is the mean, "
        "and the circle the 99th percentile. In the record, the gauges that report on a day stand "
        "for the rest.",
    )
    page.figure(
        spell_figure(validation, network=True),
        f"Spells of the network. A day is wet if the mean reaches {model.threshold:g} mm.",
    )
    page.figure(network_figure(validation), "Wet and dry seasons over the whole network.")


def _add_pairs(page: Page, validation: Validation) -> None:
    page.heading("Between gauges")
    pairs = {
        "log_odds": "How closely wet days go together at each pair of gauges: the log odds ratio.",
        "amount_correlation": "The correlation of daily amounts of each pair of gauges.",
    }
    for statistic, caption in pairs.items():
        if not math.isnan(validation.score(statistic, "classic")):
            page.figure(pair_figure(validation, statistic), caption)
