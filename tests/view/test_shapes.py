"""What is drawn agrees with the closed-form kinematics, which the drawing does not use."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pmctl._view.shapes import Shapes
from support import CATALOGUE, CHAINS, OTHERS, rig


@pytest.mark.parametrize("name", [*CATALOGUE, *OTHERS, *CHAINS])
def test_any_rig_is_drawn_in_one_piece_with_its_tip_where_it_belongs(name):
    machine, shapes = rig(name), Shapes(rig(name))
    pose = machine.demo.sample([0.4 * machine.demo.duration])[0][0]
    body_poses, tip = shapes.body_poses(pose), machine.mechanism.tip_pose(pose)
    assert body_poses.place([shapes.tip])[0] == pytest.approx(tip[:3], abs=1e-9)
    assert body_poses.rotations[shapes.tip[0]] @ shapes.tip_at_home.rotation == pytest.approx(
        Rotation.from_euler("XYZ", tip[3:]).as_matrix(), abs=1e-9
    )

    # No ball joint hangs in the air: a link ends in each.
    ends = body_poses.place([end for rod in shapes.rods for end in (rod.start, rod.end)])
    for centre in body_poses.place([ball.at for ball in shapes.balls]):
        assert np.linalg.norm(ends - centre, axis=1).min() <= shapes.radius
    for plate in shapes.plates:
        assert np.linalg.det(plate.vertices[plate.faces]).sum() > 0  # its volume, if it faces outwards


def test_a_strut_is_as_long_as_its_actuator():
    mechanism, shapes = rig("stewart").mechanism, Shapes(rig("stewart"))
    pose = mechanism.home + np.array([0.03, -0.02, 0.04, 0.1, 0, -0.2])
    body_poses, struts = shapes.body_poses(pose), [rod for rod in shapes.rods if rod.start[0] != rod.end[0]]
    lengths = [np.linalg.norm(np.diff(body_poses.place([rod.start, rod.end]), axis=0)) for rod in struts]
    assert lengths == pytest.approx(mechanism.inverse_kinematics(pose), abs=1e-9)


@pytest.mark.parametrize("z", [-5.0, np.nan])
def test_a_pose_that_the_rig_cannot_take_has_no_stance(z):
    assert Shapes(rig("delta")).body_poses(np.array([0, 0, z])) is None
