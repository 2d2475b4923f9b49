"""restore."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, cast

import typer

import sysvault
from sysvault import shell
from sysvault.cli import options
from sysvault.cli.output import Styled, ask, bold, emit, error, paragraph, say, warn
from sysvault.cli.progress import progress_bar
from sysvault.errors import Interrupted
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Restore, Step


_COLOURS = {"verified": "green", "failed": "red", "unverified": "yellow"}


def restore_command(
    ref: options.Ref,
    slots: options.Slots = None,
    device: Annotated[
        str | None, options.device("Send to this device. Default: the snapshot's own.")
    ] = None,
    to: options.To = None,
    exclude: options.Exclude = None,
    clear: Annotated[
        bool, typer.Option("--clear", help="Also empty the slots that are empty in the snapshot.")
    ] = False,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    no_verify: Annotated[
        bool,
        typer.Option("--no-verify", help="For a one-way cable: send without saving or reading."),
    ] = False,
    trace: options.Trace = None,
    json: options.Json = False,
) -> None:
    """Send a snapshot or a file to a device, and verify it.

    Reads the target slots, shows its plan and asks. Then it saves them as a safety snapshot,
    sends only what differs, and reads each item back. Exits with 3 if any item fails.
    """
    shown_plan: Restore | None = None

    def confirm(plan: "Restore") -> bool:
        nonlocal shown_plan
        shown_plan = plan
        bar.stop()
        _print_plan(plan, aside=json)
        return yes or ask(f"Change {count(len(plan.planned), 'slot')} of {plan.device}?")

    interruption = None
    try:
        with progress_bar() as bar:
            result = sysvault.restore(
                options.open_vault(),
                ref,
                slots,
                device=device,
                to=to,
                exclude=exclude,
                clear=clear,
                verify=not no_verify,
                dry_run=dry_run,
                confirm=confirm,
                trace=trace,
                on_progress=bar,
            )
    except Interrupted as stop:
        interruption = stop
        result = cast("Restore", stop.result)

    if shown_plan is None:
        _print_plan(result, aside=json)
    else:
        already_printed = len(shown_plan.warnings)
        for warning in result.warnings[already_printed:]:
            warn(warning)
    if result.stopped and not interruption:
        error(*result.stopped.splitlines())
    if json:
        emit(result)
    else:
        _print_outcome(result, was_confirmed=shown_plan is not None)
    raise typer.Exit(sysvault.exit_code(interruption or result))


def _print_plan(plan: "Restore", *, aside: bool) -> None:
    if plan.planned:
        source = plan.source
        if plan.source_detail:
            source += f" ({plan.source_detail})"
        say(bold(f"Plan for {plan.device}, from {source}:"), aside=aside)
    width = max((len(step.slot) for step in plan.planned), default=0)
    for step in plan.planned:
        say(f"  {step.slot:{width}}  {_action(step, plan.verifies)}", aside=aside)
        if step.summary:
            paragraph([" " * 6], step.summary, indent=6, aside=aside)
    _print_reasons([step for step in plan.steps if step.reason], aside=aside)
    if plan.left_alone:
        slots = ", ".join(label(slot, title) for slot, title in plan.left_alone.items())
        text = f"Filled on the device but not in the snapshot, and left alone: {slots}"
        paragraph([], text, aside=aside)
    for warning in plan.warnings:
        warn(warning)


def _action(step: "Step", was_read: bool) -> str:
    old = "(empty)"
    if step.old_title is not None:
        old = f'"{step.old_title}"'
    if step.action == "clear":
        return f"clear  {old} -> (empty)"
    if not step.title and not step.old_title:
        return "write"
    if was_read:
        return f'write  {old} -> "{step.title}"'
    return f'write  "{step.title}"'


def _print_reasons(steps: "list[Step]", *, aside: bool = False) -> None:
    """A line for all the slots that ended alike."""
    alike: dict[tuple[str, str | None], list[str]] = {}
    for step in steps:
        alike.setdefault((step.result, step.reason), []).append(label(step.slot, step.title))
    for (result, reason), slots in alike.items():
        text = ", ".join(slots)
        if reason:
            text += f": {reason}."
        paragraph([Styled(result, _COLOURS.get(result, "dim")), " "], text, aside=aside)


def _print_outcome(result: "Restore", *, was_confirmed: bool) -> None:
    if was_confirmed:
        _print_reasons([step for step in result.steps if step.result in _COLOURS])
    say(bold(f"{result.device}: {_summary(result.steps)}."))
    if result.before_undo:
        say(f"The undo needs the link back. First, {result.before_undo}.")
    if result.undo:
        say(f"To undo: {shell.command_line(*result.undo)}")


def _summary(steps: "list[Step]") -> str:
    totals = Counter(step.result for step in steps)
    # Backwards through the alphabet, `verified` comes first and `failed` last.
    numbers = [f"{totals[result]} {result}" for result in sorted(totals, reverse=True)]
    clauses = []
    if numbers:
        clauses.append(", ".join(numbers))
    if not any(step.was_sent for step in steps):
        clauses.append("nothing was sent")
    return "; ".join(clauses)
