"""Turns what has gone wrong, or come right, since the last look into messages."""

import socket
from datetime import timedelta

from sysvault import times
from sysvault.alerting.outbox import Message, Outbox, Standing, Tone, changing_outbox
from sysvault.alerting.receivers import load_receivers
from sysvault.alerting.troubles import LookOptions, Troubles, find_troubles, is_later
from sysvault.vault.database import Vault

_JUST_MADE = timedelta(hours=1)


def post_news(vault: Vault, options: LookOptions) -> bool:
    """Put each new alert, and the end of each, in the outbox. Returns whether anything waits there.

    Without a receiver, it does not even look.
    """
    saved = load_receivers(vault.path)
    if not saved:
        return False
    # The look is made under the lock, so that an older one cannot overtake a newer.
    with changing_outbox(vault.path) as outbox:
        troubles = find_troubles(vault, options, outbox.standing)
        news = [*_ends(outbox, troubles), *_beginnings(outbox, troubles)]
        has_a_new_backup = _take_new_backup(outbox, troubles)
        for receiver in saved:
            if not receiver.is_a_ping:
                for message in news:
                    outbox.post(receiver.key, message)
            elif has_a_new_backup:
                outbox.waiting[receiver.key] = [message_of("A backup is complete", tone="info")]
        return any(outbox.waiting.get(receiver.key) for receiver in saved)


def _take_new_backup(outbox: Outbox, troubles: Troubles) -> bool:
    """Tell whether a good backup has just been made of which the monitors have not heard."""
    good = [
        time
        for name, time in troubles.backups.items()
        if troubles.key("loss", name) not in troubles.wrong
    ]
    recent = [time for time in good if times.now() - time < _JUST_MADE]
    if not (recent and is_later(max(recent), outbox.pinged_for)):
        return False
    outbox.pinged_for = max(recent).isoformat()
    return True


def _beginnings(outbox: Outbox, troubles: Troubles) -> list[Message]:
    messages = []
    for key, alert in troubles.wrong.items():
        if key not in outbox.standing or outbox.standing[key]["snapshot"] != alert.snapshot:
            messages.append(message_of(alert.title, *alert.lines, tone="failure"))
            time = troubles.backups.get(alert.device or "")
            backup = time.isoformat() if time else None
            outbox.standing[key] = Standing(
                message=messages[-1],
                device=troubles.ids.get(alert.device or ""),
                snapshot=alert.snapshot,
                backup=backup,
            )
    return messages


def _ends(outbox: Outbox, troubles: Troubles) -> list[Message]:
    ended: dict[str, list[str]] = {}  # one backup may end two alerts, in the same words
    for key in [key for key in outbox.standing if key in troubles.well]:
        title = outbox.standing.pop(key)["message"]["title"]
        ended.setdefault(troubles.well[key], []).append(f'This ends the alert "{title}".')
    for key in troubles.void:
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
