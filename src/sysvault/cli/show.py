"""The command `show`."""

from collections import Counter
from itertools import groupby, zip_longest
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import times
from sysvault.cli import options
from sysvault.cli.describe import INFERRED, slot_ranges, snapshot_line, starred
from sysvault.cli.output import bad, bold, dim, emit, heading, paragraph, say, table, warn
from sysvault.cli.progress import progress_bar
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Item, Parameter, Shown, Snapshot, Strip

_MOST_MESSAGES = 16  # that are listed one by one above the patches that they hold


def show_command(
    ref: options.Ref,
    slots: options.Slots = None,
    channel: options.Channels = None,
    everything: Annotated[
        bool, typer.Option("--all", help="List every parameter of each item, even of a scene.")
    ] = False,
    as_hex: Annotated[
        bool, typer.Option("--hex", help="Print the bytes, one message per line.")
    ] = False,
    json: options.Json = False,
) -> None:
    """List what a snapshot or file holds, or print one item."""
    from sysvault.api.show import require_coverage

    with progress_bar() as bar:
        shown = sysvault.show(
            options.open_vault(), ref, slots, channel=channel or None, on_progress=bar
        )
    require_coverage(shown, slots or [])
    for warning in shown.warnings:
        warn(warning)
    is_one_slot = len(shown.states) == 1
    everything = everything or bool(channel)
    in_detail = everything or (bool(slots) and is_one_slot)
    if json:
        emit(sysvault.as_json(shown, parameters=in_detail, hex=as_hex))
    elif as_hex:
        _print_hex(shown.items)
    elif is_one_slot and not shown.items and not shown.quarantine:
        ((slot, state),) = shown.states.items()
        say(f"{slot} is {state} in {shown.label}.")
    elif in_detail and shown.items:
        for item in shown.items:
            if not channel or shown.parameters(item) or len(shown.items) == 1:
                _print_item(shown, item, everything)
        _print_patches(shown.patches)
    else:
        _print_listing(shown)


def _print_hex(items: "list[Item]") -> None:
    for item, following in zip_longest(items, items[1:]):
        say(dim(f"# {label(item.slot, item.title)}"))
        if following and _is_patch(item) and following.data == item.data:
            continue  # a bank is printed once, after the last of its patches
        for message in item.messages:
            say(message.hex(" ").upper())


def _print_listing(shown: "Shown") -> None:
    if shown.snapshot:
        _print_snapshot(shown.snapshot)
    rows = [(item.slot, item.title, dim(_size(item))) for item in shown.items]
    is_all_generic = all(item.model == "generic" for item in shown.items)
    if shown.patches and is_all_generic and len(rows) > _MOST_MESSAGES:
        paragraph(["  "], f"{slot_ranges(item.slot for item in shown.items)} (--all lists each)")
    else:
        table(rows, indent=2)
    _print_patches(shown.patches)

    states = Counter(shown.states.values())
    totals = [f"{number:,} {state}" for state, number in states.items()]
    say(", ".join(totals) or "No slots.")
    failed = [slot for slot, state in shown.states.items() if state == "failed"]
    if failed:
        paragraph([bad("Failed: ")], slot_ranges(failed))
    if shown.quarantine:
        say(bad("In quarantine"), " (export --quarantine writes these bytes out):")
    for damage in shown.quarantine:
        why = " ".join(f"{finding.code}: {finding.message}" for finding in damage.findings[:3])
        paragraph([f"  {damage.slot or '?'}, {count(len(damage.data), 'byte')}  "], why, indent=6)


def _is_patch(item: "Item") -> bool:
    from sysvault.profiles.registry import profile_for

    return profile_for(item.model).format.interprets_generic


def _size(item: "Item") -> str:
    if _is_patch(item):
        return ""  # its bytes may be a whole bank's
    return count(len(item.data), "byte")


def _print_patches(patches: "list[Item]") -> None:
    for model, own in groupby(patches, key=lambda patch: patch.model):
        say(f"Read as {model}:")
        table([(patch.slot, patch.title) for patch in own], indent=2)


def _print_snapshot(snapshot: "Snapshot") -> None:
    when = times.format_time(snapshot.time)
    paragraph([], f"{snapshot_line(snapshot)}; {snapshot.source} of {when}")
    if snapshot.note:
        say(dim(snapshot.note))
    if snapshot.origin:
        say(dim(snapshot.origin))


def _print_item(shown: "Shown", item: "Item", everything: bool) -> None:
    say(bold(label(item.slot, item.title)), dim(f"  {_size(item)}"))
    if not everything:
        strips = shown.strips(item)
        if strips:
            _print_strips(strips)
            return
    parameters = shown.parameters(item)
    if parameters:
        _print_parameters(parameters, shown.names_in(item))
    else:
        say("  Its layout is not known. --hex prints its bytes.")


def _print_strips(strips: "list[Strip]") -> None:
    rows = [heading("channel", "name", "on", "fader", "pan", "EQ", "gains, low to high")]
    for strip in strips:
        channel = starred(strip.channel, strip.inferred)
        gains = " ".join(gain.removesuffix(" dB").rjust(5) for gain in strip.eq)
        eq = "  ".join((gains, *strip.filters))
        rows.append([channel, strip.name, strip.on, strip.fader, strip.pan, strip.eq_on, eq])
    table(rows, indent=2)
    if any(strip.inferred for strip in strips):
        say(dim(INFERRED))


def _print_parameters(parameters: "list[Parameter]", channel_names: dict[str, str]) -> None:
    rows = []
    for parameter in parameters:
        group = label(parameter.group, channel_names.get(parameter.group))
        rows.append([group, starred(parameter.name, parameter.inferred), parameter.value])
    table(rows, indent=2)
    if any(parameter.inferred for parameter in parameters):
        say(dim(INFERRED))
