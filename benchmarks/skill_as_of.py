"""Print the skill of forecasts from inside a month, as docs/skill.md gives it."""

import warnings
from itertools import product

import pandas as pd
from skill import CASES
from skill_by_statistic import ARCHIVES

import snowchain
from snowchain.options.snow import STATISTICS

DAYS_AND_LEADS = ((7, 0), (14, 0), (23, 1))
OTHER_YEARS = "NOAA, 1967-1976 to 1977-1984"


def measured(name: str, day: int, lead: int, **more: str) -> dict[str, object]:
    """`skill` is over the harder reference at lead 0, and over climatology at lead 1."""
    source, options = CASES[name]
    result = snowchain.hindcast(source, **(options | more | {"lead": lead}), as_of_day=day)
    scores = result.scores.query("zone == 'all'")
    column = "brier_skill" if lead else "brier_skill_rest"
    pooled = scores.query("year == 'all' and month == 'all'").set_index("method")
    enhanced = pooled.loc["enhanced"]
    worse = scores.query(f"method == 'enhanced' and year == 'all' and {column} < -0.0005")
    return {
        "archive": name,
        **more,
        "day": day,
        "lead": lead,
        "over climatology": enhanced["brier_skill"],
        "classic": pooled.loc["classic", "brier_skill"],
        "skill": enhanced[column],
        "low": enhanced[f"{column}_low"],
        "high": enhanced[f"{column}_high"],
        "months below 0": ", ".join(
            f"{month} ({skill:+.2f})" for month, skill in worse[["month", column]].to_numpy()
        ),
    }


def show(rows: list[dict[str, object]]) -> None:
    print(pd.DataFrame(rows).round(3).to_string(index=False), end="\n\n", flush=True)


def main() -> None:
    warnings.simplefilter("ignore", snowchain.SnowchainWarning)
    show([measured(name, *each) for name in (*ARCHIVES, OTHER_YEARS) for each in DAYS_AND_LEADS])
    others = product(ARCHIVES, (each for each in STATISTICS if each != "max"), DAYS_AND_LEADS[1:])
    show([measured(name, *each, statistic=statistic) for name, statistic, each in others])


if __name__ == "__main__":
    main()
