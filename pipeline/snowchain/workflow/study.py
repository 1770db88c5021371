"""Study files: the validated settings of one command, as TOML."""

import os
import shlex
import tomllib
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar, get_args

import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    TypeAdapter,
    ValidationError,
    create_model,
    model_validator,
)

from snowchain.errors import SettingsError, warn
from snowchain.options import Declared, declared
from snowchain.output import OutputFolder
from snowchain.text import decode_unicode, suggest

FORMAT_VERSION = 1
STUDY_FILE = "study.toml"
MAX_BYTES = 10_000_000
# The `command` key of a study file, and the class in the workflow module of that name.
_STUDIES = {
    "snow": "SnowStudy",
    "wetdry": "WetDryStudy",
    "drought": "DroughtStudy",
    "runoff": "RunoffStudy",
    "hmm": "HmmStudy",
    "screen": "ScreenStudy",
    "annual": "AnnualStudy",
}


@dataclass(frozen=True)
class Outcome:
    """What a study leaves: its folder, sentences for the user, and the same as data."""

    folder: Path
    summary: list[str]
    results: dict[str, Any] = field(default_factory=dict)


class Keys(BaseModel):
    """The validated keys of a study file, or of a table in it."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, defer_build=True
    )

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """The keys that `with_keys` adds."""

    @classmethod
    def build(cls, settings: dict[str, Any], source: str = "") -> Self:
        """Validate settings; None means the default."""
        prefix = f"{source}: " if source else ""
        try:
            return cls(**{key: value for key, value in settings.items() if value is not None})
        except SettingsError as error:
            raise SettingsError(f"{prefix}{error}") from None
        except ValidationError as error:
            problems = {str(each["loc"][:1]): cls._explain(each) for each in error.errors()}
            raise SettingsError(prefix + " ".join(problems.values())) from None

    @classmethod
    def _explain(cls, problem: Any) -> str:
        key = str(problem["loc"][0]) if problem["loc"] else "settings"
        if problem["type"] == "extra_forbidden":
            return f"Unknown key {key!r}. {suggest(key, [*cls.model_fields, 'command'])}"
        if problem["type"] == "missing":
            return f"The key {key!r} is missing or incomplete."
        return f"{key} = {problem['input']!r}: {problem['msg']}."

    def values_of(self, group: type) -> dict[str, Any]:
        """The keys that are options of a group, to pass on to a function."""
        return {name: getattr(self, name) for name in declared(group)}


class Study(Keys):
    """Keys are the command's flags with underscores. Fields typed Path are relative to the file."""

    command: ClassVar[str] = "snow"

    out: Path = Path("results")

    @model_validator(mode="before")
    @classmethod
    def _keep_results_apart(cls, settings: Any) -> Any:
        """Every study writes a report.html, so each station command has its own folder."""
        return settings if cls.command == "snow" else {"out": f"results/{cls.command}", **settings}

    def run(self) -> Outcome:
        raise NotImplementedError

    @classmethod
    def overlaid(cls, stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        """A file's settings, with the flags that win over them."""
        return stored | given

    def output_folder(self, inputs: list[Any]) -> OutputFolder:
        return OutputFolder(self.out, self.command, self.model_dump(exclude={"out"}), inputs)

    def save(self, folder: OutputFolder) -> None:
        """Put the study beside its results, unless the file there already says the same."""
        target = folder.path / STUDY_FILE
        settings = self._with_paths(lambda path: _relative(path, folder.path))
        document = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            **{key: value for key, value in settings.items() if value is not None},
        }
        try:
            earlier = load_study(target)
        except SettingsError:
            earlier = None
        if earlier is not None and earlier.command != self.command:
            warn(
                f"{folder.path} held a {earlier.command} study, whose report and study file this "
                "run replaces. Give each study its own --out."
            )
        if earlier is None or earlier._with_paths(lambda p: _relative(p, folder.path)) != settings:
            folder.write_text(STUDY_FILE, tomli_w.dumps(document))

    @property
    def repeat_command(self) -> str:
        path = (self.out / STUDY_FILE).as_posix()
        quoted = f'"{path}"' if os.name == "nt" else shlex.quote(path)
        return f"snowchain run {quoted}"

    def _with_paths(self, change: Any) -> dict[str, Any]:
        def visit(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return [visit(item) for item in value]
            if isinstance(value, dict):
                return {key: visit(item) for key, item in value.items() if item is not None}
            return change(value) if isinstance(value, Path) else value

        return {key: visit(value) for key, value in self.model_dump().items()}


StudyClass = TypeVar("StudyClass", bound=type[Keys])


def with_keys(group: type, only: Collection[str] = ()) -> Callable[[StudyClass], StudyClass]:
    """Give a study a key for each option of the group, or `only` those, unless it has its own."""

    def decorate(study: StudyClass) -> StudyClass:
        names = [name for name in only or declared(group) if name not in study.__annotations__]
        keys: dict[str, Any] = {name: _key(declared(group)[name]) for name in names}
        made: Any = create_model(
            study.__name__,
            __base__=study,
            __module__=study.__module__,
            __doc__=study.__doc__,
            **keys,
        )
        return made

    return decorate


def _key(each: Declared) -> tuple[Any, Any]:
    takes_several = get_args(each.stored_type)[-1:] == (...,)

    def parse(value: Any) -> Any:
        if value is not None and each.option.parse:
            value = each.option.parse(value)
        return [value] if takes_several and isinstance(value, str | int | float | Path) else value

    def check(value: Any) -> Any:
        if value is not None:
            each.check(value)
        return value

    kind = Annotated[each.stored_type | None, BeforeValidator(parse), AfterValidator(check)]  # type: ignore[name-defined]
    default = each.option.default
    return kind, default if default is None else TypeAdapter(kind).validate_python(default)


def load_study(path: str | Path, **overrides: Any) -> Study:
    """Read a study file. Overrides win over it, and their paths are taken as given."""
    path = Path(path)
    settings = {key.replace("-", "_"): value for key, value in _read_toml(path).items()}
    version = settings.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise SettingsError(
            f"{path} has format_version {version!r}, and this snowchain reads "
            f"{FORMAT_VERSION}. Upgrade snowchain."
        )
    command = str(settings.pop("command", "snow"))
    if command not in _STUDIES:
        raise SettingsError(f"{path}: unknown command {command!r}. {suggest(command, _STUDIES)}")
    kind: type[Study] = getattr(import_module(f"{__package__}.{command}"), _STUDIES[command])
    anchored = kind.build(settings, str(path))._with_paths(lambda each: _anchor(each, path.parent))
    given = {key: value for key, value in overrides.items() if value is not None}
    return kind.build(kind.overlaid(anchored, given), str(path))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise SettingsError(f"{path} is over {MAX_BYTES:,} bytes, too large for a study file.")
        text = decode_unicode(path.read_bytes())
    except OSError as error:
        raise SettingsError(f"{path} cannot be read: {error.strerror}.") from error
    if text is None:
        raise SettingsError(f"{path} is in a legacy code page. Save it as UTF-8.")
    try:
        return tomllib.loads("\n".join(text.splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and write "
            "Windows paths with / or in 'single quotes'."
        ) from error


def _anchor(path: Path, folder: Path) -> Path:
    text = str(path)
    if any(ord(character) < 32 for character in text):
        raise SettingsError(
            f"The path {text!r} holds a backslash escape. Write it with / or in 'single quotes'."
        )
    joined = folder / Path(text.replace("\\", "/")).expanduser()
    return joined.resolve() if ".." in joined.parts else joined


def _relative(path: Path, folder: Path) -> str:
    whole = path.expanduser().resolve()
    try:
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return whole.as_posix()
