"""diff."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import change_json, change_words, slot_ranges, tally
from sysvault.cli.output import Part, bold, dim, emit, paragraph, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.cli.show import INFERRED

if TYPE_CHECKING:
    from sysvault.analysis.diff import Diff
    from sysvault.analysis.parameter_diff import ParameterChange

_LONG = 24  # parameters of one item, beyond which they are summed up by channel


def diff_command(
    old: Annotated[
        str, typer.Argument(metavar="OLD", help=options.REF_HELP, autocompletion=options.refs)
    ],
    new: Annotated[
        str, typer.Argument(metavar="NEW", help="Likewise.", autocompletion=options.refs)
    ],
    slots: options.Slots = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="SLOT", help="Compare OLD's one slot with this other slot of NEW."),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every parameter, however many changed.")
    ] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 1 if anything differs.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Show what changed, down to the fader.

    \b
    sysvault diff foh@previous foh
    sysvault diff foh@known-good foh@live --exit-code
    sysvault diff foh foh scene:12 --against scene:13
    """
    with progress_bar() as bar:
        result = sysvault.diff(
            options.open_vault(), old, new, slots, against=against, on_progress=bar
        )
    for warning in result.warnings:
        warn(warning)
    if json:
        emit(vars(result) | {"changes": [change_json(change) for change in result.changes]})
    else:
        _print_diff(result, old, new, in_full=everything or any(":" in s for s in slots or ()))
    if exit_code and result.changes:
        raise typer.Exit(1)
    is_live = "@live" in f"{old} {new}".lower()
    if (exit_code and not result.compared_all) or (is_live and result.failed):
        raise typer.Exit(options.PARTLY_DONE)


def _print_diff(result: "Diff", old: str, new: str, *, in_full: bool) -> None:
    summed_up = inferred = False
    for change in result.changes:
        slot, what = change_words(change)
        say(bold(slot), "   ", what)
        short = in_full or len(change.parameters) <= _LONG
        table(map(_row, change.parameters) if short else _by_channel(change.parameters), indent=2)
        summed_up |= not short
        inferred |= any(parameter.inferred for parameter in change.parameters)
    for ref, slots in ((old, result.only_in_old), (new, result.only_in_new)):
        if slots:
            paragraph([], f"only in {ref} (the other does not cover them): {slot_ranges(slots)}")
    if inferred:
        say(dim(INFERRED))
    if summed_up:
        say(dim("Long lists are summed up. Name a slot, or add --all, for every parameter."))
    partly = result.only_in_new or not result.compared_all
    say(f"{tally(result.changes) or 'No differences' + ' in what both cover' * bool(partly)}.")


def _row(change: "ParameterChange") -> list[Part]:
    return [change.where, change.field + "*" * change.inferred, change.values]


def _by_channel(changes: Sequence["ParameterChange"]) -> Iterator[list[Part]]:
    groups: dict[str, list[ParameterChange]] = {}
    for change in changes:
        groups.setdefault(change.where, []).append(change)
    for where, found in groups.items():
        if len(found) == 1:
            yield _row(found[0])
        else:
            fields = ", ".join(change.field + "*" * change.inferred for change in found[:2])
            yield [where, f"{len(found)} changes", fields + ", ..." * (len(found) > 2)]
