"""Guesses at what a file without SysEx is, so that its owner knows what to try."""

import re

_SIGNATURES = {
    b"\0\x05\x16\x07": "an AppleDouble file, in which macOS keeps another file's attributes",
    b"SQLite format 3": "an SQLite database",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"RIFF": "a WAV or other RIFF file",
    b"FORM": "an AIFF or other IFF file",
    b"ID3": "an MP3 file",
    b"\x1f\x8b\x08": "a gzip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"\x7fELF": "a program",
    b"MZ\x90\0": "a program",
}
# A vault has dumps in it, but cut up among its pages.
NO_WRAPPERS = (b"SQLite format 3",)

_STUDIO_MANAGER_SUFFIXES = (".yse", ".01v", ".d1m", ".02r", ".d2m")
_STUDIO_MANAGER = "a Studio Manager file: load it into the console, then make a backup"
_DX7_SIZES = {
    4096: "the bare payload of a DX7 bank, saved without its SysEx header and checksum",
    4960: "32 unpacked DX7 voices, saved without SysEx framing",
    155: "a bare DX7 voice, saved without SysEx framing",
}

_HEAD = 512  # bytes in which a program names itself


def known_kind(data: bytes) -> str | None:
    """What the file is, if it starts with the signature of something other than SysEx."""
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            return kind
    return None


def guess(name: str, data: bytes, form: str) -> str:
    head = data[:_HEAD]
    if form == "MIDI file":
        return "It is a MIDI file with only notes and the like."
    if name.lower().endswith(_STUDIO_MANAGER_SUFFIXES) or re.search(rb"(?i)studio ?manager", head):
        return f"It looks like {_STUDIO_MANAGER}."
    if kind := known_kind(data):
        return f"It looks like {kind}."
    if not data.strip(b"\0"):
        return "It is all zeros: the disk or the copy lost its content."
    if form == "hex text":
        return "It is text, with no bytes from F0 to F7 in hex or in decimal."
    return _guess_at_binary(data)


def _guess_at_binary(data: bytes) -> str:
    if len(data) in _DX7_SIZES:
        return f"It looks like {_DX7_SIZES[len(data)]}."
    if re.search(rb"(?i)yamaha|01V96|DM1000", data[:_HEAD]):
        return f"It may be {_STUDIO_MANAGER}."
    return "It is binary data of an unknown kind, perhaps an editor's own format."
