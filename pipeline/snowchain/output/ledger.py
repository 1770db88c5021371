"""provenance.json: what made each file of a results folder, and whether it has changed since."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from snowchain.errors import OutputError

LEDGER = "provenance.json"
_FORMAT = {"format": "snowchain-provenance", "format_version": 1}
_state_of = attrgetter("st_ino", "st_size", "st_mtime_ns", "st_ctime_ns")


class StagedFile(NamedTuple):
    temporary: Path
    run: str
    remarks: dict[str, Any]


@dataclass(frozen=True)
class Ledger:
    """`stored` is the whole file, with any keys that a later release has added."""

    folder: Path
    stored: dict[str, Any]
    # A run asks about each file several times.
    _digests: dict[str, tuple[object, str]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Ledger":
        path = folder / LEDGER
        if not path.exists():
            return cls(folder, {**_FORMAT, "runs": {}, "files": {}})
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            stored = json.loads(path.read_bytes())
            if _FORMAT.items() <= stored.items() and all(
                Path(name).name == name and entry["sha256"] and stored["runs"][entry["run"]]
                for name, entry in stored["files"].items()
            ):
                return cls(folder, {**stored, "runs": dict(stored["runs"])})
        raise OutputError(
            f"{path} is not a record that this snowchain wrote. Move it, or choose another --out."
        )

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(self.stored, indent=1), "ascii")

    @property
    def files(self) -> dict[str, Any]:
        return self.stored["files"]

    def remarks(self, name: str) -> dict[str, Any]:
        return dict(self.files[name].get("remarks", {}))

    def is_unchanged(self, name: str) -> bool:
        target, entry = self.folder / name, self.files.get(name)
        if entry is None or not target.is_file():
            return False
        state = _state_of(target.stat())
        if self._digests.get(name, (None,))[0] != state:
            self._digests[name] = state, sha256_of(target)
        return bool(self._digests[name][1] == entry["sha256"])

    def after(
        self, staged: Mapping[str, StagedFile], runs: Mapping[str, Any], retired: Iterable[str]
    ) -> "Ledger":
        """As it will be once those files have come and gone. Runs with no file left are dropped."""
        files = self.files | {
            name: {"run": run, "sha256": sha256_of(temporary), "remarks": remarks}
            for name, (temporary, run, remarks) in staged.items()
        }
        for name in retired:
            del files[name]
        known = {**self.stored["runs"], **runs}
        in_use = {entry["run"]: known[entry["run"]] for entry in files.values()}
        return Ledger(self.folder, {**self.stored, "runs": in_use, "files": files})


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
