"""Coverage-guided fuzzing of everything that reads untrusted bytes. pytest does not run this.

Usage: uv run --with atheris tests/fuzz.py TARGET -max_total_time=300
"""

import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import atheris

with atheris.instrument_imports(include=["sysvault"]):
    from sysvault.analysis.audit import audit_source
    from sysvault.analysis.repair import repair_stream
    from sysvault.files import midifile, wrappers  # noqa: F401  (else loaded too late)
    from sysvault.files.forms import extract
    from sysvault.files.sources import Source
    from sysvault.files.stream import Stream
    from sysvault.files.text import decimals, reader  # noqa: F401  (likewise)
    from sysvault.files.writing import encode
    from sysvault.profiles.items import Damage
    from sysvault.profiles.reader import Reader, items_in, read
    from sysvault.profiles.registry import PROFILES
    from sysvault.simulator.lh5 import compress
    from sysvault.sysex.lh5 import CorruptStream, decompress
    from sysvault.sysex.rules.yamaha import bulk_message

FIXTURES = Path(__file__).parents[1] / "fixtures"
ITEMS = [item for path in FIXTURES.glob("*.syx") for item in items_in(read(path.read_bytes()))]
SMALL = list({(i.model, i.slot.split(":")[0]): i for i in ITEMS if len(i.data) < 700}.values())


def framer(data):
    # Random bytes rarely pass a checksum, so they are also tried with a right one.
    for stream in (data, bulk_message(data[3] & 0x7F if data[3:] else 0, data[6:-2])):
        events = list(read(stream))
        reader, step = Reader(), 1 + len(stream) % 37
        pieces = (stream[at : at + step] for at in range(0, len(stream), step))
        assert [
            event for piece in pieces for event in reader.feed(piece)
        ] + reader.flush() == events
        for item in items_in(events):
            PROFILES[item.model].decode(item).parameters()
        repaired = b"".join(repair_stream(Stream("raw", stream), guess=True).messages)
        assert not any(isinstance(event, Damage) for event in read(repaired))


def whole_file(data):
    audit_source(Source("fuzzed", data))


def lh5(data):
    with suppress(CorruptStream):
        assert len(decompress(data, 5_522)) == 5_522


def log(item):
    return "".join(f"[1:0{n}] in: {m.hex(' ')} |..| # x\r\n" for n, m in enumerate(item.messages))


def printed(item):
    message = item.messages[0]
    yield f"12:00 system-exclusive hex {message[1:-1].hex(' ')} dec\nchannel 1 note-on C3 1\n"
    yield f"sysex data={tuple(message[1:-1])} time=0\n"
    yield f"0.5 {list(message)}\n"
    yield "".join(f"[{byte:02X}] " for byte in message)


def wrapped(item):
    for start in (b"FORM", b"LIB1"):
        head = start + b"\xf0\x43\x20\x09\xf7\0\xf7BODY" + len(item.data).to_bytes(4)
        yield head + item.data + b"\xc0\1" + item.data + b"END\xf7\1"


def whole_file_and_its_repair(data):
    audit_source(Source("fuzzed", data))
    repaired = b"".join(repair_stream(extract("fuzzed", data), guess=True).messages)
    assert audit_source(Source("repaired", repaired)).verdict != "damaged"


TARGETS = {
    "printed": (whole_file, [text.encode() for item in SMALL for text in printed(item)]),
    "wrapped": (whole_file_and_its_repair, [data for item in SMALL for data in wrapped(item)]),
    "framer": (
        framer,
        [item.data for item in SMALL] + [b"\xf0\x41\x10\x42\x12\x40\0\x7f\0\x41\xf7"],
    ),
    "midi": (whole_file, [encode(item.messages, ".mid") for item in SMALL]),
    "text": (
        whole_file,
        [text for i in SMALL for text in (encode(i.messages, ".txt"), log(i).encode())],
    ),
    "lh5": (lh5, [compress(item.data * 90)[:900] for item in SMALL]),
}

if __name__ == "__main__":
    target, seeds = TARGETS[sys.argv.pop(1)]
    with TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, "-timeout=10", corpus], target)
        atheris.Fuzz()
