"""The layout of --help. It is plain text: Rich takes as long to import as all the rest."""

from itertools import chain
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

SECTIONS = {
    "Getting started": ("demo", "serve", "ports", "scan", "models", "device"),
    "Devices": ("backup", "watch", "capture", "restore", "recall", "store", "simulate"),
    "Files": ("audit", "repair", "import", "export"),
    "Snapshots": ("snapshots", "show", "tag", "note"),
    "History": ("diff", "log", "find", "report"),
    "Upkeep": ("status", "notify", "forget", "check", "copy", "archive"),
}
COMMANDS = tuple(chain.from_iterable(SECTIONS.values()))

# Together with the indents, these fill 80 columns.
_NAME_WIDTH = 9
_SUMMARY_WIDTH = 66


class Sections(TyperGroup):
    """A command group whose help lists the commands under the headings of SECTIONS."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, names in SECTIONS.items():
            rows = [
                (name.ljust(_NAME_WIDTH), self.commands[name].get_short_help_str(_SUMMARY_WIDTH))
                for name in names
            ]
            _write_section(formatter, heading, rows)


class Command(TyperCommand):
    """A command whose help shows each argument as its metavar spells it, without a Python type."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        metavars = [metavar for metavar, _ in self._argument_rows()]
        return [*metavars, "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_section(formatter, "Arguments", self._argument_rows())
        _write_section(formatter, "Options", self._option_rows(ctx))

    def _argument_rows(self) -> list[tuple[str, str]]:
        return [
            (parameter.metavar or "", parameter.help or "")
            for parameter in self.params
            if isinstance(parameter, TyperArgument)
        ]

    def _option_rows(self, ctx: Any) -> list[tuple[str, str]]:
        rows = []
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):
                continue
            row = parameter.get_help_record(ctx)
            if row:  # a hidden option has none
                rows.append(row)
        return rows


def _write_section(formatter: Any, heading: str, rows: list[tuple[str, str]]) -> None:
    if rows:
        with formatter.section(heading):
            formatter.write_dl(rows)
