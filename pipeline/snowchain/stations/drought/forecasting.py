"""Flow-state probabilities and expected flow. Arrays are (month, pair), in whole years."""

from dataclasses import dataclass

import numpy as np

from snowchain.chain import UNKNOWN, advance, count_joint, estimate
from snowchain.verify import ratio

METHODS = ("joint", "cross", "flow_chain", "climatology", "monthly_climatology")
WITHOUT_RAIN = METHODS[2:]
# The nine rows of the joint table are thin, so each leans on the flow chain by this many months.
PRIOR_MONTHS = 5


def earlier(states: np.ndarray, months: int) -> np.ndarray:
    """The state that many months before each month."""
    return np.pad(states, ((months, 0), (0, 0)), constant_values=UNKNOWN)[: len(states)]


@dataclass(frozen=True, eq=False)
class Cases:
    """For each target month: the states known beforehand, and the state and flow that came."""

    rain: np.ndarray
    before: np.ndarray
    state: np.ndarray
    flow: np.ndarray

    @classmethod
    def of(cls, rain: np.ndarray, state: np.ndarray, flow: np.ndarray, lag: int) -> "Cases":
        # At lag 0 the month's own flow is the answer, so the flow chain starts a month before.
        before = earlier(state, max(lag, 1))
        return cls(earlier(rain, lag), before, state, flow.reshape(state.shape))

    def only(self, chosen: np.ndarray) -> "Cases":
        """Without the outcomes of the other months."""
        state = np.where(chosen, self.state, np.uint8(UNKNOWN))
        return Cases(self.rain, self.before, state, np.where(chosen, self.flow, np.nan))

    def count(self, *given: np.ndarray) -> np.ndarray:
        """(pair, *given states, state)."""
        return count_joint([*given, self.state], [3] * (len(given) + 1))


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Shaped (method, month, pair); `probability` has a last axis of states."""

    probability: np.ndarray
    support: np.ndarray
    expected_flow: np.ndarray


def predict(training: Cases, cases: Cases, state_means: str) -> Forecasts:
    """Forecast every month of `cases` by each of METHODS, from the outcomes of `training` alone."""
    month, pair = np.arange(len(cases.rain))[:, None] % 12, np.arange(cases.rain.shape[1])

    def rows(counts: np.ndarray, *given: np.ndarray) -> np.ndarray:
        known = np.all([each != UNKNOWN for each in given], axis=0)
        return np.asarray(counts[(pair, *[each % 3 for each in given])] * known[..., None])

    joint = rows(training.count(training.rain, training.before), cases.rain, cases.before)
    cross = rows(training.count(training.rain), cases.rain)
    own = rows(training.count(training.before), cases.before)
    pooled = np.broadcast_to(training.count(), own.shape)
    monthly = count_joint([training.state], [3], groups=month[:, 0])[month, pair]
    usual = estimate(pooled)
    by_cross, by_own = (_first_defined(estimate(counts), usual) for counts in (cross, own))
    leaning = estimate(joint + PRIOR_MONTHS * by_own)
    by_joint = np.where((cases.before == UNKNOWN)[..., None], by_cross, leaning)
    probability = np.stack([by_joint, by_cross, by_own, usual, estimate(monthly)])
    # A calendar month that has no flow states has no forecast of them.
    probability[:, ~monthly.any(axis=-1)] = np.nan
    means, normal = mean_flows(training, state_means)
    expected = expected_flow(probability, means[month, pair])
    expected[METHODS.index("climatology") :] = normal[month, pair]
    support = np.stack([joint, cross, own, pooled, monthly]).sum(axis=-1)
    return Forecasts(probability, support, expected)


def expected_flow(probability: np.ndarray, means: np.ndarray) -> np.ndarray:
    return np.asarray(advance(probability, means[..., None])[..., 0])


def mean_flows(training: Cases, state_means: str) -> tuple[np.ndarray, np.ndarray]:
    """Mean flow by (calendar month, pair, state), and by (calendar month, pair).

    A state that a month never had gets the month's mean, times the ratio that the state has to
    the mean in the other months; but dry is at most the month's lowest flow, and wet at least its
    highest.
    """
    flow = training.flow.reshape(-1, 12, training.flow.shape[1])
    member = training.state.reshape(flow.shape)[..., None] == np.arange(3)
    totals, counts = np.where(member, flow[..., None], 0).sum(axis=0), member.sum(axis=0)
    normal = ratio(np.nansum(flow, axis=0), (~np.isnan(flow)).sum(axis=0))
    if state_means == "record":
        return np.broadcast_to(ratio(totals.sum(axis=0), counts.sum(axis=0)), totals.shape), normal
    usual = normal[..., None]
    guess = usual * ratio(totals.sum(axis=0), np.nansum(counts * usual, axis=0))
    guess[..., 0] = np.fmin(guess[..., 0], np.fmin.reduce(flow))
    guess[..., 2] = np.fmax(guess[..., 2], np.fmax.reduce(flow))
    return _first_defined(ratio(totals, counts), guess), normal


def _first_defined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(first), second, first)
