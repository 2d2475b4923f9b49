"""show."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.describe import slot_ranges, snapshot_json, snapshot_line
from sysvault.cli.output import bad, bold, dim, emit, heading, paragraph, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.errors import UsageError
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault.api.viewing import Shown

INFERRED = "* inferred: the meaning of this field is likely, but not certain."


def show_command(
    ref: options.Ref,
    slots: options.Slots = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Every parameter of each item, a scene's too.")
    ] = False,
    as_hex: Annotated[bool, typer.Option("--hex", help="The bytes, a message to a line.")] = False,
    json: options.Json = False,
) -> None:
    """List what a snapshot or file holds, or print one item."""
    with progress_bar() as bar:
        shown = sysvault.show(options.open_vault(), ref, slots, on_progress=bar)
    if slots and not shown.states:
        raise UsageError(f"{shown.label} does not cover {' '.join(slots)}.")
    for warning in shown.warnings:
        warn(warning)
    in_detail = everything or bool(slots and len(shown.states) == 1)
    if json:
        emit(_as_json(shown, in_detail, as_hex))
    elif as_hex:
        for item in shown.items:
            say(dim(f"# {label(item.slot, item.title)}"))
            for message in item.messages:
                say(message.hex(" ").upper())
    elif len(shown.states) == 1 and not shown.items and not shown.quarantine:
        for slot, state in shown.states.items():
            say(f"{slot} is {state} in {shown.label}.")
    elif in_detail and shown.items:
        for item in shown.items:
            _print_item(shown, item, everything)
    else:
        _print_listing(shown)


def _print_listing(shown: "Shown") -> None:
    if snapshot := shown.snapshot:
        when = times.format_time(snapshot.time)
        paragraph([], f"{snapshot_line(snapshot)}; {snapshot.source} of {when}")
        for line in filter(None, (snapshot.note, snapshot.origin)):
            say(dim(line))
    table(((i.slot, i.title, dim(count(len(i.data), "byte"))) for i in shown.items), indent=2)
    states = Counter(shown.states.values())
    say(", ".join(f"{number:,} {state}" for state, number in states.items()) or "No slots.")
    if failed := [slot for slot, state in shown.states.items() if state == "failed"]:
        paragraph([bad("Failed: ")], slot_ranges(failed))
    if shown.quarantine:
        say(bad("In quarantine"), " (export --quarantine writes these bytes out):")
    for damage in shown.quarantine:
        why = " ".join(f"{finding.code}: {finding.message}" for finding in damage.findings[:3])
        paragraph([f"  {damage.slot or '?'}, {count(len(damage.data), 'byte')}  "], why, indent=6)


def _print_item(shown: "Shown", item: "sysvault.Item", everything: bool) -> None:
    say(bold(label(item.slot, item.title)), dim(f"  {count(len(item.data), 'byte')}"))
    if not everything and (strips := shown.strips(item)):
        rows = (
            [s.channel + "*" * s.inferred, s.name, s.on, s.fader, s.pan, s.eq_on, _gains(s.eq)]
            for s in strips
        )
        columns = heading("channel", "name", "on", "fader", "pan", "EQ", "gains, low to high")
        table([columns, *rows], indent=2)
        say(dim(INFERRED))
    elif parameters := shown.parameters(item):
        names = shown.channel_names
        table(
            (
                [label(p.group, names.get(p.group)), p.name + "*" * p.inferred, p.value]
                for p in parameters
            ),
            indent=2,
        )
        if any(parameter.inferred for parameter in parameters):
            say(dim(INFERRED))
    else:
        say("  Its layout is not known. --hex prints its bytes.")


def _gains(gains: tuple[str, ...]) -> str:
    return " ".join(gain.removesuffix(" dB").rjust(5) for gain in gains)


def _as_json(shown: "Shown", in_detail: bool, as_hex: bool) -> dict[str, object]:
    items = []
    for item in shown.items:
        fields: dict[str, object] = {"slot": item.slot, "title": item.title, "model": item.model}
        fields["bytes"] = len(item.data)
        if in_detail:
            fields["parameters"] = [parameter._asdict() for parameter in shown.parameters(item)]
        if as_hex:
            fields["hex"] = item.data.hex(" ").upper()
        items.append(fields)
    return {
        "snapshot": snapshot_json(shown.snapshot),
        "items": items,
        **{
            wanted: [slot for slot, state in shown.states.items() if state == wanted]
            for wanted in ("empty", "silent", "failed")
        },
        "quarantine": [
            {"slot": d.slot, "bytes": len(d.data), "findings": [f._asdict() for f in d.findings]}
            for d in shown.quarantine
        ],
    }
