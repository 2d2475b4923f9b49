"""The command `notify`, and the sending of alerts at the end of other commands."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

import sysvault
from sysvault import shell, times
from sysvault.cli import options
from sysvault.cli.output import Fragment, bad, emit, flush, good, heading, say, table, warn
from sysvault.cli.usage import Command
from sysvault.errors import UsageError, VaultError

if TYPE_CHECKING:
    from sysvault import Receiver, Vault

notify_command = typer.Typer(
    help="Say who is told when something is wrong.", no_args_is_help=True, rich_markup_mode=None
)


@notify_command.command("add", cls=Command)
def add(
    url: Annotated[
        str,
        typer.Argument(
            metavar="URL", help="Such as ntfys://ntfy.sh/TOPIC, in quotes. - reads it from stdin."
        ),
    ],
    ping: Annotated[
        bool,
        typer.Option("--ping", help="It is a monitor's URL: call it after each complete backup."),
    ] = False,
    json: options.Json = False,
) -> None:
    """Send this vault's alerts to a URL of the Apprise library.

    `watch`, `serve --watch`, `backup` and `status --max-age` send them. The URL is kept in a file
    that only you can read, and is never shown whole.
    """
    text = sys.stdin.readline() if url == "-" else url
    receiver = sysvault.add_receiver(options.open_vault(), text, ping=ping)
    if json:
        emit({"receiver": receiver})
    else:
        say(f"Receiver {receiver.number} is {receiver.url} ({receiver.service}).")
        say(f"Try it with: {shell.command_line('notify', 'test')}")


@notify_command.command("list", cls=Command)
def list_receivers(json: options.Json = False) -> None:
    """List the receivers, and what is waiting for each."""
    vault = options.open_vault()
    listed = sysvault.receivers(vault)
    if json:
        emit({"receivers": listed})
    elif listed:
        table([heading("", "url", "service", "gets", "waiting"), *map(_row, listed)])
    else:
        add = shell.command_line("notify", "add", "URL")
        say(f"Nobody is told about {vault.path}. Add a receiver with: {add}")


def _row(receiver: "Receiver") -> list[Fragment]:
    waiting: Fragment = str(receiver.waiting)
    if receiver.failed_at:
        waiting = bad(f"{waiting}; the last try failed, {times.format_time(receiver.failed_at)}")
    gets = "a ping after each backup" if receiver.ping else "alerts"
    return [str(receiver.number), receiver.url, receiver.service, gets, waiting]


@notify_command.command("remove", cls=Command)
def remove(
    which: Annotated[
        str, typer.Argument(metavar="NUMBER", help="Its number in the list, or its URL.")
    ],
    json: options.Json = False,
) -> None:
    """Stop sending to a receiver."""
    receiver = sysvault.remove_receiver(options.open_vault(), which)
    if json:
        emit({"receiver": receiver})
    else:
        say(f"Removed {receiver.url} ({receiver.service}).")


@notify_command.command("test", cls=Command)
def try_them(json: options.Json = False) -> None:
    """Send a test to every receiver. Exits with 1 if any does not take it."""
    tried = sysvault.try_receivers(options.open_vault())
    if json:
        emit({"receivers": tried})
    else:
        table(
            [str(one.number), one.url, bad("failed") if one.failed_at else good("sent")]
            for one in tried
        )
    if any(receiver.failed_at for receiver in tried):
        warn("Check the network, and the host, the password and the other parts of the URL.")
    raise typer.Exit(sysvault.exit_code(tried))


def send_alerts(
    vault: "Vault", errors: Iterable[object], max_age: str | None = None, device: str | None = None
) -> None:
    """Send the alerts after a command that has met these `errors`. That never fails the command."""
    flush()
    has_failed = any(isinstance(error, VaultError) for error in errors)
    try:
        failing = sysvault.send_alerts(
            vault, max_age=max_age, devices=device or (), after_a_failure=has_failed
        )
    except UsageError as error:
        warn(f"Alerts cannot be sent. {error.summary}")
    else:
        for receiver in failing:
            warn(receiver.trouble)


@contextmanager
def alerting_on_failure(vault: "Vault") -> Iterator[None]:
    """Send the alerts if the block ends because the vault cannot be used."""
    try:
        yield
    except VaultError as failure:
        send_alerts(vault, [failure])
        raise
