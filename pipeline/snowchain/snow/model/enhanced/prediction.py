"""Applying the pooled model to every cell of a window."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from snowchain.archive import Observation
from snowchain.calendars import number_after
from snowchain.grid import Window
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.model.classic import TransitionRows, later_rows
from snowchain.snow.model.counts import CountsByMonth
from snowchain.snow.model.enhanced import terms
from snowchain.snow.model.enhanced.pooling import SAME_LEVEL, PooledModel
from snowchain.snow.model.enhanced.regression import Regression, expit
from snowchain.snow.model.enhanced.terms import Climate, Surroundings, Terms, Terrain

# With a half-life of seven years, a record of any length counts as about this many.
EFFECTIVE_YEARS = 20


class Neighbours(NamedTuple):
    """What last month's surroundings add to the logit: on the lattice, and by elevation."""

    field: np.ndarray
    by_level: np.ndarray | None


@dataclass(frozen=True)
class EnhancedChain:
    """The pooled model with the lattice's climate. Small, so each task can carry it."""

    pooled: PooledModel
    lattice: Lattice
    nodes: CountsByMonth
    terrain: Terrain | None
    surroundings: dict[int, Surroundings]

    @classmethod
    def of(
        cls,
        pooled: PooledModel,
        lattice: Lattice,
        nodes: CountsByMonth,
        elevation: np.ndarray | None,
    ) -> "EnhancedChain":
        terrain = _terrain(pooled, elevation)
        climates = {number: Climate.of(each, lattice.shape) for number, each in nodes.items()}
        surroundings = {number: Surroundings.of(each, terrain) for number, each in climates.items()}
        return cls(pooled, lattice, nodes, terrain, surroundings)

    def neighbours(self, origin: int, observation: Observation) -> Neighbours:
        """From the origin month on the lattice."""
        own = terms.anomalies(observation, Climate.of(self.nodes.get(origin), self.lattice.shape))
        nearby, by_level = terms.neighbour_terms(own, self.terrain)
        weights = self.pooled.full.of_month(number_after(origin, 1))
        field = weigh(nearby, weights, np.zeros(self.lattice.shape, np.float32))
        if by_level is not None:
            by_level *= weights.get(SAME_LEVEL, 0)
        return Neighbours(field, by_level)

    def on(
        self, window: Window, month_counts: CountsByMonth, elevation: np.ndarray | None
    ) -> "WindowModel":
        return WindowModel(self, window, month_counts, _terrain(self.pooled, elevation))


@dataclass(frozen=True)
class WindowModel:
    model: EnhancedChain
    window: Window
    month_counts: CountsByMonth
    terrain: Terrain | None

    def rows(self, number: int) -> TransitionRows:
        """The transition probabilities when only the cell's own state is known."""
        return TransitionRows(*self.each_row(number))

    def each_row(self, number: int) -> Iterator[np.ndarray]:
        """Those of `rows`, each worked out when it is asked for."""
        regression = self.model.pooled.chain
        logit, before, usual = self.climate_logit(number, regression)
        slope = regression.of_month(number).get("state", np.float32(0))
        for state in (0, 1):
            yield blend(logit + slope * terms.or_zero(state - before.state), usual, regression)
        yield blend(logit, usual, regression)

    def forecaster(
        self, target: int, lead: int
    ) -> Callable[[Observation, Neighbours | None], np.ndarray]:
        """All that does not depend on the origin month is worked out once.

        With no neighbours, the forecast rests on the cell's own state alone. It is not yet rounded.
        """
        first, regression = number_after(target, 1 - lead), self.model.pooled.full
        start, before, usual = self.climate_logit(first, regression)
        weights, later = regression.of_month(first), later_rows(self.rows, target, lead)

        def forecast(observation: Observation, neighbours: Neighbours | None) -> np.ndarray:
            if neighbours is None:
                probability = self.rows(first).pick(observation.state)
            else:
                logit = self._spread(neighbours.field)
                logit += start
                if neighbours.by_level is not None and self.terrain is not None:
                    logit += neighbours.by_level[self.terrain.level]
                logit = weigh(terms.anomalies(observation, before), weights, logit)
                probability = blend(logit, usual, regression)
            for rows in later:
                probability = rows.after(probability)
            return probability

        return forecast

    @cached_property
    def _spread(self) -> terms.Spread:
        return self.model.lattice.spreader(self.window)

    @cached_property
    def _climate(self) -> Callable[[int], Climate]:
        """Months are asked for in order, each with its two neighbours."""
        counts, shape = self.month_counts, self.window.shape
        return lru_cache(3)(lambda number: Climate.of(counts.get(number), shape))

    def climate_logit(
        self, number: int, regression: Regression
    ) -> tuple[np.ndarray, Climate, np.ndarray]:
        """The logit before any anomaly, last month's climate, and this month's climatology."""
        before, now, after = (self._climate(number_after(number, step)) for step in (-1, 0, 1))
        if number not in self.month_counts:
            return now.plain.copy(), before, now.plain
        surroundings = self.model.surroundings[number]
        base, named = terms.climate_terms(
            (before, now, after), surroundings, self._spread, self.terrain
        )
        return weigh(named, regression.of_month(number), base), before, now.plain


def weigh(named: Terms, weights: Mapping[str, np.float32], total: np.ndarray) -> np.ndarray:
    """Add the weighted terms to `total`. With monthly maps, several names share one array."""
    for array in {id(each): each for each in named.values()}.values():
        weight = sum(weights.get(name, 0) for name, each in named.items() if each is array)
        part = array * np.float32(weight)
        if (unknown := np.isnan(part)).any():  # what is unknown moves nothing
            np.copyto(part, 0, where=unknown)
        total += part
    return total


def blend(logit: np.ndarray, climatology: np.ndarray, regression: Regression) -> np.ndarray:
    """`logit` is used up."""
    probability = expit(logit)
    probability -= climatology
    probability *= np.float32(regression.trust)
    probability += climatology
    return probability


def _terrain(pooled: PooledModel, elevation: np.ndarray | None) -> Terrain | None:
    return None if pooled.relief is None or elevation is None else pooled.relief.terrain(elevation)
