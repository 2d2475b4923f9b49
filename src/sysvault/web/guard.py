"""Who is let in, and what a browser may do with the answer. Every request passes through here."""

import hmac
import secrets
import socket
import time
from base64 import b64encode
from collections.abc import Callable
from datetime import timedelta
from hashlib import sha256
from ipaddress import ip_address
from typing import TypeVar
from urllib.parse import parse_qs, urlsplit

from flask import Flask, Response, abort, current_app, g, request
from werkzeug.sansio.http import parse_cookie

from sysvault.web.key import derived

_View = TypeVar("_View", bound=Callable[..., object])

_COOKIE_LIFE = timedelta(days=400)  # the most that a browser allows
_READING = ("GET", "HEAD", "OPTIONS")
_ONCE_LIFE = 120  # seconds, for a browser to start

REFUSAL_STYLE = (
    "body{font:1.1rem/1.5 system-ui,sans-serif;max-width:30rem;margin:2rem auto;padding:0 1rem}"
    "input,button{display:block;box-sizing:border-box;width:100%;margin:.5rem 0;padding:.7rem;"
    "font:inherit}"
)
_STYLE_HASH = b64encode(sha256(REFUSAL_STYLE.encode()).digest()).decode()
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; style-src 'self' 'sha256-{_STYLE_HASH}'; script-src 'self'; "
        "img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with none at all, a form's Origin would be "null"
    "Cache-Control": "no-store",
}


def writes_nothing(view: _View) -> _View:
    """Mark a POST view that --read-only allows. Any other is refused, so none is overlooked."""
    view.writes_nothing = True  # type: ignore[attr-defined]
    return view


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """The checks of each request's host, origin, key and form token, and each answer's headers.

    `host` is the name or address that the server listens on.
    """

    def __init__(self, key: str, host: str, *, read_only: bool) -> None:
        self.key = key
        self.form_token = derived(key, "form")
        # A cookie belongs to a host and not to a port, so two servers need two names.
        self._cookie = f"sysvault-{derived(key, 'cookie')[:8]}"
        self.host = host.lower()
        self._read_only = read_only
        self._passes: dict[str, float] = {}  # each with the time when it runs out

    def one_time_pass(self) -> str:
        """Make a token that lets one browser in once.

        The key cannot go on the browser's command line, which other users can read.
        """
        token = secrets.token_urlsafe()
        self._passes[token] = time.monotonic() + _ONCE_LIFE
        return token

    def has_the_key(self, query: str, cookies: str) -> bool:
        """Tell from a request's query and its Cookie header whether it has the key."""
        given = [*_keys_in(query), *parse_cookie(cookies).getlist(self._cookie)]
        return any(_same(key, self.key) for key in given)

    def install(self, app: Flask) -> None:
        app.before_request(self._check)
        app.after_request(self._finish)

    def _check(self) -> None:
        if not self._is_our_name(request.headers.get("Host", "")):
            abort(403, "This is not the name of this server. Use the address that it printed.")
        if not _is_from_here():
            abort(403, "This request comes from another site.")
        query = request.query_string.decode(errors="replace")
        has_a_pass = self._passes.pop(request.args.get("once", ""), 0) > time.monotonic()
        g.gets_the_cookie = has_a_pass or self.has_the_key(query, "")
        if not (has_a_pass or self.has_the_key(query, request.headers.get("Cookie", ""))):
            g.lacks_the_key = True
            abort(
                403,
                "That is not this page's key." if _keys_in(query) else "This page needs its key.",
            )
        g.is_admitted = True
        if request.method in _READING or request.endpoint is None:
            return

        if not _same(request.form.get("token", ""), self.form_token):
            abort(403, "This form is not from this page. Go back, reload, and try again.")
        view = current_app.view_functions[request.endpoint]
        if self._read_only and not getattr(view, "writes_nothing", False):
            abort(403, "This page is read-only.")

    def _is_our_name(self, header: str) -> bool:
        """Tell whether a Host header names this server.

        Another site can have its own name lead here, and would then be the same origin.
        """
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name == self.host:
            return True
        if is_loopback(self.host):
            return False
        machine = socket.gethostname().lower()
        return _is_an_address(name) or name in (machine, f"{machine.partition('.')[0]}.local")

    def _finish(self, response: Response) -> Response:
        response.headers.update(_HEADERS)
        if g.get("gets_the_cookie"):
            response.set_cookie(
                self._cookie, self.key, max_age=_COOKIE_LIFE, httponly=True, samesite="Strict"
            )
        return response


def _keys_in(query: str) -> list[str]:
    """Return the keys in a query. Someone may have pasted a whole address for one."""
    return [value.rpartition("key=")[2].strip() for value in parse_qs(query).get("key", [])]


def _is_from_here() -> bool:
    """Tell whether the request comes from this page, or only follows a link to it.

    A link from elsewhere may lead to the page, but no form or script there may use it.
    """
    origin = request.headers.get("Origin")
    host = request.headers["Host"]
    if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
        return False
    site = request.headers.get("Sec-Fetch-Site", "same-origin")
    return request.method in _READING or site in ("same-origin", "none")


def _is_an_address(name: str) -> bool:
    try:
        ip_address(name)
    except ValueError:
        return False
    return True


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
