"""What a file holds besides its dumps, and a command therefore leaves out."""

from collections import Counter
from collections.abc import Iterable, Iterator

from sysvault.files.stream import Stream
from sysvault.profiles.format import Format
from sysvault.profiles.items import Event, Traffic
from sysvault.profiles.program_changes import with_program_changes
from sysvault.profiles.reader import read
from sysvault.sysex.findings import Code, Finding
from sysvault.wording import count

IN_WORDS = {
    Code.REAL_TIME: "real-time bytes",
    Code.WRAPPER: "bytes outside the messages",
    Code.PADDING: "padding",
    Code.CHANNEL_MESSAGES: "channel messages",
}


def events_of(stream: Stream, model: Format | None = None) -> Iterable[Event]:
    """Read a stream's events, keeping the program changes that are part of other gear's dump."""
    events = read(stream.data, model)
    # Most files are nothing but messages, and are spared a step for each.
    data = stream.data
    is_framed = data.startswith(b"\xf0") and data.endswith(b"\xf7")
    if is_framed and data.count(b"\xf7\xf0") + 1 == data.count(0xF0):
        return events
    return with_program_changes(events, data)


class Leftovers:
    """A record of what a file holds besides dumps, collected while its events are read."""

    def __init__(self, stream: Stream, model: Format | None = None) -> None:
        self._model = model
        self._codes = dict.fromkeys(f.code for f in stream.findings if f.code in IN_WORDS)
        self._traffic: Counter[str] = Counter()

    def noted(self, events: Iterable[Event]) -> Iterator[Event]:
        """Yield the events unchanged, and record those that are not part of a dump."""
        for event in events:
            if isinstance(event, Finding):
                if event.code in IN_WORDS:
                    self._codes[event.code] = None
            elif isinstance(event, Traffic) and not self._goes_with_a_dump(event):
                self._traffic[event.name] += 1
            yield event

    def _goes_with_a_dump(self, traffic: Traffic) -> bool:
        return self._model is not None and self._model.has_mark(traffic.data)

    @property
    def in_words(self) -> list[str]:
        """The leftovers as phrases, such as "padding"."""
        messages = [f"{name} ({count(times, 'message')})" for name, times in self._traffic.items()]
        return messages + [IN_WORDS[code] for code in self._codes]


def leftovers_warning(name: str, leftovers: list[str]) -> list[str]:
    """Return a list with one warning about a file's leftovers, or an empty one if it has none."""
    if not leftovers:
        return []
    return [f"Left out of {name} (not part of a dump): {', '.join(leftovers)}."]
