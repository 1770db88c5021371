"""One declaration gives the flag, the help, the study key and the Python keyword."""

import inspect
import pickle
from pathlib import Path
from typing import Annotated, TypedDict, Unpack

import pytest
import typer
from typer.testing import CliRunner

from snowchain import SettingsError
from snowchain.cli.flags import with_flags
from snowchain.options import Option, Settings, settle, with_keywords
from snowchain.workflow.study import Study, with_keys
from snowchain.workflow.table_study import TableStudy


class Example(TypedDict, total=False):
    days: Annotated[int, Option("N", "Days to keep.", default=3, limits=(1, 9))]
    rule: Annotated[str | None, Option(None, "The rule.", choices=("first", "last"))]
    codes: Annotated[list[int], Option("CODE", "Codes.", default=(), stored=tuple[int, ...])]
    dem: Annotated["Path | None", Option("FILE", "Heights.", stored=Path, aliases=("--heights",))]
    dry_run: Annotated[bool, Option(None, "Write nothing.", default=False)]


class ExampleSettings(Settings):
    GROUP = Example


@with_keys(Example)
class ExampleStudy(Study):
    pass


def test_flags_reach_a_study_with_their_types():
    app, seen = typer.Typer(), []

    @app.command()
    @with_flags(Example)
    def command(*, options: dict) -> None:
        seen.append(ExampleStudy.build(options).values_of(Example))

    CliRunner().invoke(app, ["--codes", "1", "--codes", "2", "--heights", "a.tif", "--dry-run"])
    assert seen == [dict(days=3, rule=None, codes=(1, 2), dem=Path("a.tif"), dry_run=True)]  # noqa: C408
    shown = CliRunner().invoke(app, ["--help"]).output
    assert "Days to keep. Default: 3." in shown
    assert "first|last" in shown


def test_help_shows_each_keyword_with_its_type_and_meaning():
    @with_keywords
    def function(source, **options: Unpack[Example]):
        """Do it.

        Args:
            source: The input.
            **options
        """

    assert "*, days: int = 3, rule: str | None = None" in str(inspect.signature(function))
    assert '\n    rule: "first" or "last". The rule.\n' in function.__doc__


@pytest.mark.parametrize("build", [lambda given: settle(Example, given), ExampleStudy.build])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"days": 10}, "--days 10 is out of range. Give 1 to 9"),
        ({"rule": "lst"}, "Unknown --rule 'lst'. Did you mean 'last'"),
        ({"day": 1}, "'day'. Did you mean 'days'"),
    ],
)
def test_a_keyword_and_a_key_are_refused_alike(build, given, message):
    with pytest.raises(SettingsError, match=message):
        build(given)


def test_settings_are_frozen_and_know_what_was_chosen():
    settings = pickle.loads(pickle.dumps(ExampleSettings(days=3, rule=None)))
    assert (settings.days, settings.dry_run, settings.chosen) == (3, False, {"days": 3})
    assert settings.replace(rule="last").chosen == {"days": 3, "rule": "last"}
    with pytest.raises(AttributeError):
        settings.days = 4


def test_a_study_takes_one_code_or_many():
    assert TableStudy.build({"missing": 999}).missing == ("999",)
    assert TableStudy.build({"missing": [999.9, "lost"]}).missing == ("999.9", "lost")
