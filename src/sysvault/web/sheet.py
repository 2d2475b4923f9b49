"""A sheet to print and tape inside the desk's case, with the code that lets a phone in."""

from urllib.parse import urlsplit

import segno
from flask import Blueprint, current_app, request
from flask.typing import ResponseReturnValue
from markupsafe import Markup

import sysvault
from sysvault.web.addresses import Listening
from sysvault.web.guard import Guard, is_loopback
from sysvault.web.site import abilities, page, site

views = Blueprint("sheet", __name__)


@views.get("/sheet")
def sheet() -> ResponseReturnValue:
    guard: Guard = current_app.extensions["guard"]
    listening = Listening(guard.host, int(request.environ["SERVER_PORT"]), guard.key)
    visited = urlsplit(request.host_url)
    if visited.hostname and not is_loopback(visited.hostname):  # so that one is known to work
        listening = listening._replace(host=visited.hostname)
    code = segno.make_qr(listening.address, error="m")
    return page(
        "sheet.html",
        listening=listening,
        code=Markup(code.svg_inline(omitsize=True, light="white", title="The page's QR code")),
        names=[device.name for device in sysvault.devices(site().vault) if abilities(device)],
    )
