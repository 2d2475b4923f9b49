"""Yamaha TG77 and SY77, and the messages that an SY99 adds to theirs."""

from sysvault.profiles.models.tg77.exchange import Tg77Exchange
from sysvault.profiles.models.tg77.format import Tg77Format
from sysvault.profiles.models.tg77.guards import Tg77Guards
from sysvault.profiles.models.tg77.slots import KINDS
from sysvault.profiles.profile import Advice, Layouts, Profile, Timing
from sysvault.profiles.yamaha.tagged import PARAMETER_CHANGE, traffic

TAGS = b"LM  8101", b"LM  8104", b"LM  0040"  # the SY77's, the TG77's own, and the SY99's
OTHER_MESSAGES = (
    traffic(PARAMETER_CHANGE, rb"\x34[\0-\x7f]{6}\xf7", "TG77 parameter change"),
    traffic(PARAMETER_CHANGE, rb"\x04\x40[\0-\x7f]\xf7", "master tuning change"),
)
ADVICE = Advice(
    checklist=(
        "The unit is on, is not playing its demo, and both MIDI cables are plugged in.",
        'UTILITY > MIDI > Setting: the device number is the one that you use, or "all"; not "off".',
        "The MIDI interface passes long SysEx; cheap USB cables stop at about 255 bytes.",
    ),
    refusal_causes="Bulk Protect is on (UTILITY > MIDI > Setting)",
    evidence=("real dumps", "the manual", "other programs"),
)

FORMAT = Tg77Format("tg77", "TG77", KINDS, TAGS, OTHER_MESSAGES)
PROFILE = Profile(
    FORMAT,
    Tg77Guards(FORMAT),
    Tg77Exchange(FORMAT),
    Layouts(f"{__name__}.layouts"),
    Timing(request_gap=0.02),
    ADVICE,
    aliases=("sy77", "sy99"),
)
