"""The command itself: its address, its key, its watcher and its end."""

import os
import re
import socket
import stat
import sys
import time
import urllib.error
import urllib.request
from pathlib import Path

import pytest

import sysvault
from sysvault.web.key import key_for

from support.page import served

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and file modes")

DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def status_of(address):
    try:
        return DIRECT.open(address).status
    except urllib.error.HTTPError as refusal:
        return refusal.code


def until(is_so):
    deadline = time.monotonic() + 60
    while not is_so():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_the_first_line_is_the_address_and_the_browser_is_sent_there(desk, monkeypatch):
    Path("browser").write_text('#!/bin/sh\nprintf %s "$1" > opening; mv opening opened\n')
    Path("browser").chmod(0o700)
    monkeypatch.setenv("BROWSER", str(Path("browser").absolute()))
    with served("serve", "--listen", ":0") as server:
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?key=[\w-]{43}", server.address)
        assert status_of(server.address) == 200
        assert status_of(server.address.partition("?")[0]) == 403
        until(Path("opened").exists)
        opened = Path("opened").read_text()
        assert server.address.partition("=")[2] not in opened  # any user can read a command line
        assert [status_of(opened), status_of(opened)] == [200, 403]
    assert (server.returncode, "encrypted" in server.err) == (0, False)


def test_renewing_shuts_out_the_old_key_and_read_only_has_one_of_its_own(vault, desk):
    old = key_for(vault.path)
    with served("serve", "--no-browser", "--new-key", "--read-only") as server:
        start = server.address.partition("=")[0]
        keys = (old, key_for(vault.path), server.address.partition("=")[2])
        assert [status_of(f"{start}={key}") for key in keys] == [403, 403, 200]


def test_the_key_outlives_a_restart_and_is_its_owners_alone(vault):
    umask = os.umask(0)
    try:
        key = key_for(vault.path)
    finally:
        os.umask(umask)
    file = Path("vault.db.key")
    assert (stat.S_IMODE(file.stat().st_mode), key_for(vault.path)) == (0o600, key)
    assert key_for(vault.path, renew=True) != key


@pytest.mark.parametrize(
    "spoil", [lambda file: file.chmod(0o644), lambda file: file.write_text("")]
)
def test_a_key_that_others_could_read_or_guess_is_replaced(vault, spoil):
    key = key_for(vault.path)
    spoil(Path("vault.db.key"))
    new = key_for(vault.path)
    assert (new != key, len(new)) == (True, 43)
    assert stat.S_IMODE(Path("vault.db.key").stat().st_mode) == 0o600


def test_where_no_key_can_lie_beside_the_vault_it_is_kept_elsewhere(vault):
    Path("vault.db.key").mkdir()
    assert key_for(vault.path) == key_for(vault.path)


def test_beyond_loopback_it_says_that_nothing_is_encrypted(desk):
    with served("serve", "--no-browser", "--listen", "0.0.0.0:0") as server:
        assert status_of(server.address) == 200
    assert "The traffic is not encrypted" in server.err


def test_what_cannot_be_served_is_refused_and_renews_no_key(cli, vault):
    key = key_for(vault.path)
    with socket.create_server(("127.0.0.1", 0)) as other:
        taken = f"127.0.0.1:{other.getsockname()[1]}"
        assert "Cannot listen" in cli("serve", "--listen", taken, "--new-key", code=2).err
    assert key_for(vault.path) == key
    for listen in ("localhost:http", ":70000", "http://localhost:80"):
        assert "is not a valid HOST:PORT" in cli("serve", "--listen", listen, code=2).err
    cli("serve", "--watch", "--read-only", code=2)


@pytest.mark.slow
def test_the_watcher_takes_up_a_new_device_and_lends_its_port_to_the_page(vault):
    with served("serve", "--no-browser", "--watch") as server:
        sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
        until(lambda: sysvault.snapshots(vault))
        home = DIRECT.open(server.address).read().decode()
        assert "<dt>Watcher<dd>running" in home

        token = re.search(r'name="token" value="(\w+)"', home)[1]
        browser = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
        )
        browser.open(
            server.address.replace("/?", "/devices/foh/backup?"), f"token={token}".encode()
        )
        until(lambda: len(sysvault.snapshots(vault)) > 1)
    assert (server.returncode, server.out.count("backup: snapshot 1")) == (0, 1)
    assert [snapshot.complete for snapshot in sysvault.snapshots(vault)] == [True, True]
