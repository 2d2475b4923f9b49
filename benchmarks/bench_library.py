"""find, on a vault of 4,000 DX7 banks."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from random import Random

from measuring import SYSVAULT, Figure, cost, in_turn

from sysvault.sysex.rules.yamaha import bulk_message

BANKS = 4_000
DISTINCT_VOICES = 40_000  # as in public collections, most voices are in several banks
SOUNDS = "PIANO BRASS BASS ORGAN STRNG BELL LEAD PAD FLUTE CLAV SYNTH HARP VIBES DRUM FX CHOIR"
SEVEN_BITS = bytes(range(128)) * 2


def write_banks(folder: Path) -> None:
    random = Random(1)
    voices = []
    for number in range(DISTINCT_VOICES):
        name = f"{random.choice(SOUNDS.split())}{number}".encode()[:10].ljust(10)
        voices.append(random.randbytes(118).translate(SEVEN_BITS) + name)
    folder.mkdir()
    for bank in range(BANKS):
        data = bulk_message(0x09, b"".join(random.choices(voices, k=32)))
        (folder / f"{bank}.syx").write_bytes(data)


def measure() -> Iterator[Figure]:
    write_banks(Path("banks"))
    sysvault = [*SYSVAULT, "--vault", "vault.db"]
    cost([*sysvault, "import", "banks"])
    for what, arguments, target in (
        ("find of a rare name", ["piano123"], 1),
        ("find of a name that a sixteenth of the voices have", ["piano"], 1),
        ("find --duplicates", ["--duplicates"], 3),
        ("find --duplicates --json", ["--duplicates", "--json"], 3),
    ):
        (found,) = in_turn(partial(cost, [*sysvault, "find", *arguments]))
        yield Figure(what, f"{found.seconds:.2f} s", f"{target} s", found.seconds <= target)
