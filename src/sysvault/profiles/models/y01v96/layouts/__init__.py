"""The 01V96's parameters: the order of Yamaha's list for the 01V96i, laid over real dumps."""

from collections.abc import Callable
from functools import cache

from sysvault.profiles.models.y01v96.layouts import libraries
from sysvault.profiles.models.y01v96.layouts.arrays import STEREO, TITLE
from sysvault.profiles.models.y01v96.layouts.patches import NAMES as NAMES
from sysvault.profiles.models.y01v96.layouts.patches import input_patch, output_patch
from sysvault.profiles.models.y01v96.layouts.scene import scene_layout
from sysvault.profiles.models.y01v96.layouts.setup import setup_layout
from sysvault.profiles.parameters import Decoded, Field, Layout, Section, fitted, numbers_but, text
from sysvault.profiles.yamaha.record import SCENE_HEAD, scene_body
from sysvault.sysex.lh5 import CorruptStream
from sysvault.sysex.text import panel_text

_BUILDERS: dict[str, Callable[[], Layout]] = {
    "scene": scene_layout,
    "eq": libraries.eq_entry,
    "gate": libraries.gate_entry,
    "comp": libraries.compressor_entry,
    "channel": libraries.channel_entry,
    "in-patch": input_patch,
    "out-patch": output_patch,
    "setup": setup_layout,
}


@cache
def layout_of(kind: str) -> Layout | None:
    """Return the layout of a kind of item, if known. Its size leaves out the inner checksum."""
    if kind in _BUILDERS:
        return _BUILDERS[kind]()
    match kind:
        case "pc-table":
            scene = [Field("scene", 19, show=numbers_but({100: "none"}))]
            return Layout(148, TITLE, *(Section(f"program {n + 1}", scene, n) for n in range(128)))
        case "user-keys":
            key = [Field("function", 19), Field("argument", 27)]
            keys = (Section(f"key {n + 1}", key, n) for n in range(8))
            return Layout(52, TITLE, Section("", [text("bank name", 35, 16)]), *keys)
        case "remote":
            return Layout(1892, TITLE, Section("", [text("bank name", 20, 16)]))
    return None


_TITLE_ONLY = Layout(16, TITLE)


def decode(kind: str, record: bytes) -> Decoded:
    unsealed = record[:-2]
    image = unsealed
    if kind == "scene":
        try:
            image = scene_body(record) + record[:SCENE_HEAD]
        except CorruptStream:
            image = b""
    decoded = fitted(image, layout_of(kind))
    if decoded.layout.size:
        return decoded
    if kind == "plug-in" or len(record) <= _TITLE_ONLY.size:
        return Decoded(record)
    return Decoded(unsealed, _TITLE_ONLY)


def channel_names(kind: str, record: bytes) -> dict[str, list[str]]:
    """Return the long name and the short one of each channel that its owner has named."""
    layout = layout_of(kind)
    if kind not in NAMES or layout is None or len(record) != layout.size + 2:
        return {}
    names: dict[str, list[str]] = {}
    for section in NAMES[kind]:
        given = _given_names(section, record)
        if given:
            names |= dict.fromkeys(_strips_of(section.group), given)
    return names


def _given_names(section: Section, record: bytes) -> list[str]:
    names = []
    for found in section.fields:
        letters = record[section.offset + found.offset :: found.stride][: found.size]
        name = panel_text(letters)
        if name and not _is_default(name, section.group):
            names.append(name)
    return names


def _strips_of(channel: str) -> list[str]:
    """Return a channel's strips. A stereo channel has one name, and two strips in a scene."""
    if channel == "stereo":
        return [channel, *STEREO]
    if channel.startswith("st-in"):
        return [channel, f"{channel}L", f"{channel}R"]
    return [channel]


def _is_default(name: str, channel: str) -> bool:
    plain = channel.upper().replace(" ", "")
    if channel == "stereo":
        return plain.startswith(name)
    return name in (plain, plain.replace("ST-IN", "STI"), plain.replace("ST-", "STEREO "))


def linked_slots(scene: Decoded) -> dict[str, str]:
    """Return the patches that a scene recalls along with itself."""
    linked = {}
    for side, kind in (("input", "in-patch"), ("output", "out-patch")):
        switch = scene.layout.fields.get(("", f"{side} patch link"))
        if switch and switch.raw(scene.image):
            number = scene.layout.fields["", f"{side} patch link number"].raw(scene.image)
            linked[f"{kind}:current"] = f"{kind}:{number!s}"
    return linked
