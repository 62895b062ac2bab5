"""The path through any table stays within the range of its rows, and is twice differentiable."""

from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl import motions
from pmctl._motion.motion import spline_of
from support import rig

NOISE = 2e-4  # m; what the manual allows between the rows of a recording


def pieces(motion, t):
    """Positions between each row and the next, with shape (samples, rows - 1, coordinates)."""
    return motion.sample(np.linspace(t[:-1], t[1:], 41) - t[0])[0]


def beyond(path, lowest, highest):
    return max((path - highest).max(), (lowest - path).max())


def assert_twice_differentiable(motion):
    """Across every knot, differences of position and velocity agree with velocity and acceleration."""
    t = spline_of(motion).times
    step = 1e-4 * np.minimum(np.diff(t)[1:], np.diff(t)[:-1])
    before, at, after = (np.array(motion.sample(t[1:-1] + side * step)) for side in (-1, 0, 1))
    largest = np.abs(motion.sample(np.linspace(t[:-1], t[1:], 9))).max(axis=(1, 2, 3))
    for order in (0, 1):
        for near in (at - before, after - at):
            error = np.abs(near[order] / step[:, None] - at[order + 1])
            assert error.max(initial=0) <= 0.01 * largest[order + 1] + 1e-6


def wave(t):
    return np.column_stack([0.04 * np.sin(2.1 * t), 0.03 * np.cos(3.3 * t), np.full(len(t), -0.38)])


def test_a_pen_stays_on_the_paper():
    t, rows = np.array([0, 0.5, 2.5, 3]), np.array([[-50, -380], [-50, -400], [50, -400], [50, -380]]) / 1000
    path = pieces(motions.waypoints(t, rows), t)
    assert path[:, 1, 1] == pytest.approx(-0.4, abs=1e-15)
    assert path[:, 0, 0] == pytest.approx(-0.05, abs=1e-15)


@pytest.mark.parametrize("shortest", [0.002, 0.1, 1])
def test_sparse_rows_are_joined_monotonically(shortest):
    random = np.random.default_rng(1)
    for trial in range(40):
        count = random.integers(2, 30)
        t = np.cumsum(
            shortest * (5 / shortest) ** random.uniform(size=count) if trial % 3 else np.ones(count)
        )
        rows = random.uniform(-0.1, 0.1, (count, 3))
        rows[:, 1] = np.round(rows[:, 1], 1)  # repeated values
        rows[:, 2] = np.cumsum(np.abs(rows[:, 2]) ** 3)  # rising, very unevenly
        rows[-1] = rows[0] if trial % 2 else rows[-1]
        motion = motions.waypoints(t, rows)
        assert motion.sample(t - t[0])[0] == pytest.approx(rows, abs=1e-12)
        rises = np.diff(pieces(motion, t), axis=0)
        assert np.abs(rises).sum(axis=0) == pytest.approx(np.abs(np.diff(rows, axis=0)), abs=1e-9)
        assert_twice_differentiable(motion)


@pytest.mark.parametrize(("noise", "digits"), [(0, 12), (3e-5, 12), (0, 4), (3e-4, 5)])
def test_recordings_with_gaps_and_typed_rows_stay_in_range(noise, digits):
    random = np.random.default_rng(2)
    for _ in range(12):
        t = np.arange(0, 6, random.choice([0.005, 0.01, 0.02]))
        for start in random.uniform(0.3, 5, 3):
            t = t[(t < start) | (t > start + 0.02 * 100 ** random.uniform())]
        rows = np.round(wave(t) + noise * random.normal(size=(len(t), 3)), digits)
        t = np.append(t, t[-1] + np.cumsum(random.uniform(0.2, 3, 3)))
        rows = np.vstack([rows, wave(random.uniform(0, 9, 3))])
        motion = motions.waypoints(t, rows)
        path, long = pieces(motion, t), np.diff(t) > 0.125
        assert motion.sample(t)[0] == pytest.approx(rows, abs=1e-12)
        assert beyond(path[:, long], rows.min(axis=0), rows.max(axis=0)) < 1e-12
        assert beyond(path, rows.min(axis=0), rows.max(axis=0)) < NOISE
        assert_twice_differentiable(motion)


def test_a_recording_brakes_inside_a_gap_and_not_between_its_last_rows():
    t = np.arange(0, 6, 0.001)
    t = t[(t < 0.4) | (t > 1.3)]  # x leaves at 56 mm/s upwards, and comes back lower
    motion = motions.waypoints(t, wave(t))
    pose, _, acceleration = motion.sample(np.arange(0, 2, 1e-4))
    assert np.abs(acceleration).max() < 5
    assert pose[:, 0].max() < wave(t[t < 0.4])[-1, 0] + 0.056 * 0.025


@pytest.mark.parametrize(
    ("t", "error"),
    [
        (np.arange(0, 9, 0.01), 1e-11),
        (np.arange(0, 9, 0.1), 1e-6),
        (np.cumsum(np.random.default_rng(3).uniform(0.001, 0.06, 300)), 1e-7),
    ],
    ids=["100 Hz", "10 Hz", "uneven"],
)
def test_a_smooth_recording_keeps_its_peaks(t, error):
    between = np.linspace(t[0], t[-1], 5000)
    assert motions.waypoints(t, wave(t)).sample(between - t[0])[0] == pytest.approx(wave(between), abs=error)


def test_a_slow_motion_keeps_its_peaks_though_its_rows_are_seconds_apart():
    t, between = np.arange(0, 400, 2.0), np.linspace(100, 300, 3000)
    assert motions.waypoints(t, wave(t / 40)).sample(between)[0] == pytest.approx(
        wave(between / 40), abs=1e-9
    )


@pytest.mark.parametrize("tolerance", [1e-6, 2e-4, 2e-3])
def test_smoothing_does_not_overshoot_either(tolerance):
    random = np.random.default_rng(4)
    recorded = np.delete(np.arange(0, 4, 0.01), slice(120, 270))
    for t in (recorded, np.cumsum(random.uniform(0.1, 4, 9)), np.append(recorded, [4.5, 9, 9.3])):
        rows = wave(t) + 3e-5 * random.normal(size=(len(t), 3))
        np.savetxt("path.csv", np.column_stack([t, rows]), delimiter=",", header="t,x,y,z")
        motion = pmctl.load_motion(rig("delta"), Path("path.csv"), smooth=tolerance)
        assert np.linalg.norm(motion.sample(t - t[0])[0] - rows, axis=1).max() <= tolerance
        assert beyond(pieces(motion, t), rows.min(axis=0), rows.max(axis=0)) < tolerance + NOISE
        assert_twice_differentiable(motion)
