"""The drawn EQ is held to what the textbook says of each filter."""

import pytest

from sysvault import Parameter
from sysvault.report.channels import Band, curve, response


def band(shape, decibels=12.0, hertz=1000.0, *, is_on=True, unit="Hz"):
    q = Parameter("", "Q", str(shape))
    if not isinstance(shape, str):
        q = q._replace(number=shape)
    frequency = Parameter("", "frequency", "", number=hertz, unit=unit)
    gain = Parameter("", "gain", f"{decibels} dB", number=decibels)
    return Band("low", frequency, gain, q, filter_is_on=is_on)


@pytest.mark.parametrize(
    ("shape", "hertz", "decibels"),
    [
        (1.414, 1000, 12),
        (1.414, 1414, 6),  # that Q is an octave wide, at half the gain
        (1.414, 20, 0),
        ("low shelf", 20, 12),
        ("low shelf", 1000, 6),
        ("low shelf", 20_000, 0),
        ("high shelf", 20, 0),
        ("high shelf", 20_000, 12),
        ("high-pass", 1000, -3),
        ("high-pass", 100, -40),
        ("low-pass", 10_000, -40),
    ],
)
def test_each_filter_shape_has_its_expected_gain(shape, hertz, decibels):
    assert response(band(shape), hertz) == pytest.approx(decibels, abs=0.05)


def test_the_narrowest_bell_is_drawn_at_its_full_height_and_in_its_place():
    points = [point.split(",") for point in curve([band(10.0, 18.0, hertz=2060)]).split()]
    assert min(points, key=lambda point: float(point[1])) == ["80.5", "6.0"]


def test_a_filter_that_is_off_is_flat_and_raw_steps_have_no_curve():
    assert curve([band("high-pass", is_on=False)]) == "0,24 120,24"
    assert curve([band(1.0, unit="")]) == ""
