"""The saved model: plain JSON with a format version, checked in full when it is read."""

import json
import os
import uuid
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snowchain._version import __version__
from snowchain.calendars import check_calendar, parse_season
from snowchain.errors import InputError, OutputError, SettingsError
from snowchain.stations.hmm.amounts import Amounts
from snowchain.stations.hmm.correlation import from_pairs
from snowchain.stations.hmm.covariates import Covariates
from snowchain.stations.hmm.fitted import FittedParameters
from snowchain.stations.hmm.generator import Enhancement, StormField
from snowchain.stations.hmm.hidden import Chain

FORMAT = "snowchain-hmm"
# Version 2 adds the storm field. A model without one is written as version 1, for older releases.
FORMAT_VERSIONS = (1, 2)
MODEL_FILE = "model.json"
_MOST_BYTES = 200_000_000
_BIC_COLUMNS = {
    "states": int, "log_likelihood": float, "parameters": int, "sample_size": int, "bic": float,
    "steps": int, "converged": bool, "chosen": bool,
}  # fmt: skip


def to_json(model: FittedParameters) -> str:
    drivers, extra = model._covariates, model._enhancement
    document = {
        "format": FORMAT,
        "format_version": 1 if extra is None or extra.storms is None else 2,
        "snowchain_version": __version__,
        "stations": model.stations,
        "calendar": model.calendar,
        "months": model.months,
        "threshold": model.threshold,
        "years": model.years,
        "days": model.days,
        "bic": model.bic.to_dict("records"),
        "shares": model._shares,
        "chain": asdict(model._chain),
        "amounts": asdict(model._amounts),
        "covariates": {
            "columns": drivers.columns,
            "trend": drivers.trend,
            "means": drivers.means,
            "deviations": drivers.deviations,
            "fitted": drivers.fitted.transpose(),
        },
        "enhanced": None if extra is None else _enhancement_document(extra),
    }
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False, default=lambda x: x.tolist())}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(model: FittedParameters, path: str | os.PathLike[str]) -> None:
    path = Path(path).expanduser()
    if os.path.lexists(path):
        try:
            _read_document(path)
        except InputError:
            raise OutputError(
                f"{path} exists and is not a saved rainfall model. Choose another name."
            ) from None
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        temporary.write_text(to_json(model), encoding="utf-8", newline="\n")
        temporary.replace(path)
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {error.strerror}. Check its folder.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def read(path: str | os.PathLike[str]) -> FittedParameters:
    """Read a model from its JSON file, or from the results folder that holds model.json."""
    path = Path(path).expanduser()
    path = path / MODEL_FILE if path.is_dir() else path
    document = _read_document(path)
    if document.get("format_version") not in FORMAT_VERSIONS:
        raise InputError(
            f"{path} has format_version {document.get('format_version')!r}, and this snowchain "
            f"reads up to {FORMAT_VERSIONS[-1]}. Upgrade snowchain."
        )
    try:
        return _model(document)
    except (KeyError, TypeError, ValueError, OverflowError, SettingsError) as error:
        fault = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged: {fault}. Fit the model again.") from error


def _read_document(path: Path) -> dict[str, Any]:
    document = None
    try:
        with suppress(ValueError, RecursionError):
            if path.stat().st_size <= _MOST_BYTES:
                document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path} is not a whole rainfall model. Give the {MODEL_FILE} that "
            "`snowchain station hmm` wrote."
        )
    return document


def _enhancement_document(extra: Enhancement) -> dict[str, Any]:
    first, second = np.triu_indices(extra.correlation.shape[-1], 1)
    document = {
        "chain": asdict(extra.chain),
        "amounts": asdict(extra.amounts),
        "cycle_terms": extra.cycle_terms,
        "persistence": extra.persistence,
        "season_share": extra.season_share,
        "correlation": extra.correlation[:, first, second],
    }
    if extra.storms is not None:
        document["storm_share"] = extra.storms.share
        document["storm_correlation"] = extra.storms.correlation[first, second]
    return document


