"""Helpers for the tests. The message builders follow the manuals, not sysvault's code."""

import csv
import os
import re
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from sysvault.profiles.items import Damage
from sysvault.profiles.reader import items_in, read

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "fixtures"
SAMPLES = ROOT.parent / "shared" / "samples"
MANUALS = SAMPLES.parent / "manuals"
MODELS = ("01v96", "dm1000", "01v", "tg77")
SYSVAULT = [sys.executable, "-m", "sysvault"]
HEARTBEAT = bytes.fromhex("F043103E0D7FF7")


def plug_in(monkeypatch, open_port):
    """Give every device the port that `open_port(device, port_in, port_out, stack)` returns."""
    monkeypatch.setattr("sysvault.transfer.connection._open", open_port)


def sample(name):
    """A real file. They are other people's work, so they are not part of the repository."""
    _require(SAMPLES, "the real samples")
    return SAMPLES / name


def manual(name):
    """One of Yamaha's documents, which are not part of the repository either."""
    _require(MANUALS, "the manuals")
    return MANUALS / name


def _require(folder, what):
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail(f"{what} are missing from {folder}")
        pytest.skip(f"{what} are not in {folder}")


def sample_index():
    """Each sample's name and expected verdict. Without them, one row that skips or fails."""
    if not SAMPLES.is_dir():
        return [("INDEX.tsv", "healthy")]
    with (SAMPLES / "INDEX.tsv").open(encoding="utf-8") as file:
        return [(row["file"], row["expect"]) for row in csv.DictReader(file, delimiter="\t")]


def sql(statement, path="vault.db"):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def split(data):
    return re.findall(rb"\xf0[^\xf0\xf7]*\xf7", data)


def items(data):
    return items_in(read(data))


def faults(data):
    """The code and slot of each error."""
    damage = (event for event in read(data) if isinstance(event, Damage))
    return [(f.code, f.slot) for found in damage for f in found.findings if f.severity == "error"]


def bulk(body, fmt=0x7E, number=0):
    head = bytes([0xF0, 0x43, number, fmt, len(body) >> 7, len(body) & 0x7F])
    return head + body + bytes([-sum(body) & 0x7F, 0xF7])


def reseal(message):
    return bulk(message[6:-2], message[3], message[2])


def packed(data):
    out = b""
    for at in range(0, len(data), 7):
        group = data[at : at + 7]
        out += bytes([sum(1 << 6 - i for i, byte in enumerate(group) if byte & 0x80)])
        out += bytes(byte & 0x7F for byte in group)
    return out


def record(title, data):
    body = title.encode().ljust(16) + bytes(2) + data
    total = sum(int.from_bytes(body[at : at + 2]) for at in range(0, len(body), 2))
    return body + ((0xFFFF - total) % 0x10000).to_bytes(2)


def console_blocks(letter, number, content, tag=b"LM  8C93", size=3528):
    pieces = [content[at : at + size] for at in range(0, len(content), size)]
    address = tag + letter + bytes([number >> 7, number & 0x7F])
    blocks = []
    for index, piece in enumerate(pieces):
        last = len(pieces) - 1
        wide = bytes([index >> 7, index & 0x7F, last >> 7, last & 0x7F])
        info = {b"a": wide, b"N": wide + b"\1\2\3\4"}.get(letter) or bytes([last, index])
        blocks.append(bulk(address + info + packed(piece)))
    return blocks


def eq(number, title, gain=0, device=0):
    """A 01V96's EQ entry, for the slot that its panel calls `number`."""
    content = record(title, bytes(4) + gain.to_bytes(2, signed=True) + bytes(16))
    (message,) = console_blocks(b"Q", number - 1, content)
    return message[:2] + bytes([device]) + message[3:]


def tg77(tag, place, data, memory=0):
    return bulk(b"LM  " + tag + bytes(14) + bytes([memory, place]) + data, 0x7A)


def voice(place, name="Init", voice_type=3, memory=0):
    length = {3: 466, 2: 1564, 5: 221, 10: 588}[voice_type]
    data = (bytes([voice_type]) + name.encode().ljust(10)).ljust(length - 34, b"\0")
    return tg77(b"8101VC", place, data, memory)


def changed(data, at, value):
    return data[:at] + bytes([value]) + data[at + 1 :]
