"""The command `recall`."""

from functools import partial
from typing import Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.plans import show_and_run


def recall_command(
    name: options.Name,
    scene: Annotated[str, typer.Argument(metavar="SCENE", help="Such as scene:12.")],
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    trace: options.Trace = None,
    json: options.Json = False,
) -> None:
    """Recall a scene on a console, and print how to undo it.

    Asks for confirmation, and saves the mix and the patches first. The sound changes at once.
    """
    vault = options.open_vault()
    recall = partial(sysvault.recall, vault, name, scene, dry_run=dry_run, trace=trace)
    show_and_run(recall, yes=yes, json=json)
