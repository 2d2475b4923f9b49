"""A console's record: a title of 16 characters, a version word, the data, and a checksum.

That checksum spans the blocks of a dump, so it alone catches blocks mixed from two dumps.
A scene's data is an attribute word, the size of its body, and that body compressed as -lh5-.
"""

from functools import lru_cache

from sysvault.sysex import lh5

TITLE_SIZE = 16
HEAD_SIZE = 18  # title and version
SCENE_HEAD = 24  # and attribute, and the size of the decompressed body
SCENE_ATTRIBUTE = slice(HEAD_SIZE, 20)

_BODY_SIZE = slice(20, SCENE_HEAD)
_LARGEST_SCENE = 2**16


def inner_checksum(unsealed: bytes) -> int:
    """Return the word that makes the record's big-endian words sum to FFFF."""
    high_bytes, low_bytes = unsealed[0::2], unsealed[1::2]
    total = sum(high_bytes) * 256 + sum(low_bytes)
    return ~total & 0xFFFF


def seal_record(unsealed: bytes) -> bytes:
    """Append the inner checksum to a record."""
    return unsealed + inner_checksum(unsealed).to_bytes(2)


def stated_size(scene: bytes) -> int:
    """Return the size that a scene's record declares for its decompressed body."""
    return int.from_bytes(scene[_BODY_SIZE])


@lru_cache(maxsize=256)  # enough for a diff of two whole consoles to decompress each scene once
def scene_body(scene: bytes) -> bytes:
    """Decompress a scene's record. Raises lh5.CorruptStream if that fails."""
    size = stated_size(scene)
    if not 0 < size <= _LARGEST_SCENE:
        raise lh5.CorruptStream(f"it claims a size of {size:,} bytes")
    return lh5.decompress(scene[SCENE_HEAD:-2], size)
