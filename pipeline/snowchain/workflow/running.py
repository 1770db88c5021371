"""The entry to every study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Unpack

from snowchain.errors import SettingsError
from snowchain.options import Option, with_keywords
from snowchain.options.snow import RunOptions
from snowchain.workflow.study import Outcome, load_study


class _RunKeywords(RunOptions, total=False):
    out: Annotated[
        str | Path | None,
        Option("FOLDER", "Folder for the results. Default: results, or the study's own."),
    ]


@with_keywords
def run(
    source: str | Path | Sequence[str | Path] = (), **settings: Unpack[_RunKeywords]
) -> Outcome:
    """Run the whole snow job, or any study from its TOML file.

    Args:
        source: Files, folders or globs of snow maps; or one study file. Keywords win over the
            file's keys, and for a station study they are that study's own. With `fetch`, it may be
            left out.
        **options

    Returns:
        An object with the `folder`, the `summary` sentences, and the same as data in `results`.

    >>> import snowchain, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = snowchain.composite(snowchain.example_maps()[-72:], out=f"{folder}/maps")
    ...     snowchain.run(f"{folder}/maps", out=f"{folder}/results").results["month"]
    '2010-01'
    """
    paths: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | Path) for path in paths):
        raise SettingsError(
            "run takes paths, so that its study can be saved and repeated. Write the array first "
            "with composite(array, out=folder), or call hindcast, fit and forecast on it."
        )
    if any(Path(path).suffix.lower() == ".toml" for path in paths):
        if len(paths) > 1:
            raise SettingsError("Give one study file, or snow maps, but not both.")
        return load_study(Path(paths[0]).expanduser(), **settings).run()
    if not (paths or settings.get("fetch") or settings.get("period")):
        raise SettingsError(
            "Give snow maps or a study file, or download maps: --zones basin.shp --fetch MOD10A1."
        )
    from snowchain.workflow.snow import SnowStudy

    return SnowStudy.build({"input": paths or None, **settings}).run()
