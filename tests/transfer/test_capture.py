from datetime import timedelta
from pathlib import Path

import pytest

import sysvault

from support import FIXTURES, HEARTBEAT, MODELS, changed, eq, voice
from support.cable import after, press_ctrl_c
from support.stage import Stage

KORG = bytes.fromhex("F04230194C") + bytes(40) + b"\xf7"


@pytest.mark.parametrize("model", [*MODELS, "generic"])
def test_a_panel_dump_is_recorded_from_an_input_port_alone(cli, model):
    cli("device", "add", "unit", "--model", model, "--in", "sim:unit.syx")
    assert len(cli("capture", "unit", "--tag", "first").err.splitlines()) > 2  # items as they come
    cli("export", "unit@first", "-o", "out.syx")
    assert Path("out.syx").read_bytes() == (FIXTURES / f"{model}.syx").read_bytes()


@pytest.mark.parametrize("model", ["01v96", "generic"])
@pytest.mark.parametrize("noise", [HEARTBEAT, b"\xf8", b"\x90\x40\x7f"])
def test_the_idle_clock_starts_with_the_first_dump_and_only_dumps_reset_it(vault, model, noise):
    stage = Stage(vault, model)
    stage.cable.chatter = 0.26, noise
    messages = [eq(41, "A"), eq(42, "B")] if model == "01v96" else [KORG, KORG]
    stage.cable.port.transmit(messages[:1], 100)
    (snapshot,) = stage.capture(messages[1:], start=104).snapshots
    assert snapshot.items == 2
    assert 109 < stage.cable.now() < 110


def test_a_message_that_takes_longer_than_the_idle_time_is_not_cut(vault):
    stage = Stage(vault, "generic")
    long = b"\xf0\x7d" + bytes(30_000) + b"\xf7"
    (snapshot,) = stage.capture(
        [long[at : at + 1024] for at in range(0, len(long), 1024)], idle=1
    ).snapshots
    assert [item.data for item in sysvault.show(vault, snapshot).items] == [long]


def test_a_dump_without_its_f7_times_out_and_is_kept(vault):
    (snapshot,) = Stage(vault, "generic").capture([KORG[:-1]]).snapshots
    assert not snapshot.complete
    assert [damage.data for damage in sysvault.show(vault, snapshot).quarantine] == [KORG[:-1]]


def test_ctrl_c_saves(vault):
    stage = Stage(vault, "01v96")
    stage.cable.incoming = after(2, press_ctrl_c)
    with pytest.raises(sysvault.Interrupted):
        stage.capture([eq(41, "A"), eq(42, "B"), eq(43, "C")])
    assert list(stage.stored(1)) == ["eq:41", "eq:42"]


def test_other_units_dumps_stay_out_of_the_devices_history(vault):
    stage = Stage(vault, "01v96")
    result = stage.capture(
        [eq(41, "Theirs", device=4), voice(0), eq(41, "Ours"), KORG, eq(42, "Theirs", device=4)]
    )
    assert [item.title for item in sysvault.show(vault, result.snapshots[0]).items] == ["Ours"]
    assert len(sysvault.snapshots(vault)) == 1
    assert "device number 5" in result.warnings[0]


def test_a_dump_on_another_tx_channel_is_kept_with_a_warning(vault):
    result = Stage(vault, "01v96").capture([eq(41, "A", device=4), eq(42, "B", device=4)])
    assert result.snapshots[0].items == 2
    assert "Tx channel" in result.warnings[0]


def test_damage_and_a_missing_voice_are_reported(vault):
    bank = [voice(n) for n in range(64) if n not in (9, 10)]
    result = Stage(vault, "tg77").capture([changed(bank[0], 99, 1), *bank[1:]])
    assert [finding.code for finding in result.findings] == ["checksum", "bank-hole"]
    assert not result.snapshots[0].complete


def test_wait_gives_up_if_no_dump_begins(vault):
    with pytest.raises(sysvault.DeviceError, match="No dump came"):
        Stage(vault, "01v96").capture([HEARTBEAT], wait=timedelta(seconds=30))
    assert sysvault.snapshots(vault) == []


@pytest.mark.parametrize("lost", [0, 8], ids=["its F0", "a byte of its tag"])
def test_a_first_message_too_damaged_to_name_its_model_is_reported(vault, lost):
    first = eq(41, "First")
    result = Stage(vault, "01v96").capture([first[:lost] + first[lost + 1 :], eq(42, "Second")])
    assert (len(result.findings), result.snapshots[0].complete) == (1, False)


def test_a_fragment_from_long_before_the_dump_is_not_reported(vault):
    stage = Stage(vault, "01v96")
    stage.cable.port.transmit([eq(41, "Earlier")[20:]])
    assert stage.capture([eq(42, "Dump")], start=60).snapshots[0].complete
