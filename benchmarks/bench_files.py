"""audit and import on TG77 banks, against mido merely reading them."""

import os
import re
import sys
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path
from random import Random

from measuring import SYSVAULT, Cost, Figure, cost, in_turn

from sysvault.profiles.registry import PROFILES
from sysvault.simulator.registry import unit_for
from sysvault.sysex.rules.yamaha import bulk_message

MB = 10**6
MIDO = "import mido, pathlib, sys; [*map(mido.read_syx_file, pathlib.Path(sys.argv[1]).iterdir())]"
REAL_BANKS = Path(__file__).parents[2] / "shared" / "samples" / "tg77" / "banks"
VOICE = re.compile(rb"\xf0\x43[\0-\x7f]{4}LM  8101VC[\0-\x7f]{99,}\xf7")


def write_banks(folder: str, megabytes: int) -> int:
    """Banks of 64 voices of all types, no two voices alike. Returns their size."""
    voices = [i.data for i in unit_for(PROFILES["tg77"]).memory.values() if "voice" in i.slot]
    Path(folder).mkdir()
    size = 0
    for bank in count():
        if size >= megabytes * MB:
            break
        name = f"{bank:010}".encode()
        data = b"".join(bulk_message(0x7A, v[6:33] + name + v[43:-2]) for v in voices)
        size += Path(folder, f"{bank}.syx").write_bytes(data)
    return size


def write_real_banks(folder: str, megabytes: int, *, renamed: bool = False) -> int:
    """The real banks again and again, each time a day older and, if asked, with other names."""
    banks = {path.name: path.read_bytes() for path in sorted(REAL_BANKS.iterdir())}
    Path(folder).mkdir()
    size = 0
    turn = 0
    while size < megabytes * MB:
        turn += 1
        for name, data in banks.items():
            if renamed:
                data = VOICE.sub(partial(with_name, f"{turn:03}".encode()), data)
            path = Path(folder, f"{turn}-{name}")
            size += path.write_bytes(data)
            os.utime(path, (1e9 - turn * 86_400,) * 2)
    return size


def with_name(start: bytes, voice: re.Match[bytes]) -> bytes:
    """The checksum moves with the name, so a damaged voice stays as damaged as it was."""
    old = voice[0]
    checksum = (old[-2] + sum(old[33:36]) - sum(start)) & 0x7F
    return old[:33] + start + old[36:-2] + bytes([checksum, 0xF7])


def on_real_banks() -> Iterator[Figure]:
    size = write_real_banks("real", 59)
    part = write_real_banks("part", 4)
    write_real_banks("renamed", 59, renamed=True)
    mido, audited, imported, all_new = in_turn(
        partial(cost, [sys.executable, "-c", MIDO, "part"]),
        partial(audit, "real", 1),
        partial(fresh_import, "real", 3),
        partial(fresh_import, "renamed", 3),
    )
    mido_rate = part / mido.seconds
    for what, measured, target in (
        ("audit", audited, 70),
        ("import", imported, 20),
        ("import, with every copy's voices renamed,", all_new, 8),
    ):
        ratio = size / measured.seconds / mido_rate
        speed = f"{measured.seconds:.2f} s, {ratio:.0f} times mido's {mido_rate / MB:.2f} MB/s"
        yield Figure(f"{what} of 59 MB of real banks", speed, f"{target} times", ratio >= target)


def join(folder: str) -> str:
    with Path(f"{folder}.syx").open("wb") as whole:
        for path in Path(folder).iterdir():
            whole.write(path.read_bytes())
    return f"{folder}.syx"


def audit(path: str, code: int = 0) -> Cost:
    return cost([*SYSVAULT, "audit", path], code)


def fresh_import(path: str, code: int = 0) -> Cost:
    Path("vault.db").unlink(missing_ok=True)
    return cost([*SYSVAULT, "--vault", "vault.db", "import", path], code)


def measure() -> Iterator[Figure]:
    if REAL_BANKS.is_dir():
        yield from on_real_banks()
    sizes = {megabytes: write_banks(str(megabytes), megabytes) for megabytes in (1, 6, 8, 10, 60)}
    mido, imported, folder, one_file = in_turn(
        partial(cost, [sys.executable, "-c", MIDO, "8"]),
        partial(fresh_import, "8"),
        partial(audit, "60"),
        partial(audit, join("60")),
    )
    mido_rate = sizes[8] / mido.seconds
    for what, audited in (("a folder", folder), ("one file", one_file)):
        rate = sizes[60] / audited.seconds
        speed = f"{rate / MB:.1f} MB/s, {rate / mido_rate:.0f} times mido's {mido_rate / MB:.2f}"
        yield Figure(f"audit of 60 MB in {what}", speed, "40 times", rate >= 40 * mido_rate)
        yield Figure("  its memory", f"{audited.megabytes:.0f} MB", "150", audited.megabytes < 150)
    ratio = mido.seconds / imported.seconds
    measured = (
        f"{imported.seconds:.2f} s, {ratio:.1f} times faster than mido's {mido.seconds:.1f} s"
    )
    yield Figure("import of 8 MB", measured, "8 times", ratio >= 8)

    for megabytes in (5, 50):
        with (
            Path(f"f0-{megabytes}").open("wb") as starts,
            Path(f"noise-{megabytes}").open("wb") as noise,
        ):
            for piece in range(megabytes):
                starts.write(b"\xf0" * MB)
                noise.write(
                    b"\xf0\x43" + Random(piece).randbytes(MB)
                )  # so that it is read as SysEx
    for what, small, large in (
        ("audit of banks", partial(audit, "6"), partial(audit, "60")),
        ("import of banks", partial(fresh_import, "1"), partial(fresh_import, "10")),
        ("audit of F0 bytes", partial(audit, "f0-5", 1), partial(audit, "f0-50", 1)),
        ("audit of noise", partial(audit, "noise-5", 1), partial(audit, "noise-50", 1)),
    ):
        one, ten = (result.seconds for result in in_turn(small, large, rounds=3))
        growth = f"{ten / one:.1f} times ({one:.2f} s, {ten:.2f} s)"
        yield Figure(f"ten times the input, {what}", growth, "12 times", ten <= 12 * one)
