"""Finds which model answers on which ports, by requests alone."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from sysvault.errors import DeviceError, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import read_sources
from sysvault.midi.jack import JACK
from sysvault.midi.locks import PortLocks
from sysvault.midi.port import Direction, Port, wire_time
from sysvault.midi.system import open_port, port_names
from sysvault.midi.tcp import TCP, TcpPort
from sysvault.profiles.items import Empty, Item
from sysvault.profiles.reader import Reader, items_in, read
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.port import SIM, SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.connection import identities_of, is_two_way
from sysvault.transfer.progress import OnProgress, Progress, unwatched

_BETWEEN_REQUESTS = 0.005
_FOR_ANSWERS = 1.0
_POLL = 0.002
_MOST_UNITS_ON_A_PORT = 4  # of one model
_ROUNDS = 2  # the second, with another probe, only if the first finds nothing


class Ports(NamedTuple):
    inputs: list[str]
    outputs: list[str]


class Found(NamedTuple):
    model: str
    number: int
    port_in: str
    port_out: str


def ports() -> Ports:
    """The system's MIDI ports and JACK's, under the names to give to `add_device`."""
    found = Ports([], [])
    failures = []
    for jack, prefix in ((False, ""), (True, JACK)):
        try:
            found.inputs.extend(prefix + name for name in port_names("input", jack=jack))
            found.outputs.extend(prefix + name for name in port_names("output", jack=jack))
        except DeviceError as error:
            failures.append(error)
    if len(failures) == 2:
        raise failures[0]
    return found


def scan(
    port_in: str | None = None, port_out: str | None = None, *, on_progress: OnProgress = unwatched
) -> list[Found]:
    """Ask every output for a small item of each model and device number, and watch every input.

    A port that cannot be used is passed over, and reported as "ignored" with the reason.
    """
    if port_in and not port_out and is_two_way(port_in):
        port_out = port_in
    inputs, outputs = _to_try(port_in, port_out)
    with ExitStack() as stack:
        scanner = _Scanner(stack, on_progress, named={port_in, port_out})
        for name in inputs:
            scanner.listen_on(name)
        for probe in range(_ROUNDS):
            found: list[Found] = []
            for done, name in enumerate(outputs):
                on_progress(Progress("reading", name, "", done, len(outputs)))
                found += scanner.ask_on(name, probe)
            if found:
                break
    return found


def _to_try(port_in: str | None, port_out: str | None) -> Ports:
    if port_in and port_out:
        return Ports([port_in], [port_out])
    inputs, outputs = ports()
    if port_in:
        inputs = [port_in]
    if port_out:
        outputs = [port_out]
    return Ports(inputs, outputs)


class _Scanner:
    """Holds every input open, and asks on one output at a time."""

    def __init__(self, stack: ExitStack, on_progress: OnProgress, named: set[str | None]) -> None:
        self._stack = stack
        self._on_progress = on_progress
        self._named = named
        self._locks = stack.enter_context(closing(PortLocks()))
        self._inputs: dict[str, Port] = {}
        self._readers: dict[str, Reader] = {}
        self._passed_over: set[str] = set()

    def listen_on(self, name: str) -> None:
        with self._passed_over_on_failure(name):
            self._locks.take(identities_of(name, "input"), name)
            self._inputs[name] = self._stack.enter_context(_open(name, "input"))

    def ask_on(self, name: str, probe: int) -> list[Found]:
        answers: list[Found] = []
        with self._passed_over_on_failure(name), self._output(name) as output:
            self._readers = {source: Reader() for source in self._inputs}
            for request in _requests(probe):
                output.send(request)
                answers += self._listen(wire_time(len(request)) + _BETWEEN_REQUESTS, name)
            answers += self._listen(_FOR_ANSWERS, name)
        return _distinct(answers)

    @contextmanager
    def _output(self, name: str) -> Iterator[Port]:
        if is_two_way(name) and name in self._inputs:
            yield self._inputs[name]
            return
        self._locks.take(identities_of(name, "output"), name)
        with _open(name, "output") as output:
            yield output

    def _listen(self, seconds: float, port_out: str) -> list[Found]:
        """The first input keeps the time and does the waiting. The others are only looked at."""
        if not self._inputs:
            return []
        timekeeper = next(iter(self._inputs))
        clock = self._inputs[timekeeper]
        deadline = clock.now() + seconds
        answers = []
        while timekeeper in self._inputs and clock.now() < deadline:
            answers += self._hear(timekeeper, min(deadline - clock.now(), _POLL), port_out)
            for source in self._inputs.keys() - {timekeeper}:
                answers += self._hear(source, 0, port_out)
        return answers

    def _hear(self, source: str, timeout: float, port_out: str) -> list[Found]:
        try:
            data = self._inputs[source].receive(timeout)
        except DeviceError as error:
            del self._inputs[source]
            self._pass_over(source, error)
            return []
        answers = []
        for event in self._readers[source].feed(data):
            if isinstance(event, Item | Empty) and _is_a_probe(event):
                answers.append(Found(event.model, _number_of(event), source, port_out))
        return answers

    @contextmanager
    def _passed_over_on_failure(self, name: str) -> Iterator[None]:
        try:
            yield
        except (DeviceError, UsageError) as error:
            self._pass_over(name, error)

    def _pass_over(self, name: str, error: DeviceError | UsageError) -> None:
        """One port that another program holds must not hide the devices on the others."""
        if name in self._named:
            raise error
        if name not in self._passed_over:
            self._passed_over.add(name)
            self._on_progress(Progress("ignored", name, error.summary))


def _distinct(answers: list[Found]) -> list[Found]:
    """A unit set to "all" answers to every number. It is one unit, and the first number will do."""
    by_model_and_port: dict[tuple[str, str], list[Found]] = {}
    for answer in dict.fromkeys(answers):
        by_model_and_port.setdefault((answer.model, answer.port_in), []).append(answer)
    distinct = []
    for alike in by_model_and_port.values():
        if len(alike) > _MOST_UNITS_ON_A_PORT:
            distinct.append(alike[0])
        else:
            distinct += alike
    return distinct


def _requests(probe: int) -> list[bytes]:
    """For each model's first or second probe, at each of its device numbers."""
    requests = []
    for profile in PROFILES.values():
        exchange = profile.exchange
        if exchange:
            slot = profile.slots[exchange.probes[probe]]
            requests += [exchange.request(slot, number) for number in profile.format.numbers]
    return requests


def _is_a_probe(answer: Item | Empty) -> bool:
    exchange = PROFILES[answer.model].exchange
    return exchange is not None and answer.slot in exchange.probes


def _number_of(answer: Item | Empty) -> int:
    return PROFILES[answer.model].format.number_of(answer.data) or 1


def _open(name: str, direction: Direction) -> Port:
    if name.startswith(TCP):
        return TcpPort(name)
    if name.startswith(SIM):
        return _simulator_for_its_content(name)
    return open_port(name, direction)


def _simulator_for_its_content(name: str) -> Port:
    items = []
    for source in read_sources(Path(name.removeprefix(SIM))):
        items += items_in(read(extract(source.name, source.data).data))
    if not items:
        raise UsageError(f"{name} holds no dump that would show which model to simulate.")
    first = items[0]
    own = [item for item in items if item.model == first.model]
    return SimulatedPort(unit_for(PROFILES[first.model], own, _number_of(first)))
