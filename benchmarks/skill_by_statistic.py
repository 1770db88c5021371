"""Print the skill of each --statistic on the real archives, as docs/skill.md gives it."""

import warnings

import pandas as pd
from skill import CASES, pooled

import snowchain
from snowchain.options.snow import STATISTICS

ARCHIVES = ("NOAA, long", "Versoyen", "Panjshir, AMSR-E", "Panjshir, ERA5")


def measured(name: str, statistic: str) -> dict[str, object]:
    source, options = CASES[name]
    result = snowchain.hindcast(source, **(options | {"lead": 1, "statistic": statistic}))
    scores = pooled(result.scores).set_index("method")
    enhanced = scores.loc["enhanced"]
    by_month = result.scores.query("method == 'enhanced' and year == 'all' and month != 'all'")
    return {
        "archive": name,
        "statistic": statistic,
        "snow": (enhanced["hits"] + enhanced["misses"]) / enhanced["cells"],
        "classic": scores.loc["classic", "brier_skill"],
        "enhanced": enhanced["brier_skill"],
        "low": enhanced["brier_skill_low"],
        "high": enhanced["brier_skill_high"],
        "months below 0": " ".join(map(str, by_month.query("brier_skill < 0")["month"])),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", snowchain.SnowchainWarning)
    rows = [measured(name, statistic) for name in ARCHIVES for statistic in STATISTICS]
    print(pd.DataFrame(rows).round(3).to_string(index=False))
