"""Who is let in, and what a browser may do with the answer. Every request passes through here."""

import hmac
import socket
from collections.abc import Callable
from datetime import timedelta
from ipaddress import ip_address
from typing import TypeVar
from urllib.parse import urlsplit

from flask import Flask, Response, abort, current_app, g, request

from sysvault.web.key import derived

_View = TypeVar("_View", bound=Callable[..., object])

_COOKIE_LIFE = timedelta(days=400)  # the most that a browser allows
_READING = ("GET", "HEAD", "OPTIONS")
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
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
        self._host = host.lower()
        self._read_only = read_only

    def install(self, app: Flask) -> None:
        app.before_request(self._check)
        app.after_request(self._finish)

    def _check(self) -> None:
        if not self._is_our_name(request.headers.get("Host", "")):
            abort(403, "This is not the name of this server. Use the address that it printed.")
        if not _is_from_here():
            abort(403, "This request comes from another site.")
        if not any(_same(given, self.key) for given in self._keys_given()):
            abort(403, "This needs the key. Open the whole address that sysvault serve printed.")
        g.is_admitted = True
        if request.method in _READING or request.endpoint is None:
            return

        if not _same(request.form.get("token", ""), self.form_token):
            abort(403, "This form is not from this page. Go back, reload, and try again.")
        view = current_app.view_functions[request.endpoint]
        if self._read_only and not getattr(view, "writes_nothing", False):
            abort(403, "This page is read-only.")

    def _keys_given(self) -> list[str]:
        return [request.args.get("key", ""), *request.cookies.getlist(self._cookie)]

    def _is_our_name(self, header: str) -> bool:
        """Tell whether a Host header names this server.

        Another site can have its own name lead here, and would then be the same origin.
        """
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or name == self._host:
            return True
        if is_loopback(self._host):
            return False
        machine = socket.gethostname().lower()
        return _is_an_address(name) or name in (machine, f"{machine.partition('.')[0]}.local")

    def _finish(self, response: Response) -> Response:
        response.headers.update(_HEADERS)
        if g.get("is_admitted") and _same(request.args.get("key", ""), self.key):
            response.set_cookie(
                self._cookie, self.key, max_age=_COOKIE_LIFE, httponly=True, samesite="Strict"
            )
        return response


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
