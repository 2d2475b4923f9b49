from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysvault.errors import UsageError
from sysvault.sysex.framer import MAX_MESSAGE, Framer

awkward = st.lists(st.sampled_from(b"\xf0\xf0\xf7\xf8\x00\x43\x90"), max_size=40).map(bytes)


def frames(*pieces):
    framer = Framer()
    return [frame for piece in pieces for frame in framer.feed(piece)] + framer.flush()


def test_frames_keep_their_offsets():
    assert frames(b"ab\xf0\x01\xf7\xf0\x02\xf0\xf0\xf0\x03\xf7z") == [
        (0, b"ab"),
        (2, b"\xf0\x01\xf7"),
        (5, b"\xf0\x02"),
        (7, b"\xf0\xf0"),
        (9, b"\xf0\x03\xf7"),
        (12, b"z"),
    ]


@given(awkward, st.lists(st.integers(0, 40)))
def test_the_pieces_never_change_the_frames(data, cuts):
    pieces = [data[a:b] for a, b in pairwise([0, *sorted(cuts), 40])]
    assert frames(*pieces) == frames(data) == frames(*(bytes([byte]) for byte in data))
    assert b"".join(frame.raw for frame in frames(data)) == data


def test_a_message_may_reach_the_limit_but_not_pass_it():
    assert len(frames(b"\xf0" + bytes(MAX_MESSAGE - 2) + b"\xf7")) == 1
    with pytest.raises(UsageError, match="16 MiB"):
        frames(b"\xf0", bytes(MAX_MESSAGE - 1), b"\xf7")


def test_a_run_of_f0_longer_than_the_limit_is_one_frame():
    assert len(frames(*[b"\xf0" * 2**20] * 20, b"\x01\xf7")) == 2
