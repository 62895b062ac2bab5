import json

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.spatial import KDTree

import pmctl
from pmctl import motions
from pmctl._cli.main import main
from pmctl._plan.retime import retime as module
from pmctl.motions import point_to_point as move
from support import CATALOGUE, rig, source

HOME, ASIDE = np.array([0, 0, -0.38]), np.array([0.1, 0, -0.38])
ABOVE = np.array([0, 0, -0.28])


def shares(machine, motion):
    """The largest of each limit."""
    report = pmctl.check(machine, motion)["actuators"]
    return [
        max(report[each.name][f"peak_{kind}"] / getattr(each, f"max_{kind}") for each in machine.actuators)
        for kind in ("speed", "acceleration", "force")
    ]


def assert_same_path(motion, original):
    """Each point of either lies on the other's polyline."""
    for one, other in ((motion, original), (original, motion)):
        points = one.sample(np.linspace(0, one.duration, 301))[0]
        line = other.sample(np.linspace(0, other.duration, 100_001))[0]
        starts = np.clip(KDTree(line).query(points, 4)[1][..., None] - [0, 1], 0, len(line) - 2)
        offset, chord = points[:, None, None] - line[starts], line[starts + 1] - line[starts]
        along = np.clip((offset * chord).sum(-1) / np.maximum((chord**2).sum(-1), 1e-300), 0, 1)
        assert np.linalg.norm(offset - along[..., None] * chord, axis=-1).min(axis=(1, 2)).max() < 1e-7


def assert_tracks(machine, motion, duration=None):
    with pmctl.connect(machine, fast=True) as robot:
        robot.follow(motion, duration)
    assert (robot.summary["fault"], robot.summary["saturated"]) == (None, 0)


@pytest.mark.parametrize("name", [*CATALOGUE, "hexa", "linear_delta"])
def test_demos_gain_on_uniform_scaling_and_track(name):
    machine = rig(name)
    fast = motions.retime(machine)
    assert 0.89 < max(shares(machine, fast)) <= 0.9
    assert fast.duration < 0.9 * pmctl.check(machine, fast)["retiming"]["uniform_duration"]
    assert_same_path(fast, machine.demo)
    assert_tracks(machine, fast)


def lift(**keys):
    """A linear Delta without gravity. Straight up, each carriage moves as the platform does."""
    keys = {"rotor_inertia": "0 kg m^2", "max_speed": "100 m/s", "max_acceleration": "1000 m/s^2"} | keys
    overrides = {f"defaults.actuator.{key}": value for key, value in keys.items()}
    machine = pmctl.load_rig(source("linear_delta"), overrides | {"gravity": "[0, 0, 0] m/s^2"})
    return machine, move([0, 0, 0], [0, 0, 0.2], 1)


MASS = 0.3 / 3 + 0.1 + 2 * 0.02  # kg, on each carriage


def test_a_trapezoid_of_speed_is_found():
    fast = motions.retime(*lift(max_speed="0.5 m/s", max_acceleration="2 m/s^2"), reserve=0)
    # Ramps of 10 ms in the acceleration add that much.
    assert 0.2 / 0.5 + 0.5 / 2 < fast.duration < (0.2 / 0.5 + 0.5 / 2 + 0.01) * 1.005


def test_bang_bang_against_viscous_friction_and_a_wrench_is_found(monkeypatch):
    monkeypatch.setattr(module, "JERK_TIME", 1e-9)
    machine, line = lift(max_force="1 N", viscous_friction="2 N s/m")
    push, pull, lag = 1 - 0.2, 1 + 0.2, MASS / 2

    def phases(driving):
        speed = push / 2 * (1 - np.exp(-driving / lag))
        braking = lag * np.log(1 + 2 * speed / pull)
        return driving + braking, (push * driving - pull * braking) / 2  # the net impulse goes to friction

    least = phases(brentq(lambda driving: phases(driving)[1] - 0.2, 0.01, 5))[0]
    fast = motions.retime(machine, line, reserve=0, wrench=[0, 0, -0.6, 0, 0, 0])
    assert least < fast.duration < 1.005 * least


def test_the_least_heat_is_found():
    # For a given RMS force the fastest move has a linear one: mean square acceleration 12 d^2 / T^4.
    least = (12 * (0.2 * MASS / 0.5) ** 2) ** 0.25
    fast = motions.retime(*lift(continuous_force="0.5 N"), reserve=0, repeated=True)
    assert least < fast.duration < 1.01 * least


def test_toppra_finds_no_faster_pick_and_place(monkeypatch):
    import toppra

    machine = pmctl.load_rig(
        "delta", {f"defaults.actuator.{kind}_friction": 0 for kind in ("coulomb", "viscous")}
    )
    m, armature = machine.mechanism, machine.actuators[0].armature
    path = motions.pick_and_place([-0.1525, 0, -0.4], [0.1525, 0, -0.4], [0, 0, 0.025], 0.5)

    def torque(q, qd, qdd):
        pose = m.forward_kinematics(q)
        velocity = np.linalg.solve(m.jacobian(pose), qd)
        drift = m.actuator_motion(pose, velocity, np.zeros(3))[2]
        return (
            m.inverse_dynamics(pose, velocity, np.linalg.solve(m.jacobian(pose), qdd - drift))
            + armature * qdd
        )

    q = m.inverse_kinematics(path.sample(np.linspace(0, 0.5, 400))[0])
    arc = np.cumsum([0, *np.linalg.norm(np.diff(q, axis=0), axis=1)]) / 20  # toppra needs x near one
    both = np.tile([-0.9, 0.9], (3, 1))
    constraints = [
        toppra.constraint.JointVelocityConstraint(15 * both),
        toppra.constraint.JointAccelerationConstraint(300 * both),
        toppra.constraint.JointTorqueConstraint(torque, 12 * both, np.zeros(3)),
    ]
    grid = np.linspace(0, arc[-1], 1000)
    solver = toppra.algorithm.TOPPRA(constraints, toppra.SplineInterpolator(arc, q), gridpoints=grid)
    speeds = solver.compute_parameterization(0, 0)[1]
    least = (2 * np.diff(grid) / (speeds[1:] + speeds[:-1])).sum()

    smooth = motions.retime(machine, path).duration
    monkeypatch.setattr(module, "JERK_TIME", 1e-9)
    abrupt = motions.retime(machine, path).duration
    print(f"toppra {least:.4f} s; ours {abrupt:.4f} s, and with the jerk limit {smooth:.4f} s")
    assert abrupt == pytest.approx(least, rel=0.01)
    assert abrupt < smooth < least + 0.02


