"""Finds which model answers on which ports, by requests alone."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from difflib import SequenceMatcher
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from sysvault.errors import DeviceError, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import read_sources
from sysvault.midi.jack import JACK
from sysvault.midi.locks import PortLocks
from sysvault.midi.port import Direction, Port, wire_time
from sysvault.midi.system import open_port, port_names
from sysvault.midi.tcp import TCP, TcpPort
from sysvault.profiles.interpreting import ModelVotes
from sysvault.profiles.items import Empty, Item
from sysvault.profiles.reader import Reader, items_in, read
from sysvault.profiles.registry import GENERIC, profile_for
from sysvault.simulator.port import SIM, SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.connection import identities_of, is_two_way
from sysvault.transfer.probing import Probing, ScanHit, units_among
from sysvault.transfer.progress import OnProgress, Progress, unwatched

_BETWEEN_REQUESTS = 0.003
_FOR_ANSWERS = 1.0
_FOR_A_BANK = 1.0  # more, in the second round
_POLL = 0.002


class Ports(NamedTuple):
    inputs: list[str]
    outputs: list[str]

    def json_form(self) -> dict[str, object]:
        return {"inputs": self.inputs, "outputs": self.outputs}


class Found(NamedTuple):
    model: str
    number: int
    port_in: str
    port_out: str
    identity: str = ""  # in hex, where it answered only the universal identity request

    def json_form(self) -> dict[str, object]:
        return {
            "model": self.model,
            "number": self.number,
            "port_in": self.port_in,
            "port_out": self.port_out,
            "identity": self.identity,
        }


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
    """Ask every output for its identity and a small item of each model, and watch every input.

    A port that cannot be used is passed over, and reported as "ignored" with the reason.
    """
    if port_in and not port_out and is_two_way(port_in):
        port_out = port_in
    inputs, outputs = _to_try(port_in, port_out)
    with ExitStack() as stack:
        scanner = _Scanner(stack, on_progress, named={port_in, port_out})
        for name in inputs:
            scanner.listen_on(name)
        for done, name in enumerate(outputs):
            on_progress(Progress("reading", name, "", done, len(outputs)))
            scanner.speak_on(name)
        return scanner.find_units()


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
    """Asks on all outputs at once. Only what has answered is then asked on each in turn."""

    def __init__(self, stack: ExitStack, on_progress: OnProgress, named: set[str | None]) -> None:
        self._stack = stack
        self._on_progress = on_progress
        self._named = named
        self._locks = stack.enter_context(closing(PortLocks()))
        self._inputs: dict[str, Port] = {}
        self._outputs: dict[str, Port] = {}
        self._readers: dict[str, Reader] = {}
        self._probing = Probing()
        self._passed_over: set[str] = set()

    def listen_on(self, name: str) -> None:
        with self._passed_over_on_failure(name):
            self._locks.take(identities_of(name, "input"), name)
            self._inputs[name] = self._stack.enter_context(_open(name, "input"))

    def speak_on(self, name: str) -> None:
        if is_two_way(name) and name in self._inputs:
            self._outputs[name] = self._inputs[name]
            return
        with self._passed_over_on_failure(name):
            self._locks.take(identities_of(name, "output"), name)
            self._outputs[name] = self._stack.enter_context(_open(name, "output"))

    def find_units(self) -> list[Found]:
        hits = self._ask(self._probing.first_requests(), list(self._outputs), _FOR_ANSWERS)
        again = self._probing.second_requests(hits)
        hits += self._ask(again, list(self._outputs), _FOR_ANSWERS + _FOR_A_BANK)
        unplaced = units_among(hits)
        found = []
        for name in _likeliest_first(self._outputs, unplaced):
            here = unplaced
            if len(self._outputs) > 1:
                here = self._reached_through(name, unplaced)
            found += [Found(*unit.unit, name, unit.identity) for unit in here]
            unplaced = [unit for unit in unplaced if unit not in here]
        return found

    def _reached_through(self, output: str, units: list[ScanHit]) -> list[ScanHit]:
        requests = list(dict.fromkeys(unit.request for unit in units))
        patience = _FOR_ANSWERS + max((wire_time(unit.size) for unit in units), default=0)
        answered = {hit.unit for hit in self._ask(requests, [output], patience)}
        return [unit for unit in units if unit.unit in answered]

    def _ask(self, requests: list[bytes], outputs: list[str], patience: float) -> list[ScanHit]:
        if not requests or not outputs:
            return []
        self._readers = {source: Reader() for source in self._inputs}
        hits = []
        for request in requests:
            began = perf_counter()
            for name in outputs:
                self._send(name, request)
            on_the_wire = wire_time(len(request)) - (perf_counter() - began)  # some ports wait
            hits += self._listen(max(0, on_the_wire) + _BETWEEN_REQUESTS)
        return hits + self._listen(patience)

    def _send(self, name: str, request: bytes) -> None:
        if name not in self._outputs:
            return
        try:
            self._outputs[name].send(request)
        except DeviceError as error:
            del self._outputs[name]
            self._pass_over(name, error)

    def _listen(self, seconds: float) -> list[ScanHit]:
        """The first input keeps the time and does the waiting. The others are only looked at."""
        if not self._inputs:
            return []
        timekeeper = next(iter(self._inputs))
        clock = self._inputs[timekeeper]
        deadline = clock.now() + seconds
        answers = []
        while timekeeper in self._inputs and clock.now() < deadline:
            answers += self._hear(timekeeper, min(deadline - clock.now(), _POLL))
            for source in self._inputs.keys() - {timekeeper}:
                answers += self._hear(source, 0)
        return answers

    def _hear(self, source: str, timeout: float) -> list[ScanHit]:
        try:
            data = self._inputs[source].receive(timeout)
        except DeviceError as error:
            del self._inputs[source]
            self._pass_over(source, error)
            return []
        answers: list[ScanHit] = []
        for event in self._readers[source].feed(data):
            if isinstance(event, Item | Empty):
                answers += self._probing.hits(event, source)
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


def _likeliest_first(outputs: Iterable[str], units: list[ScanHit]) -> list[str]:
    """An interface gives its input and its output much the same name."""

    def likeness(output: str) -> float:
        ratios = [SequenceMatcher(None, output, unit.port_in).ratio() for unit in units]
        return max(ratios, default=0)

    return sorted(outputs, key=likeness, reverse=True)


def _open(name: str, direction: Direction) -> Port:
    if name.startswith(TCP):
        return TcpPort(name)
    if name.startswith(SIM):
        return _simulator_for_its_content(name)
    return open_port(name, direction)


def _simulator_for_its_content(name: str) -> Port:
    sources = read_sources(Path(name.removeprefix(SIM)))
    data = b"".join(extract(source.name, source.data).data for source in sources)
    items = items_in(read(data))
    if items and items[0].model == GENERIC.name:
        for format in ModelVotes(item.data for item in items).likeliest()[:1]:
            items = items_in(read(data, format))
    if not items:
        raise UsageError(f"{name} holds no dump that would show which model to simulate.")
    profile = profile_for(items[0].model)
    own = [item for item in items if item.model == profile.name]
    return SimulatedPort(unit_for(profile, own, profile.format.number_of(own[0].data) or 1))
