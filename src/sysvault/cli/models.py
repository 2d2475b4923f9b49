"""The command `models`."""

from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.describe import print_findings
from sysvault.cli.output import bad, bold, dim, emit, good, heading, paragraph, say, table, warn
from sysvault.errors import UsageError
from sysvault.wording import and_more, count, label

if TYPE_CHECKING:
    from sysvault import DefinitionCheck, Model, TriedDump

_MOST_SHOWN = 12


def models_command(
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MODEL | DUMP...]", help="One model. With --check, dump files instead."
        ),
    ] = None,
    check: Annotated[
        str | None,
        typer.Option(metavar="FILE.toml", help="Try a definition of your own on these dumps."),
    ] = None,
    json: options.Json = False,
) -> None:
    """List the models, or try a definition of your own."""
    if check is not None:
        _check(check, words or [], json)
    elif words and len(words) > 1:
        raise UsageError("Name one model, or give --check FILE.toml to try on these files.")
    else:
        _list(next(iter(words or ()), None), json)


def _list(name: str | None, json: bool) -> None:
    from sysvault.api.models import bad_definitions

    models = sysvault.models(name)
    problems = bad_definitions()
    for problem in problems:
        warn(f"{problem} That model is left out.")
    if json:
        emit({"models": models, "problems": problems})
    elif name:
        _print_model(models[0])
    else:
        rows = [heading("model", "unit", "can", "based on")]
        rows += [[bold(model.name), model.title, _can(model), _rests_on(model)] for model in models]
        table(rows)
        say(dim("Not tested on MIDI hardware. To see a model's slots: sysvault models MODEL"))


def _can(model: "Model") -> str:
    return "backup, restore" if "backup" in model.can else "capture, send"


def _rests_on(model: "Model") -> str:
    return ", ".join(model.rests_on) or model.definition or ""


def _print_model(model: "Model") -> None:
    say(bold(model.name), f": {model.title}")
    first, last = model.numbers
    facts = {
        "also called": ", ".join(model.aliases),
        "can": ", ".join(model.can),
        "based on": ", ".join(model.rests_on),
        "limits": model.limits,
        "device numbers": f"{first} to {last}",
        "defined in": model.definition,
    }
    table([[dim(name), fact] for name, fact in facts.items() if fact], indent=2)
    if model.kinds:
        names = ["kind", "saved", "when named", "only in files"]
        columns = zip(names, *model.kinds, strict=True)
        rows = zip(*(column for column in columns if any(column[1:])), strict=True)
        table([heading(*next(rows)), *rows], indent=2)
    if model.settings:
        say("  If it does not answer, check that:")
    for setting in model.settings:
        paragraph(["  - "], setting, indent=4)


def _check(path: str, dumps: list[str], json: bool) -> None:
    result = sysvault.check_definition(path, dumps)
    for warning in result.warnings:
        warn(warning)
    if json:
        emit(result)
    else:
        _print_check(result)
    raise typer.Exit(sysvault.exit_code(result))


def _print_check(result: "DefinitionCheck") -> None:
    _print_model(result.model)
    if result.requests:
        say("A dump cannot show whether these requests are right. Compare them with the manual:")
        table([[slot, "  ".join(hexes)] for slot, hexes in result.requests.items()], indent=2)
    for dump in result.dumps:
        _print_tried(dump)


def _print_tried(dump: "TriedDump") -> None:
    verdict = good("fits") if dump.fits else bad("does not fit")
    facts = count(len(dump.items), "item")
    unchecked = sum(not item.checked for item in dump.items)
    if unchecked:
        facts += f", {unchecked:,} of them unchecked"
    say(bold(dump.path), ": ", verdict, f" ({facts})")
    names = [label(item.slot, item.title) for item in dump.items]
    if len(names) > _MOST_SHOWN:
        half = _MOST_SHOWN // 2
        names[half:-half] = ["... (--json has them all)"]
    for name in names:
        say(f"  {name}")
    print_findings(dump.findings[:_MOST_SHOWN], dump.offsets_are_lines)
    if len(dump.findings) > _MOST_SHOWN:
        say(f"  ... {and_more(len(dump.findings) - _MOST_SHOWN, 'finding')}.")
