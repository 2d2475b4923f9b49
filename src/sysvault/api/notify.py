"""notify: who is told when something is wrong, and the telling."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from functools import partial
from typing import NamedTuple

from sysvault import times
from sysvault.alerting import services
from sysvault.alerting.courier import start_courier
from sysvault.alerting.outbox import Outbox, changing_outbox, load_outbox
from sysvault.alerting.posting import message_of, post_news
from sysvault.alerting.receivers import SavedReceiver, load_receivers, locked, save_receivers
from sysvault.alerting.troubles import LookOptions
from sysvault.errors import ANSWER_IS_NO, DONE, UsageError
from sysvault.shell import command_line
from sysvault.vault.database import Vault


class Receiver(NamedTuple):
    """A URL that gets a vault's alerts or, if it is for a `ping`, a call after each good backup.

    `number` is its place in the list. `url` is masked, and `service` says what it leads to.
    `waiting` is the number of unsent messages. `failed_at` is when the last try failed, if it did.
    """

    number: int
    url: str
    service: str
    ping: bool
    waiting: int = 0
    failed_at: datetime | None = None

    @property
    def trouble(self) -> str:
        """A sentence for a receiver whose last try has failed."""
        return (
            f"Receiver {self.number}, {self.url}, has not taken its alerts. They are kept for it."
        )

    @property
    def exit_code(self) -> int:
        return ANSWER_IS_NO if self.failed_at else DONE

    def json_form(self) -> dict[str, object]:
        return {
            "number": self.number,
            "url": self.url,
            "service": self.service,
            "ping": self.ping,
            "waiting": self.waiting,
            "failed_at": self.failed_at,
        }


def receivers(vault: Vault) -> list[Receiver]:
    """List each `Receiver` that this user has added for `vault`.

    Raises UsageError if their file cannot be read.
    """
    with locked(vault.path):
        return _listed(load_receivers(vault.path), load_outbox(vault.path))


def _listed(saved: list[SavedReceiver], outbox: Outbox) -> list[Receiver]:
    found = []
    for number, receiver in enumerate(saved, 1):
        waiting = len(outbox.waiting.get(receiver.key, []))
        failure = outbox.failed_at.get(receiver.key)
        failed_at = datetime.fromisoformat(failure) if failure else None
        found.append(
            Receiver(
                number, receiver.masked, receiver.service, receiver.is_a_ping, waiting, failed_at
            )
        )
    return found


def add_receiver(vault: Vault, url: str, *, ping: bool = False) -> Receiver:
    """Have a URL told about a vault from now on, and return its `Receiver`. Nothing is sent yet.

    - `vault` is the vault to tell about. The URL is not kept in it, but in a private file.
    - `url` is any that the Apprise library knows, such as "ntfys://ntfy.sh/TOPIC".
    - `ping` makes it a monitor's http or https URL, to be called after each complete backup.

    Raises UsageError if the URL cannot be used, or cannot be kept private.
    """
    receiver = services.checked_receiver(url.strip(), is_a_ping=ping)
    with changing_outbox(vault.path) as outbox:
        saved = load_receivers(vault.path)
        if receiver not in saved:
            if not any(other.is_a_ping for other in saved):
                outbox.pinged_for = times.now().isoformat()  # a monitor hears of new backups only
            saved = [other for other in saved if other.url != receiver.url] + [receiver]
            save_receivers(vault.path, saved)
            standing = [alert["message"] for alert in outbox.standing.values()]
            outbox.waiting[receiver.key] = [] if ping else standing
        return _listed(saved, outbox)[saved.index(receiver)]


def remove_receiver(vault: Vault, which: int | str) -> Receiver:
    """Stop telling a URL about a vault, and return the `Receiver` that it was.

    `vault` is the vault that it was told about. `which` is its number, or the URL itself, masked or
    not. Raises UsageError if that is not just one receiver.
    """
    with changing_outbox(vault.path) as outbox:
        saved = load_receivers(vault.path)
        named = [
            listed
            for listed, receiver in zip(_listed(saved, outbox), saved, strict=True)
            if str(which).strip() in (str(listed.number), receiver.url, receiver.masked)
        ]
        if len(named) != 1:
            listing = command_line("notify", "list")
            raise UsageError(f"Name one receiver by its number. To see them, run: {listing}")
        removed = saved.pop(named[0].number - 1)
        save_receivers(vault.path, saved)
        outbox.waiting.pop(removed.key, None)
        outbox.failed_at.pop(removed.key, None)
        if not saved:
            outbox.standing.clear()  # nobody is left to hear of their end
    return named[0]


def try_receivers(vault: Vault) -> list[Receiver]:
    """Send a test to each receiver of `vault`, wait for all of them, and return them.

    One that did not take it has a `failed_at`. Raises UsageError if there is none.
    """
    saved = load_receivers(vault.path)
    if not saved:
        add = command_line("notify", "add", "URL")
        raise UsageError(f"Nobody is told about {vault.path} yet. Add a receiver with: {add}")
    test = message_of("A test", f"Alerts about {vault.path} will come this way.", tone="info")
    for receiver in saved:
        services.prepare(receiver)
    with ThreadPoolExecutor(len(saved)) as threads:
        outcomes = list(threads.map(partial(services.tell, message=test), saved))
    with changing_outbox(vault.path) as outbox:
        for receiver, is_sent in zip(saved, outcomes, strict=True):
            outbox.failed_at.pop(receiver.key, None)
            if not is_sent:
                outbox.failed_at[receiver.key] = times.now().isoformat()
        return _listed(saved, outbox)


def send_alerts(
    vault: Vault,
    *,
    max_age: times.Duration | None = None,
    devices: Iterable[str] = (),
    after_a_failure: bool = False,
) -> list[Receiver]:
    """Tell the receivers what has gone wrong or come right, unless they have been told.

    It waits at most two seconds for a service. What is not taken is sent again at the next call.
    Returns each `Receiver` that has messages waiting because its last try has failed.

    - `vault` is the vault to look over. That it is full or damaged is an alert, and raises nothing.
    - `max_age` is the age at which a complete backup is overdue. Without it, none becomes so.
    - `devices` limits `max_age` to the devices of these names.
    - `after_a_failure` says that something has just raised VaultError. The vault is then tried for
      room.

    Raises UsageError if `max_age` cannot be used, or if the receivers' files cannot.
    """
    limit = None if max_age is None else times.parse_duration(max_age)
    names = [devices] if isinstance(devices, str) else list(devices)
    waiting = look_and_send(vault, LookOptions(limit, names, after_a_failure))
    return [receiver for receiver in waiting if receiver.failed_at]


def look_and_send(vault: Vault, options: LookOptions) -> list[Receiver]:
    """Post what is new, have it delivered, and return the receivers that are still owed some."""
    if not post_news(vault, options):
        return []
    start_courier(vault.path)
    return [found for found in receivers(vault) if found.waiting]
