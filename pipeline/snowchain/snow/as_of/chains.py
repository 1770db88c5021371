"""Both chains on one window, for forecasts from one calendar month."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from snowchain.archive import ReadOptions
from snowchain.calendars import Month, number_after
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.snow.as_of.counts import (
    CutCounts,
    count_for_enhanced,
    count_steps,
    decided_state,
    state_so_far,
    with_decided,
)
from snowchain.snow.as_of.fitting import CutChain, usual_of
from snowchain.snow.as_of.record import CutRecord, Maps
from snowchain.snow.as_of.terms import Seen, own_terms
from snowchain.snow.model import classic
from snowchain.snow.model.counts import Training
from snowchain.snow.model.enhanced import Neighbours
from snowchain.snow.model.enhanced.prediction import blend, weigh


def count_window(
    maps: Maps,
    training: Training,
    origins: Collection[int],
    lead: int,
    rules: ReadOptions,
    enhanced_on: Window | None,
) -> CutCounts:
    if enhanced_on is None:
        return CutCounts(count_steps(maps, training, origins, lead, rules), {})
    return count_for_enhanced(maps, training, origins, lead, rules, enhanced_on.shape)


class WindowChains:
    """The classic chain's rows. Like `EnhancedWindow`, it is the same in every year."""

    def __init__(self, counts: CutCounts, origin: int, lead: int) -> None:
        self.counts, self.origin, self.lead = counts, origin, lead
        self.target = number_after(origin, lead)
        self.rows = classic.month_rows(counts.monthly, self.target)
        self.climatology = self.rows.unknown


class EnhancedWindow:
    """The enhanced chain's climate, and its logit before any anomaly."""

    def __init__(
        self, chains: WindowChains, fitted: CutChain, window: Window, elevation: np.ndarray | None
    ) -> None:
        counts, self.regression = chains.counts, fitted.monthly.pooled.full
        local = fitted.monthly.on(window, counts.monthly, elevation)
        self.start, _, _ = local.climate_logit(chains.target, self.regression)
        self.usual = usual_of(*counts, chains.origin, chains.lead, window.shape)
        self.weights = self.regression.of_month(chains.target)
        self.spread, self.terrain = fitted.monthly.lattice.spreader(window), local.terrain


class YearForecasts:
    """The forecasts from one month. Cells that are already decided are so in both chains."""

    def __init__(self, chains: WindowChains, record: CutRecord, maps: Maps, origin: Month) -> None:
        self._chains, self._maps, self._origin = chains, maps, origin
        self._so_far = maps.so_far(origin)
        self.state = state_so_far(self._so_far, record.rules)
        self.decided = np.full_like(self.state, UNKNOWN)
        if not chains.lead:
            self.decided = decided_state(self._so_far, record.remainders[origin].days, record.rules)

    @cached_property
    def classic(self) -> np.ndarray:
        """At lead 0 it is also the climatology of the rest of the month."""
        return with_decided(self._chains.rows.pick(self.state), self.decided)

    @cached_property
    def seen(self) -> Seen:
        maps = self._maps._replace(so_far=lambda _: self._so_far)
        return Seen.of(maps, self._origin, self._chains.lead)

    def enhanced(self, local: EnhancedWindow, neighbours: Neighbours) -> np.ndarray:
        logit = local.start + local.spread(neighbours.field)
        if neighbours.by_level is not None and local.terrain is not None:
            logit += neighbours.by_level[local.terrain.level]
        logit = weigh(own_terms(self.seen, local.usual), local.weights, logit)
        reference = self._chains.climatology if self._chains.lead else self.classic
        return with_decided(blend(logit, reference, local.regression).round(3), self.decided)
