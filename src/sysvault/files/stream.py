"""The MIDI bytes that a file holds, with the way back to their places in it."""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from sysvault.sysex.findings import Finding

# Replaces a byte that could not be read. No message may hold it, so its message is damaged.
UNREADABLE_BYTE = b"\xf4"


@dataclass
class Stream:
    """The MIDI bytes of a file. `form` says how it holds them; with `in_lines`, it is text."""

    form: str
    data: bytes = b""
    in_lines: bool = False
    findings: list[Finding] = field(default_factory=list)  # about the file, already located
    unreadable: dict[int, Finding] = field(default_factory=dict)  # by UNREADABLE_BYTE's offset
    times: dict[int, float] = field(default_factory=dict)  # of a MIDI file's messages, by offset
    end: float = 0  # the time at which a MIDI file of nothing but SysEx ends
    _starts: "array[int]" = field(default_factory=lambda: array("q"))
    _file_positions: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def losses(self) -> list[Finding]:
        """The faults of the file itself, for which whole messages may be missing from `data`."""
        return [finding for finding in self.findings if finding.severity == "error"]

    def mark(self, offset: int, position: int) -> None:
        """Record that the data from `offset` on comes from this byte, or line, of the file."""
        self._starts.append(offset)
        self._file_positions.append(position)

    def locate(self, finding: Finding) -> Finding:
        """Move a finding's offset from the data to the file."""
        if cause := self.unreadable.get(finding.offset):
            return cause._replace(slot=finding.slot, title=finding.title)
        index = bisect_right(self._starts, finding.offset) - 1
        if index < 0:
            return finding
        position = self._file_positions[index]
        if not self.in_lines:
            position += finding.offset - self._starts[index]
        return finding._replace(offset=position)


def pauses_in(streams: Sequence[Stream]) -> dict[bytes, float]:
    """Give the seconds from each message's start to the next one's, if the files play in turn.

    Of a message that comes several times, the longest pause counts.
    """
    pauses: dict[bytes, float] = {}
    for message, pause in _timed_messages(streams):
        pauses[message] = max(pauses.get(message, 0), pause)
    return pauses


def _timed_messages(streams: Sequence[Stream]) -> Iterator[tuple[bytes, float]]:
    for stream in streams:
        for (start, began), (stop, next_began) in pairwise(stream.times.items()):
            yield stream.data[start:stop], next_began - began
    for stream, following in pairwise(streams):
        if stream.times:
            start, began = next(reversed(stream.times.items()))
            lead_in = next(iter(following.times.values()), 0)
            yield stream.data[start:], max(0, stream.end - began) + lead_in