PATHS = {
    "fast and slow, with a reversal at rest": motions.sequence(move(HOME, ASIDE, 0.05), move(ASIDE, HOME, 9)),
    "reversals under way": motions.sinusoid(HOME, [0.05, 0, 0], 1, 3, ramp=1),
    "a loop under way": motions.sinusoid(HOME, [0.05, 0, 0.02], 2, 0.5),
    "one way, under way": motions.polynomial([HOME - [0.1, 0, 0], [0.1, 0, 0]], 2),
    "waypoints": motions.waypoints([0, 0.01, 0.02], [HOME, ASIDE, HOME + 0.03]),
    "a micrometre": move(HOME, HOME + 1e-6, 1),
    "standing still": move(HOME, HOME, 0.1),
}


@pytest.mark.parametrize("name", PATHS)
def test_awkward_paths(name):
    fast = motions.retime(rig("delta"), PATHS[name], repeated=True)
    assert max(shares(rig("delta"), fast)) <= 0.9
    assert fast.duration <= min(1, pmctl.check("delta", fast)["retiming"]["uniform_duration"])
    assert_same_path(fast, PATHS[name])
    assert_tracks(rig("delta"), fast, 1.2)


def test_a_loop_under_way_stays_closed():
    fast = motions.retime("delta", PATHS["a loop under way"])
    ends = np.array(fast.sample([0, fast.duration]))
    assert ends[:, 0] == pytest.approx(ends[:, 1], abs=1e-8)


def test_dwells_keep_their_length():
    parts = [(HOME, HOME, 0.2), (HOME, ASIDE, 3), (ASIDE, ASIDE, 0.3), (ASIDE, HOME, 1), (HOME, HOME, 0.1)]
    fast = motions.retime("delta", motions.sequence(*(move(*each) for each in parts)))
    t = np.arange(0, fast.duration, 1e-4)
    still = np.abs(fast.sample(t)[1]).max(axis=1) < 1e-9
    spans = np.diff(np.flatnonzero(np.diff([False, *still, False])).reshape(-1, 2)).ravel()
    assert 1e-4 * spans == pytest.approx([0.2, 0.3, 0.1], abs=3e-4)
    assert fast.duration - 0.6 == pytest.approx(
        2 * motions.retime("delta", move(*parts[1])).duration, rel=0.02
    )


def test_repeats_do_not_overheat():
    machine = pmctl.load_rig(
        "delta", {"limits.thermal_time": "2 s", "defaults.actuator.continuous_force": 4.5}
    )
    with pytest.raises(pmctl.PreflightError, match="would overheat"):
        assert_tracks(machine, motions.retime(machine), 8)
    assert_tracks(machine, motions.retime(machine, repeated=True), 8)


def test_a_rig_that_friction_limits_tracks():
    machine = pmctl.load_rig("delta", {"defaults.actuator.viscous_friction": 1.5})
    assert_tracks(machine, motions.retime(machine))


@pytest.mark.parametrize(
    ("overrides", "motion", "message"),
    [
        ({}, move(HOME, 3 * HOME, 1), "out of reach"),
        ({"platform.mass": "8 kg"}, None, "even at rest theta1 needs"),
        ({"defaults.actuator.continuous_force": 0.5}, None, "at any speed .* continuous_force"),
    ],
)
def test_what_no_timing_can_mend_is_refused(overrides, motion, message):
    with pytest.raises(pmctl.PreflightError, match=message):
        motions.retime(pmctl.load_rig("delta", overrides), motion, repeated=True)


def test_the_commands_retime_a_csv_path_that_is_too_fast(capsys):
    t = np.linspace(0, 1, 201)
    np.savetxt(
        "path.csv",
        np.column_stack([t / 10, move(HOME, ABOVE, 1).sample(t)[0]]),
        header="t x y z",
    )
    assert main(["check", "delta", "path.csv"]) == 2
    reports = []
    for command in (["check"], ["run", "--fast", "--no-log"]):
        capsys.readouterr()
        assert main([*command, "delta", "path.csv", "--retime", "--reserve", "0.2", "--json"]) == 0
        reports.append(json.loads(capsys.readouterr().out)["retiming"])
    assert reports[0] == reports[1]
    assert reports[0]["original_duration"] == 0.1 < reports[0]["duration"] < reports[0]["uniform_duration"]

    # Uniform scaling, done apart, just meets the limits less the reserve.
    uniform = move(HOME, ABOVE, reports[0]["uniform_duration"])
    assert max(shares(rig("delta"), uniform)) == pytest.approx(0.8, abs=0.01)
