"""Workspaces, singularities, sizing and tip targets."""

import tracemalloc

import numpy as np
import pytest

import pmctl
from pmctl import analysis
from support import connect, rig


def test_the_4puus_workspace_has_the_volume_of_its_geometry():
    x, y = np.meshgrid(*[np.linspace(-0.06, 0.06, 1201)] * 2)
    offsets = 0.075 * np.exp(1j * np.radians([60, 120, 240, 300])) - 0.09273 * np.exp(
        1j * np.radians([30, 150, 210, 330])
    )
    squares = 0.08**2 - np.abs((x + 1j * y)[..., None] + offsets) ** 2
    rises = np.sqrt(squares[squares.min(axis=-1) > 0])
    found = analysis.workspace("4puu").summary
    assert found["volume"] == pytest.approx((0.15 - np.ptp(rises, axis=1)).sum() * 1e-8, rel=0.01)
    assert (found["unit"], found["fills_a_range"]) == ("m^3", False)
    assert 0.9 * found["volume"] < found["usable_volume"] < found["volume"]


def test_posture_workspaces_end_at_the_reach_or_at_a_singularity():
    assert analysis.workspace("4puu", "posture", cells=2000).summary["volume"] == pytest.approx(
        0.9, abs=0.002
    )
    assert analysis.workspace("3rpapar", "posture", cells=2000).table["alpha"].max() == pytest.approx(
        0, abs=0.002
    )


def test_dus_level_workspace_lies_within_the_papers():
    ranges = {"x": (0.1, 0.4), "y": (0.1, 0.4), "z": (0.1, 0.4)}
    found = analysis.workspace("6dof-3a", ranges=ranges, cells=30).table
    poses = np.column_stack([found["x"], found["y"], found["z"], np.zeros((len(found["x"]), 3))])
    assert 1000 < len(poses) < 2804  # the paper's test lets it cross singularities
    for chain in pmctl.papers.du.inverse("6dof-3a", poses):
        assert (np.abs(chain["q"].imag).max(axis=-1) < 1e-12).any(axis=1).all()


def test_a_stack_is_swept_by_its_tip():
    ranges = {"x": (-0.1, 0.1), "y": (-0.1, 0.1), "z": (1.95, 2.85)}  # three legs of 880 mm end at 2.63 m
    found = analysis.workspace("4sps-sp-x3", ranges=ranges, cells=3)
    assert found.table["z"].tolist() == pytest.approx([2.1, 2.4] * 9)


def test_a_long_sweep_reports_its_progress_in_bounded_memory():
    shares, ranges = [], {"x": (-2, 2), "y": (-2, 2), "z": (-2, 2)}
    analysis.workspace("delta", cells=2, ranges=ranges)
    tracemalloc.start()
    analysis.workspace("delta", cells=100, ranges=ranges, progress=shares.append)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 100**3  # the poses alone would take 24 bytes each
    assert (len(shares) > 100, shares == sorted(shares), shares[-1]) == (True, True, 1)


def test_zhaos_singular_cylinder_and_plane():
    radius = np.sqrt(0.115**2 + 0.0375**2 - 2 * 0.115 * 0.0375 * np.cos(0.2654))
    locus = analysis.singularities("3rpapar", ["x", "y"]).summary["locus"]
    assert len(locus) > 50
    assert np.linalg.norm(locus, axis=1) == pytest.approx(np.full(len(locus), radius), abs=1e-9)
    ranges = {"z": (0.1, 0.14), "alpha": (-0.5, 0.4)}
    locus = analysis.singularities("3rpapar", ["z", "alpha"], ranges=ranges, cells=20).summary["locus"]
    assert locus[:, 1] == pytest.approx(np.zeros(20), abs=1e-9)


