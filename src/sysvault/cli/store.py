"""The command `store`."""

from functools import partial
from typing import Annotated

import typer

import sysvault
from sysvault.cli import options
from sysvault.cli.plans import show_and_run


def store_command(
    name: options.Name,
    scene: Annotated[str, typer.Argument(metavar="SCENE", help="Such as scene:12.")],
    title: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The scene's title. Default: the live mix's title."),
    ] = None,
    dry_run: options.DryRun = False,
    yes: options.Yes = False,
    trace: options.Trace = None,
    json: options.Json = False,
) -> None:
    """Store a console's live mix in a scene; print how to undo it.

    Shows what the scene memory holds now, and asks for confirmation. Then it saves the old scene,
    stores the mix, and reads the new scene back.
    """
    vault = options.open_vault()
    store = partial(sysvault.store, vault, name, scene, title=title, dry_run=dry_run, trace=trace)
    show_and_run(store, yes=yes, json=json)
