"""The command `demo`, which runs the real commands on a simulated console and a new vault."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from sysvault.cli import options
from sysvault.cli.output import bold, dim, error, flush, say, warn
from sysvault.cli.serve import NoBrowser, announce
from sysvault.errors import UsageError


def demo_command(
    keep: Annotated[
        str | None,
        typer.Option(
            metavar="FOLDER", help="Keep the vault in this new folder, and write a report there."
        ),
    ] = None,
    serve: Annotated[
        bool, typer.Option("--serve", help="Open the web page for the simulated console instead.")
    ] = False,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Default: a free port of 127.0.0.1.")
    ] = None,
    no_browser: NoBrowser = False,
) -> None:
    """See a backup, a diff and a restore on a simulated console.

    Your own vault is not touched, and no MIDI system is needed.
    """
    from sysvault.api import demo

    if not serve and (listen or no_browser):
        raise UsageError("--listen and --no-browser need --serve.")
    with _scratch_folder(keep) as folder:
        if serve:
            _serve(folder, listen, no_browser=no_browser)
            return
        _step(
            "A small venue's desk, simulated:", "device add foh --model 01v96 --port sim:desk.syx"
        )
        if keep:
            demo.add_earlier_nights(options.open_vault(), "foh")
        _step("Soundcheck went well. Keep that state.", "backup foh --tag known-good")
        demo.change_the_desk(folder / "desk.syx")
        _step("That night, a guest engineer changes things. The nightly backup runs.", "backup foh")
        _step("What exactly did they change?", "diff foh@known-good foh")
        _step("What is the history of that scene?", "log foh scene:12")
        _step("Put it back before the doors open.", "restore foh@known-good --clear --yes")
        _step("Is the desk as it was?", "diff foh@known-good foh@live --exit-code")
        demo.spoil_the_vocal(folder / "desk.syx")
        _step(
            "During the show, the vocal's EQ is changed by mistake. Restore only that EQ.",
            "restore foh@known-good scene:12 --channel Vox --part eq --yes",
        )
        if keep:
            _step("Write a report, with ten weeks of simulated history:", "report -o report.html")
            say(f"Open {folder / 'report.html'}, or continue with: --vault {folder / 'vault.db'}")


def _serve(folder: Path, listen: str | None, *, no_browser: bool) -> None:
    from sysvault.api import demo
    from sysvault.web.server import PageServer

    vault = options.open_vault()
    demo.sunday_morning(vault, folder / "desk.syx")
    server = PageServer(vault, listen or ":0")  # the usual port may be serving a real desk
    announce(server, no_browser=no_browser)
    server.run(warn)


def _step(remark: str, command: str) -> None:
    from sysvault.cli.main import run

    say(dim(f"# {remark}"))
    say(bold(f"$ sysvault {command}"))
    flush()
    code = run(command.split())
    if code:
        error(f"That command ended with exit code {code}.")
        raise typer.Exit(code)
    say()


@contextmanager
def _scratch_folder(keep: str | None) -> Iterator[Path]:
    """Change to an empty folder, and point the commands at a vault in it."""
    from tempfile import TemporaryDirectory

    from sysvault.files.writing import make_folder

    with ExitStack() as stack:
        if keep:
            folder = Path(keep).absolute()
        else:
            folder = Path(stack.enter_context(TemporaryDirectory())).absolute()
        make_folder(folder)
        if any(folder.iterdir()):
            raise UsageError(f"{folder} is not empty. Name a new folder.")
        stack.enter_context(chdir(folder))
        stack.enter_context(_default_vault(folder / "vault.db"))
        yield folder


@contextmanager
def _default_vault(path: Path) -> Iterator[None]:
    """Set SYSVAULT_VAULT for a while. Unlike --vault, it does not show in the printed commands."""
    users_own = os.environ.get("SYSVAULT_VAULT")
    os.environ["SYSVAULT_VAULT"] = str(path)
    try:
        yield
    finally:
        if users_own is None:
            del os.environ["SYSVAULT_VAULT"]
        else:
            os.environ["SYSVAULT_VAULT"] = users_own
