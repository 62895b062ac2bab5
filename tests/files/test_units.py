import math

import pytest

from pmctl._files import units


@pytest.mark.parametrize(
    ("dimension", "text", "value"),
    [
        (units.LENGTH, "110 mm", 0.11),
        (units.LENGTH, " 1,5  MM ", 0.0015),
        (units.LENGTH, "0,125 Metres", 0.125),
        (units.LENGTH, "2 \N{MICRO SIGN}m".upper(), 2e-6),
        (units.ANGLE, "180 Degrees", math.pi),
        (units.TIME, "2 Min", 120),
        (units.FREQUENCY, "3 hz", 3),
        (units.ACCELERATION, "2 mm / s2", 0.002),
        (units.INERTIA, "2 KGM^2", 2),
        (units.TORQUE, "3 nm", 3),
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
    [1.5, "1.5", "1,500 mm", "1 500 mm", "1.5.2 mm", "mm", "nan mm", "1e999 mm", "1 kg", "1 Mm", "[1, 2] mm"],
)
def test_nothing_is_guessed(text):
    with pytest.raises(ValueError, match=r"; (give|use|check|write) "):
        units.LENGTH.value(text)


def test_mega_is_not_taken_for_milli():
    with pytest.raises(ValueError, match="not a unit of force"):
        units.FORCE.value("1 MN")


def test_semicolons_part_a_list_with_decimal_commas():
    assert units.LENGTH.values("[1,5; -2; 0,25] m", 3) == (1.5, -2, 0.25)
    assert units.LENGTH.values("[1,5,2] m", None) == (1, 5, 2)


def test_commas_of_two_kinds_are_named_where_the_count_is_wrong():
    assert units.LENGTH.values("[1,5, 2,5] m", None) == (1, 5, 2, 5)
    with pytest.raises(ValueError, match="may hold decimal commas"):
        units.LENGTH.values("[1,5, 2,5] m", 2)


@pytest.mark.parametrize("text", ["5 N m", "5 Nm"])
def test_a_torque_is_not_taken_for_nanometres(text):
    with pytest.raises(ValueError, match="not a unit of length"):
        units.LENGTH.value(text)
