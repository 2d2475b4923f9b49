"""What a scan asks, and what the answers say of the units that gave them."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from sysvault.profiles.identity import IDENTITY_REQUEST, identity_in
from sysvault.profiles.items import Empty, Item
from sysvault.profiles.profile import Profile
from sysvault.profiles.reader import read
from sysvault.profiles.registry import GENERIC, all_profiles, formats_that_interpret
from sysvault.profiles.slots import Slot

_MOST_NUMBERS = 16  # a unit with a higher one is found by its identity
_MOST_UNITS_ON_A_PORT = 4  # of one model


class ScanHit(NamedTuple):
    """An answer of `size` bytes to `request`, which the `rivals` could have given as well."""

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


class Probing:
    def __init__(self) -> None:
        self._profiles = all_profiles()
        self._probes = _telling_probes(self._profiles.values())

    def first_requests(self) -> list[bytes]:
        return [IDENTITY_REQUEST, *self._requests(self._probes, turn=0)]

    def second_requests(self, hits: Collection[ScanHit]) -> list[bytes]:
        """All again if nothing has answered. Else only where a sound unit may lack the first."""
        if not hits:
            return [IDENTITY_REQUEST, *self._requests(self._probes, turn=1)]
        seen = {hit.model for hit in hits}
        unsure = [model for model, slots in self._probes.items() if slots[0].optional]
        return self._requests([model for model in unsure if model not in seen], turn=1)

    def _requests(self, models: Iterable[str], turn: int) -> list[bytes]:
        requests = []
        for model in models:
            slots = self._probes[model]
            for number in self._profiles[model].format.numbers[:_MOST_NUMBERS]:
                requests.append(_request(self._profiles[model], slots[turn % len(slots)], number))
        return list(dict.fromkeys(requests))

    def hits(self, answer: Item | Empty, port_in: str) -> Iterator[ScanHit]:
        if answer.model != GENERIC.name:
            yield from self._of_a_probe(answer, port_in, frozenset())
            return
        yield from self._of_an_identity(answer.data, port_in)
        formats = formats_that_interpret(answer.data)
        models = frozenset(format.model for format in formats)
        for format in formats:
            for event in read(answer.data, format, whole_dumps=True):
                if isinstance(event, Item | Empty):
                    yield from self._of_a_probe(event, port_in, models - {format.model})

    def _of_a_probe(
        self, answer: Item | Empty, port_in: str, rivals: frozenset[str]
    ) -> Iterator[ScanHit]:
        for slot in self._probes.get(answer.model, ()):
            if slot.name == answer.slot:
                profile = self._profiles[answer.model]
                number = profile.format.number_of(answer.data) or profile.format.numbers[0]
                request = _request(profile, slot, number)
                yield ScanHit(answer.model, number, port_in, request, len(answer.data), rivals)

    def _of_an_identity(self, message: bytes, port_in: str) -> Iterator[ScanHit]:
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


def _telling_probes(profiles: Iterable[Profile]) -> dict[str, list[Slot]]:
    """Two for each model, and if possible such as no other model would answer."""
    usable = {profile.name: _plain_probes(profile) for profile in profiles}
    askers = Counter(request for probes in usable.values() for request in probes)
    telling = {}
    for model, probes in usable.items():
        own = [slot for request, slot in probes.items() if askers[request] == 1]
        if own and _are_all_optional(own):
            own += [slot for slot in probes.values() if not slot.optional]
        if probes:
            telling[model] = _one_that_is_sure(own or list(probes.values()))
    return telling


def _are_all_optional(slots: list[Slot]) -> bool:
    return all(slot.optional for slot in slots)


def _one_that_is_sure(slots: list[Slot]) -> list[Slot]:
    """The first, and then one that every unit has."""
    first, *others = slots
    return [first, *sorted(others, key=lambda slot: slot.optional)[:1]]


def _plain_probes(profile: Profile) -> dict[bytes, Slot]:
    """By their requests. One that needs a bank selected first would change the unit."""
    exchange = profile.exchange
    if exchange is None:
        return {}
    slots = [exchange.slots[name] for name in exchange.probes]
    return {exchange.request(slot, 1): slot for slot in slots if not exchange.bank_select(slot, 1)}


def units_among(hits: Collection[ScanHit]) -> list[ScanHit]:
    """The most telling one for each unit."""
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
    """An unknown identity beside a known model is probably that model's own."""
    units = {}
    for found in hits:
        is_explained = found.model in probed or (found.model == GENERIC.name and probed)
        if found.request == IDENTITY_REQUEST and not is_explained:
            units[found.unit] = found
    return list(units.values())
