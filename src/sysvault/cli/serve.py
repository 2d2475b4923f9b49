"""The command `serve`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from sysvault import shell
from sysvault.cli import options
from sysvault.cli.output import flush, print_qr_code, say, warn
from sysvault.cli.watch import print_event
from sysvault.errors import UsageError

if TYPE_CHECKING:
    from sysvault import Vault
    from sysvault.web.addresses import Listening
    from sysvault.web.server import PageServer

NoBrowser = Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")]


def serve_command(
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Default: 127.0.0.1:8196. Port 0 picks a free one."),
    ] = None,
    no_browser: NoBrowser = False,
    watch: Annotated[bool, typer.Option("--watch", help="Run watch --all as well.")] = False,
    copy_to: options.CopyTo = None,
    max_age: options.Overdue = None,
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Write nothing, to a device or to the vault.")
    ] = False,
    new_key: Annotated[
        bool,
        typer.Option("--new-key", help="Make a new key. Addresses with the old key stop working."),
    ] = False,
    address: Annotated[
        bool, typer.Option("--address", help="Print the address of the page that is running.")
    ] = False,
) -> None:
    """Open a page to check, back up and put back your devices.

    Runs until Ctrl-C. The first line printed is the page's address, which includes its access key.
    On a terminal, a QR code of it follows.
    """
    from sysvault.api.running_page import published, published_for
    from sysvault.api.watch import check_watch_options
    from sysvault.web.server import PageServer

    vault = options.open_vault()
    if address:
        if listen or watch or new_key or copy_to or max_age:
            raise UsageError("--address starts no server, so it takes only --read-only.")
        _print_address(_running(vault, read_only))
        return
    if watch and read_only:
        raise UsageError("--watch saves snapshots, so it cannot be used with --read-only.")
    if (copy_to, max_age) != (None, None) and not watch:
        raise UsageError("Each of --copy-to and --max-age needs --watch.")
    check_watch_options(vault, copy_to=copy_to, max_age=max_age)  # later, it could only warn

    if new_key and any(published_for(vault.path, read_only=kind) for kind in (False, True)):
        warn("Another page is running for this vault. The old key opens that one until it ends.")
    server = PageServer(vault, listen, read_only=read_only, new_key=new_key)
    with published(vault.path, server.listening, read_only=read_only):
        announce(server, no_browser=no_browser)
        if watch:
            server.watch(partial(print_event, as_json=False), warn, copy_to, max_age)
        server.run(warn)


def _running(vault: "Vault", read_only: bool) -> "Listening":
    """Find the server that is running. With `read_only`, the other kind will not do."""
    from sysvault.api.running_page import published_for
    from sysvault.web.addresses import Listening

    for kind in (True,) if read_only else (False, True):
        if listening := published_for(vault.path, read_only=kind):
            return Listening(*listening)
    start = shell.command_line("serve", *(["--read-only"] if read_only else []))
    raise UsageError(f"You are not serving such a page for {vault.path}. Start it with: {start}")


def announce(server: "PageServer", *, no_browser: bool) -> None:
    """Print the page's address, and open the browser."""
    _print_address(server.listening)
    say("Ctrl-C ends it.", stderr=True)
    if not no_browser:
        server.open_in_browser()


def _print_address(listening: "Listening") -> None:
    from sysvault.web.guard import is_loopback

    say(listening.address)
    has_a_code = print_qr_code(listening.address)
    flush()
    if not is_loopback(listening.host):
        warn(
            "The traffic is not encrypted: anyone on this network can read the key, and then use "
            "the page."
        )
        if not listening.reaches_a_phone:
            again = shell.command_line("serve", "--address")
            warn(f"This computer is on no network yet. Once it is, run: {again}")
    elif has_a_code:
        say("Only this computer can open it. For a phone, serve with --listen 0.0.0.0", stderr=True)
