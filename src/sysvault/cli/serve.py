"""The command `serve`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from sysvault.cli import options
from sysvault.cli.output import flush, say, warn
from sysvault.cli.watch import print_event
from sysvault.errors import UsageError

if TYPE_CHECKING:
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
    read_only: Annotated[
        bool, typer.Option("--read-only", help="Write nothing, to a device or to the vault.")
    ] = False,
    new_key: Annotated[
        bool,
        typer.Option("--new-key", help="Make a new key. Addresses with the old key stop working."),
    ] = False,
) -> None:
    """Open a page to check, back up and put back your devices.

    Runs until Ctrl-C. The first line printed is the page's address, which includes its access key.
    """
    from sysvault.api.copy_keeper import copy_target
    from sysvault.web.server import PageServer

    if watch and read_only:
        raise UsageError("--watch saves snapshots, so it cannot be used with --read-only.")
    if copy_to is not None and not watch:
        raise UsageError("--copy-to needs --watch.")
    vault = options.open_vault()
    if copy_to is not None:
        copy_target(vault, copy_to)  # to refuse now what the watcher would refuse for ever
    server = PageServer(vault, listen, read_only=read_only, new_key=new_key)
    announce(server, no_browser=no_browser)
    if watch:
        server.watch(partial(print_event, as_json=False), warn, copy_to)
    server.run(warn)


def announce(server: "PageServer", *, no_browser: bool) -> None:
    """Print the page's address, warn if other machines can reach it, and open the browser."""
    say(server.address)
    flush()
    if not server.is_local:
        warn(
            "The traffic is not encrypted: anyone on this network can read the key, and then use "
            "the page. To open it from another machine, use this machine's name or IP address."
        )
    say("Ctrl-C ends it.", stderr=True)
    if not no_browser:
        server.open_in_browser()
