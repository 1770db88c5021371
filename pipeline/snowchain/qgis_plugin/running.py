"""Showing a run's events in QGIS."""

from __future__ import annotations

from typing import Any

from .location import HOW_TO_GET, Failure
from .open_layers import OpenLayers
from .process import Process


def follow(process: Process, feedback: Any, layers: OpenLayers) -> dict[str, Any] | None:
    """The `result` event, or None after a cancel."""
    result, error, last_line, step = None, "", "", ""
    try:
        for event in process.events(feedback.isCanceled):
            kind = event["event"]
            if kind == "progress":
                if event["label"] != step:
                    step = event["label"]
                    feedback.setProgressText(step)
                feedback.setProgress(100 * event["done"] / max(event["total"], 1))
            elif kind == "warning":
                feedback.pushWarning(event["text"])
            elif kind == "close":
                process.answer(layers.close(event["paths"]))
            elif kind == "reopen":
                layers.reopen()
            elif kind == "result":
                result = event
                for line in result["lines"]:
                    feedback.pushInfo(line)
            elif kind == "error":
                error = event["text"]
            elif kind == "output" and event["text"] and not feedback.isCanceled():
                last_line = event["text"]
                feedback.pushConsoleInfo(last_line)
    finally:
        layers.reopen()
    if process.status == 0 and result is not None:
        return result
    if feedback.isCanceled():
        feedback.pushWarning("Cancelled. Finished files are kept, and a new run goes on from them.")
        return None
    raise Failure(error or _reason(process.status, last_line))


def _reason(status: int | None, last_line: str) -> str:
    if status == 0:
        return f"This snowchain is too old for the plugin. {HOW_TO_GET}"
    if last_line.endswith("No module named snowchain"):
        return f"snowchain is no longer installed where it was. {HOW_TO_GET}"
    if last_line.startswith("Error: "):
        return last_line[len("Error: ") :]
    return f"snowchain stopped with status {status}. {last_line or 'Memory may have run out.'}"