def test_hus_singular_tilt_and_zhaos_condition_number():
    locus = analysis.singularities("4sps-sp", ["y"], ranges={"y": (0, 0.5)}).summary["locus"]
    assert np.arctan(locus.ravel() / 0.7) == pytest.approx([np.arccos(0.4 / 0.45)])
    found = analysis.singularities("3rpapar", ["z"], ranges={"z": (0.107, 0.113)}, cells=3)
    assert found.table["condition"][1] == pytest.approx(6.4, abs=0.05)


def test_sizing_a_plain_lift():
    smooth = pmctl.load_rig(
        "4puu", {"defaults.actuator.coulomb_friction": "0 N", "defaults.actuator.viscous_friction": "0 N s/m"}
    )
    mass, rotor, omega = (0.45474 + 4 * (0.09331 + 0.06371)) / 4, 15e-7 * (2 * np.pi / 0.008) ** 2, 2 * np.pi
    lift = pmctl.motions.sinusoid(smooth.mechanism.home, [0, 0, 0.2, 0], 1, 2)  # far beyond the travel
    weight, swing, speed = mass * 9.81 + 1, (mass + rotor) * 0.2 * omega**2, 0.2 * omega
    angle = np.linspace(0, 2 * np.pi, 100_001)
    summary = analysis.sizing(smooth, lift, [0, 0, -4, 0, 0, 0]).summary
    assert summary["force_range"]["rho3"] == pytest.approx(
        {"lowest_force": weight - swing, "highest_force": weight + swing}, rel=1e-5
    )
    assert summary["actuators"]["rho3"] == pytest.approx(
        {
            "peak_force": weight + swing,
            "rms_force": np.sqrt(weight**2 + swing**2 / 2),
            "peak_speed": speed,
            "rms_speed": speed / np.sqrt(2),
            "peak_power": ((weight - swing * np.sin(angle)) * speed * np.cos(angle)).max(),
            "rms_power": speed * np.sqrt(weight**2 / 2 + swing**2 / 8),
        },
        rel=1e-5,
    )


@pytest.mark.parametrize("analyse", [analysis.sizing, analysis.reactions])
def test_a_motion_across_a_singularity_is_refused_with_its_time(analyse):
    home = rig("3rpapar").mechanism.home
    with pytest.raises(pmctl.KinematicsError, match=r"at t = 0\.50\d s, it crosses a singularity"):
        analyse("3rpapar", pmctl.motions.point_to_point(home, home * [1, 1, 1, -1], 1))


def test_a_tip_target_is_resolved_clear_of_the_limits():
    stack = rig("4sps-sp-x3")
    m, random = stack.mechanism, np.random.default_rng(0)
    given = m.home + random.uniform(-1, 1, (60, 12)) * np.tile([0.14, 0.14, 0.05, 0.5], 3)
    targets = m.tip_pose(given)
    poses = analysis.resolve_tip(stack, targets)
    assert m.tip_pose(poses) == pytest.approx(targets, abs=1e-9)

    def room(poses):
        return 0.2 - np.abs(m.inverse_kinematics(poses) - 0.68).max(axis=1)

    assert room(poses).min() > 0
    assert room(poses).mean() > 1.3 * room(given).mean()
    assert m.singularity_margin(poses).min() > m.singularity_margin(given).min()
    with connect("4sps-sp-x3") as robot:
        robot.move_to(analysis.resolve_tip(stack, [0.1, -0.05, 1.98]))
        assert m.tip_pose(robot.state.pose)[:3] == pytest.approx([0.1, -0.05, 1.98], abs=1e-3)


def test_a_target_that_cannot_be_met_is_an_error():
    with pytest.raises(pmctl.KinematicsError, match="sample 1: no pose within the travel"):
        analysis.resolve_tip("4sps-sp-x3", [[0, 0, 2], [0, 0, 3]])
    assert analysis.resolve_tip("delta", [0.05, 0, -0.4]) == pytest.approx([0.05, 0, -0.4])
    with pytest.raises(pmctl.KinematicsError, match="nearer to home"):
        analysis.resolve_tip("delta", [0, 0, -0.4, 0.1, 0, 0])
