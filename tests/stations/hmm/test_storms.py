"""Networks where one storm sets the size of every gauge's amount."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from snowchain.report.hmm_findings import verdict, worst_statistic
from snowchain.stations import hmm
from snowchain.stations.hmm.amounts import blend_with_storm


@pytest.fixture(scope="module")
def stormy():
    """Synthetic Junes, in which a storm has one depth and misses gauges by chance."""
    rng, dates = np.random.default_rng(0), pd.date_range("1981-01-01", "2020-12-31")
    dates = dates[dates.month == 6]
    shape = len(dates), 5
    depth = rng.lognormal(1.5, 0.9, (len(dates), 1)) * rng.gamma(12, 1 / 12, shape)
    wet = rng.random(shape) < np.where(rng.random((len(dates), 1)) < 0.4, 0.85, 0.03)
    rain = pd.DataFrame(depth * wet, dates).round(1)
    rain.loc[:"1990", 0] = rain.loc["2011":, 1] = np.nan
    model = hmm.fit(rain, months=6, states=2, restarts=1)
    return model, hmm.validate(model, rain)


def test_amounts_are_linked_and_wet_days_are_not_linked_more(stormy):
    _, found = stormy
    assert found.score("amount_correlation", "enhanced") < 0.04
    assert found.score("amount_correlation", "classic") > 0.3
    assert found.score("log_odds", "enhanced") < 0.08
    assert found.score("total_mean", "enhanced") == pytest.approx(1, abs=0.05)


def test_the_verdict_names_the_worst_statistic(stormy):
    model, found = stormy
    text = " ".join(verdict(model, "classic", found))
    assert worst_statistic(found, "classic") == "amount_correlation"
    assert "The worst statistic is the correlation of daily amounts" in text
    assert "close match" not in text


@given(st.floats(-5, 30), st.floats(0, 1))
def test_a_storm_keeps_a_day_wet_and_the_distribution_of_its_amount(probit, share):
    rng, wet_days = np.random.default_rng(0), stats.truncnorm(-probit, np.inf)
    z = blend_with_storm(wet_days.rvs(2000, random_state=rng), probit, rng.normal(size=2000), share)
    assert z.min() >= -probit
    assert stats.kstest(z, wet_days.cdf).statistic < 0.04
