"""The export, in MuJoCo itself."""

import json
import shutil
import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest

import pmctl
from pmctl._cli.main import main
from support import CATALOGUE, CHAINS, OTHERS, Bench, assert_close, connect, push, rig, source


def exported(name):
    assert main(["export", str(source(name)), "--format", "mjcf", "-o", "rig.xml"]) == 0
    model = mujoco.MjModel.from_xml_path("rig.xml")
    data = mujoco.MjData(model)
    mujoco.mj_forward(model, data)
    return model, data


@pytest.mark.parametrize("name", CATALOGUE + OTHERS + CHAINS)
def test_it_stands_at_home_with_its_loops_closed(name):
    (model, data), m = exported(name), rig(name).mechanism
    assert model.neq >= 3
    assert np.abs(data.efc_pos[: data.ne]).max() < 1e-12
    assert data.site("tip").xpos == pytest.approx(m.tip_pose(m.home)[:3], abs=1e-12)
    assert_close(data.actuator_length, m.inverse_kinematics(m.home), 1e-12)

    # Under our holding forces, and with no friction to help, it stays there.
    model.dof_frictionloss = 0
    data.ctrl = m.inverse_dynamics(m.home, 0 * m.home, 0 * m.home)
    mujoco.mj_step(model, data, 400)
    assert np.abs(data.efc_pos[: data.ne]).max() < 1e-6
    assert data.site("tip").xpos == pytest.approx(m.tip_pose(m.home)[:3], abs=1e-5)


@pytest.mark.parametrize("name", ["delta", "stewart", "4puu", "3rpapar"])
def test_the_demo_tracks_on_it_as_on_the_kernels(name):
    def error(physics):
        with connect(name, {"simulation.physics": physics}) as robot:
            robot.follow(robot.rig.demo)
        assert robot.summary["state"] == "done"
        return robot.summary["tracking_rms"]

    assert error("mujoco") == pytest.approx(error("kernels"), rel=0.05)


def test_it_starts_anywhere_and_feels_a_push():
    def run(physics):
        overrides = push((20, 0, -10), (1, -2, 1)) | {
            "simulation.start.x": "20 mm",
            "simulation.physics": physics,
        }
        bench = Bench("stewart", overrides)
        return bench.step(400)["tau"][200:].mean(axis=0), np.array(bench.plant.true_pose)

    (force, pose), (expected_force, expected_pose) = run("mujoco"), run("kernels")
    assert_close(force, expected_force, 0.02)
    assert pose == pytest.approx(expected_pose, abs=2e-5)


def test_without_mujoco_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(pmctl.InputError, match=r'pip install "\.\[mujoco\]"'):
        connect("delta", {"simulation.physics": "mujoco"})


def test_a_name_stays_text_and_an_edited_file_is_kept(capsys):
    name = 'a"<b>&.toml'
    shutil.copy(source("hexa"), name)
    for _ in range(2):
        assert main(["export", name, "-o", "rig.xml", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["file"] == "rig.xml"
    assert mujoco.MjSpec.from_file("rig.xml").modelname == 'a"<b>&'

    edited = Path("rig.xml").read_text().replace("capsule", "cylinder")
    Path("rig.xml").write_text(edited)
    assert main(["export", name, "-o", "rig.xml"]) == main(["export", name, "-o", "no/such.xml"]) == 2
    assert Path("rig.xml").read_text() == edited
    assert main(["export", name, "-o", "rig.xml", "--overwrite"]) == 0
