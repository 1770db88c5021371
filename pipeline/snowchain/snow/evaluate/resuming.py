"""Taking up the last run's hindcast, so that only the new test months are scored."""

import json
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from snowchain.cache import Arrays, digest
from snowchain.calendars import Month
from snowchain.output.geotiff import GeoTiffWriter
from snowchain.output.ledger import sha256_of
from snowchain.snow.engine.memory import Memory
from snowchain.snow.evaluate.folds import Fold
from snowchain.snow.evaluate.plan import HindcastPlan, Previews
from snowchain.snow.evaluate.sums import ScoreSums
from snowchain.snow.model.enhanced import PooledModel

_SCORES, _MODELS = "hindcast", "hindcast_models"
_ERRORS = "hindcast_errors.sums"  # a GeoTIFF, but not one that a search for results should find
# Which axis of each of the sums runs over the test months.
_TARGET_AXES = {"by_lead": 2, "varying": 1, "by_elevation": 1, "normals": 0}


def stored_models(memory: Memory, folds: list[Fold]) -> list[PooledModel | None]:
    """Each fold's pooled model, if it was fitted before."""
    stored = memory.cache.load(_MODELS, memory.shared) or {}
    texts = (stored.get(_fold_key(memory, fold)) for fold in folds)
    return [
        None if text is None else PooledModel.from_json(json.loads(str(text))) for text in texts
    ]


def store_models(memory: Memory, folds: list[Fold], models: list[PooledModel]) -> None:
    texts = {
        _fold_key(memory, fold): np.array(json.dumps(asdict(model)))
        for fold, model in zip(folds, models, strict=True)
    }
    memory.cache.save(_MODELS, memory.shared, texts)


def _fold_key(memory: Memory, fold: Fold) -> str:
    training = fold.training
    return memory.key(training.needed, training.months, training.anchor, sorted(training.hidden))


class EarlierScores:
    """Skill maps come from errors summed over all test months, and a month cannot be taken out of
    those. So the stored scores serve only if every one of their months is still as it was.
    """

    def __init__(self, memory: Memory, plan: HindcastPlan) -> None:
        self._cache, self._plan = memory.cache, plan
        self._key = digest(memory.shared, plan.leads, plan.methods, plan.steps, plan.band_edges)
        marks = {
            target: memory.key([target - lead for lead in (0, *plan.leads)], of_fold)
            for fold in plan.folds
            for of_fold in [_fold_key(memory, fold)]
            for target in fold.targets
        }
        self._marks = [marks[target] for target in plan.targets]
        self._errors = self._cache.folder / _ERRORS
        self._stored = self._load()
        self._places = [self._marks.index(each) for each in self._stored.get("marks", ())]

    def _load(self) -> Arrays:
        stored = self._cache.load(_SCORES, self._key)
        with suppress(OSError):
            if stored and set(stored["marks"]) <= set(self._marks):
                return stored if sha256_of(self._errors) == stored["errors"] else {}
        return {}

    @property
    def remaining(self) -> HindcastPlan:
        """The plan, less what is stored."""
        scored = frozenset(self._plan.targets[place] for place in self._places)
        shown = {target for target, _ in self._previews()}
        return replace(
            self._plan,
            scored=scored,
            passed_over=frozenset(
                each for each in scored if each.number != self._plan.preview_month or each in shown
            ),
            summed=frozenset(self._summed()),
            earlier_errors=self._errors if scored else None,
            keeps_errors=len(scored) < len(self._marks),
        )

    def open_errors(self) -> GeoTiffWriter:
        self._cache.folder.mkdir(exist_ok=True)
        plan = self._plan
        return GeoTiffWriter(
            self._errors.with_suffix(".part"), plan.archive.grid, plan.error_kind, {}
        )

    def complete(self, sums: ScoreSums, previews: Previews, errors: GeoTiffWriter | None) -> None:
        """Add what was stored to what the remaining plan gave, and store the whole."""
        plan, is_new = self._plan, bool(errors or previews)
        if self._stored:
            for name, axis in _TARGET_AXES.items():
                by_target = getattr(sums, name).swapaxes(0, axis)
                by_target[self._places] = self._stored[name].swapaxes(0, axis)
            places = [plan.training_months[month] for month in self._summed()]
            sums.training[places] = self._stored["training"]
            previews |= self._previews()
        if not is_new:
            return
        if errors is not None:
            errors.finish()
            errors.path.replace(self._errors)
        arrays = {name: getattr(sums, name) for name in (*_TARGET_AXES, "training")}
        arrays |= {f"preview {target} {name}": each for (target, name), each in previews.items()}
        arrays["marks"], arrays["errors"] = np.array(self._marks), np.array(sha256_of(self._errors))
        arrays["training_months"] = np.array(list(map(str, plan.training_months)))
        self._cache.save(_SCORES, self._key, arrays)

    def _summed(self) -> list[Month]:
        return [Month.parse(each) for each in self._stored.get("training_months", ())]

    def _previews(self) -> Previews:
        return {
            (target, name): values
            for key, values in self._stored.items()
            if key.startswith("preview ")
            for _, month, name in [key.split()]
            if (target := Month.parse(month)).number == self._plan.preview_month
        }
