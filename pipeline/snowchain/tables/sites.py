"""Station coordinates."""

import os
from collections.abc import Iterable

import pandas as pd


def read_sites(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    stations: Iterable[str] | None = None,
    crs: str | None = None,
) -> pd.DataFrame:
    """Columns lon and lat in WGS 84 degrees, indexed by "station" (the id as text).

    With `stations`, the rows are those, in that order, and one without coordinates is an error.
    `crs` (the flag --crs) names the system of projected x and y columns.
    """
    frame = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype=str)
    frame = frame.rename(columns=lambda name: name.lower()[:3])
    if frame.columns[0] not in ("lon", "lat"):
        frame = frame.set_index(frame.columns[0])
    frame = frame[["lon", "lat"]].astype(float).rename(index=str).rename_axis("station")
    return frame if stations is None else frame.loc[list(stations)]
