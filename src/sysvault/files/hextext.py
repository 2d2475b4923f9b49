"""Reads hex text and monitor logs. Findings are located by line."""

import re
from dataclasses import dataclass, field

from sysvault.files.hexline import Run, clean, runs
from sysvault.files.lines import lines_of
from sysvault.files.stream import UNREADABLE_BYTE, Stream
from sysvault.sysex.findings import Code, Finding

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
_BYTE_AND_SPACE = re.compile(r"\s*+[0-9a-fA-F]{2}[\s,]")
_F0 = re.compile(r"(?<![0-9a-f])f0", re.IGNORECASE)
_WIDE_GAP = r"(?=\t|\s\s)\s++"
_PREFIX_LIMIT = 200


@dataclass
class _Cable:
    """One direction of a log. Its messages may be interrupted by the other's lines."""

    data: bytearray = field(default_factory=bytearray)
    lines: list[tuple[int, int]] = field(default_factory=list)  # offset in data, line number
    unreadable: dict[int, Finding] = field(default_factory=dict)
    inside: bool = False
    prefix: re.Pattern[str] | None = None  # of the line that began the open message
    packed: bool = False
    doubtful: bool = False  # the last line may only have spoken of an F0

    def add(self, data: bytes, line: int) -> None:
        self.doubtful = False
        self.lines.append((len(self.data), line))
        self.data += data
        if (boundary := max(data.rfind(0xF0), data.rfind(0xF7))) >= 0:
            self.inside = data[boundary] == 0xF0

    def drop_doubtful(self) -> None:
        if self.doubtful:
            del self.data[self.lines.pop()[0] :]
            self.inside = self.doubtful = False

    def spoil(self, line: int, word: str) -> None:
        text = f'has "{word[:12]}" where a hex byte belongs. Correct that line.'
        self.unreadable[len(self.data)] = Finding(Code.BAD_HEX, text, line)
        self.add(UNREADABLE_BYTE, line)


def read_hex_text(text: str) -> Stream:
    cables = {"": _Cable()}
    cable = cables[""]
    # MIDI-OX's event lines have hex columns too, but only its SYSX lines are data.
    midi_ox = "SYSX:" in text
    for number, line in lines_of(text):
        if midi_ox:
            if event := _MIDI_OX_EVENT.match(line[:_PREFIX_LIMIT]):
                cable = cables.setdefault(" ".join(event[1].split()), _Cable())
            if not _MIDI_OX_DATA.match(line):
                continue
            line = line.partition(":")[2].strip()
        if line[:2] in ("F0", "f0"):
            cable.drop_doubtful()
        if _PLAIN.fullmatch(line) and _is_data(line, cable):
            if not cable.inside:
                cable.prefix, cable.packed = None, " " not in line and len(line) > 2
            cable.add(bytes.fromhex(line), number)
        elif line := clean(line):
            cable = _read_line(line, number, cable, cables)
    for cable in cables.values():
        cable.drop_doubtful()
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

    if opening:
        cable.drop_doubtful()
    prefix = cable.prefix.match(line) if cable.inside and cable.prefix else None
    if prefix and (after := runs(line, prefix.end())) and after[0].start == prefix.end():
        run = after[0]
    elif opening:
        run = _without_offset_column(opening, line) if not cable.inside else opening
        cable.prefix, cable.packed = _pattern(line, run), run.packed
    elif cable.inside and not cable.prefix and len(found) == 1 and _is_labelled(found[0], line):
        run = found[0]
    elif _continues(longest, line, cable):
        run = next((run for run in found if run.spoiled and run.stop < longest.start), longest)
        if cable.inside and (typo := _MISTYPED_START.fullmatch(line[: run.start])):
            cable.spoil(number, typo[1])
    else:
        return cable

    begins = not cable.inside and run.data.startswith(b"\xf0")
    cable.add(_without_trailing_columns(run.data), number)
    if begins and cable.inside and len(run.data) < 4 and not run.spoiled:
        cable.doubtful = len(run.data) == 1 or not _LINE_END.match(line, run.stop)
    elif run.spoiled and cable.inside:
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
    if len(run.data) - at >= 4 or run.data.endswith(b"\xf7") or run.spoiled:
        return True
    return bool(_LINE_END.match(line, run.stop)) or (not at and _is_labelled(run, line))


def _is_labelled(run: Run, line: str) -> bool:
    """Whether a line is a few bytes and then words about them, such as `43 00  Yamaha`."""
    return bool(_BYTE_AND_SPACE.match(line)) and not line[: run.start].strip()


def _without_offset_column(run: Run, line: str) -> Run:
    """Columns before the F0 that happen to look like bytes are still columns."""
    at = run.data.find(0xF0)
    start = _F0.search(line, run.start)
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


def _pattern(line: str, run: Run) -> re.Pattern[str] | None:
    """What matches the run's prefix on later lines, whatever its numbers have become."""
    prefix = line[: run.start]
    if not prefix.strip() or len(prefix) > _PREFIX_LIMIT:
        return None
    if re.fullmatch(r"[\s0-9a-fA-F]+", prefix):
        # These columns look like data. Only their exact place, or a wider gap, tells them from it.
        in_place = "".join(r"\s" if c.isspace() else r"\w" for c in prefix)
        if prefix.endswith(("\t", "  ")) and re.match(r"(?i)f0[ ,]?[^\s]", line[run.start :]):
            columns = r"\s++".join([r"\w++"] * len(prefix.split()))
            return re.compile(rf"\s*+{columns}{_WIDE_GAP}|{in_place}")
        return re.compile(in_place)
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
