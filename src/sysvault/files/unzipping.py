"""Unpacks one member of a zip archive, at no more cost than its size declares."""

import zlib
from copy import copy
from zipfile import ZIP_BZIP2, ZIP_LZMA, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

_UNKNOWN_SIZE = b"\xff" * 8
_LZMA_MEMORY = 512 * 2**20  # a member chooses the size of its own dictionary


class Overrun(BadZipFile):
    """A member holds more than it declares."""


def unpack(archive: ZipFile, member: ZipInfo) -> bytes:
    if member.compress_type in (ZIP_BZIP2, ZIP_LZMA):
        return _unpack_bounded(archive, member)
    with archive.open(member) as file:
        # zipfile inflates as much as it is asked for, and only then cuts it to the declared size.
        return file.read(member.file_size + 1)


def _unpack_bounded(archive: ZipFile, member: ZipInfo) -> bytes:
    """zipfile sets these two methods no bound, and a kilobyte of bzip2 can hold a gigabyte."""
    packed = _packed_bytes(archive, member)
    most = member.file_size + 1
    if member.compress_type == ZIP_BZIP2:
        import bz2

        data = bz2.BZ2Decompressor().decompress(packed, most)
    else:
        import lzma

        # Four bytes of version and length, five of properties, and then the stream.
        as_lzma_file = packed[4:9] + _UNKNOWN_SIZE + packed[9:]
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_ALONE, _LZMA_MEMORY)
        data = decompressor.decompress(as_lzma_file, most)

    # LZMA without an end mark can run on by a byte, so the CRC has the first word.
    declared = data[: member.file_size]
    is_sound = zlib.crc32(declared) == member.CRC
    if len(data) == most and (member.compress_type == ZIP_BZIP2 or not is_sound):
        raise Overrun("it holds more than the archive declares")
    if not is_sound:
        raise BadZipFile("its CRC does not fit")
    return declared


def _packed_bytes(archive: ZipFile, member: ZipInfo) -> bytes:
    as_stored = copy(member)
    as_stored.compress_type = ZIP_STORED
    as_stored.file_size = member.compress_size
    del as_stored.CRC  # which is that of the unpacked bytes
    with archive.open(as_stored) as file:
        return file.read()
