"""The papers' own methods, against independently computed values."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import pmctl
from pmctl._reproduce.du import volume
from pmctl.papers import du, hu, ruggiu, wang
from support import CUBES, assert_close, hu_statics, reference, rig


def test_hus_sixteen_solutions_all_fit_the_legs():
    corners = np.array([(1, -1, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0)]) / 2
    for q, pose in zip(reference("4sps-sp")["q"][1:], reference("4sps-sp")["pose"][1:], strict=True):
        found = hu.forward_solutions(q)
        assert len(np.unique(found["t"].round(7))) == 16
        assert np.abs(found["pose"] - pose).max(axis=1).min() < 1e-8
        for alpha, beta, spin, center in zip(
            found["alpha"], found["beta"], found["lambda"], found["pose"][:, :3], strict=True
        ):
            turn = complex_turn(alpha, 0, 1) @ complex_turn(beta, 2, 0) @ complex_turn(spin, 0, 1)
            legs = center + corners * [0.45, 0.4, 0] @ turn.T - 0.5 * corners
            assert (legs**2).sum(axis=1) == pytest.approx(q**2, abs=1e-6)


def complex_turn(angle, a, b):
    turn = np.eye(3, dtype=complex)
    turn[a, a], turn[a, b], turn[b, a], turn[b, b] = (
        np.cos(angle),
        -np.sin(angle),
        np.sin(angle),
        np.cos(angle),
    )
    return turn


def test_hus_example_has_eight_real_solutions_and_the_second_mode_above_the_base():
    found = hu.forward_solutions(hu_statics()["q"][:4])
    angles = np.real([found[name][0] for name in ("alpha", "beta", "lambda")])
    assert angles == pytest.approx(hu_statics()["euler_zyz"][0], abs=1e-9)
    assert (np.abs(found["t"].imag) < 1e-9).tolist() == [True] * 8 + [False] * 8
    assert (found["r0"][2].real, np.degrees(found["pose"][2, 3].real)) == pytest.approx(
        (0.371, -154.6), rel=1e-3
    )
    with pytest.raises(pmctl.KinematicsError, match="zero tilt"):
        hu.forward_solutions([0.7] * 4)


@pytest.mark.parametrize("name", CUBES)
def test_dus_formulas_hold_the_physical_model_among_their_branches(name):
    ref = reference(name)
    poses = ref.get("full_pose", ref["pose"])
    for k, chain in enumerate(du.inverse(name, poses)):
        distance = np.abs(chain["q"] - ref["q"][:, None, 2 * k : 2 * k + 2]).max(axis=-1)
        assert distance.min(axis=1).max() < 1e-9
        if "miss" in chain:
            assert np.abs(chain["miss"][np.arange(len(poses)), distance.argmin(axis=1)]).max() < 1e-9
    for q, pose in zip(ref["q"], poses if name != "6dof-3a" else [], strict=False):
        found = du.forward(name, q)
        ball = pose[:3] + Rotation.from_euler("XYZ", pose[3:]).apply([0.08, 0, 0])
        assert found["balls"][found["misfit"].argmin(), 0] == pytest.approx(ball, abs=1e-9)


def test_dus_inverse_would_break_the_rig():
    chain = du.inverse("6dof-3c", [0.30377, 0.27680, 0.29394, 0, 0, 0])[1]
    assert 1e3 * abs(chain["miss"][1]) == pytest.approx(26.3, abs=0.05)
    with pytest.raises(pmctl.InputError, match="assembly_modes"):
        du.forward("6dof-3a", np.ones(6))


def test_a_four_bars_ball_joint_follows_its_own_two_motors():
    moves = du.decoupling("6dof-2a1c", reference("6dof-2a1c")["q"][3])
    assert moves.astype(int).tolist() == [[1, 1, 0, 0, 0, 0], [1, 1, 1, 1, 0, 0], [1, 1, 0, 0, 1, 1]]

    # So in the physical model, whatever leaves those two still leaves that joint still.
    m, pose = rig("6dof-2a1c").mechanism, reference("6dof-2a1c")["pose"][3]
    twists = m.tip_jacobian(pose) @ np.linalg.svd(m.jacobian(pose)[:2])[2][2:].T
    arm = Rotation.from_euler("XYZ", m.tip_pose(pose)[3:]).apply([0.08, 0, 0])
    assert np.abs(twists[:3].T + np.cross(twists[3:].T, arm)).max() < 1e-12 < np.abs(twists[:3]).max()


@pytest.mark.parametrize(
    ("name", "positions", "postures"),
    [("6dof-3a", 3571, 3160), ("6dof-3c", 373, 2287), ("6dof-1a2c", 1790, 1618), ("6dof-2a1c", 5288, 1911)],
)
def test_dus_workspaces_have_the_known_number_of_cells(name, positions, postures):
    assert volume(name, "position") / 0.01**3 == pytest.approx(positions)
    assert volume(name, "posture") / np.radians(10) ** 3 == pytest.approx(postures)


def test_wangs_forces_over_the_whole_motion_and_at_its_singular_start():
    expected = {
        0: (53.800000, 0.290988, 2.239562, 2.309662, -4.550924),
        1: (53.558097, 0.286380, 13.220188, -3.323002, -9.898105),
        2: (51.447471, 0.284399, 37.741139, -16.001399, -21.739033),
        5: (53.210254, 0.284806, 19.490066, -6.534384, -12.956164),
        2 * np.pi: (53.800000, 0.290988, 2.239562, 2.309662, -4.550924),
        10: (49.752001, 0.287349, 50.194539, -22.675881, -27.517231),
    }
    state = wang.motion(list(expected))
    ours = np.hstack(
        [wang.forward_kinematics(state[0])[:, 1:] * [1e3, 1], 1e3 * wang.inverse_dynamics(*state)]
    )
    assert ours == pytest.approx(np.array(list(expected.values())), abs=1e-6)


def test_wangs_method_has_the_inertia_of_the_kernels():
    m, ref = rig("2t1r").mechanism, reference("2t1r")
    assert_close(wang.forward_kinematics(ref["q"]), ref["pose"], 1e-9)
    tau = m.inverse_dynamics(ref["pose"], ref["velocity"], ref["acceleration"])
    assert_close(wang.inverse_dynamics(ref["q"], ref["qd"], ref["qdd"]), tau, 1e-9)
    with pytest.raises(pmctl.KinematicsError, match="in metres"):
        wang.inverse_dynamics([-27, 27, 14], [0] * 3, [0] * 3)


@pytest.mark.parametrize("method", ["null-space", "augmented"])
def test_ruggius_auto_test_holds_hanging(method):
    hanging = pmctl.load_rig("4puu", {"gravity": [0, 0, 9.81]})
    assert np.abs(ruggiu.auto_test(hanging, "ruggiu", method=method)["error"][:, :3]).max() < 1e-10


def test_upright_its_error_grows_tenfold_in_a_fifth_of_a_second():
    error = np.abs(ruggiu.auto_test("4puu", "ruggiu", 1.5)["error"][:, :3]).max(axis=1)
    assert error[1000] < 1e-7
    assert np.log(error[1500] / error[500]) == pytest.approx(11.4, rel=0.1)
