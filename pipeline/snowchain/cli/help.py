"""The text of --help: what to type and what it means, with no Python types in it."""

import inspect
from typing import Any

from typer.core import TyperCommand, TyperGroup

# The flags that most users need come first, and those about printing last.
FIRST_FLAGS = ("zones", "zone_field", "dem", "fetch", "product")
_LAST = ("check", "as_json", "help")
_WIDEST_FLAG = 24


def is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def in_reading_order(parameters: list[Any]) -> list[Any]:
    def place(parameter: Any) -> int:
        if is_argument(parameter) or parameter.required:
            return -1
        if parameter.name in FIRST_FLAGS:
            return FIRST_FLAGS.index(parameter.name)
        return len(FIRST_FLAGS) + (parameter.name in _LAST)

    return sorted(parameters, key=place)


def summary_of(command: Any) -> str:
    """The first paragraph of a command's help, on one line."""
    return " ".join(inspect.cleandoc(command.help or "").split("\n\n")[0].split())


def _as_typed(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if is_argument(parameter):
        return str(value)
    flags = ", ".join(parameter.opts)
    return flags if parameter.is_flag else f"{flags} {value}"


def _write_about(command: Any, context: Any, formatter: Any) -> None:
    command.format_usage(context, formatter)
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        formatter.write_paragraph()
        if paragraph.startswith("Example:"):  # on one line, so that it can be copied
            formatter.write(" ".join(paragraph.split()) + "\n")
        else:
            formatter.write_text(paragraph)


def _write_parameters(command: Any, context: Any, formatter: Any) -> None:
    sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
    for each in in_reading_order(command.get_params(context)):
        if not each.hidden:
            usual = "Arguments" if is_argument(each) else "Options"
            heading = getattr(each, "rich_help_panel", None) or usual
            sections.setdefault(heading, []).append((_as_typed(each), _meaning(each)))
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=_WIDEST_FLAG)


def _meaning(parameter: Any) -> str:
    if parameter.name == "out" and parameter.default is not None:
        return f"{parameter.help} Default: {parameter.default}."
    return str(parameter.help or "")


class Command(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        shown = (each for each in self.params if each.required or is_argument(each))
        pieces = [_as_typed(each) if each.required else f"[{_as_typed(each)}]" for each in shown]
        return [*pieces, "[OPTIONS]"]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_about(self, ctx, formatter)
        _write_parameters(self, ctx, formatter)


class Group(TyperGroup):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["COMMAND ..."]

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _write_about(self, ctx, formatter)
        rows = [(name, summary_of(each)) for name, each in self.commands.items() if not each.hidden]
        with formatter.section("Commands"):
            formatter.write_dl(rows)
        _write_parameters(self, ctx, formatter)
        formatter.write_paragraph()
        formatter.write_text(f"To see a command's options: {ctx.command_path} COMMAND --help")
