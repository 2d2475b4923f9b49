"""The MIDI bytes that a file holds, with the way back to their places in it."""

from array import array
from bisect import bisect_right
from dataclasses import dataclass, field
from itertools import pairwise

from sysvault.sysex.findings import Finding

# Stands where a byte could not be read. No message may hold it, so its message is damaged.
UNREADABLE_BYTE = b"\xf4"


@dataclass
class Stream:
    form: str
    data: bytes = b""
    in_lines: bool = False
    findings: list[Finding] = field(default_factory=list)  # about the file, already located
    unreadable: dict[int, Finding] = field(default_factory=dict)  # by UNREADABLE_BYTE's offset
    times: dict[int, float] = field(default_factory=dict)  # of a MIDI file's messages, by offset
    _starts: "array[int]" = field(default_factory=lambda: array("q"))
    _places: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def losses(self) -> list[Finding]:
        """The faults of the file itself, for which whole messages may be missing from `data`."""
        return [finding for finding in self.findings if finding.severity == "error"]

    def pauses(self) -> dict[bytes, float]:
        """The seconds from each message's start to the next one's. Of repeats, the longest."""
        pauses: dict[bytes, float] = {}
        for (start, began), (stop, next_began) in pairwise(self.times.items()):
            message = self.data[start:stop]
            pauses[message] = max(pauses.get(message, 0), next_began - began)
        return pauses

    def mark(self, offset: int, place: int) -> None:
        """Say that the data from `offset` on comes from this byte, or line, of the file."""
        self._starts.append(offset)
        self._places.append(place)

    def locate(self, finding: Finding) -> Finding:
        """Move a finding's offset from the data to the file."""
        if cause := self.unreadable.get(finding.offset):
            return cause._replace(slot=finding.slot, title=finding.title)
        index = bisect_right(self._starts, finding.offset) - 1
        if index < 0:
            return finding
        place = self._places[index]
        if not self.in_lines:
            place += finding.offset - self._starts[index]
        return finding._replace(offset=place)
