import numpy as np
import pytest

import pmctl
from pmctl import motions
from pmctl._motion.motion import spline_of
from support import assert_close, rig, slope

A, B = np.array([0.0, 0.1, -0.4]), np.array([0.1, -0.1, -0.3])
T = np.linspace(0, 2, 1001)
COLUMN = T[:, None]

AT_REST = {
    "point_to_point": lambda: motions.point_to_point(A, B, 2),
    "sinusoid": lambda: motions.sinusoid(A, B, [1, 2, 3], 2, phase=0.3, ramp=0.5),
    "circle": lambda: motions.circle(A, 0.05, 2, turns=-2.5),
    "circle without cruise": lambda: motions.circle(A, 0.05, 2, ramp=1),
    "pick_and_place": lambda: motions.pick_and_place(A, B, [0, 0, 0.02], 2),
    "waypoints": lambda: motions.waypoints([3, 3.5, 4.2, 5], [A, B, 2 * B, A]),
    "sequence": lambda: motions.sequence(motions.point_to_point(A, B, 1), motions.point_to_point(B, A, 1)),
}


@pytest.mark.parametrize("shape", AT_REST)
def test_twice_differentiable_from_rest_to_rest(shape):
    motion = AT_REST[shape]()
    assert motion.duration == 2
    assert np.abs(motion.sample([0, 2])[1:]).max() < 1e-12

    times = np.union1d(T, spline_of(motion).times)
    _, velocity, acceleration = motion.sample(times)
    slopes = slope(lambda h: np.array(motion.sample(times + h)), 1e-7)
    assert_close(slopes[0].ravel(), velocity.ravel(), 1e-5)
    assert_close(slopes[1].ravel(), acceleration.ravel(), 1e-5)


def test_point_to_point_has_minimum_jerk():
    u = COLUMN / 2
    expected = A + (B - A) * (10 * u**3 - 15 * u**4 + 6 * u**5)
    assert motions.point_to_point(A, B, 2).sample(T)[0] == pytest.approx(expected, abs=1e-15)


def test_a_polynomial_of_high_order_is_followed():
    pose, velocity, acceleration = motions.polynomial([A, *np.zeros((6, 3)), B / 100], 2).sample(T)
    assert pose == pytest.approx(A + B / 100 * COLUMN**7, abs=1e-10)
    assert velocity == pytest.approx(7 * B / 100 * COLUMN**6, abs=1e-8)
    assert acceleration == pytest.approx(42 * B / 100 * COLUMN**5, abs=1e-6)


def test_a_sinusoid_is_followed_even_with_whole_periods_in_a_piece():
    pose, _, acceleration = motions.sinusoid(A, B, 8, 2).sample(T)
    wave = B * np.sin(16 * np.pi * COLUMN)
    assert pose == pytest.approx(A + wave, abs=1e-10)
    assert_close(acceleration.ravel(), -((16 * np.pi) ** 2) * wave.ravel(), 1e-6)


def test_a_circle_keeps_its_radius_plane_and_turns():
    x, y, z = (motions.circle(A, 0.05, 2, plane=(1, 2), turns=1.5).sample(T)[0] - A).T
    assert np.hypot(y, z) == pytest.approx(0.05, abs=1e-10)
    assert not x.any()
    assert np.unwrap(np.arctan2(z, y))[[0, -1]] == pytest.approx([0, 3 * np.pi])


def test_pick_and_place_leaves_and_lands_straight():
    x, _, z = motions.pick_and_place([0, 0, 0], [0.3, 0, 0], [0, 0, 0.025], 2).sample(T)[0].T
    assert z.max() == pytest.approx(0.025)
    assert set(x[z < 0.0124].round(12)) == {0, 0.3}


def test_an_actuator_law_comes_back_out_of_inverse_kinematics():
    m = rig("3rpapar").mechanism
    law = motions.sinusoid(m.inverse_kinematics(m.home), [1e-3, -1e-3, 2e-3, 1e-3], 1, 2)
    ours = m.actuator_motion(*motions.actuator_space(m, law).sample(T))
    for got, wanted, tolerance in zip(ours, law.sample(T), (1e-9, 1e-6, 1e-4), strict=True):
        assert_close(got.ravel(), wanted.ravel(), tolerance)


def test_waypoints_are_met_and_a_dwell_is_held():
    times, poses = [0, 0.5, 1, 1.5, 2], [A, B, B, 2 * A, A]
    motion = motions.waypoints(times, poses)
    assert motion.sample(times)[0] == pytest.approx(np.array(poses), abs=1e-15)
    assert motion.sample(np.linspace(0.5, 1, 50))[0] == pytest.approx(np.tile(B, (50, 1)), abs=1e-15)


def test_a_densely_sampled_motion_keeps_its_speed_at_the_ends():
    times = T[::5, None]
    _, velocity, acceleration = motions.waypoints(times.ravel(), B * np.sin(3 * times + 1)).sample(T)
    assert velocity == pytest.approx(3 * B * np.cos(3 * COLUMN + 1), abs=1e-7)
    assert acceleration == pytest.approx(-9 * B * np.sin(3 * COLUMN + 1), abs=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: motions.point_to_point(A, B, 0), "duration is 0"),
        (lambda: motions.point_to_point(A, B, float("nan")), "duration is nan"),
        (lambda: motions.point_to_point(A, B[:2], 1), "give a list of 3"),
        (lambda: motions.point_to_point(A, [0, np.inf, 0], 1), "NaN or infinity"),
        (lambda: motions.polynomial(A, 1), "one row for each power"),
        (lambda: motions.polynomial(np.full((99, 3), 1e200), 1e5), "overflow"),
        (lambda: motions.sinusoid(A, B, 1e6, 1e4), "describe a shorter one"),
        (lambda: motions.sinusoid(A, B, 1, 1, ramp=0.6), "ramp is 0.6"),
        (lambda: motions.circle(A, 1, 1, plane=(0, 3)), "two different indices"),
        (lambda: motions.waypoints([0, 1, 1], [A, B, A]), r"times\[2\] is 1"),
        (lambda: motions.sequence(*[motions.point_to_point(A, B, 1)] * 2), "pose jumps where motion 2"),
        (
            lambda: motions.actuator_space(rig("2t1r").mechanism, motions.point_to_point(B, A, 1)),
            "at t = 0 s",
        ),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(pmctl.InputError, match=message):
        make()


def test_a_very_long_motion_has_few_pieces_and_stays_within_two_micrometres(monkeypatch):
    monkeypatch.setattr("pmctl._motion.motion._MANY_KNOTS", 5000)
    motion, t = motions.sinusoid([0], [0.1], 1, 1000), np.linspace(0, 1000, 20_011)
    assert len(spline_of(motion).times) < 13 * 1000
    assert motion.sample(t)[0][:, 0] == pytest.approx(0.1 * np.sin(2 * np.pi * t), abs=2e-6)
