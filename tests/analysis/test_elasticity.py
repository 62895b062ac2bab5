"""Statics and stiffness."""

import pytest

import pmctl
from pmctl import analysis
from support import assert_close, hu_statics, rig


@pytest.mark.parametrize("section", ["rod_20mm", "stated_section"])
@pytest.mark.parametrize(("bending", "key"), [("cantilever", "cantilever"), ("paper", "paper_bending")])
def test_hus_statics(section, bending, key):
    ref = hu_statics()
    elastic = ref["elastic"][section]
    overrides = {
        "defaults.limb.axial_rigidity": f"{elastic['EA']} N",
        "defaults.limb.bending_rigidity": f"{elastic['EI']} N m^2",
    }
    found = analysis.stiffness(
        pmctl.load_rig("4sps-sp-x3", overrides), ref["pose"], ref["wrench"], bending=bending
    ).summary
    assert_close(found["actuator_forces"].reshape(3, 4), ref["leg_forces"], 1e-9)
    assert_close(list(found["guide_forces"].values()), ref["constraint_forces"], 1e-9)
    assert_close(found["actuator_shortening"].reshape(3, 4), elastic["leg_shortening"], 1e-9)
    assert_close(list(found["guide_deflections"].values()), elastic["passive_leg_deflection"], 1e-9)
    assert_close(found["deflection"], elastic[key]["deformation"], 1e-9)
    assert_close(found["stiffness"], elastic[key]["stiffness"], 1e-9)


def test_servos_are_springs_and_joints_are_rigid():
    found = analysis.stiffness("stewart").summary
    assert found["along"]["kz"] == pytest.approx(6 * 24000 * (0.35 / 0.400718) ** 2, rel=1e-5)
    found = analysis.stiffness("4puu").summary
    assert (found["stiffness"], found["along"]["krx"]) == (None, None)
    assert found["along"]["kz"] == pytest.approx(4 * 5800)


def test_a_map_holds_the_stiffness_of_its_cells():
    found = analysis.stiffness_map("4sps-sp", ["x", "z"], cells=6)
    pose = [found.table["x"][0], 0, found.table["z"][0], 0]
    assert {key: values[0] for key, values in found.table.items() if key[0] == "k"} == pytest.approx(
        analysis.stiffness(rig("4sps-sp"), pose).summary["along"]
    )
    with pytest.raises(pmctl.KinematicsError, match="singular"):
        analysis.stiffness("3rpapar", [0, 0, 0.11, 0])
