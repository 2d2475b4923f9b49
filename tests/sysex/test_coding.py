"""Checksums, packing and compression."""

import csv
from contextlib import suppress
from hashlib import sha256

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysvault.profiles.registry import PROFILES
from sysvault.profiles.yamaha.record import scene_body, seal_record
from sysvault.simulator.lh5 import compress
from sysvault.sysex.checksums import negated_sum
from sysvault.sysex.lh5 import CorruptStream, decompress
from sysvault.sysex.packing import join_nibbles, pack, split_nibbles, unpack

from support import items, packed, record, sample


@pytest.mark.parametrize("size", [0, 1, 511, 512, 513, 516, 70_000])
def test_the_checksum_is_the_negated_sum_even_of_the_highest_bytes(size):
    assert negated_sum(b"\x7f" * size) == -0x7F * size & 0x7F


def test_packing_puts_the_first_high_bit_in_bit_6_and_pads_nothing():
    assert pack(bytes.fromhex("80 01 02 03 04 05 FF 81")) == bytes.fromhex(
        "41000102030405 7F 40 01"
    )


@given(st.binary(max_size=60))
def test_packing_and_nibbles_round_trip(data):
    assert pack(data) == packed(data)
    assert unpack(pack(data)) == data == join_nibbles(split_nibbles(data))


def test_a_sealed_record_sums_to_ffff():
    assert seal_record(record("Act 2", b"\xff" * 10)[:-2]) == record("Act 2", b"\xff" * 10)


def test_real_scenes_decompress_to_their_known_hashes():
    with sample("../formats/01v96-scene-hashes.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) == 9
    for row in rows:
        slot = "scene:" + {"256": "current", "8192": "undo"}.get(row["number"], row["number"])
        found = {item.slot: item for item in items(sample(f"01v96/{row['source']}").read_bytes())}
        body = scene_body(PROFILES["01v96"].format.content(found[slot]))
        assert (found[slot].title, sha256(body).hexdigest()) == (row["title"], row["plain_sha256"])


@given(st.lists(st.binary(max_size=4), min_size=1, max_size=30), st.integers(1, 300), st.booleans())
def test_the_simulators_compressor_round_trips(chunks, times, matches):
    data = b"x" + b"".join(chunks) + chunks[0] * times
    assert decompress(compress(data, matches), len(data)) == data


def test_a_stream_that_ends_early_is_corrupt():
    with pytest.raises(CorruptStream, match="ends early"):
        decompress(compress(bytes(range(200)))[:-20], 200)


@given(st.integers(0, 130), st.binary(min_size=1, max_size=3))
def test_a_damaged_stream_gives_the_stated_size_or_is_called_corrupt(at, noise):
    stream = compress(b"abcabcabd" * 30 + bytes(range(40)))
    with suppress(CorruptStream):
        assert len(decompress(stream[:at] + noise + stream[at + len(noise) :], 310)) == 310
