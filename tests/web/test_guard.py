"""No one else gets in, and a request can do no more than the page offers."""

import re
from io import BytesIO
from pathlib import Path

import pytest

import sysvault
from sysvault.web.uploads import MOST_BYTES, MOST_FILES

from support import FIXTURES, eq
from support.page import KEY, Visitor

HOSTILE = '"><img src=x onerror=alert(1)>'


def addresses(visitor, method):
    """One for each route."""
    found = []
    for rule in visitor.app.url_map.iter_rules():
        if method in rule.methods:
            address = rule.rule.replace("<name>", "foh").replace("<path:filename>", "page.js")
            found.append(re.sub("<.*?>", "1", address))
    return found


@pytest.mark.parametrize("query", ["", "?key=", f"?key={KEY[:-1]}", "?key=%C3%A4"])
def test_every_route_needs_the_key(visitor, desk, query):
    stranger = visitor.app.test_client()
    answers = [stranger.get(address + query) for address in addresses(visitor, "GET")]
    for address in addresses(visitor, "POST"):
        answers.append(stranger.post(address + query, data={"token": visitor.site.form_token}))
    answers.append(stranger.get(f"/no-such-page{query}"))

    assert len(answers) > 25
    assert {answer.status_code for answer in answers} == {403}
    for answer in answers:
        assert "Set-Cookie" not in answer.headers
        assert not re.search(f"foh|{visitor.site.form_token}", answer.text)


def test_the_key_goes_into_a_cookie_that_no_script_or_other_site_can_use(visitor, desk):
    browser = visitor.app.test_client()
    cookie = browser.get(f"/?key={KEY}").headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=Strict"} <= set(cookie.split("; "))
    answer = browser.get("/")
    assert answer.status_code == 200
    assert KEY not in answer.text

    browser.set_cookie(cookie.partition("=")[0], "x" * 43)
    assert browser.get("/").status_code == 403


@pytest.mark.parametrize(
    ("listen", "host", "status"),
    [
        ("127.0.0.1", "127.0.0.1:8196", 200),
        ("127.0.0.1", "localhost:9000", 200),
        ("127.0.0.1", "[::1]:8196", 200),
        ("127.0.0.1", "evil.example:8196", 403),
        ("127.0.0.1", "127.0.0.1.evil.example", 403),
        ("127.0.0.1", "192.0.2.7:8196", 403),
        ("0.0.0.0", "192.0.2.7:8196", 200),
        ("0.0.0.0", "booth.local:8196", 200),
        ("0.0.0.0", "booth.evil.example:8196", 403),
    ],
)
def test_only_the_servers_own_names_are_answered(vault, monkeypatch, listen, host, status):
    monkeypatch.setattr("socket.gethostname", lambda: "Booth")
    client = Visitor(vault, listen).client
    assert client.get(f"/files?key={KEY}", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}, 303),
        ({"Origin": "http://evil.example"}, 403),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
    ],
)
def test_a_form_from_another_origin_is_refused(visitor, desk, vault, headers, status):
    data = {"token": visitor.site.form_token, "name": "sunday"}
    answer = visitor.client.post("/snapshots/1/tag", data=data, headers=headers)
    is_tagged = "sunday" in sysvault.snapshots(vault)[0].tags
    assert (answer.status_code, is_tagged) == (status, status == 303)


@pytest.mark.parametrize("token", [{}, {"token": ""}, {"token": KEY}])
def test_every_post_needs_the_form_token(visitor, desk, token):
    posts = addresses(visitor, "POST")
    assert {visitor.client.post(address, data=token).status_code for address in posts} == {403}
    assert visitor.site.jobs.of("foh") == []


def test_nothing_is_changed_by_a_get(visitor, desk, taken):
    before = Path("vault.db").read_bytes()
    query = f"?token={visitor.site.form_token}&device=foh&snapshot=1&name=x"
    for address in set(addresses(visitor, "POST")) - {"/files"}:
        assert visitor.get(address + query).status == 405
    for address in addresses(visitor, "GET"):
        visitor.get(address + query)
    assert (Path("vault.db").read_bytes(), taken) == (before, [])


