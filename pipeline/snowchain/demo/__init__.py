"""Synthetic example data, and the demo that runs on it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from snowchain.workflow.study import Outcome


def run_demo(out: Path, seed: int = 0, **computing: Any) -> Outcome:
    from snowchain.demo.mountains import write_archive
    from snowchain.demo.stations import write_station_examples
    from snowchain.workflow.snow import SnowStudy
    from snowchain.workflow.wetdry import WetDryStudy

    inputs = write_archive(out, seed)
    gauges = write_station_examples(out / "stations", seed)
    wetdry = WetDryStudy.build(
        {"input": gauges["daily_rain"], "months": "11-4", "out": out / "wetdry"}
    ).run()
    title = "Synthetic demo"
    outcome = SnowStudy.build(
        {**inputs, "title": title, "seed": seed, "out": out, **computing}
    ).run()
    lines = [
        f"Synthetic scenes, basins, DEM and gauges are in {out}.",
        f"A station example is in {wetdry.folder / 'report.html'}.",
    ]
    return replace(outcome, summary=[*lines, *outcome.summary])
