"""The layout of --help. It is plain text: Rich takes as long to import as all the rest."""

from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup

# For each heading: each command, with the module that has it.
SECTIONS = {
    "Getting started": {"demo": "demo", "ports": "ports", "scan": "ports", "device": "device"},
    "Devices": {
        "backup": "backup",
        "capture": "capture",
        "restore": "restore",
        "simulate": "ports",
    },
    "Files": {"audit": "audit", "repair": "audit", "import": "files", "export": "files"},
    "Snapshots": {"snapshots": "snapshots", "show": "show", "tag": "snapshots"},
    "History": {"diff": "diff", "log": "history", "find": "history", "report": "status"},
    "Upkeep": {"status": "status", "forget": "upkeep", "check": "upkeep", "copy": "upkeep"},
}


class Sections(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for heading, names in SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl(
                    [(name.ljust(9), self.commands[name].get_short_help_str(66)) for name in names]
                )


class Command(TyperCommand):
    """Shows each argument as its metavar spells it, without a Python type."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(name for name, _ in self._arguments()), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = (p for p in self.get_params(ctx) if not isinstance(p, TyperArgument))
        options = [record for p in parameters if (record := p.get_help_record(ctx))]
        for heading, rows in (("Arguments", self._arguments()), ("Options", options)):
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[tuple[str, str]]:
        arguments = (p for p in self.params if isinstance(p, TyperArgument))
        return [(argument.metavar or "", argument.help or "") for argument in arguments]