def _model(document: dict[str, Any]) -> FittedParameters:
    stations, years = _names(document, "stations"), tuple(map(int, document["years"]))
    if not stations or not years:
        raise ValueError("it has no stations or no years")
    shape = len(document["shares"]), len(stations)
    drivers = _covariates(document["covariates"], len(years))
    extra = None
    if (part := document["enhanced"]) is not None:
        storms = _storm_field(part, len(stations)) if document["format_version"] > 1 else None
        extra = replace(_enhancement(part, *shape, len(drivers.names)), storms=storms)
    return FittedParameters(
        stations,
        check_calendar(str(document["calendar"])),
        parse_season(document["months"]),
        float(_array(document, "threshold", (), 0.001, 1000)),
        years,
        int(_array(document, "days", (), 28, 366)),
        pd.DataFrame(document["bic"])[list(_BIC_COLUMNS)].astype(_BIC_COLUMNS),
        _chances(document, "shares", shape[:1]),
        _chain(document["chain"], shape[0], len(drivers.names)),
        _amounts(document["amounts"], shape),
        drivers,
        extra,
    )


def _covariates(part: dict[str, Any], seasons: int) -> Covariates:
    columns, trend = _names(part, "columns"), bool(part["trend"])
    count = len(columns) + trend
    days = max(len(part["fitted"][0][0]), 1) if count and np.ndim(part["fitted"]) == 3 else 1
    return Covariates(
        columns,
        trend,
        _array(part, "means", (count,)),
        _array(part, "deviations", (count,), 1e-300),
        _array(part, "fitted", (count, seasons, days)).transpose(),
    )


def _enhancement(part: dict[str, Any], states: int, gauges: int, covariates: int) -> Enhancement:
    terms = int(_array(part, "cycle_terms", (), 0, 366))
    pairs = _array(part, "correlation", (states, gauges * (gauges - 1) // 2), -1, 1)
    return Enhancement(
        _chain(part["chain"], states, covariates + terms + 1),
        _amounts(part["amounts"], (states, gauges)),
        terms,
        from_pairs(pairs, gauges),
        float(_array(part, "persistence", (), 0, 1)),
        float(_array(part, "season_share", (), 0, 1)),
    )


def _storm_field(part: dict[str, Any], gauges: int) -> StormField:
    pairs = _array(part, "storm_correlation", (gauges * (gauges - 1) // 2,), -1, 1)
    return StormField(
        float(_array(part, "storm_share", (), 0, 1)), from_pairs(pairs[None], gauges)[0]
    )


def _amounts(part: dict[str, Any], shape: tuple[int, int]) -> Amounts:
    m, h = _array(part, "m", shape, -1e30, 1e30), _array(part, "h", shape, 1e-30, 1e30)
    return Amounts(m, h, _array(part, "beta", shape, 0.1, 10))


def _chain(part: dict[str, Any], states: int, inputs: int) -> Chain:
    return Chain(
        _chances(part, "initial", (states,)),
        _chances(part, "matrix", (states, states)),
        _array(part, "effects", (inputs, states)),
    )


def _names(part: dict[str, Any], key: str) -> tuple[str, ...]:
    names = part[key]
    is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not is_text or len(set(names)) < len(names):
        raise ValueError(f"{key!r} is not a list of distinct names")
    return tuple(names)


def _chances(part: dict[str, Any], key: str, shape: tuple[int, ...]) -> np.ndarray:
    values = _array(part, key, shape, 0, 1 + 1e-9)
    if not np.allclose(values.sum(axis=-1), 1):
        raise ValueError(f"{key!r} does not sum to 1")
    return values


def _array(
    part: dict[str, Any], key: str, shape: tuple[int, ...], low: float = -1e100, high: float = 1e100
) -> np.ndarray:
    values = np.array(part[key], float)
    if values.size == 0 and 0 in shape:
        return np.empty(shape)
    if values.shape != shape:
        raise ValueError(f"{key!r} has the shape {values.shape} in place of {shape}")
    outside = ~((values >= low) & (values <= high))
    if outside.any():
        raise ValueError(f"{key!r} holds the impossible value {values[outside][0]}")
    return values
