"""How a phone gets in: the code, the sheet, and the page for whoever has no key."""

import re
import socket
import sys
from http.client import HTTPConnection
from ipaddress import ip_address
from types import SimpleNamespace
from urllib.parse import quote, urlsplit

import pytest
import zxingcpp
from PIL import Image

from sysvault.web import addresses
from sysvault.web.addresses import Listening

from support.page import KEY, Visitor, served

needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def scanned(terminal):
    """Read a QR code off a terminal's text, as a camera would. A block is light."""
    lines = [
        line
        for line in re.sub(r"\x1b\[[\d;]*m", "", terminal).splitlines()
        if "█" in line or "▀" in line
    ]
    rows = [[letter in half for letter in line] for line in lines for half in ("█▀", "█▄")]
    picture = Image.new("L", (len(rows[0]), len(rows)))
    picture.putdata([255 * light for row in rows for light in row])
    (code,) = zxingcpp.read_barcodes(picture.resize((400, 400), Image.Resampling.NEAREST))
    return code.text


@pytest.mark.slow
@needs_signals
def test_the_address_is_printed_again_while_the_server_runs(cli, desk, monkeypatch):
    with served("serve", "--no-browser") as server:
        assert cli("serve", "--address").out == f"{server.address}\n"
        cli("serve", "--address", "--read-only", code=2)
        with served("serve", "--no-browser", "--read-only") as other:
            assert cli("serve", "--address", "--read-only").out.strip() == other.address
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        assert scanned(cli("serve", "--address").out) == server.address
        server.kill()
    assert "Start it with: sysvault serve" in cli("serve", "--address", code=2).err


def adapter(name, *ips):
    return SimpleNamespace(nice_name=name, ips=[SimpleNamespace(ip=ip) for ip in ips])


@pytest.mark.parametrize(
    ("routed", "others", "host"),
    [
        (
            "192.168.1.9",
            [adapter("eth0", "10.0.0.2"), adapter("wlan0", "192.168.1.9")],
            "192.168.1.9",
        ),
        (None, [adapter("docker0", "172.17.0.1"), adapter("wlan0", "192.168.4.1")], "192.168.4.1"),
        ("10.8.0.6", [adapter("tun0", "10.8.0.6"), adapter("eth0", "192.168.1.9")], "192.168.1.9"),
        (None, [adapter("eth0", "169.254.3.4", ("fe80::1", 0, 2))], "127.0.0.1"),
    ],
)
def test_beyond_loopback_the_address_is_the_one_on_the_rooms_network(
    monkeypatch, routed, others, host
):
    monkeypatch.setattr(addresses, "_routed_address", lambda _: routed)
    monkeypatch.setattr("ifaddr.get_adapters", lambda: [adapter("lo", "127.0.0.1"), *others])
    listening = Listening("0.0.0.0", 8196, KEY)
    assert listening.address == f"http://{host}:8196/?key={KEY}"
    assert listening.reaches_a_phone != ip_address(host).is_loopback


def test_the_sheet_has_the_address_three_steps_and_the_warning(vault, desk):
    visitor = Visitor(vault, "0.0.0.0")
    visitor.client.get(f"http://192.168.1.9:8196/files?key={KEY}")
    page = visitor.get("http://192.168.1.9:8196/sheet")
    assert f"http://192.168.1.9:8196/?key={KEY}" in page.text
    assert "Whoever scans this code can move the faders" in page.text
    assert ("svg" in page.tags, page.response.text.count("<li>")) == (True, 3)
    assert "No phone can" not in page.text
    assert "/sheet" in Visitor(vault).get("/").links
    assert "No phone can use this code yet" in Visitor(vault).get("/sheet").text


@pytest.mark.parametrize("typed", [KEY, f" {KEY} ", f"http://10.0.0.2:8196/?key={KEY}"])
def test_whoever_has_no_key_can_type_it(vault, desk, typed):
    stranger = Visitor(vault).app.test_client()
    assert 'name="key"' in stranger.get("/").text
    assert "not this page" in stranger.get("/?key=wrong").text
    assert stranger.get(f"/?key={quote(typed)}").status_code == stranger.get("/").status_code == 200


def test_a_one_time_pass_lets_one_browser_in_and_runs_out(vault, desk, monkeypatch):
    app = Visitor(vault).app
    first, second = app.test_client(), app.test_client()
    address = f"/?once={app.extensions['guard'].one_time_pass()}"
    assert [client.get(address).status_code for client in (first, second, first)] == [200, 403, 200]
    monkeypatch.setattr("sysvault.web.guard._ONCE_LIFE", -1)
    assert second.get(f"/?once={app.extensions['guard'].one_time_pass()}").status_code == 403


@pytest.mark.slow
@needs_signals
@pytest.mark.parametrize("length", ["Content-Length: 50000000", "Transfer-Encoding: chunked"])
def test_a_strangers_large_body_is_refused_before_it_has_come(desk, length):
    with served("serve", "--no-browser") as server:
        parts = urlsplit(server.address)
        with socket.create_connection((parts.hostname, parts.port), timeout=30) as stranger:
            head = f"POST /files HTTP/1.1\r\nHost: {parts.netloc}\r\n{length}\r\n\r\n"
            stranger.sendall(
                head.encode() + (b"fffff\r\n" + bytes(5_000) if "chunked" in length else b"")
            )
            assert b" 413 " in stranger.recv(100)
        owner = HTTPConnection(parts.netloc, timeout=30)
        owner.request("POST", f"/files?{parts.query}", bytes(100_000))
        assert b"This form is not from this page" in owner.getresponse().read()
        owner.close()
