import os
import sys

import pytest

from support.far_end import FarEnd, usb


@pytest.fixture
def far():
    """The unit on the second cable. Nothing may ever reach the first."""
    if "ALSA_VM_FAR" not in os.environ:
        pytest.fail("these tests run inside .ci/alsa-vm; start them with .ci/kernel-tests")
    first = FarEnd(cable=1)
    second = FarEnd(cable=2)
    yield second
    usb("plug")
    first.close()
    second.close()
    assert first.received == b""


@pytest.fixture
def shared(far):
    """Another program has both directions of the port open, through the sequencer."""
    import supriya_midi

    clients = [supriya_midi.MidiIn(), supriya_midi.MidiOut()]
    for client in clients:
        client.set_error_callback(lambda *_: None)  # its default aborts when a burst overflows
        (index,) = [i for i, name in enumerate(client.get_ports()) if "Desk MIDI 2" in name]
        client.open_port(index)
    yield
    for client in clients:
        client.close_port()
        client.delete()


@pytest.fixture(params=["raw", "sequencer with python-rtmidi", "sequencer with supriya-midi"])
def way(request, far, monkeypatch):
    if "sequencer" in request.param:
        request.getfixturevalue("shared")
    if "python-rtmidi" in request.param:
        pytest.importorskip("rtmidi", reason="it has no wheel for this Python")
    if "supriya" in request.param:
        monkeypatch.setitem(sys.modules, "rtmidi", None)
    return request.param
