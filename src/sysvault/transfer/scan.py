"""Finds which model answers on which ports, by requests alone."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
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
from sysvault.profiles.identity import IDENTITY_REQUEST, identity_in
from sysvault.profiles.interpreting import ModelVotes
from sysvault.profiles.items import Empty, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import Reader, items_in, read
from sysvault.profiles.registry import GENERIC, all_profiles, formats_that_interpret, profile_for
from sysvault.profiles.slots import Slot
from sysvault.simulator.port import SIM, SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.connection import identities_of, is_two_way
from sysvault.transfer.progress import OnProgress, Progress, ignore_progress

_MOST_NUMBERS = 16  # a unit with a higher one is found by its identity
_MOST_UNITS_ON_A_PORT = 4  # of one model

_BETWEEN_REQUESTS = 0.003
_FOR_ANSWERS = 1.0
_FOR_A_BANK = 1.0  # more, in the second round
_POLL = 0.002


class Ports(NamedTuple):
    """The names of the MIDI input and output ports."""

    inputs: list[str]
    outputs: list[str]

    def json_form(self) -> dict[str, object]:
        return {"inputs": self.inputs, "outputs": self.outputs}


class Found(NamedTuple):
    """A unit that answered a scan, with the model, device number and ports for `add_device`."""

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
    """List the MIDI input and output ports of this machine, including JACK's.

    The names are those to give to `add_device`. JACK's begin with "jack:". Raises DeviceError if
    there is neither a MIDI system nor a JACK server.
    """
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
    port_in: str | None = None,
    port_out: str | None = None,
    *,
    on_progress: OnProgress = ignore_progress,
) -> list[Found]:
    """Find the units that are connected, and return the model, device number and ports of each.

    It asks every output for its identity and for a small item of each model, and listens on every
    input. It sends only requests. If nothing answers, the list is empty.

    `port_in` is the only input to listen on, and `port_out` the only output to ask on. Without
    them, all that `ports` lists are used. A tcp:// or sim: `port_in` is also the output, unless
    `port_out` is given.

    `on_progress` is called with a `Progress` for each output. A port that cannot be used is
    skipped, and reported to `on_progress` as "ignored", with the reason as its title. If you named
    that port, its DeviceError or UsageError is raised instead.
    """
    if port_in and not port_out and is_two_way(port_in):
        port_out = port_in
    inputs, outputs = _to_try(port_in, port_out)
    with ExitStack() as stack:
        scanner = _Scanner(stack, on_progress, named={port_in, port_out})
        for name in inputs:
            scanner.open_input(name)
        for done, name in enumerate(outputs):
            on_progress(Progress("reading", name, "", done, len(outputs)))
            scanner.open_output(name)
        return scanner.find_units()


# Asking on the ports


class ScanHit(NamedTuple):
    """One answer to a scan: `size` bytes for `request`. The `rivals` could have sent it too."""

    model: str
    number: int
    port_in: str
    request: bytes
    size: int
    rivals: frozenset[str] = frozenset()
    identity: str = ""

    @property
    def unit(self) -> tuple[str, int, str]:
        return self.model, self.number, self.port_in


def _to_try(port_in: str | None, port_out: str | None) -> Ports:
    if port_in and port_out:
        return Ports([port_in], [port_out])
    inputs, outputs = ports()
    return Ports([port_in] if port_in else inputs, [port_out] if port_out else outputs)


class _Scanner:
    """Asks on all outputs at once, and then on each in turn to see which leads to which unit."""

    def __init__(self, stack: ExitStack, on_progress: OnProgress, named: set[str | None]) -> None:
        self._stack = stack
        self._on_progress = on_progress
        self._named = named
        self._locks = stack.enter_context(closing(PortLocks()))
        self._inputs: dict[str, Port] = {}
        self._outputs: dict[str, Port] = {}
        self._readers: dict[str, Reader] = {}
        self._probing = ScanProbes()
        self._skipped: set[str] = set()

    def open_input(self, name: str) -> None:
        with self._skipped_on_failure(name):
            self._locks.take(identities_of(name, "input"), name)
            self._inputs[name] = self._stack.enter_context(_open(name, "input"))

    def open_output(self, name: str) -> None:
        if is_two_way(name) and name in self._inputs:
            self._outputs[name] = self._inputs[name]
            return
        with self._skipped_on_failure(name):
            self._locks.take(identities_of(name, "output"), name)
            self._outputs[name] = self._stack.enter_context(_open(name, "output"))

    def find_units(self) -> list[Found]:
        hits = self._ask(self._probing.first_requests(), list(self._outputs), _FOR_ANSWERS)
        again = self._probing.second_requests(hits)
        hits += self._ask(again, list(self._outputs), _FOR_ANSWERS + _FOR_A_BANK)
        unplaced = units_among(hits)
        found = []
        for name in _likeliest_first(self._outputs, unplaced):
            here = self._reached_through(name, unplaced) if len(self._outputs) > 1 else unplaced
            found += [Found(*unit.unit, name, unit.identity) for unit in here]
            unplaced = [unit for unit in unplaced if unit not in here]
        return found

    def _reached_through(self, output: str, units: list[ScanHit]) -> list[ScanHit]:
        requests = list(dict.fromkeys(unit.request for unit in units))
        seconds = _FOR_ANSWERS + max((wire_time(unit.size) for unit in units), default=0)
        answered = {hit.unit for hit in self._ask(requests, [output], seconds)}
        return [unit for unit in units if unit.unit in answered]

    def _ask(self, requests: list[bytes], outputs: list[str], seconds: float) -> list[ScanHit]:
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
        return hits + self._listen(seconds)

    def _send(self, name: str, request: bytes) -> None:
        if name not in self._outputs:
            return
        try:
            self._outputs[name].send(request)
        except DeviceError as error:
            del self._outputs[name]
            self._skip(name, error)

    def _listen(self, seconds: float) -> list[ScanHit]:
        """Collect hits for so long. The first input does the waiting, and the rest are polled."""
        if not self._inputs:
            return []
        timekeeper = next(iter(self._inputs))
        clock = self._inputs[timekeeper]
        deadline = clock.now() + seconds
        answers = []
        while timekeeper in self._inputs and clock.now() < deadline:
            answers += self._receive(timekeeper, min(deadline - clock.now(), _POLL))
            for source in self._inputs.keys() - {timekeeper}:
                answers += self._receive(source, 0)
        return answers

    def _receive(self, source: str, timeout: float) -> list[ScanHit]:
        try:
            data = self._inputs[source].receive(timeout)
        except DeviceError as error:
            del self._inputs[source]
            self._skip(source, error)
            return []
        answers: list[ScanHit] = []
        for event in self._readers[source].feed(data):
            if isinstance(event, Item | Empty):
                answers += self._probing.hits(event, source)
        return answers

    @contextmanager
    def _skipped_on_failure(self, name: str) -> Iterator[None]:
        try:
            yield
        except (DeviceError, UsageError) as error:
            self._skip(name, error)

    def _skip(self, name: str, error: DeviceError | UsageError) -> None:
        """Report a port that cannot be used, or raise `error` if the user named that port.

        One port that another program holds must not hide the devices on the others.
        """
        if name in self._named:
            raise error
        if name not in self._skipped:
            self._skipped.add(name)
            self._on_progress(Progress("ignored", name, error.summary))


def _likeliest_first(outputs: Iterable[str], units: list[ScanHit]) -> list[str]:
    """Sort the outputs by how like a unit's input their names are.

    An interface gives its input and its output much the same name.
    """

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
    """Open a sim: port as the model that its file holds dumps of."""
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


# What to ask, and which units the answers show


class ScanProbes:
    """Builds the requests of a scan, and recognises the model in each answer."""

    def __init__(self) -> None:
        self._profiles = all_profiles()
        self._probes = _distinctive_probes(self._profiles.values())

    def first_requests(self) -> list[bytes]:
        return [IDENTITY_REQUEST, *self._requests(self._probes, attempt=0)]

    def second_requests(self, hits: Collection[ScanHit]) -> list[bytes]:
        """Return the requests of the second round.

        If nothing has answered, every model is asked again. Otherwise only the models whose first
        probe a sound unit may lack.
        """
        if not hits:
            return [IDENTITY_REQUEST, *self._requests(self._probes, attempt=1)]
        seen = {hit.model for hit in hits}
        unsure = [model for model, slots in self._probes.items() if slots[0].optional]
        return self._requests([model for model in unsure if model not in seen], attempt=1)

    def _requests(self, models: Iterable[str], attempt: int) -> list[bytes]:
        requests = []
        for model in models:
            slots = self._probes[model]
            for number in self._profiles[model].format.numbers[:_MOST_NUMBERS]:
                requests.append(
                    _request(self._profiles[model], slots[attempt % len(slots)], number)
                )
        return list(dict.fromkeys(requests))

    def hits(self, answer: Item | Empty, port_in: str) -> Iterator[ScanHit]:
        """Yield a hit for each model that could have sent this answer."""
        if answer.model != GENERIC.name:
            yield from self._probe_hits(answer, port_in, frozenset())
            return
        yield from self._identity_hits(answer.data, port_in)
        formats = formats_that_interpret(answer.data)
        models = frozenset(format.model for format in formats)
        for format in formats:
            for event in read(answer.data, format, whole_dumps=True):
                if isinstance(event, Item | Empty):
                    yield from self._probe_hits(event, port_in, models - {format.model})

    def _probe_hits(
        self, answer: Item | Empty, port_in: str, rivals: frozenset[str]
    ) -> Iterator[ScanHit]:
        for slot in self._probes.get(answer.model, ()):
            if slot.name == answer.slot:
                profile = self._profiles[answer.model]
                number = profile.format.number_of(answer.data) or profile.format.numbers[0]
                request = _request(profile, slot, number)
                yield ScanHit(answer.model, number, port_in, request, len(answer.data), rivals)

    def _identity_hits(self, message: bytes, port_in: str) -> Iterator[ScanHit]:
        identity = identity_in(message)
        if identity is None:
            return
        shown = identity.data.hex(" ").upper()
        unknown = ScanHit(GENERIC.name, 1, port_in, IDENTITY_REQUEST, len(message), identity=shown)
        for model, profile in self._profiles.items():
            if profile.identity and identity.data.startswith(profile.identity):
                number = profile.format.panel_number(identity.number)
                if number not in profile.format.numbers:
                    number = profile.format.numbers[0]
                yield unknown._replace(model=model, number=number)
                return
        yield unknown


def _request(profile: Profile, slot: Slot, number: int) -> bytes:
    assert profile.exchange
    return profile.exchange.request(slot, number)


def _distinctive_probes(profiles: Iterable[Profile]) -> dict[str, list[Slot]]:
    """Choose two probes for each model, if possible ones that no other model would answer."""
    usable = {profile.name: _plain_probes(profile) for profile in profiles}
    askers = Counter(request for probes in usable.values() for request in probes)
    distinctive = {}
    for model, probes in usable.items():
        own = [slot for request, slot in probes.items() if askers[request] == 1]
        if own and all(slot.optional for slot in own):
            own += [slot for slot in probes.values() if not slot.optional]
        if probes:
            distinctive[model] = _first_and_fallback(own or list(probes.values()))
    return distinctive


def _first_and_fallback(slots: list[Slot]) -> list[Slot]:
    """Return the first slot, and then another, if possible one that every unit has."""
    first, *others = slots
    return [first, *sorted(others, key=lambda slot: slot.optional)[:1]]


def _plain_probes(profile: Profile) -> dict[bytes, Slot]:
    """Map requests to a model's probes. One that needs a bank select would change the unit."""
    exchange = profile.exchange
    if exchange is None:
        return {}
    slots = [exchange.slots[name] for name in exchange.probes]
    return {exchange.request(slot, 1): slot for slot in slots if not exchange.bank_select(slot, 1)}


