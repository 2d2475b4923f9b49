"""The real dumps of other gear get their verdicts and names, and come back as they were."""

from pathlib import Path
from random import Random

import pytest

import sysvault
from sysvault.files.forms import extract

from support import split
from support.gear import gear_index

GEAR = gear_index()
HEALTHY = [gear for gear in GEAR if gear.expect == "healthy"]
every_file = pytest.mark.parametrize("gear", GEAR, ids=lambda gear: gear.file)
every_sound_file = pytest.mark.parametrize("gear", HEALTHY, ids=lambda gear: gear.file)

# A wildcard checksum proves nothing. The same bytes would suit a DX7II.
UNCHECKED = {"blofeld/Lanthans.syx"}
KNOWN_AS = {"tx802/Cfshpd-Drum-Voices.syx": "dx7ii"}


def messages_of(gear):
    return split(extract(gear.file, gear.path.read_bytes()).data)


@every_file
def test_each_sample_gets_its_verdict_and_its_model(gear):
    (file,) = sysvault.audit(gear.path)
    expected = {"healthy": "ok", "damaged": "damaged"}[gear.expect]
    if gear.file in UNCHECKED:
        expected = "unchecked"
    assert (file.verdict, file.models) == (expected, ("generic",))
    assert file.known_as == (KNOWN_AS.get(gear.file, gear.model),)


@every_file
def test_the_first_name_is_shown(cli, gear):
    shown = cli("show", gear.path).out
    assert (gear.first_name or "").replace("\\", "") in shown.replace("\\", "")
    assert ("In quarantine" in shown) == (gear.expect == "damaged")


@every_sound_file
def test_a_sample_is_exported_as_it_came_from_a_generic_device_and_from_one_of_its_model(
    vault, gear
):
    sysvault.add_device(vault, "unit", gear.model)
    for device in (None, "unit"):
        (imported,) = sysvault.import_files(vault, gear.path, device=device)
        exported = []
        for snapshot in imported.snapshots:
            sysvault.export(vault, snapshot, "out.syx", force=True)
            exported += split(Path("out.syx").read_bytes())
        assert {snapshot.device for snapshot in imported.snapshots} == {device or "generic"}
        assert exported == messages_of(gear)
    assert sysvault.check(vault).problems == []


def verdict_with_a_byte_lost(messages, index, at):
    """Of the message among its neighbours."""
    cut = messages[index][:at] + messages[index][at + 1 :]
    around = [*messages[max(0, index - 7) : index], cut, *messages[index + 1 : index + 8]]
    is_cut_off = sysvault.read(b"".join(messages[max(0, index - 7) : index + 8])).verdict
    if is_cut_off == "damaged":  # the excerpt ends in mid-item, so it takes the whole
        around = [*messages[:index], cut, *messages[index + 1 :]]
    return sysvault.read(b"".join(around)).verdict


@every_sound_file
def test_a_lost_byte_is_damage(gear):
    messages = messages_of(gear)
    for index in {0, len(messages) - 1}:
        message = messages[index]
        for at in {len(message) // 2, message.rfind(0, 0, -2) % len(message)}:
            assert verdict_with_a_byte_lost(messages, index, at) == "damaged", (index, at)


@pytest.mark.slow
@every_sound_file
def test_a_byte_lost_from_any_message_is_damage(gear):
    messages = messages_of(gear)
    random = Random(gear.file)
    missed = []
    for index, message in enumerate(messages):
        places = {random.randrange(len(message)), message.rfind(0, 0, -2) % len(message)}
        if index in (0, 1, len(messages) - 1):
            places |= {*range(min(20, len(message))), len(message) - 2, len(message) - 1}
        for at in sorted(places):
            if verdict_with_a_byte_lost(messages, index, at) != "damaged":
                missed.append((index, at))
    assert missed == []
