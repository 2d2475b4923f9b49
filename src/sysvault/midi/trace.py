"""Records a port's traffic as a log that `audit` reads, for bug reports from real hardware."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from sysvault.errors import UsageError
from sysvault.files.writing import open_to_append
from sysvault.midi.port import Port

_START = "# sysvault trace"


@contextmanager
def open_log(path: Path) -> Iterator[TextIO]:
    """Open a trace for appending, so that nothing is lost and several tries make one report."""
    try:
        log = open_to_append(path, _START, "trace")
    except OSError as error:
        raise UsageError(f"The trace {path} cannot be written: {error.strerror}.") from error
    try:
        yield log
    finally:
        with suppress(OSError):
            log.close()


class TracedPort(Port):
    """A port that writes all it sends and receives to a log."""

    def __init__(self, port: Port, log: TextIO, heading: str) -> None:
        self._port = port
        self._log = log
        self._start = port.now()
        self._failure: OSError | None = None
        self.sending = port.sending
        self.receiving = port.receiving
        self._write(f"{_START}: {heading}")

    def send(self, message: bytes) -> None:
        self._record("out", message)
        self._port.send(message)

    def receive(self, timeout: float) -> bytes:
        data = self._port.receive(timeout)
        if data:
            self._record("in ", data)
        return data

    def now(self) -> float:
        return self._port.now()

    def has_lost_input(self) -> bool:
        return self._port.has_lost_input()

    def warnings(self) -> list[str]:
        warnings = self._port.warnings()
        if self._failure:
            warnings.append(f"The trace {self._log.name} is cut short: {self._failure.strerror}.")
        return warnings

    def _record(self, direction: str, data: bytes) -> None:
        self._write(f"{self.now() - self._start:10.3f} {direction}: {data.hex(' ').upper()}")

    def _write(self, line: str) -> None:
        try:
            print(line, file=self._log, flush=True)
        except OSError as error:
            self._failure = error  # a full disk must not stop a restore halfway
