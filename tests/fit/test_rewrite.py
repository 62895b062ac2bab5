from pathlib import Path

import numpy as np
import pytest
from fit.machines import unknown_load

import pmctl
from pmctl._fit.dynamic_parameters import DynamicParameters
from pmctl._fit.geometry_parameters import GeometryParameters
from pmctl._fit.rewrite import revised
from pmctl._rig.rig import document_of, linkage_of, spec_of, stages_of
from support import HERE, source


def shifted(machine, kind, name="new.toml"):
    """With every value that a fit can move a little off."""
    unknowns = kind(machine)
    steps = np.random.default_rng(0).uniform(0.01, 0.02, len(unknowns))
    Path(name).write_text(document_of(revised(machine, unknowns.edits(steps, 6), Path(name), "Fitted.")).text)
    return pmctl.load_rig(name)


def encoders(machine):
    """PD control uses no model, so this depends on the simulated rig alone."""
    with pmctl.connect(machine, controller="pd", fast=True) as robot:
        robot.move_to(machine.demo.sample(machine.demo.duration / 8)[0], duration=0.5)
        return robot.state.q


@pytest.mark.parametrize("name", ["delta", "stewart", "2t1r", "4sps-sp-x3", "6dof-1a2c", "3-rrr", "hexa"])
def test_comments_stay_and_so_does_the_simulated_rig(name):
    old = pmctl.load_rig(source(name), unknown_load(name, seed=3))
    new = shifted(shifted(old, DynamicParameters, "first.toml"), DynamicParameters)
    assert document_of(new).text.count("[simulation.truth]") == 1
    for line in document_of(old).text.splitlines():
        assert line.partition("# ")[2] in document_of(new).text
    assert new.actuators[0].coulomb_friction > old.actuators[0].coulomb_friction
    assert stages_of(new)[0].platform.mass > stages_of(old)[0].platform.mass
    assert np.array_equal(encoders(new), encoders(old))


@pytest.mark.parametrize("name", ["delta", "linear_delta", "3rpapar", "4puu"])
def test_a_calibrated_rig_can_still_be_drawn(name):
    new = shifted(pmctl.load_rig(source(name)), GeometryParameters)
    assert linkage_of(new).joints
    assert "# " in document_of(new).text.partition("\n")[2]


def test_overrides_become_part_of_the_file():
    overrides = {
        "defaults.actuator.kp": "70 N m/rad",
        "demo.segments.2.duration": "2 s",
        "stop.policy": "damp",
    }
    new = shifted(pmctl.load_rig("delta", overrides), DynamicParameters)
    assert (new.actuators[1].kp, new.demo.duration, spec_of(new).stop.policy) == (70, 2.5, "damp")
    assert "# the hip" in document_of(new).text


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("[home]", "simulation = { seed = 4 }\n[home]"),
        lambda text: text.replace("[home]", "simulation.seed = 4\n[home]"),
        lambda text: (
            text.replace("[platform]", "[Platform]").replace("mass", "Mass") + "[Simulation]\nSeed = 4\n"
        ),
        lambda text: text.replace("theta3 = {}", "") + "[simulation]\nseed = 4\n[actuators.theta3]\n",
    ],
    ids=["inline", "dotted", "capitals", "scattered"],
)
def test_other_layouts_give_the_same_rig(change):
    Path("old.toml").write_text(change((HERE.parent / "config" / "delta.toml").read_text()))
    new = shifted(shifted(pmctl.load_rig("old.toml"), DynamicParameters, "first.toml"), DynamicParameters)
    usual = shifted(
        shifted(pmctl.load_rig("delta"), DynamicParameters, "second.toml"), DynamicParameters, "usual.toml"
    )
    assert (new.actuators, spec_of(new).limbs, spec_of(new).simulation.seed) == (
        usual.actuators,
        spec_of(usual).limbs,
        4,
    )
    assert "# the hip" in document_of(new).text


def test_files_that_the_rig_names_are_still_found_from_another_folder():
    Path("rigs").mkdir()
    Path("rigs/path.csv").write_text("t,x,y,z\n0,0,0,-0.38\n3,0.01,0,-0.38\n")
    text = (HERE.parent / "config" / "delta.toml").read_text().partition("[demo]")[0]
    Path("rigs/old.toml").write_text(text + '[[demo.segments]]\ntype = "waypoints"\nfile = "path.csv"\n')
    assert shifted(pmctl.load_rig("rigs/old.toml"), DynamicParameters).demo.duration == 3


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("limbs.arm9.crank.mass", "1 kg", "simulation.truth.limbs.arm9: the rig has nothing with this name"),
        ("actuators.theta1.kp", "1 N m/rad", "simulation.truth.actuators.theta1.kp .*: it cannot differ"),
        ("platform.mass", "1 m", "simulation.truth.platform.mass: 'm' is not a unit of mass"),
        ("limbs.arm1.link.length", "45 mm", "impossible geometry"),
    ],
)
def test_a_wrong_truth_is_refused_by_its_key(key, value, cause):
    with pytest.raises(pmctl.InputError, match=cause):
        pmctl.connect(pmctl.load_rig("delta", {f"simulation.truth.{key}": value}), fast=True)
