"""Turns what has gone wrong, or come right, since the last look into messages."""

import socket

from sysvault import times
from sysvault.alerting.outbox import Message, Outbox, Standing, Tone, changing_outbox
from sysvault.alerting.receivers import load_addresses
from sysvault.alerting.troubles import Questions, Troubles, find_troubles
from sysvault.vault.database import Vault


def post_news(vault: Vault, questions: Questions) -> bool:
    """Put each new alert, and the end of each, in the outbox. Returns whether anything waits there.

    Without a receiver, it does not even look.
    """
    addresses = load_addresses(vault.path)
    if not addresses:
        return False
    # The look is made under the lock, so that an older one cannot overtake a newer.
    with changing_outbox(vault.path) as outbox:
        backups = {key: standing["backup"] for key, standing in outbox.standing.items()}
        troubles = find_troubles(vault, questions, backups)
        news = [*_ends(outbox, troubles), *_beginnings(outbox, troubles)]
        newest = max((troubles.backups or {}).values(), default=0)
        for address in addresses:
            if not address.is_a_ping:
                for message in news:
                    outbox.post(address.key, message)
            elif newest > outbox.pinged_for:
                outbox.waiting[address.key] = [message_of("A backup is complete", tone="info")]
        outbox.pinged_for = newest or outbox.pinged_for
        return any(outbox.waiting.get(address.key) for address in addresses)


def _beginnings(outbox: Outbox, troubles: Troubles) -> list[Message]:
    messages = []
    for key, alert in troubles.wrong.items():
        if key not in outbox.standing:
            messages.append(message_of(alert.title, *alert.lines, tone="failure"))
            backup = (troubles.backups or {}).get(alert.device or "", 0)
            outbox.standing[key] = Standing(message=messages[-1], backup=backup)
    return messages


def _ends(outbox: Outbox, troubles: Troubles) -> list[Message]:
    ended: dict[str, list[str]] = {}  # one backup may end two alerts, in the same words
    for key in [key for key in outbox.standing if key in troubles.well]:
        title = outbox.standing.pop(key)["message"]["title"]
        ended.setdefault(troubles.well[key], []).append(f"This is over: {title}.")

    if troubles.backups is not None:  # nobody need be told of a device that they have removed
        present = {"", *map(str.casefold, troubles.backups)}
        for key in [key for key in outbox.standing if key.partition(" ")[2] not in present]:
            del outbox.standing[key]
    return [message_of(title, *lines, tone="success") for title, lines in ended.items()]


def message_of(title: str, *lines: str, tone: Tone) -> Message:
    """Build a message. It says where it is from and when, since it may arrive much later."""
    origin = f"From sysvault on {socket.gethostname()}, {times.format_time(times.now())}."
    body = "\n".join(map(_plain, [*lines, "", origin]))
    return Message(title=_plain(title), body=body.strip(), tone=tone)


def _plain(text: str) -> str:
    """Replace the control codes that a title in a unit's memory may have."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
