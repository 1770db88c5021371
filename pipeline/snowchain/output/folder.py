"""A results folder: files appear whole, one run at a time, and nothing foreign is replaced."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from filelock import FileLock, Timeout
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from snowchain._version import __version__
from snowchain.errors import OutputError, warn
from snowchain.grid import Grid
from snowchain.output.documents import csv_bytes, json_text
from snowchain.output.geotiff import VERSION_TAG, GeoTiffWriter, RasterKind
from snowchain.output.styles import is_unedited, qml

if TYPE_CHECKING:
    import pandas as pd

LEDGER = "provenance.json"
_PART = ".snowchain-"


class OutputFolder:
    """Files are staged under temporary names, and take their own at `commit`.

    Leaving the `with` block commits; an exception discards what is staged. `provenance.json`
    records what made each file, and is how we know which files are ours.
    """

    def __init__(
        self, path: str | Path, command: str, settings: Mapping[str, Any], inputs: Iterable[Any]
    ) -> None:
        self.path = Path(path).expanduser()
        self.written: list[Path] = []
        self._run = json.loads(
            json_text(
                {
                    "version": __version__,
                    "command": command,
                    "settings": dict(settings),
                    "inputs": list(inputs),
                }
            )
        )
        self._staged: dict[str, tuple[Path, dict[str, Any]]] = {}
        self._writers: dict[str, GeoTiffWriter] = {}
        self._ledger: dict[str, Any] = {}
        self._held = ExitStack()

    def __enter__(self) -> "OutputFolder":
        with self._explaining(), ExitStack() as held:
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                held.enter_context(FileLock(self.path / ".snowchain.lock", timeout=0))
            except Timeout:
                raise OutputError(
                    f"Another snowchain run is writing to {self.path}. "
                    "Wait for it, or choose another --out."
                ) from None
            held.enter_context(rasterio.Env(GDAL_CACHEMAX=32 << 20))
            for leftover in self.path.glob(f"{_PART}*.part"):
                leftover.unlink()
            self._ledger = self._read_ledger()
            self._held = held.pop_all()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        with self._held, self._explaining():
            try:
                if error is None:
                    self.commit()
            finally:
                self.discard(self._staged)
            if isinstance(error, OSError | RasterioError | CPLE_BaseError):
                raise error

    def stage(self, name: str, **remarks: Any) -> Path:
        """A temporary path to fill; it becomes `name`. Remarks can be `recall`ed by later runs."""
        self.check_free([name])
        temporary = self.path / f"{_PART}{name}.part"
        self._staged[name] = temporary, remarks
        return temporary

    def remark(self, name: str, **remarks: Any) -> None:
        self._staged[name][1].update(remarks)

    def write_bytes(self, name: str, content: bytes) -> None:
        self.stage(name).write_bytes(content)

    def write_text(self, name: str, text: str) -> None:
        self.write_bytes(name, text.encode("utf-8", "replace"))

    def write_csv(self, name: str, table: "pd.DataFrame") -> None:
        self.write_bytes(name, csv_bytes(table))

    def write_json(self, name: str, value: Any) -> None:
        self.write_text(name, json_text(value) + "\n")

    def write_raster(self, name: str, grid: Grid, kind: RasterKind, values: np.ndarray) -> None:
        writer = self.open_raster(name, grid, kind)
        writer.write(values)
        writer.finish()

    def open_raster(self, name: str, grid: Grid, kind: RasterKind, **tags: str) -> GeoTiffWriter:
        """A styled GeoTIFF to fill by windows. Keywords become SNOWCHAIN_* tags."""
        inputs = self._run["inputs"]
        recorded = {
            "version": __version__,
            "command": self._run["command"],
            "settings": json.dumps(self._run["settings"]),
            "inputs": json.dumps(inputs if len(inputs) <= 8 else [*inputs[:8], f"see {LEDGER}"]),
            **tags,
        }
        named = {f"SNOWCHAIN_{key.upper()}": value for key, value in recorded.items()}
        self._writers[name] = GeoTiffWriter(self.stage(name), grid, kind, named)
        return self._writers[name]

    def discard(self, names: Iterable[str]) -> None:
        """Drop staged files."""
        for name in list(names):
            if name in self._writers:
                with suppress(OSError, RasterioError, CPLE_BaseError):
                    self._writers.pop(name).abandon()
            self._staged.pop(name)[0].unlink(missing_ok=True)

    def preview(self, name: str) -> Path:
        """Where a staged raster can be read before it is committed."""
        self._writers[name].finish()
        return self._staged[name][0]

    def recall(self, name: str) -> dict[str, Any]:
        """The remarks on a file of an earlier run, if it is still as that run left it."""
        entry = self._ledger["files"].get(name, {})
        return dict(entry.get("remarks", {})) if self._is_unchanged(name) else {}

    def check_free(self, names: Iterable[str]) -> None:
        """Refuse, before the work is done, to replace a file that snowchain did not write."""
        for name in names:
            target = self.path / name
            if os.path.lexists(target) and not self._is_ours(name):
                raise OutputError(
                    f"{target} exists and snowchain did not write it. "
                    "Move it, or choose another --out."
                )

    def retire(self, *patterns: str) -> None:
        """Commit, then delete our unedited files that match and that this run did not write."""
        self.commit()
        for name in list(self._ledger["files"]):
            target = self.path / name
            stale = target not in self.written and any(map(Path(name).match, patterns))
            if stale and Path(name).name == name and self._is_unchanged(name):
                target.unlink()
                if name.endswith(".tif"):
                    self._restyle(target, None)
                del self._ledger["files"][name]
        self._write_ledger()

    def commit(self) -> None:
        """Give every staged file its name, in the order in which they were staged."""
        if not self._staged:
            return
        for writer in self._writers.values():
            writer.finish()
        run = hashlib.sha256(json.dumps(self._run).encode()).hexdigest()[:12]
        self._ledger["runs"][run] = self._run
        for name, (temporary, remarks) in self._staged.items():
            self._keep_edits(name)
            entry = {"run": run, "sha256": _digest(temporary), "remarks": remarks}
            # A run killed before the rename leaves the earlier file, which is still ours.
            if (self.path / name).exists():
                entry["replaces"] = _digest(self.path / name)
            self._ledger["files"][name] = entry
        self._write_ledger()
        for name, (temporary, _) in list(self._staged.items()):
            target = self.path / name
            temporary.replace(target)
            del self._staged[name]
            if name in self._writers:
                done = self._writers.pop(name)
                self._restyle(target, qml(done.kind.style, *done.value_range))
            self.written.append(target)

    def _restyle(self, raster: Path, style: bytes | None) -> None:
        # GDAL would prefer the statistics and georeferencing of a stale sidecar.
        raster.with_name(raster.name + ".aux.xml").unlink(missing_ok=True)
        target = raster.with_suffix(".qml")
        if target.exists() and not is_unedited(target.read_bytes()):
            return
        if style is None:
            target.unlink(missing_ok=True)
        else:
            self._replace(target, style)

    def _keep_edits(self, name: str) -> None:
        target = self.path / name
        if name.endswith(".tif") or not target.exists():
            return
        entry = self._ledger["files"].get(name, {})
        if _digest(target) not in (entry.get("sha256"), entry.get("replaces")):
            copies = (target.with_stem(f"{target.stem}.edited-{n}") for n in range(1, 10_000))
            copy = next(path for path in copies if not path.exists())
            target.rename(copy)
            warn(f"{target} was edited after snowchain wrote it. Your version is now {copy.name}.")

    def _is_unchanged(self, name: str) -> bool:
        target, entry = self.path / name, self._ledger["files"].get(name)
        return entry is not None and target.is_file() and _digest(target) == entry["sha256"]

    def _is_ours(self, name: str) -> bool:
        target = self.path / name
        if not target.is_file():
            return False
        if name.endswith(".tif") and not self._is_unchanged(name):
            with suppress(RasterioError), rasterio.open(target) as file:
                return VERSION_TAG in file.tags()
            with target.open("rb") as damaged:
                return name in self._ledger["files"] and damaged.read(2) in (b"II", b"")
        return name in self._ledger["files"]

    def _read_ledger(self) -> dict[str, Any]:
        path = self.path / LEDGER
        if not path.exists():
            return {"format": "snowchain-provenance", "format_version": 1, "runs": {}, "files": {}}
        with suppress(ValueError, KeyError, TypeError):
            ledger = json.loads(path.read_bytes())
            if ledger["format"] == "snowchain-provenance" and ledger["format_version"] == 1:
                return {**ledger, "runs": dict(ledger["runs"]), "files": dict(ledger["files"])}
        raise OutputError(
            f"{path} is not a record that this snowchain wrote. Move it, or choose another --out."
        )

    def _write_ledger(self) -> None:
        in_use = {entry["run"] for entry in self._ledger["files"].values()}
        self._ledger["runs"] = {k: run for k, run in self._ledger["runs"].items() if k in in_use}
        self._replace(self.path / LEDGER, json.dumps(self._ledger, indent=1).encode())

    def _replace(self, target: Path, content: bytes) -> None:
        temporary = self.path / f"{_PART}{target.name}.part"
        try:
            temporary.write_bytes(content)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RasterioError, CPLE_BaseError) as error:
            raise OutputError(
                f"Cannot write to {self.path}: {error}. Check that it is a folder with free "
                "space, and close its files in QGIS or Excel."
            ) from error


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
