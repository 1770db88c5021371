"""The seasonal flow study, from a snow history and a flow table to its report."""

from pathlib import Path
from typing import Any, ClassVar

from snowchain.errors import collect_warnings
from snowchain.options.runoff import RunoffOptions
from snowchain.output import OutputFolder
from snowchain.stations.runoff import Runoff, runoff
from snowchain.stations.runoff.snow import history_in
from snowchain.workflow.study import Outcome, Study, with_keys

# Each file, and the table of Runoff that it holds.
RUNOFF_FILES = {
    "runoff.csv": "forecast",
    "runoff_scores.csv": "scores",
    "runoff_hindcast.csv": "hindcast",
    "runoff_cross.csv": "cross",
    "runoff_scores_by_month.csv": "scores_by_month",
}


@with_keys(RunoffOptions)
class RunoffStudy(Study):
    """The keys of `snowchain runoff`."""

    command: ClassVar[str] = "runoff"

    snow: Path
    flow: Path

    def run(self) -> Outcome:
        from snowchain.report.runoff import runoff_page, summary

        with collect_warnings() as warnings:
            result = runoff(self.snow, self.flow, **self.values_of(RunoffOptions))
            html = runoff_page(result).render(warnings, self.repeat_command)
        files = history_in(self.snow), self.flow, self.pairs
        with self.output_folder([each for each in files if isinstance(each, Path)]) as folder:
            write_runoff(folder, result)
            folder.write_text("report.html", html)
            self.save(folder)
        results: dict[str, Any] = {"forecast": result.forecast, "scores": result.scores}
        return Outcome(
            self.out, [*result.inputs, *summary(result)], results | {"warnings": warnings}
        )


def write_runoff(folder: OutputFolder, result: Runoff) -> None:
    for file, name in RUNOFF_FILES.items():
        folder.write_csv(file, getattr(result, name))
