"""Yamaha 01V96: V1, V2, VCM and 01V96i, which all mark their dumps "LM  8C93"."""

from sysvault.profiles.models.y01v96.exchange import Y01V96Exchange
from sysvault.profiles.models.y01v96.guards import SetupGuards
from sysvault.profiles.models.y01v96.slots import KINDS, SCENE_SIZE
from sysvault.profiles.profile import Advice, Layouts, Profile
from sysvault.profiles.yamaha.console import ConsoleFormat
from sysvault.profiles.yamaha.console_exchange import (
    CONSOLE_TIMING,
    REFUSAL_CAUSES,
)
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, PARAMETER_REQUEST, routine, traffic

# The model byte is 0D, or 1A on the 01V96i. 7F means any console.
OTHER_MESSAGES = (
    routine(rb"\x3e[\x0d\x1a]\x7f\xf7", "01V96 heartbeat"),
    routine(rb"\x3e[\x0d\x1a]\x21", "01V96 meter data"),
    traffic(PARAMETER_CHANGE, rb"\x3e[\x0d\x1a]", "01V96 parameter change"),
    traffic(PARAMETER_REQUEST, rb"\x3e[\x0d\x1a]", "01V96 parameter request"),
    traffic(PARAMETER_CHANGE, rb"\x3e\x7f\x5e", "console acknowledgement"),
    traffic(PARAMETER_CHANGE, rb"\x3e\x7f", "console parameter change"),
    traffic(PARAMETER_REQUEST, rb"\x3e\x7f", "console parameter request"),
)
CHECKLIST = (
    "The console is on, and the USB cable or both MIDI cables are plugged in.",
    "DIO/SETUP > MIDI/Host: Rx PORT and Tx PORT are assigned to the port that you use.",
    "MIDI > Setup: BULK Rx is on.",
    "MIDI > Setup: the Rx CHANNEL equals the device number.",
)


class Y01V96Format(ConsoleFormat):
    """The consoles' format, with the scene size that real dumps confirm."""

    scene_size = SCENE_SIZE


FORMAT = Y01V96Format("01v96", "01V96", KINDS, [b"LM  8C93"], OTHER_MESSAGES)
PROFILE = Profile(
    FORMAT,
    SetupGuards(FORMAT),
    Y01V96Exchange(FORMAT),
    Layouts(f"{__name__}.layouts", naming_slots=("in-patch:current", "out-patch:current")),
    CONSOLE_TIMING,
    Advice(CHECKLIST, REFUSAL_CAUSES, evidence=("real dumps", "the manual")),
    aliases=("01v96i", "01v96v2", "01v96vcm"),
    console_module=f"{__name__}.console",
)
