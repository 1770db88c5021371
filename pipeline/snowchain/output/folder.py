"""A results folder: files appear whole, one run at a time, and nothing foreign is replaced."""

import fnmatch
import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rasterio
from filelock import FileLock, Timeout
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from snowchain._version import __version__
from snowchain.errors import OutputError, SnowchainError, warn
from snowchain.grid import Grid
from snowchain.output.documents import csv_bytes, json_text
from snowchain.output.geotiff import VERSION_TAG, GeoTiffWriter, RasterKind
from snowchain.output.ledger import LEDGER, Ledger, StagedFile
from snowchain.output.styles import is_unedited, qml
from snowchain.progress import replacing
from snowchain.text import name_some

if TYPE_CHECKING:
    import pandas as pd

_PART = ".snowchain-"
_MOST_TAGGED_INPUTS = 8

_open_folders: ContextVar[tuple["OutputFolder", ...]] = ContextVar("open_folders", default=())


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
        self._settings = json.loads(json_text(dict(settings), indent=None))
        self._command = command
        self._runs: dict[str, dict[str, Any]] = {}
        self._staged: dict[str, StagedFile] = {}
        self._writers: dict[str, GeoTiffWriter] = {}
        self._ledger = Ledger(self.path, {})
        self._held = ExitStack()
        self._changed_inside: dict[Path, set[str]] = {}
        self.credit(inputs)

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
            self._sweep()
            self._ledger = Ledger.read(self.path)
            self._held = held.pop_all()
        self._token = _open_folders.set((*_open_folders.get(), self))
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        try:
            self._finish(error)
        except BaseException as failure:
            error = failure
            raise
        finally:
            _open_folders.reset(self._token)
            if error is not None:
                self._say_what_changed(error)

    def _say_what_changed(self, error: BaseException) -> None:
        """A run commits its subfolders in turn, so a failure can leave two runs side by side."""
        if not self._changed_inside or _open_folders.get():
            return
        parts = []
        for folder, names in self._changed_inside.items():
            place = folder.relative_to(self.path.absolute()).as_posix()
            parts.append(f"{len(names):,} in {place}/ ({name_some(sorted(names), 3)})")
        rest = "as the earlier run left it" if self._ledger.files else "not written"
        news = (
            f"Before it stopped, this run wrote or deleted files of {self.path}: "
            f"{'; '.join(parts)}. Everything else is {rest}. Run again to complete it."
        )
        if isinstance(error, SnowchainError) and len(error.args) == 1:
            error.args = (f"{error} {news}",)
        else:
            warn(news)

    def _finish(self, error: BaseException | None) -> None:
        with self._held, self._explaining():
            try:
                if error is None:
                    self.commit()
            finally:
                self.discard(self._staged)
                self._sweep()
            if isinstance(error, OSError | RasterioError | CPLE_BaseError):
                raise error

    def subfolder(self, name: str) -> "OutputFolder":
        """A folder of its own inside this one, for more results of the same run."""
        inputs = self._runs[self._run]["inputs"]
        return OutputFolder(self.path / name, self._command, self._settings, inputs)

    def credit(self, inputs: Iterable[Any]) -> None:
        """Name the inputs of the files that are staged from now on."""
        run = {
            "version": __version__,
            "command": self._command,
            "settings": self._settings,
            "inputs": json.loads(json_text(list(inputs), indent=None)),
        }
        self._run = hashlib.sha256(json.dumps(run).encode()).hexdigest()[:12]
        self._runs[self._run] = run

    def stage(self, name: str, **remarks: Any) -> Path:
        """A temporary path to fill; it becomes `name`. Remarks can be `recall`ed by later runs."""
        self.check_free([name])
        self._staged[name] = StagedFile(self._temporary(name), self._run, remarks)
        return self._staged[name].temporary

    def remark(self, name: str, **remarks: Any) -> None:
        self._staged[name].remarks.update(remarks)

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
        self._writers[name] = GeoTiffWriter(self.stage(name), grid, kind, self.raster_tags(**tags))
        return self._writers[name]

    def raster_tags(self, **tags: str) -> dict[str, str]:
        inputs = self._runs[self._run]["inputs"]
        if len(inputs) > _MOST_TAGGED_INPUTS:
            inputs = [*inputs[:_MOST_TAGGED_INPUTS], f"see {LEDGER}"]
        recorded = {
            "version": __version__,
            "command": self._command,
            "settings": json.dumps(self._settings),
            "inputs": json.dumps(inputs),
            **tags,
        }
        return {f"SNOWCHAIN_{key.upper()}": value for key, value in recorded.items()}

    def discard(self, names: Iterable[str]) -> None:
        """Drop staged files."""
        for name in list(names):
            if name in self._writers:
                with suppress(OSError, RasterioError, CPLE_BaseError):
                    self._writers.pop(name).abandon()
            self._staged.pop(name).temporary.unlink(missing_ok=True)

    def preview(self, name: str) -> Path:
        """Where a staged raster can be read before it is committed."""
        return self._writers[name].readable()

    @contextmanager
    def finishing_rasters(self) -> Iterator[None]:
        """Every staged raster is whole. Overviews are made while the block does other work."""
        for writer in self._writers.values():
            writer.readable()
        pool = ThreadPoolExecutor(1)
        try:
            work = [pool.submit(writer.optimise) for writer in self._writers.values()]
            yield
            for each in work:
                each.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def recall(self, name: str) -> dict[str, Any]:
        """The remarks on a file of an earlier run, if it is still as that run left it."""
        return self._ledger.remarks(name) if self._ledger.is_unchanged(name) else {}

    def seal(self, mark: str) -> None:
        """Say of all staged files that together they are the result that `mark` stands for."""
        for name in self._staged:
            self.remark(name, sources=mark, files=len(self._staged))

    def holds(self, mark: str) -> bool:
        """Whether every file that was sealed with the mark is still there, and unchanged."""
        ledger = self._ledger
        names = [name for name in ledger.files if ledger.remarks(name).get("sources") == mark]
        styles = (Path(name).with_suffix(".qml") for name in names if name.endswith(".tif"))
        return (
            bool(names)
            and all((self.path / style).exists() for style in styles)
            and all(self.recall(name).get("files") == len(names) for name in names)
        )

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
        """Commit, and delete our unedited files that match and that this run did not write."""
        matches = re.compile("|".join(map(fnmatch.translate, patterns))).fullmatch
        own = {*self._staged, *(path.name for path in self.written)}
        others = (name for name in self._ledger.files if name not in own and matches(name))
        self._commit([name for name in others if self._ledger.is_unchanged(name)])

    def commit(self) -> None:
        """Give every staged file its name. If one cannot take it, none does."""
        self._commit([])

    def _commit(self, retired: list[str]) -> None:
        if not (self._staged or retired):
            return
        for writer in self._writers.values():
            writer.finish()
        with replacing(self.path / name for name in (*self._staged, *retired)):
            self._swap(retired)

    def _swap(self, retired: list[str]) -> None:
        self.check_free(name for name in self._staged if name not in self._ledger.files)
        names = [*self._staged, *retired]
        edited = {name: self._spare_name(name) for name in self._staged if self._is_edited(name)}
        leaving = [each for name in names for each in self._belongings(name)]
        ledger = self._ledger.after(self._staged, self._runs, retired)
        ledger.write(self._temporary(LEDGER))
        arriving = [LEDGER, *(each for name in self._staged for each in self._prepare(name))]
        # All the old go before any new comes, so even a kill cannot leave a mix of two runs.
        away = [
            (self.path / name, edited.get(name, self._temporary(f"old-{name}"))) for name in leaving
        ]
        self._move(away + [(self._temporary(name), self.path / name) for name in arriving])
        self._ledger = ledger
        for outer in _open_folders.get():
            if outer.path.absolute() in self.path.absolute().parents:
                outer._changed_inside.setdefault(self.path.absolute(), set()).update(names)
        self._changed_inside = {}  # its own files now belong with them
        self.written += [self.path / name for name in self._staged]
        self._staged, self._writers = {}, {}
        self._sweep()
        for name, copy in edited.items():
            warn(
                f"{self.path / name} was edited after snowchain wrote it. "
                f"Your version is now {copy.name}."
            )
        if pyramids := [f"{name}.ovr" for name in names if (self.path / f"{name}.ovr").exists()]:
            warn(
                f"{self.path}: delete {name_some(pyramids)}. These pyramids are of earlier maps, "
                "which a GIS will show when zoomed out."
            )

    def _move(self, moves: list[tuple[Path, Path]]) -> None:
        """All or none: on Windows a file that another program holds open cannot be renamed."""
        ledger, earlier = self.path / LEDGER, self._temporary(f"old-{LEDGER}")
        # It is copied, not moved: without it, nothing in the folder would be known as ours.
        if ledger.exists():
            shutil.copyfile(ledger, earlier)
        with ExitStack() as undo:
            for source, target in moves:
                if target == ledger and earlier.exists():
                    undo.callback(_move_back, earlier, ledger, over=True)
                else:
                    undo.callback(_move_back, target, source)
                source.replace(target)
            undo.pop_all()

    def _belongings(self, name: str) -> list[str]:
        """The files that go when `name` is replaced."""
        names = [name]
        if name.endswith(".tif"):
            # GDAL would prefer the statistics and georeferencing of a stale sidecar.
            names += [f"{name}.aux.xml", *self._own_style(name)]
        return [each for each in names if os.path.lexists(self.path / each)]

    def _prepare(self, name: str) -> list[str]:
        """Stage a raster's side files. They come first, so that it is never there without them."""
        if name not in self._writers:
            return [name]
        writer, sides = self._writers[name], self._own_style(name)
        for style in sides:
            self._temporary(style).write_bytes(qml(writer.kind.style, *writer.value_range))
        # GDAL puts there a CRS that GeoTIFF keys cannot express, such as a rotated pole.
        if (sidecar := Path(f"{writer.path}.aux.xml")).exists():
            sides.append(f"{name}.aux.xml")
            sidecar.replace(self._temporary(sides[-1]))
        return [*sides, name]

    def _own_style(self, name: str) -> list[str]:
        """The name of a raster's style, unless the user has made it theirs."""
        style = (self.path / name).with_suffix(".qml")
        return [] if style.exists() and not is_unedited(style.read_bytes()) else [style.name]

    def _is_edited(self, name: str) -> bool:
        is_document = not name.endswith(".tif") and (self.path / name).exists()
        return is_document and not self._ledger.is_unchanged(name)

    def _spare_name(self, name: str) -> Path:
        target = self.path / name
        copies = (target.with_stem(f"{target.stem}.edited-{n}") for n in count(1))
        return next(path for path in copies if not os.path.lexists(path))

    def _is_ours(self, name: str) -> bool:
        target = self.path / name
        if not target.is_file():
            return False
        if name.endswith(".tif") and not self._ledger.is_unchanged(name):
            with suppress(RasterioError), rasterio.open(target) as file:
                return VERSION_TAG in file.tags()
            with target.open("rb") as damaged:
                return name in self._ledger.files and damaged.read(2) in (b"II", b"")
        return name in self._ledger.files

    def _temporary(self, name: str) -> Path:
        return self.path / f"{_PART}{name}.part"

    def _sweep(self) -> None:
        """Delete temporary files, also those that GDAL names after ours."""
        for leftover in self.path.glob(f"{_PART}*.part*"):
            with suppress(OSError):
                leftover.unlink()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RasterioError, CPLE_BaseError) as error:
            reason = str(error.__cause__ or error).rstrip(".")
            raise OutputError(
                f"Cannot write to {self.path}: {reason}. Check that it is a folder with free "
                "space, and close its files in QGIS or Excel."
            ) from error


def _move_back(moved: Path, home: Path, over: bool = False) -> None:
    with suppress(OSError):
        if over or not os.path.lexists(home):
            moved.replace(home)