def test_read_only_offers_and_allows_nothing_that_writes(vault, desk, taken):
    visitor = Visitor(vault, read_only=True)
    before = Path("vault.db").read_bytes()
    allowed = []
    for address in addresses(visitor, "POST"):
        if visitor.post(address, device="foh", snapshot=1, name="x").status != 403:
            allowed.append(address)
    assert sorted(allowed) == ["/devices/foh/check", "/files", "/jobs/1/stop"]

    checked = visitor.wait_for(visitor.post("/devices/foh/check"))
    assert "1 slot differs" in checked.text
    buttons = set(checked.forms)
    scene = "slot=scene:12&channel=ch 3"
    for address in (
        "/",
        "/snapshots/1",
        f"/snapshots/1/item?{scene}",
        f"/snapshots/1/channel?{scene}",
    ):
        buttons |= set(visitor.get(address).forms)
    assert buttons == {"Check now"}
    assert (Path("vault.db").read_bytes(), taken) == (before, [])


@pytest.mark.parametrize("address", ["/", "/no-such-page", "/static/page.js"])
def test_each_answer_has_a_strict_policy(visitor, desk, address):
    policy = visitor.get(address).response.headers["Content-Security-Policy"]
    assert {"default-src 'none'", "frame-ancestors 'none'"} <= set(policy.split("; "))
    assert not re.search(r"unsafe|\*|http|data:", policy)


def test_uploads_are_capped(visitor):
    huge = visitor.post("/files", files=(BytesIO(bytes(MOST_BYTES + 1)), "huge.syx"))
    many = visitor.post("/files", files=[(BytesIO(b"x"), "a") for _ in range(MOST_FILES + 20)])
    assert (huge.status, many.status) == (413, 413)
    assert "2,000 files and 64 MB" in huge.text


@pytest.mark.parametrize(
    "ref", ["desk.syx", "./desk.syx", "-", "foh@live", "1/../desk.syx", "\u0661"]
)
def test_a_ref_is_only_ever_an_id(visitor, desk, ref):
    answers = [
        visitor.post("/plans", device="foh", snapshot=ref),
        visitor.get(f"/compare?old={ref}&new=1"),
        visitor.get(f"/compare/item?old=1&new={ref}&slot=scene:12"),
        visitor.post("/plans", device=ref, snapshot=1),
        visitor.get(f"/snapshots/1/download?slot={ref}"),
    ]
    assert [answer.status for answer in answers] == [400, 400, 400, 404, 400]


def test_a_file_that_is_named_like_an_id_is_not_read(visitor, desk):
    Path("1").write_bytes((FIXTURES / "tg77.syx").read_bytes())
    assert (
        visitor.get("/snapshots/1/download").response.data == (FIXTURES / "01v96.syx").read_bytes()
    )
    assert visitor.get(f"/snapshots/{10**30}/item?slot=scene:1").status == 400


def test_only_what_a_scan_found_can_be_added(visitor, vault, monkeypatch):
    ports = sysvault.Ports([f"sim:{FIXTURES / '01v96.syx'}"], [f"sim:{FIXTURES / '01v96.syx'}"])
    monkeypatch.setattr("sysvault.transfer.scan.ports", lambda: ports)
    offer = visitor.wait_for(visitor.get("/"))
    assert "1 device answered 01V96" in offer.text

    action, _ = offer.form("Add")
    assert [visitor.post(action, found=place, name="x").status for place in (1, -1)] == [404, 400]
    forged = {"port": "sim:secret.syx", "port_in": "sim:secret.syx", "model": "tg77"}
    for _ in range(2):
        home = visitor.press(offer, "Add", name="foh", **forged)
    assert sysvault.devices(vault) == [
        sysvault.Device("foh", "01v96", *ports.inputs, *ports.outputs)
    ]
    assert "No known-good yet" in home.text


def test_titles_notes_tags_and_file_names_stay_text(visitor, vault, desk):
    data = eq(41, "<script>x</scrip")
    Path("<img>.syx").write_bytes(data)
    sysvault.import_files(vault, "<img>.syx", device="foh", note=HOSTILE, tag="<script>")
    dropped = visitor.post("/files", files=(BytesIO(data[:-9]), "<img src=x>.syx"))
    pages = [dropped, visitor.press(dropped, "Import")]
    pages.append(visitor.wait_for(visitor.post("/plans", device="foh", snapshot=2)))
    for address in (
        "/",
        "/history",
        "/history?q=<",
        f"/history?q={HOSTILE}",
        f"/history?device={HOSTILE}",
        "/snapshots/2",
        "/snapshots/2/item?slot=eq:41",
        "/compare?old=1&new=2",
        "/compare/item?old=1&new=2&slot=eq:41",
    ):
        pages.append(visitor.get(address))

    for page in pages:
        # Each page has one of either, in its layout.
        assert (page.response.text.count("<script"), page.response.text.count("<img")) == (1, 1)
    assert HOSTILE in visitor.get("/snapshots/2").text
    assert "<script>x</scrip" in pages[2].text