def units_among(hits: Collection[ScanHit]) -> list[ScanHit]:
    """Reduce the hits to one for each unit, the most informative."""
    by_port: dict[str, list[ScanHit]] = {}
    for hit in hits:
        by_port.setdefault(hit.port_in, []).append(hit)
    return [unit for on_a_port in by_port.values() for unit in _units_on_a_port(on_a_port)]


def _units_on_a_port(hits: list[ScanHit]) -> list[ScanHit]:
    probed = [found for found in hits if found.request != IDENTITY_REQUEST]
    sure = {(found.model, found.number) for found in probed if not found.rivals}
    by_model: dict[str, dict[int, ScanHit]] = {}
    for found in probed:
        # A DX7II also answers what a TX7 is asked.
        if not any((rival, found.number) in sure for rival in found.rivals):
            by_model.setdefault(found.model, {}).setdefault(found.number, found)

    units = []
    for alike in by_model.values():
        # A unit set to "all" answers to every number. It is one unit, and the first will do.
        if len(alike) > _MOST_UNITS_ON_A_PORT:
            units.append(alike[min(alike)])
        else:
            units += alike.values()
    return units + _known_only_by_identity(hits, by_model.keys())


def _known_only_by_identity(hits: list[ScanHit], probed: Collection[str]) -> list[ScanHit]:
    """List the units that answered only the identity request.

    An unknown identity beside a known model is probably that model's own.
    """
    units = {}
    for found in hits:
        is_explained = found.model in probed or (found.model == GENERIC.name and probed)
        if found.request == IDENTITY_REQUEST and not is_explained:
            units[found.unit] = found
    return list(units.values())
