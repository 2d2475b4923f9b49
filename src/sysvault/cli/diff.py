"""The command `diff`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import INFERRED, change_totals, change_words, slot_ranges, starred
from sysvault.cli.output import Fragment, bold, dim, emit, paragraph, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.errors import PARTLY_DONE
from sysvault.wording import first_few

if TYPE_CHECKING:
    from sysvault import Diff, ParameterChange


_MOST_PARAMETERS = 24  # parameters of one item, beyond which they are summed up by channel


def diff_command(
    old: Annotated[
        str, typer.Argument(metavar="OLD", help=options.REF_HELP, autocompletion=options.refs)
    ],
    new: Annotated[
        str,
        typer.Argument(
            metavar="NEW", help="Written in the same way as OLD.", autocompletion=options.refs
        ),
    ],
    slots: options.Slots = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="SLOT", help="Compare the one slot chosen in OLD with this slot of NEW."
        ),
    ] = None,
    channel: options.Channels = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every parameter, however many changed.")
    ] = False,
    exit_code: Annotated[
        bool, typer.Option("--exit-code", help="Exit with 1 if anything differs.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Show what changed, down to single parameters.

    \b
    sysvault diff foh@previous foh
    sysvault diff foh@known-good foh@live --exit-code
    sysvault diff foh foh scene:12 --against scene:13
    """
    with progress_bar() as bar:
        result = sysvault.diff(
            options.open_vault(),
            old,
            new,
            slots,
            against=against,
            channel=channel or None,
            on_progress=bar,
        )
    for warning in result.warnings:
        warn(warning)
    if json:
        emit(result)
    else:
        names_a_slot = any(":" in word for word in slots or ())
        _print_diff(result, old, new, in_full=everything or names_a_slot or bool(channel))
    if exit_code:
        raise typer.Exit(sysvault.exit_code(result))
    # Otherwise a difference is no failure, but a device that was not fully read is.
    if result.failed and any(ref.lower().endswith("@live") for ref in (old, new)):
        raise typer.Exit(PARTLY_DONE)


def _print_diff(result: "Diff", old: str, new: str, *, in_full: bool) -> None:
    any_shortened = False
    any_inferred = False
    listed = result.changes
    if result.patches:  # which say better than a message's bytes what has changed
        listed = [change._replace(parameters=()) for change in listed] + result.patches
    for change in listed:
        slot, what = change_words(change)
        say(bold(slot), "   ", what)
        if in_full or len(change.parameters) <= _MOST_PARAMETERS:
            table(map(_row, change.parameters), indent=2)
        else:
            table(_shortened_rows(change.parameters), indent=2)
            any_shortened = True
        if any(parameter.inferred for parameter in change.parameters):
            any_inferred = True
    if result.fader_play:
        near = [f"{change.where} {change.values}" for change in result.fader_play]
        reason = "Not counted, because a motor fader can stop this far from its stored position"
        paragraph([], f"{reason}: {'; '.join(near)}")
    _print_only_in(old, result.only_in_old)
    _print_only_in(new, result.only_in_new)
    if any_inferred:
        say(dim(INFERRED))
    if any_shortened:
        say(dim("Long lists are shortened. To see every parameter, name a slot or add --all."))
    say(_conclusion(result))


def _print_only_in(ref: str, slots: list[str]) -> None:
    if slots:
        paragraph([], f"only in {ref} (the other does not cover them): {slot_ranges(slots)}")


def _conclusion(result: "Diff") -> str:
    if result.changes:
        return f"{change_totals(result.changes)}."
    if result.only_in_new or not result.compared_all:
        return "No differences in what both cover."
    return "No differences."


def _row(change: "ParameterChange") -> list[Fragment]:
    return [change.where, starred(change.field, change.inferred), change.values]


def _shortened_rows(changes: Sequence["ParameterChange"]) -> Iterator[list[Fragment]]:
    """Yield a row for each fader and ON key, and one row for each channel's other changes."""
    from sysvault.analysis.parameter_diff import AUDIBLE_FIELDS, by_group

    for where, found in by_group(changes).items():
        yield from (_row(change) for change in found if change.field in AUDIBLE_FIELDS)
        others = [change for change in found if change.field not in AUDIBLE_FIELDS]
        if len(others) == 1:
            yield _row(others[0])
        elif others:
            fields = [starred(change.field, change.inferred) for change in others]
            yield [where, f"{len(others)} changes", ", ".join(first_few(fields, 2, "..."))]
