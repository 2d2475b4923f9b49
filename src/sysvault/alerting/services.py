"""Talks to the receivers: through Apprise, or to a monitor with a plain request.

Nothing that they or Apprise say is passed on, since it may quote a password.
"""

import logging
from typing import Any
from urllib.parse import urlsplit

from sysvault.alerting.outbox import Message
from sysvault.alerting.receivers import SavedReceiver
from sysvault.errors import UsageError

# Apprise would give up after 4 s, and a slow service would then get the same alert again.
_TIMEOUT = 60.0


def checked_receiver(url: str, *, is_a_ping: bool) -> SavedReceiver:
    """Check a URL, and work out how to show it. Raises UsageError, which does not repeat it."""
    if is_a_ping:
        if not (url.lower().startswith(("http://", "https://")) and _host_of(url)):
            raise UsageError("A URL to ping must begin with https:// or http://, and name a host.")
        return SavedReceiver(url, _masked(url, url), "monitor", is_a_ping=True)
    service = _service(url)
    if service is None:
        raise UsageError(
            "That is not a URL that Apprise can send to, or it lacks a part.",
            "Write it in quotes, like 'ntfys://ntfy.sh/TOPIC' or 'mailtos://USER:PASSWORD@HOST'. "
            "In a password, write / as %2F, # as %23 and @ as %40. "
            "Apprise's own manual lists every service. For a monitor's URL, add --ping.",
        )
    masked = _masked(url, service.url(privacy=True))
    return SavedReceiver(url, masked, str(service.service_name), is_a_ping=False)


def _masked(url: str, as_apprise_shows_it: str) -> str:
    """Show no more than the scheme and the host. Apprise would show topics, paths and parameters.

    Some services have their token where the host belongs. Apprise hides that, or it has no dot.
    """
    host = _host_of(url)
    is_a_name = ("." in host or host == "localhost") and host == _host_of(as_apprise_shows_it)
    return f"{url.partition('://')[0]}://{f'{host}/' if is_a_name else ''}****"


def _host_of(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""


def _service(url: str) -> Any:
    import apprise

    logging.getLogger("apprise").disabled = True
    is_one_url = "://" in url and url.isprintable() and " " not in url
    return apprise.Apprise.instantiate(url) if is_one_url else None


def prepare(receiver: SavedReceiver) -> None:
    """Load what it takes to send to this receiver. Apprise needs a second or more."""
    if not receiver.is_a_ping:
        _service(receiver.url)


def tell(receiver: SavedReceiver, message: Message) -> bool:
    """Send one message, and return whether the service has taken it."""
    try:
        return _ping(receiver.url) if receiver.is_a_ping else _notify(receiver.url, message)
    except Exception:  # whatever it was, the message waits for the next try
        return False


def _ping(url: str) -> bool:
    import requests

    return requests.get(url, timeout=_TIMEOUT).ok


def _notify(url: str, message: Message) -> bool:
    import apprise

    service = _service(url)
    if "rto=" not in url:
        service.socket_read_timeout = _TIMEOUT
    if "format=" not in url:
        service.notify_format = apprise.NotifyFormat.TEXT
    sender = apprise.Apprise()
    sender.add(service)
    tone, text = apprise.NotifyType(message["tone"]), apprise.NotifyFormat.TEXT
    return bool(sender.notify(message["body"], message["title"], tone, body_format=text))
