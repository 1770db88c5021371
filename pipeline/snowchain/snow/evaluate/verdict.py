"""Results in plain sentences, and the choice between the two chains."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.snow.evaluate.results import Hindcast
from snowchain.verify import ProbabilityTable, skill
from snowchain.zones import ALL

_LEAST_SKILL = 0.0005  # less would be shown as zero


@dataclass(frozen=True)
class MethodChoice:
    method: str
    reason: str


def pooled_rows(scores: pd.DataFrame, **keys: Any) -> pd.DataFrame:
    """The rows with `all` in zone, year and month, or with the values given. None takes any."""
    wanted = {"zone": ALL, "year": ALL, "month": ALL, **keys}
    for key, value in wanted.items():
        if key in scores and value is not None:
            scores = scores[scores[key] == value]
    return scores


def choose_method(hindcast: Hindcast | None, origin: Month) -> MethodChoice:
    """The chain with the lower Brier score, over the tests that were complete by the origin."""
    if hindcast is not None:
        plan = hindcast.trial
        chosen = plan.settled_by(origin)
        table = ProbabilityTable(hindcast.sums.by_lead[-1][:, chosen, 0].sum(axis=1))
        brier = dict(zip(plan.methods, table.brier, strict=True))
        if table.cells[0]:
            best, other = sorted(plan.chains, key=brier.__getitem__)
            if brier[best] == brier[other]:
                return MethodChoice(best, f"{other} did no better in the hindcast")
            skills = [skill(brier[name], brier[plan.reference.method]) for name in (best, other)]
            measured = "Brier skill {:+z.3f} against {:+z.3f}".format(*skills)
            if np.isnan(skills[0]):
                measured = f"Brier score {brier[best]:.4f} against {brier[other]:.4f}"
            return MethodChoice(best, f"it did better than {other} in the hindcast ({measured})")
    return MethodChoice("classic", "no hindcast before this forecast could compare the two")


def skill_verdict(hindcast: Hindcast | None, method: str, month: Month, lead: int) -> str:
    """One sentence on whether the method has beaten the hindcast's reference here."""
    untested = "This forecast is untested: the record is too short to compare it with climatology."
    if hindcast is None:
        return untested
    rows, reference = _rows(hindcast, method=method, lead=lead), hindcast.trial.reference.name
    if not rows.cells.any():
        return untested
    row, targets = rows.iloc[0], hindcast.trial.targets
    first, last = targets[0].year, targets[-1].year
    years = f"{first}-{last}" if last > first else str(first)
    if np.isnan(row.brier_skill):
        return f"This forecast has not beaten {reference} here, which made no error in {years}."
    change = f"{abs(row.brier_skill):.1%} {'lower' if row.brier_skill > 0 else 'higher'}"
    measured = f"tested on {years}, its error was {change} (Brier skill {_with_interval(row)})"
    if row.brier_skill < _LEAST_SKILL:
        return f"This forecast has not beaten {reference} here: {measured}."
    own = _rows(hindcast, method=method, lead=lead, month=month.number)
    if (own.brier_skill < _LEAST_SKILL).any():
        name, alone = month.name, own.brier_skill.iloc[0]
        count = sum(target.number == month.number for target in targets)
        doubt = "" if row.brier_skill_low > 0 else ", which could be chance"
        return (
            f"This forecast has not beaten {reference} here in {name} (Brier skill {alone:+.3f} in "
            f"{count} test year{'s' * (count > 1)}). Over all tested months it did better{doubt}: "
            f"{measured}."
        )
    if row.brier_skill_low > 0:
        return f"This forecast has beaten {reference} here: {measured}."
    return f"This forecast did better than {reference} here, but that could be chance: {measured}."


def month_verdict(hindcast: Hindcast, method: str, month: Month, lead: int) -> str:
    name = month.name
    rows = _rows(hindcast, method=method, lead=lead, month=month.number)
    if not rows.cells.any():
        return f"No {name} could be tested."
    if np.isnan(rows.iloc[0].brier_skill):
        return f"For {name} alone, {hindcast.trial.reference.name} made no error."
    return f"For {name} alone, the Brier skill was {_with_interval(rows.iloc[0])}."


def _rows(hindcast: Hindcast, **keys: Any) -> pd.DataFrame:
    """Pooled rows in which `brier_skill` and its ends are over the hindcast's reference."""
    rows, column = pooled_rows(hindcast.scores_by_lead, **keys), hindcast.trial.reference.column
    return rows.assign(**{f"brier_skill{end}": rows[column + end] for end in ("", "_low", "_high")})


def _with_interval(row: Any) -> str:
    if np.isnan(row.brier_skill_low):
        return f"{row.brier_skill:+.3f}, from too few years for an interval"
    ends = f"{row.brier_skill_low:+.3f} to {row.brier_skill_high:+.3f}"
    return f"{row.brier_skill:+.3f}, 90% interval {ends}"
