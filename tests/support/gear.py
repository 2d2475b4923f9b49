"""The real dumps of other gear, and made-up ones written out from the makers' tables."""

import csv
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from support import SAMPLES, bulk, sample


class Gear(NamedTuple):
    file: str
    expect: str
    first_name: str | None

    @property
    def model(self):
        return self.file.partition("/")[0]

    @property
    def path(self):
        return sample(f"gear/{self.file}")


def gear_index():
    """Without the samples, one row that skips or fails."""
    if not SAMPLES.is_dir():
        return [Gear("INDEX.tsv", "healthy", None)]
    rows = []
    with (SAMPLES / "gear" / "INDEX.tsv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
            name = re.search(r'first name "(.*?)"', row["what"])
            rows.append(Gear(row["file"], row["expect"], name and name[1]))
    return rows


def copy_of(name, to):
    shutil.copyfile(sample(f"gear/{name}"), to)
    return to


def sent_in(trace):
    lines = Path(trace).read_text().splitlines()
    return [bytes.fromhex(line.partition("out:")[2]) for line in lines if "out:" in line]


def dx7_voice(name, level=0):
    return bytes([level]) + bytes(117) + name.encode().ljust(10)


def dx7_bank(names=None, number=0, **levels):
    """`v5=9` gives voice 5 another first byte."""
    names = names or [f"VOICE {n}" for n in range(1, 33)]
    voices = [dx7_voice(name, levels.get(f"v{n}", 0)) for n, name in enumerate(names, 1)]
    return bulk(b"".join(voices), 0x09, number)


def roland(model, address, data, device=0x10):
    body = bytes(address) + data
    return bytes([0xF0, 0x41, device, model, 0x12]) + body + bytes([-sum(body) & 0x7F, 0xF7])


def jv_patch(place, name):
    """Its five messages."""
    common = roland(0x6A, [0x11, place, 0, 0], name.encode().ljust(12) + bytes(60))
    tones = [roland(0x6A, [0x11, place, at, 0], bytes(129)) for at in (0x10, 0x12, 0x14, 0x16)]
    return [common, *tones]


def low_bit_first(data):
    """The 7/8 packing of Korg and Sequential."""
    out = b""
    for at in range(0, len(data), 7):
        group = data[at : at + 7]
        out += bytes([sum(1 << i for i, byte in enumerate(group) if byte & 0x80)])
        out += bytes(byte & 0x7F for byte in group)
    return out


# An owner's definition, into which the range of its slots is to be put.
BOX_DEFINITION = """
title = "Box"
[[dump]]
kind = "program"
slots = "{%s}"
request = "F0 7D 01 01 pp F7"
reply = "F0 7D 01 02 pp data F7"
length = 16
"""
