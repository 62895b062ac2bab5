"""The loop's forward kinematics, which goes on from the last cycle's."""

import numpy as np
import pytest

import pmctl
from support import CATALOGUE, CHAINS, connect, rig


@pytest.mark.parametrize("name", CATALOGUE + CHAINS)
def test_it_finds_what_a_search_from_home_finds(name):
    with connect(name, log="run.mcap") as robot:
        robot.follow(robot.rig.demo, 0.6)
    log, mechanism = pmctl.read_log("run.mcap"), rig(name).mechanism
    pose = mechanism.forward_kinematics(log["q"][::7])
    assert np.abs(log["pose"][::7] - pose).max() < 1e-9
    assert np.abs(log["singularity_margin"][::7] - mechanism.singularity_margin(pose)).max() < 1e-4
    assert np.abs(log["q_reference"] - mechanism.inverse_kinematics(log["pose_reference"])).max() < 1e-9
