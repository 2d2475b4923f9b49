"""The TG77's parameters. Offsets count from the first data byte, which is byte 32 of a dump."""

from sysvault.profiles.models.tg77.layouts.others import layouts_of
from sysvault.profiles.models.tg77.layouts.voice import voice_layout
from sysvault.profiles.models.tg77.slots import DRUM_SET
from sysvault.profiles.parameters import Decoded, fitted


def decode(kind: str, content: bytes) -> Decoded:
    layouts = layouts_of(kind)
    if kind == "voice" and content[0] <= DRUM_SET:
        layouts = [voice_layout(content[0])]
    decoded = fitted(content, *layouts)
    if not decoded.layout.size and layouts and len(content) > layouts[0].size:
        return Decoded(content, layouts[0])  # an SY99's addition follows, with no known layout
    return decoded
