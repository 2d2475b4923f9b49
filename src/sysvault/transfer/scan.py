"""Finds which model answers on which ports, by requests alone."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from sysvault.errors import DeviceError, UsageError
from sysvault.files.forms import extract
from sysvault.files.sources import read_sources
from sysvault.midi.names import stable_name
from sysvault.midi.port import Port, wire_time
from sysvault.midi.system import JACK, Direction, SystemPort, port_names
from sysvault.midi.tcp import TCP, TcpPort
from sysvault.profiles.items import Empty, Item
from sysvault.profiles.reader import Reader, items_in, read
from sysvault.profiles.registry import PROFILES
from sysvault.simulator.port import SIM, SimulatedPort
from sysvault.simulator.registry import unit_for
from sysvault.transfer.connection import exclusive
from sysvault.transfer.progress import OnProgress, Progress, unwatched

_BETWEEN_REQUESTS = 0.005
_FOR_ANSWERS = 1.0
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
            found.inputs.extend(prefix + name for name in _lasting_names("input", jack))
            found.outputs.extend(prefix + name for name in _lasting_names("output", jack))
        except DeviceError as error:
            failures.append(error)
    if len(failures) == 2:
        raise failures[0]
    return found


def _lasting_names(direction: Direction, jack: bool) -> list[str]:
    """Without the numbers that change at each boot, unless only they tell two ports apart."""
    listed = port_names(direction, jack=jack)
    stable = [stable_name(name) for name in listed]
    return [
        short if stable.count(short) == 1 else full
        for short, full in zip(stable, listed, strict=True)
    ]


def scan(
    port_in: str | None = None, port_out: str | None = None, *, on_progress: OnProgress = unwatched
) -> list[Found]:
    """Ask every output for a small item of each model and device number, and watch every input."""
    port_out = port_out or (port_in if port_in and port_in.startswith((TCP, SIM)) else None)
    everything = Ports([], []) if port_in and port_out else ports()
    outputs = [port_out] if port_out else everything.outputs
    with ExitStack() as stack:
        inputs = {}
        for name in [port_in] if port_in else everything.inputs:
            # One port that another program holds must not hide the devices on the others.
            with suppress(*(() if port_in else (DeviceError, UsageError))):
                stack.enter_context(exclusive(name, name))
                inputs[name] = stack.enter_context(_open(name, "input"))
        for probe in range(_ROUNDS):
            found: list[Found] = []
            for done, name in enumerate(outputs):
                on_progress(Progress("reading", name, "", done, len(outputs)))
                with suppress(*(() if port_out else (DeviceError, UsageError))), ExitStack() as one:
                    shared = inputs.get(name) if name.startswith((TCP, SIM)) else None
                    output = shared or one.enter_context(_open(name, "output"))
                    found += _distinct(_ask(name, output, inputs, probe))
            if found:
                break
    return found


def _distinct(answers: list[Found]) -> list[Found]:
    """A TG77 set to "all" answers to every number. It is one unit, and the first number will do."""
    numbers: dict[tuple[str, str], list[Found]] = {}
    for answer in dict.fromkeys(answers):
        numbers.setdefault((answer.model, answer.port_in), []).append(answer)
    return [
        answer for alike in numbers.values() for answer in (alike[:1] if len(alike) > 4 else alike)
    ]


def _ask(name: str, output: Port, inputs: dict[str, Port], probe: int) -> list[Found]:
    readers = {source: Reader() for source in inputs}
    found = []

    def listen(seconds: float) -> None:
        deadline = output.now() + seconds
        while (left := deadline - output.now()) > 0 and inputs:
            for source, port in inputs.items():
                for event in readers[source].feed(port.receive(min(left, 0.002 / len(inputs)))):
                    if isinstance(event, Item | Empty) and _is_a_probe(event):
                        found.append(Found(event.model, _number_of(event), source, name))

    for request in _requests(probe):
        output.send(request)
        listen(wire_time(len(request)) + _BETWEEN_REQUESTS)
    listen(_FOR_ANSWERS)
    return found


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
    if not name.startswith(SIM):
        return SystemPort(name, direction)
    sources = read_sources(Path(name.removeprefix(SIM)))
    items = [item for s in sources for item in items_in(read(extract(s.name, s.data).data))]
    if not items:
        raise UsageError(f"{name} holds no dump that would show which model to simulate.")
    first = items[0]
    own = [item for item in items if item.model == first.model]
    return SimulatedPort(unit_for(PROFILES[first.model], own, _number_of(first)))
