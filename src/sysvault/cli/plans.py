"""Shows the plan of a restore, a recall or a store, asks, and prints the outcome."""

from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, cast

import typer

import sysvault
from sysvault import shell
from sysvault.cli.output import (
    Fragment,
    Styled,
    ask,
    bold,
    emit,
    error,
    paragraph,
    say,
    table,
    warn,
)
from sysvault.cli.progress import progress_bar
from sysvault.errors import Interrupted
from sysvault.wording import count, label

if TYPE_CHECKING:
    from sysvault import Restore, Step, ValueStep


_COLOURS = {"verified": "green", "failed": "red", "unverified": "yellow"}
_RESULTS_OF_SENDING = ("verified", "failed", "unverified")  # the plan has shown the others


def show_and_run(operation: Callable[..., "Restore"], *, yes: bool, json: bool) -> None:
    """Run an operation, with its plan, question and outcome, and exit with its exit code.

    `operation` is called with the keyword arguments `confirm` and `on_progress`.
    """
    shown_plan: Restore | None = None

    def confirm(plan: "Restore") -> bool:
        nonlocal shown_plan
        shown_plan = plan
        bar.stop()
        _print_plan(plan, stderr=json)
        return yes or ask(_question(plan))

    interruption = None
    try:
        with progress_bar() as bar:
            result = operation(confirm=confirm, on_progress=bar)
    except Interrupted as stop:
        interruption = stop
        result = cast("Restore", stop.result)

    if shown_plan is None:
        _print_plan(result, stderr=json)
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


def _question(plan: "Restore") -> str:
    if plan.values:
        return f"Change {count(len(plan.planned_values), 'value')} in the mix of {plan.device}?"
    if plan.steps[0].action == "recall":
        return f"Recall {plan.source} on {plan.device}?"
    if plan.steps[0].action == "store":
        return f"Store the live mix of {plan.device} in {plan.source}?"
    return f"Change {count(len(plan.planned), 'slot')} of {plan.device}?"


def _print_plan(plan: "Restore", *, stderr: bool) -> None:
    if plan.planned:
        source = "its live mix" if plan.steps[0].action == "store" else plan.source
        if plan.source_detail:
            source += f" ({plan.source_detail})"
        say(bold(f"Plan for {plan.device}, from {source}:"), stderr=stderr)
    if plan.values:
        _print_values(plan.values, stderr=stderr)
    else:
        _print_steps(plan, stderr=stderr)
    _print_reasons([step for step in plan.steps if step.reason], stderr=stderr)
    if plan.left_alone:
        slots = ", ".join(label(slot, title) for slot, title in plan.left_alone.items())
        text = f"Filled on the device but not in the snapshot, and left alone: {slots}"
        paragraph([], text, stderr=stderr)
    for warning in plan.warnings:
        warn(warning)


def _print_steps(plan: "Restore", *, stderr: bool) -> None:
    width = max((len(step.slot) for step in plan.planned), default=0)
    for step in plan.planned:
        say(f"  {step.slot:{width}}  {_action(step, plan.verifies)}", stderr=stderr)
        if step.summary:
            paragraph([" " * 6], step.summary, indent=6, stderr=stderr)


def _print_values(values: "list[ValueStep]", *, stderr: bool) -> None:
    planned = [value.change for value in values if value.result == "planned"]
    planned.sort(key=lambda change: change.group.rjust(12))  # a channel's values stay together
    table(
        [[change.where, change.field, change.values] for change in planned], indent=2, stderr=stderr
    )
    _print_value_reasons(values, stderr=stderr)


def _print_value_reasons(values: "list[ValueStep]", *, stderr: bool = False) -> None:
    for value in values:
        if value.reason:
            head: list[Fragment] = [Styled(value.result, _COLOURS.get(value.result, "dim")), " "]
            paragraph(head, f"{value.change.name}: {value.reason}.", stderr=stderr)


def _action(step: "Step", was_read: bool) -> str:
    old = "(empty)" if step.old_title is None else f'"{step.old_title}"'
    if step.action == "clear":
        return f"clear  {old} -> (empty)"
    if step.action in ("recall", "store"):
        return f'{step.action}  {old} -> "{step.title}"'
    if not step.title and not step.old_title:
        return "write"
    if was_read:
        return f'write  {old} -> "{step.title}"'
    return f'write  "{step.title}"'


def _print_reasons(steps: "list[Step]", *, stderr: bool = False) -> None:
    """Print one line for all the slots that have the same result and reason."""
    alike: dict[tuple[str, str | None], list[str]] = {}
    for step in steps:
        alike.setdefault((step.result, step.reason), []).append(label(step.slot, step.title))
    for (result, reason), slots in alike.items():
        text = ", ".join(slots)
        if reason:
            text += f": {reason}."
        paragraph([Styled(result, _COLOURS.get(result, "dim")), " "], text, stderr=stderr)


def _print_outcome(result: "Restore", *, was_confirmed: bool) -> None:
    if was_confirmed:
        _print_value_reasons(
            [value for value in result.values if value.result in _RESULTS_OF_SENDING]
        )
        _print_reasons(
            [step for step in result.steps if step.result in _RESULTS_OF_SENDING or step.was_sent]
        )
    if result.also_changed:
        say("Also changed meanwhile, through linked channels or by someone at the console:")
        table([[c.where, c.field, c.values] for c in result.also_changed], indent=2)
    say(bold(f"{result.device}: {_summary(result)}."))
    if result.recall:
        recall = shell.command_line(*result.recall)
        say(f"The live mix has not changed. To hear the restored scene: {recall}")
    if result.before_undo:
        say(f"The undo needs a working connection. First, {result.before_undo}.")
    if result.undo:
        say(f"To undo: {shell.command_line(*result.undo)}")
    if result.also_changed:
        whole_mix = shell.command_line("restore", str(result.safety_snapshot))
        say(f"To put the whole mix back: {whole_mix}")


def _summary(outcome: "Restore") -> str:
    steps = outcome.steps
    totals = Counter(part.result for part in outcome.values or steps)
    # Backwards through the alphabet, `verified` comes first and `failed` last.
    numbers = [f"{totals[result]} {result}" for result in sorted(totals, reverse=True)]
    clauses = []
    if numbers:
        clauses.append(", ".join(numbers))
    if not any(step.was_sent for step in steps):
        clauses.append("nothing was sent")
    return "; ".join(clauses)
