"""Reads hex text and monitor logs. Findings are located by line."""

import codecs
import re
from dataclasses import dataclass, field

from sysvault.files.hexline import Run, clean, runs
from sysvault.files.stream import UNREADABLE_BYTE, Stream
from sysvault.sysex.findings import Code, Finding

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")
_BINARY_MESSAGE = re.compile(rb"\xf0[\t-\r -\x7f]*+[\0-\x08\x0e-\x1f]")
_LINE = re.compile(r"([^\r\n]*)(?:\r{0,2}\n|\r|$)")
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\0\ufeff\u200b-\u200f\u2060\x1a]")
_PLAIN = re.compile(r"(?:[0-9a-fA-F]{2} )*+[0-9a-fA-F]{2} ?|(?:[0-9a-fA-F]{2})++")
_DIRECTION = re.compile(
    r"\w{0,16} ?(?:[→←]|->|<-) ?[a-z]{0,16}|[<>]+(?= )|"
    r"\b(?:in|out|rx|tx|sent|send|recv|received)\b",
    re.IGNORECASE,
)
_MIDI_OX_DATA = re.compile(r"\s*SYSX:")
_MIDI_OX_EVENT = re.compile(r"\s*\S+\s+(\S+\s+\S+)\s+\S+\s+Buffer:")
_MISTYPED_START = re.compile(r"\s*([\w?]{1,3})[ ,] ?")
_LINE_END = re.compile(r"[\s,;\"'\])}]*+$")
_PREFIX_LIMIT = 200


def decode_text(data: bytes) -> str | None:
    """The file as text, or None if it is binary."""
    head = data[:64]
    encoding = next((name for bom, name in _BOMS if head.startswith(bom)), None)
    if encoding is None and len(head) >= 8:
        for wide, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
            if not head[zeros::2].strip(b"\0") and not _CONTROL.search(head[letters::2]):
                encoding = wide
    if encoding:
        text = data.decode(encoding, "replace")
        return None if _CONTROL.search(text[:4096].replace("\0", "").encode()) else text
    # Fixed-width exports leave a few NULs in text. Binary data has many, or has a message.
    sample = data.rstrip(b"\0")[:65_536]
    if len(_CONTROL.findall(sample)) > len(sample) // 50 or _BINARY_MESSAGE.search(data):
        return None
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Hex digits are the same in every code page, and nothing else is read.
        return data.decode("latin-1")


@dataclass
class _Cable:
    """One direction of a log. Its messages may be interrupted by the other's lines."""

    data: bytearray = field(default_factory=bytearray)
    lines: list[tuple[int, int]] = field(default_factory=list)  # offset in data, line number
    unreadable: dict[int, Finding] = field(default_factory=dict)
    inside: bool = False
    prefix: re.Pattern[str] | None = None  # of the line that began the open message
    packed: bool = False

    def add(self, data: bytes, line: int) -> None:
        self.lines.append((len(self.data), line))
        self.data += data
        if (boundary := max(data.rfind(0xF0), data.rfind(0xF7))) >= 0:
            self.inside = data[boundary] == 0xF0

    def spoil(self, line: int, word: str) -> None:
        text = f'has "{word[:12]}" where a hex byte belongs. Correct that line.'
        self.unreadable[len(self.data)] = Finding(Code.BAD_HEX, text, line)
        self.add(UNREADABLE_BYTE, line)


def read_hex_text(text: str) -> Stream:
    cables = {"": _Cable()}
    cable = cables[""]
    # MIDI-OX's event lines have hex columns too, but only its SYSX lines are data.
    midi_ox = "SYSX:" in text
    text = _INVISIBLE.sub("", text).replace("\xa0", " ")
    for number, found in enumerate(_LINE.finditer(text), 1):
        line = found[1]
        if midi_ox:
            if event := _MIDI_OX_EVENT.match(line[:_PREFIX_LIMIT]):
                cable = cables.setdefault(" ".join(event[1].split()), _Cable())
            if not _MIDI_OX_DATA.match(line):
                continue
            line = line.partition(":")[2].strip()
        if _PLAIN.fullmatch(line) and _is_data(line, cable):
            if not cable.inside:
                cable.prefix, cable.packed = None, " " not in line and len(line) > 2
            cable.add(bytes.fromhex(line), number)
        elif line := clean(line):
            cable = _read_line(line, number, cable, cables)
    return _stream(list(cables.values()))


