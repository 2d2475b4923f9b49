"""Puts the views together behind the guard, and turns each failure into a page."""

from flask import Flask, Response, g
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException, InternalServerError, RequestEntityTooLarge

from sysvault import SysvaultError, UsageError, Vault
from sysvault.web import (
    adding,
    archives,
    comparing,
    files,
    history,
    home,
    progress,
    restoring,
    sheet,
    snapshots,
)
from sysvault.web.guard import REFUSAL_STYLE, Guard
from sysvault.web.site import Site, page
from sysvault.web.uploads import MOST_BYTES, MOST_FILES

_OTHER_FIELDS = 10


def create_app(vault: Vault, key: str, host: str, *, read_only: bool = False) -> Flask:
    """Build the Flask application, which admits only requests that have `key`.

    `host` is the name or address that the server listens on.
    """
    app = Flask(__package__)
    app.config["MAX_CONTENT_LENGTH"] = MOST_BYTES
    app.config["MAX_FORM_PARTS"] = MOST_FILES + _OTHER_FIELDS

    guard = Guard(key, host, read_only=read_only)
    guard.install(app)
    app.extensions["guard"] = guard
    if read_only:  # even a check would go into the record
        vault = Vault(vault.path, read_only=True)
    app.extensions["sysvault"] = Site(vault, guard.form_token, read_only)

    for part in (
        home,
        progress,
        adding,
        restoring,
        history,
        snapshots,
        comparing,
        files,
        archives,
        sheet,
    ):
        app.register_blueprint(part.views)
    app.add_url_rule("/style.css", "style", _style)
    app.register_error_handler(SysvaultError, _explain)
    app.register_error_handler(HTTPException, _refuse)
    return app


def _style() -> Response:
    return Response(page("page.css"), mimetype="text/css")


def _explain(error: SysvaultError) -> ResponseReturnValue:
    status = 400 if isinstance(error, UsageError) else 503
    return page("error.html", lines=error.lines), status


def _refuse(error: HTTPException) -> ResponseReturnValue:
    status = error.code or 500
    text = error.description
    if isinstance(error, RequestEntityTooLarge):
        limit = f"{MOST_FILES:,} files and {MOST_BYTES >> 20} MB"
        text = f"That is too much at once. The limit is {limit}."
    elif isinstance(error, InternalServerError):
        text = "This is a fault in sysvault. The terminal has the details."

    if not g.get("is_admitted"):
        return page(
            "refused.html", text=text, style=REFUSAL_STYLE, lacks_the_key=g.get("lacks_the_key")
        ), status
    return page("error.html", lines=[text]), status
