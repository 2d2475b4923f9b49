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
    from sysvault import Restore
    from sysvault.transfer.steps import Step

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
    shown: list[Restore] = []

    def confirm(plan: "Restore") -> bool:
        bar.stop()
        shown.append(plan)
        _print_plan(plan, aside=json)
        return yes or ask(f"Change {count(len(plan.planned), 'slot')} of {plan.device}?")

    code = 0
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
        result, code = cast("Restore", stop.result), stop.exit_code
    if not shown:
        _print_plan(result, aside=json)
    else:
        for warning in result.warnings[len(shown[0].warnings) :]:
            warn(warning)
    if result.stopped and not code:
        error(*result.stopped.splitlines())
    if json:
        emit(_as_json(result))
    else:
        _print_outcome(result, sent=bool(shown))
    raise typer.Exit(code or (0 if result.succeeded else options.PARTLY_DONE))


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
    old = "(empty)" if step.old_title is None else f'"{step.old_title}"'
    if step.action == "clear":
        return f"clear  {old} -> (empty)"
    if not step.title and not step.old_title:
        return "write"
    return f'write  {old} -> "{step.title}"' if was_read else f'write  "{step.title}"'


def _print_reasons(steps: "list[Step]", *, aside: bool = False) -> None:
    alike: dict[tuple[str, str | None], list[str]] = {}
    for step in steps:
        alike.setdefault((step.result, step.reason), []).append(label(step.slot, step.title))
    for (result, reason), slots in alike.items():
        text = f"{', '.join(slots)}{f': {reason}.' if reason else ''}"
        paragraph([Styled(result, _COLOURS.get(result, "dim")), " "], text, aside=aside)


def _print_outcome(result: "Restore", *, sent: bool) -> None:
    if sent:
        _print_reasons([step for step in result.steps if step.result in _COLOURS])
    totals = Counter(step.result for step in result.steps)
    summary = ", ".join(f"{number} {what}" for what, number in sorted(totals.items(), reverse=True))
    if not any(step.was_sent for step in result.steps):
        summary += "; nothing was sent"
    say(bold(f"{result.device}: {summary.removeprefix('; ')}."))
    if result.before_undo:
        say(f"The undo needs the link back. First, {result.before_undo}.")
    if undo := _undo(result):
        say(f"To undo: {undo}")


def _undo(result: "Restore") -> str | None:
    if result.safety_snapshot is None:
        return None
    sent = (step for step in result.steps if step.was_sent)
    filled_an_empty_slot = any(step.old_title is None for step in sent)
    words = ["restore", str(result.safety_snapshot), *["--clear"] * filled_an_empty_slot]
    return shell.command_line(*words)


def _as_json(result: "Restore") -> dict[str, object]:
    fields = ("slot", "result", "action", "title", "old_title", "summary", "reason")
    return {
        "device": result.device,
        "items": [{name: getattr(step, name) for name in fields} for step in result.steps],
        "safety_snapshot": result.safety_snapshot,
        "undo": _undo(result),
        "before_undo": result.before_undo,
        "source_damaged": result.source_damaged,
        "left_alone": list(result.left_alone),
        "warnings": result.warnings,
        "stopped": result.stopped,
    }