def _is_data(line: str, cable: _Cable) -> bool:
    """Whether a line of nothing but hex is bytes, and not a title such as 2024 or FACE."""
    if " " in line or len(line) == 2:
        return True
    return cable.packed if cable.inside else line[:2].upper() == "F0" or len(line) > 16


def _read_line(line: str, number: int, cable: _Cable, cables: dict[str, _Cable]) -> _Cable:
    found = runs(line)
    if not found:
        if cable.inside and cable.packed and re.fullmatch(r"\s*\w{16,}", line):
            cable.spoil(number, line.strip())
        return cable
    opening = next((run for run in found if _opens_a_message(run, line)), None)
    longest = opening or max(reversed(found), key=lambda run: len(run.data))
    if direction := _DIRECTION.search(line[: min(longest.start, _PREFIX_LIMIT)]):
        cable = cables.setdefault(direction[0].lower(), _Cable())

    prefix = cable.prefix.match(line) if cable.inside and cable.prefix else None
    if prefix and (after := runs(line, prefix.end())) and after[0].start == prefix.end():
        run = after[0]
    elif opening:
        run = _without_offset_column(opening, line) if not cable.inside else opening
        cable.prefix, cable.packed = _pattern(line[: run.start]), run.packed
    elif _continues(longest, line, cable):
        run = next((run for run in found if run.spoiled and run.stop < longest.start), longest)
        if cable.inside and (typo := _MISTYPED_START.fullmatch(line[: run.start])):
            cable.spoil(number, typo[1])
    else:
        return cable

    cable.add(_without_trailing_columns(run.data), number)
    if run.spoiled and cable.inside:
        cable.spoil(number, line[run.stop :].strip(" \t,;").split(" ")[0])
        for later in found:
            if later.start > run.stop:
                cable.add(later.data, number)
    return cable


def _opens_a_message(run: Run, line: str) -> bool:
    """An F0 in a title or among a log's columns has no message behind it."""
    at = run.data.find(0xF0)
    if at < 0 or (run.packed and at and len(run.data) <= 8):
        return False
    ends_line = bool(_LINE_END.match(line, run.stop))
    return len(run.data) - at >= 4 or run.data.endswith(b"\xf7") or ends_line or run.spoiled


def _without_offset_column(run: Run, line: str) -> Run:
    """Columns before the F0 that happen to look like bytes are still columns."""
    at = run.data.find(0xF0)
    start = re.compile(r"(?<![0-9a-f])f0", re.IGNORECASE).search(line, run.start)
    is_midi = run.data[0] >= (0x80 if at > 1 else 0xF7) or 0xF7 in run.data[:at]
    if start and not is_midi:
        return run._replace(start=start.start(), data=run.data[at:])
    return run


def _continues(run: Run, line: str, cable: _Cable) -> bool:
    before = line[: run.start].rstrip(" \t,\"'")
    after = not _LINE_END.match(line, run.stop)
    ends_message = run.data.endswith(b"\xf7")
    if not cable.inside:
        return ends_message and len(run.data) > 4  # the tail of a message whose start is missing
    if run.packed != cable.packed and not ends_message:
        return False
    if not before:
        return not after or ends_message or len(run.data) > 3 or run.spoiled
    return len(run.data) > 3 or ends_message or (before[-1] in ":)]>{[(" and not after)


def _without_trailing_columns(data: bytes) -> bytes:
    end = data.rfind(0xF7) + 1
    return data[:end] if end and 0 < len(data) - end <= 4 and data[end:].isascii() else data


def _pattern(prefix: str) -> re.Pattern[str] | None:
    """What matches this prefix on later lines, whatever its numbers have become."""
    if not prefix.strip() or len(prefix) > _PREFIX_LIMIT:
        return None
    if re.fullmatch(r"[\s0-9a-fA-F]+", prefix):
        # These columns look like data, so only their exact place tells them from it.
        return re.compile("".join(r"\s" if c.isspace() else r"\w" for c in prefix))
    words = re.split(r"([0-9a-fA-F]+|\s+)", prefix.strip())
    parts = (
        re.escape(word) if not n % 2 else r"\s*+" if word.isspace() else "[0-9a-fA-F]++"
        for n, word in enumerate(words)
    )
    return re.compile(rf"\s*+{''.join(parts)}\s*+")


def _stream(cables: list[_Cable]) -> Stream:
    stream = Stream("hex text", b"".join(cable.data for cable in cables), in_lines=True)
    base = 0
    for cable in cables:
        for offset, line in cable.lines:
            stream.mark(base + offset, line)
        stream.unreadable |= {base + at: finding for at, finding in cable.unreadable.items()}
        base += len(cable.data)
    return stream
