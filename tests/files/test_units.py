import math

import pytest

from pmctl._files import units


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (units.LENGTH, "110 mm", 0.11),
        (units.LENGTH, "-2in", -0.0508),
        (units.LENGTH, ".5 \N{MICRO SIGN}m", 5e-7),
        (units.ANGLE, "90\N{DEGREE SIGN}", math.pi / 2),
        (units.ANGULAR_SPEED, "30 rpm", math.pi),
        (units.FREQUENCY, "1 rad/s", 0.5 / math.pi),
        (units.INERTIA, "1e3 g*cm\N{SUPERSCRIPT TWO}", 1e-4),
        (units.INERTIA, "5 kg mm^2", 5e-6),
        (units.TORQUE, "3 Nm", 3),
        (units.TORQUE, "3 mNm", 3e-3),
        (units.STIFFNESS, "2 N/mm", 2000),
        (units.ANGULAR_STIFFNESS, "1 N m/deg", 57.29577951308232),
    ],
)
def test_quantities_come_out_in_si(dimension, text, value):
    assert dimension.value(text) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "text",
    [1.5, "1.5", "1,5 mm", "1 500 mm", "1.5.2 mm", "mm", "nan mm", "1e999 mm", "1 kg", "1 Mm", "[1, 2] mm"],
)
def test_nothing_is_guessed(text):
    with pytest.raises(ValueError, match=r"; (give|use|check) "):
        units.LENGTH.value(text)
