"""A rig's read-only attributes. The expected values are those written in the rig files."""

import math
from types import MappingProxyType

import pytest

import pmctl
from support import CATALOGUE, HERE, rig

V1 = HERE / "samples" / "v1"


def test_values_are_in_si_units_with_defaults_and_overrides():
    path = V1 / "supervised.toml"
    sample = pmctl.load_rig(path, {"limits.max_sag": "2 mm", "limbs.arm2.crank.length": "201 mm"})
    assert (sample.path, sample.gravity) == (path, (0, 0, -9.81))
    limits = sample.limits
    assert (limits.ramp_time, limits.stop_time, limits.max_sag) == pytest.approx((0.05, 0.25, 0.002))
    assert limits.max_angular_sag is None

    limbs = sample.geometry["limbs"]
    assert [limb["crank"]["length"] for limb in limbs.values()] == pytest.approx([0.2, 0.201, 0.2])
    assert limbs["arm2"]["pivot"] == pytest.approx((0.15, 0, 0))
    assert limbs["arm2"]["azimuth"] == pytest.approx(math.tau / 3)
    assert (sample.geometry["platform"]["mass"], sample.geometry["modules"]) == (0.5, {})

    assert sample.settings["homing"]["method"] == "switch"
    assert sample.settings["stop"]["park"] == pytest.approx((0, 0, -0.3))
    assert sample.settings["servo"] is None


def test_a_stack_gives_its_modules_and_the_angles_of_its_chains():
    geometry = pmctl.load_rig(V1 / "linkages.toml").geometry
    assert (geometry["platform"], list(geometry["modules"])) == (None, ["hu", "du", "top"])
    rows = next(limb["dh"] for limb in geometry["limbs"].values() if limb.get("dh"))
    assert [math.degrees(row["home"]) for row in rows] == pytest.approx([40, 90, -130])


def types_in(value):
    inner = value.values() if isinstance(value, MappingProxyType) else value if type(value) is tuple else ()
    return {type(value)}.union(*map(types_in, inner))


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_value_is_of_an_immutable_built_in_type(name):
    sample = rig(name)
    values = (sample.gravity, sample.geometry, sample.settings, *vars(sample.limits).values())
    assert types_in(values) <= {MappingProxyType, tuple, str, float, int, bool, type(None)}


@pytest.mark.parametrize("name", ["path", "gravity", "limits", "geometry", "settings"])
def test_an_attribute_cannot_be_replaced(name):
    with pytest.raises(AttributeError):
        setattr(rig("delta"), name, None)


def test_a_limit_cannot_be_changed():
    with pytest.raises(AttributeError):
        rig("delta").limits.stop_time = 1.0
