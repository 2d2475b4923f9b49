"""Listens, serves until Ctrl-C, and then lets a restore finish."""

import logging
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import copy_context
from typing import Any
from urllib.parse import urlsplit

from waitress.server import create_server

from sysvault import UsageError, Vault, WatchEvent
from sysvault.web.app import create_app
from sysvault.web.guard import is_loopback
from sysvault.web.key import derived, key_for
from sysvault.web.site import Site
from sysvault.web.uploads import MOST_BYTES
from sysvault.web.watching import BackgroundWatch

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8196

_THREADS = 12
_WAIT_STEP = 0.25  # Windows delivers Ctrl-C only between two waits
_LOOPBACK_FOR_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class PageServer:
    """The HTTP server of the page. It listens once it is made, and answers once `run` is called."""

    def __init__(
        self, vault: Vault, listen: str | None, *, read_only: bool = False, new_key: bool = False
    ) -> None:
        self._host, port = _host_and_port(listen)
        self._socket = _listening_socket(self._host, port)
        try:
            self._key = key_for(vault.path, renew=new_key)
        except UsageError:
            self._socket.close()
            raise
        if read_only:  # its address can be handed round, and will never open a page that writes
            self._key = derived(self._key, "read-only")
        self._app = create_app(vault, self._key, self._host, read_only=read_only)
        self._site: Site = self._app.extensions["sysvault"]
        self._watcher: BackgroundWatch | None = None

    @property
    def is_local(self) -> bool:
        return is_loopback(self._socket.getsockname()[0])

    @property
    def address(self) -> str:
        host = _LOOPBACK_FOR_WILDCARD.get(self._host, self._host)
        if ":" in host:
            host = f"[{host}]"
        return f"http://{host}:{self._socket.getsockname()[1]}/?key={self._key}"

    def open_in_browser(self) -> None:
        """Open the page if there is a desktop. Without one, Python would start a text browser."""
        has_desktop = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
        if has_desktop or sys.platform in ("win32", "darwin"):
            threading.Thread(target=webbrowser.open, args=(self.address,), daemon=True).start()

    def watch(
        self,
        on_event: Callable[[WatchEvent], None],
        warn: Callable[[str], None],
        copy_to: str | None = None,
    ) -> None:
        """Start the watcher in the background. `copy_to` is as for `sysvault.watch`."""
        self._watcher = BackgroundWatch(self._site, on_event, warn, copy_to)

    def run(self, say: Callable[[str], None]) -> None:
        """Serve until Ctrl-C. Then wait for any restore to finish, and tell the user with `say`."""
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a busy moment is no news
        context = copy_context()  # it has the --vault that the library's advice repeats

        def application(*request: Any) -> Iterable[bytes]:
            return context.copy().run(self._app, *request)

        server = create_server(
            application,
            sockets=[self._socket],
            threads=_THREADS,
            ident="sysvault",
            max_request_body_size=2 * MOST_BYTES,  # up to this, the page itself explains the limit
        )
        try:
            with suppress(KeyboardInterrupt):
                server.run()
            self._socket.close()
            self._shut_down(say)
        finally:
            self._site.uploads.discard()

    def _shut_down(self, say: Callable[[str], None]) -> None:
        for job in self._site.jobs.running():
            job.stop()
            if job.must_finish:
                say(f"{job.title} is not finished yet. A second Ctrl-C would interrupt it.")
            while job.is_running:
                job.wait(_WAIT_STEP)
        if self._watcher:
            self._watcher.end()


def _host_and_port(listen: str | None) -> tuple[str, int]:
    """Parse HOST:PORT, of which either half may be left out."""
    text = listen or ""
    if text.isdecimal():
        text = f":{text}"
    try:
        parts = urlsplit(f"//{text}")
        port = parts.port
        if parts.netloc != text or "@" in text:
            raise ValueError(text)
    except ValueError:
        raise UsageError(
            f'"{listen}" is not a valid HOST:PORT. Write it like 0.0.0.0:8196.'
        ) from None
    return parts.hostname or DEFAULT_HOST, DEFAULT_PORT if port is None else port


def _listening_socket(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, UnicodeError, TypeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise UsageError(
            f"Cannot listen on {host}:{port}: {reason}.",
            "If sysvault serve is running already, use its page. "
            "Otherwise choose another address with --listen.",
        ) from None
