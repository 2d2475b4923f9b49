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
from copy import copy
from typing import Any
from urllib.parse import urlsplit

from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server

from sysvault import UsageError, Vault, WatchEvent
from sysvault.web.addresses import Listening
from sysvault.web.app import create_app
from sysvault.web.guard import Guard
from sysvault.web.key import derived, key_for
from sysvault.web.site import Site
from sysvault.web.uploads import MOST_BYTES
from sysvault.web.watching import BackgroundWatch

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8196

_THREADS = 12
_WAIT_STEP = 0.25  # Windows delivers Ctrl-C only between two waits
_STRANGERS_BODY = 2**12  # bytes; enough for a form, which can then be told that it needs the key


class PageServer:
    """The HTTP server of the page. It listens once it is made, and answers once `run` is called."""

    def __init__(
        self, vault: Vault, listen: str | None, *, read_only: bool = False, new_key: bool = False
    ) -> None:
        host, port = _host_and_port(listen)
        self._socket = _listening_socket(host, port)
        try:
            key = key_for(vault.path, renew=new_key)
        except UsageError:
            self._socket.close()
            raise
        if read_only:  # its address can be handed round, and will never open a page that writes
            key = derived(key, "read-only")
        self._app = create_app(vault, key, host, read_only=read_only)
        self.listening = Listening(host, self._socket.getsockname()[1], key)
        self._guard: Guard = self._app.extensions["guard"]
        self._site: Site = self._app.extensions["sysvault"]
        self._watcher: BackgroundWatch | None = None

    def open_in_browser(self) -> None:
        """Open the page if there is a desktop. Without one, Python would start a text browser."""
        has_desktop = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
        if has_desktop or sys.platform in ("win32", "darwin"):
            address = f"{self.listening.local_origin}/?once={self._guard.one_time_pass()}"
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    def watch(
        self,
        on_event: Callable[[WatchEvent], None],
        warn: Callable[[str], None],
        copy_to: str | None = None,
        max_age: str | None = None,
    ) -> None:
        """Start the watcher in the background. The last two are as for `sysvault.watch`."""
        self._watcher = BackgroundWatch(self._site, on_event, warn, copy_to, max_age)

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
        server.channel_class = _channel_for(self._guard)  # type: ignore[union-attr]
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


def _channel_for(guard: Guard) -> type[HTTPChannel]:
    """Make a kind of connection that takes a large body only from someone who has the key.

    waitress spools a whole body to the disk before the application, and so the guard, sees it.
    """

    class Parser(HTTPRequestParser):
        def parse_header(self, header_plus: bytes) -> None:
            super().parse_header(header_plus)
            if not guard.has_the_key(getattr(self, "query", ""), self.headers.get("COOKIE", "")):
                self.adj = copy(self.adj)
                self.adj.max_request_body_size = _STRANGERS_BODY

    class Channel(HTTPChannel):
        parser_class = Parser

    return Channel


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
