"""The entry to every study."""

from pathlib import Path
from typing import Any

from snowchain.errors import SettingsError
from snowchain.workflow.study import Outcome, load_study


def run(source: Any, **settings: Any) -> Outcome:
    """Run the whole snow job on paths and globs, or any study from its TOML file.

    `settings` are the flags of `snowchain run` with underscores, and win over a file's keys.
    The result has the `folder`, the `summary` sentences, and the same as data in `results`.
    """
    paths = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(path, str | Path) for path in paths):
        raise SettingsError(
            "run takes paths, so that its study can be saved and repeated. Write the array first "
            "with composite(array, out=folder), or call hindcast, fit and forecast on it."
        )
    if any(Path(path).suffix.lower() == ".toml" for path in paths):
        if len(paths) > 1:
            raise SettingsError("Give one study file, or snow maps, but not both.")
        return load_study(Path(paths[0]).expanduser(), **settings).run()
    from snowchain.workflow.snow import SnowStudy

    return SnowStudy.build({"input": paths, **settings}).run()
