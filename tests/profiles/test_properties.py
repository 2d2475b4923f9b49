"""What must hold for any bytes at all, for each model."""

from functools import cache
from itertools import pairwise
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysvault.analysis.audit import audit_source
from sysvault.files.sources import Source
from sysvault.profiles.reader import Reader, read

from support import FIXTURES, HEARTBEAT, MODELS, changed, items, reseal, split, tg77

every_model = pytest.mark.parametrize("model", [*MODELS, "generic"])
any_byte = st.sampled_from([0x00, 0x7F, 0x80, 0xF0, 0xF7, 0xF8]) | st.integers(0, 255)


@cache
def one_of_each_kind(model):
    found = items((FIXTURES / f"{model}.syx").read_bytes())
    return list(
        {(item.slot.partition(":")[0], len(item.messages)): item for item in found}.values()
    )


@st.composite
def mangled(draw, model):
    chosen = draw(st.lists(st.sampled_from(one_of_each_kind(model)), min_size=1, max_size=3))
    data = bytearray(b"".join(item.data for item in chosen))
    for _ in range(draw(st.integers(0, 5))):
        at = draw(st.integers(0, 40) | st.integers(0, len(data)))
        data[at : at + draw(st.sampled_from([0, 1, 2, 30, 9_999]))] = draw(
            st.lists(any_byte, max_size=3)
        )
    return bytes(data)


@every_model
@given(data=st.data())
def test_the_chunks_in_which_bytes_arrive_never_change_the_result(model, data):
    stream = data.draw(mangled(model))
    cuts = data.draw(st.lists(st.integers(0, len(stream)), max_size=30))
    reader = Reader()
    pieces = (stream[a:b] for a, b in pairwise([0, *sorted(cuts), len(stream)]))
    assert [e for piece in pieces for e in reader.feed(piece)] + reader.flush() == list(
        read(stream)
    )


@pytest.mark.slow
@every_model
@given(data=st.data())
def test_arbitrary_bytes_always_get_a_verdict(model, data):
    heads = st.sampled_from(
        [item.data[:size] for item in one_of_each_kind(model) for size in (14, 17, 32)]
    )
    stream = data.draw(mangled(model) | st.binary() | st.builds(bytes.__add__, heads, st.binary()))
    verdict = audit_source(Source("x", stream)).verdict
    assert verdict in ("ok", "unchecked", "damaged", "no-sysex", "unreadable")


def single_edits(data, places):
    for at in places:
        yield data[:at] + data[at + 1 :]
        values = {0x00, 0x20, 0xF0, 0xF7, 0xF8, *(data[at] ^ 1 << bit for bit in range(8))}
        for value in values:
            yield data[:at] + bytes([value]) + data[at + 1 :]
            yield data[:at] + bytes([value]) + data[at:]


def unlabelled(message):
    """The device number may change. So may a format byte that only a profile would know."""
    return message[:2] + message[4:]


@pytest.mark.slow
@every_model
def test_no_single_changed_lost_or_added_byte_gets_altered_data_verified(model):
    tried = 0
    for item in one_of_each_kind(model):
        size = len(item.data)
        ends = [at + 1 for at, byte in enumerate(item.data) if byte == 0xF7][:1]
        places = {at for end in [0, *ends] for at in range(end - 3, end + 34) if 0 <= at < size}
        truth = [unlabelled(message) for message in item.messages]
        # A multi is whole without its addition, as on an SY77.
        allowed = [truth, truth[:1], truth[1:]] if item.slot.startswith("multi") else [truth]
        for edited in single_edits(item.data, places | {*range(0, size, size // 7)}):
            tried += 1
            for found in items(edited):
                assert not found.checked or list(map(unlabelled, found.messages)) in allowed
    assert tried > 900


@pytest.mark.parametrize("seed", range(20))
def test_the_fast_path_gives_the_same_result_as_the_full_reader(seed):
    random = Random(seed)
    messages = split((FIXTURES / "tg77.syx").read_bytes())
    for _ in range(seed):
        at = random.randrange(len(messages))
        message = messages[at]
        place = random.choice([random.randrange(34), random.randrange(len(message)), -1])
        place %= len(message)
        messages[at] = random.choice(
            [
                changed(message, place, random.choice([0, 0x10, 0x7F, 0xF0, 0xF7, 0xFE])),
                message[:place] + message[place + 1 :],
                message[:place],
                message + HEARTBEAT,
                message + tg77(b"0040VC", message[31], bytes(74)),
                reseal(message[:43] + b"\x7f" * (len(message) - 45) + message[-2:]),
            ]
        )
    data = b"".join(messages)
    long_way = Reader()
    assert list(read(data)) == long_way.feed(data) + long_way.flush()
