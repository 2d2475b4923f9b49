import json
import sqlite3
from datetime import timedelta
from html import unescape
from pathlib import Path

import pytest

import sysvault
from sysvault import times

from support.page import Visitor
from support.stage import Stage


@pytest.fixture
def verdict(cli, vault):
    """Gives the headline on known-good, once every client is shown to have the same one."""

    def agreed():
        (status,) = sysvault.status(vault)
        (line,) = [line for line in cli("status").out.splitlines() if "@known-good" in line]
        headline = line.split(maxsplit=1)[1]
        assert f" {headline} " in Visitor(vault).get("/").text
        cli("report", "-o", "report.html", "--force")
        assert f": {headline}</h3>" in unescape(Path("report.html").read_text(encoding="utf-8"))
        (device,) = json.loads(cli("status", "--json").out)["devices"]
        assert device["comparisons"][0]["standing"] == status.known_good.standing
        assert (device["differences"]["known-good"] == 0) == (headline == "the same")
        return headline

    return agreed


@pytest.fixture
def clock(monkeypatch):
    """Sets the clock wrong by so many days, or right with 0."""
    true_time = times.now
    return lambda days: monkeypatch.setattr(times, "now", lambda: true_time() + timedelta(days))


@pytest.fixture
def disk(monkeypatch):
    """While its `is_full`, SQLite refuses every write."""

    class Disk:
        is_full = False

    connect = sqlite3.connect

    def connect_to_the_disk(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute(f"PRAGMA query_only = {Disk.is_full}")
        return connection

    monkeypatch.setattr(sqlite3, "connect", connect_to_the_disk)
    return Disk


@pytest.fixture
def stage(vault, monkeypatch):
    """A desk that every command reaches, and whose first backup is known-good."""
    stage = Stage(vault, "01v96").plug_in(monkeypatch)
    stage.backup(tag="known-good")
    return stage
