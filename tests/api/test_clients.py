"""What any client gets from the library: JSON forms, exit codes, and backups of several devices."""

import json
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pytest

import sysvault
from sysvault.api.backup import back_up_each, reachable_devices

from support import FIXTURES, changed, eq

KICK = eq(41, "Kick")
DAMAGED = changed(KICK, -2, KICK[-2] ^ 1)


@pytest.fixture
def files():
    Path("sound.syx").write_bytes(KICK)
    Path("louder.syx").write_bytes(eq(41, "Kick", gain=30))
    Path("damaged.syx").write_bytes(eq(42, "Snare") + DAMAGED)


def assert_plain(value):
    """By exact type, since a tuple or an enum would pass json.dumps too."""
    assert type(value) in (dict, list, str, int, float, bool, type(None)), value
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        for element in value:
            assert_plain(element)


def test_json_forms_are_plain_all_the_way_down(vault, files):
    results = [
        sysvault.audit("damaged.syx"),
        sysvault.import_files(vault, ["sound.syx", "louder.syx", "damaged.syx"], tag="known"),
        sysvault.show(vault, 3),
        sysvault.diff(vault, 1, 2),
        sysvault.export(vault, 1, "out.syx"),
        sysvault.log(vault, "01v96"),
        sysvault.find(vault, "kick"),
        sysvault.status(vault),
        sysvault.check(vault),
    ]
    forms = sysvault.as_json(results, parameters=True)
    assert_plain(forms)
    json.dumps(forms, allow_nan=False)


def test_a_time_is_given_in_utc(vault, files):
    in_tokyo = datetime(2019, 5, 4, 18, tzinfo=timezone(timedelta(hours=9)))
    (file,) = sysvault.import_files(vault, "sound.syx", time=in_tokyo)
    assert sysvault.as_json(file)["snapshots"][0]["time"] == "2019-05-04T09:00:00+00:00"


def test_an_error_has_a_form_and_a_code():
    error = sysvault.DeviceError("No answer.", "Is it on?")
    assert sysvault.as_json(error) == {"error": "No answer.\nIs it on?", "exit_code": 4}
    assert sysvault.exit_code(error) == 4


def test_what_is_no_result_is_refused(vault):
    with pytest.raises(TypeError, match="Vault has no JSON form"):
        sysvault.as_json(vault)
    with pytest.raises(TypeError, match="Device has no exit code"):
        sysvault.exit_code(sysvault.Device("foh", "01v96"))


@pytest.mark.parametrize(
    ("paths", "of_audit", "of_import"),
    [
        (["sound.syx"], 0, 0),
        (["sound.syx", "damaged.syx"], 1, 3),
        (["sound.syx", "gone.syx"], 2, 3),
        (["gone.syx"], 2, 2),
    ],
)
def test_several_files_have_one_exit_code(vault, files, paths, of_audit, of_import):
    assert sysvault.exit_code(sysvault.audit(paths)) == of_audit
    assert sysvault.exit_code(sysvault.import_files(vault, paths)) == of_import


@pytest.mark.parametrize(("new", "code"), [("sound.syx", 0), ("louder.syx", 1), ("damaged.syx", 3)])
def test_a_diff_is_0_only_if_all_was_compared_and_is_the_same(vault, files, new, code):
    assert sysvault.exit_code(sysvault.diff(vault, "sound.syx", new)) == code


def test_a_vault_that_backs_up_nothing_is_not_called_well(vault):
    assert sysvault.exit_code(sysvault.status(vault, max_age="1d")) == 1
    sysvault.import_files(vault, FIXTURES / "generic.syx")
    assert sysvault.exit_code(sysvault.status(vault, max_age="1d")) == 1


def test_all_means_the_devices_that_have_a_port_and_a_model_with_requests(vault):
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    sysvault.add_device(vault, "one-way", "01v96", port_out="sim:other.syx")
    sysvault.add_device(vault, "synth", "generic", port="sim:synth.syx")
    assert reachable_devices(vault) == ["foh", "one-way"]


@pytest.mark.parametrize(
    ("names", "tried", "code"),
    [
        (["off", "foh"], 2, 3),
        (["off", "off"], 2, 4),
        (["foh", "disk-full"], 2, 5),
        (["ctrl-c", "foh"], 1, 130),
    ],
)
def test_only_ctrl_c_stops_a_backup_of_several_devices(vault, names, tried, code):
    sysvault.add_device(vault, "foh", "01v96", port="sim:desk.syx")
    saved = sysvault.backup(vault, "foh", only="scene:12")
    errors = {
        "off": sysvault.DeviceError("No answer."),
        "disk-full": sysvault.VaultError("The disk is full."),
        "ctrl-c": sysvault.Interrupted(saved),
    }

    def back_up_one(name):
        if name in errors:
            raise errors[name]
        return saved

    runs = list(back_up_each(names, back_up_one))
    assert (len(runs), sysvault.exit_code(runs)) == (tried, code)
