import pytest

import sysvault
from sysvault.profiles.channels import select_channels

STRIPS = [
    *(f"ch {number}" for number in range(1, 13)),
    *("ch 13/14", "st-in 1L", "st-in 1R", "aux 1", "aux 2", "stereo L", "stereo R"),
]
NAMES = {
    "ch 2": "Lead Vox",
    "ch 3": "Tom",
    "ch 4": "Tom",
    "ch 5": "Vox",
    "ch 6": "SM58",
    "st-in 1L": "CD",
    "st-in 1R": "CD",
}


@pytest.mark.parametrize(
    ("wanted", "chosen"),
    [
        (8, ["ch 8"]),
        ("CH 8", ["ch 8"]),
        ("1 2", ["ch 1", "ch 2"]),
        ("11-14", ["ch 11", "ch 12", "ch 13/14"]),
        ("aux1-aux2", ["aux 1", "aux 2"]),
        ("aux2, 1", ["ch 1", "aux 2"]),
        ("stereo", ["stereo L", "stereo R"]),
        ("st-in1R", ["st-in 1R"]),
        ("cd", ["st-in 1L", "st-in 1R"]),
        ("lead vox", ["ch 2"]),
        (["Vox", "sm58"], ["ch 5", "ch 6"]),
        ("Lead Vox,7", ["ch 2", "ch 7"]),
    ],
)
def test_channels_are_chosen_by_number_range_output_or_name(wanted, chosen):
    assert select_channels(wanted, STRIPS, NAMES) == chosen


@pytest.mark.parametrize(
    ("wanted", "reason"),
    [
        ("Tom", "Several channels"),
        ("Voxx", "Did you mean Vox"),
        ("12-15", "no channel"),
        ("8-4", "no channel"),
        ("0", "no channel"),
        ("", "No channel was named"),
    ],
)
def test_an_unknown_or_ambiguous_channel_is_refused(wanted, reason):
    with pytest.raises(sysvault.UsageError, match=reason):
        select_channels(wanted, STRIPS, NAMES)
