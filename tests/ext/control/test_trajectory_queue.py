"""Stopping along the path."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from support import Bench


@pytest.mark.parametrize("stop_time", ["10 ms", "0.25 s"])
@pytest.mark.parametrize("cycles", [400, 560, 700, 840, 1100])
def test_a_stop_stays_on_the_path_and_within_the_limits(cycles, stop_time):
    bench = Bench("delta", {"limits.stop_time": stop_time}).start(duration=10)
    bench.step(cycles)
    bench.stop()
    records = bench.finish()
    assert bench.fault is None
    assert len(records["t"]) < 300
    assert not records["qd_reference"][-1].any()

    path = KDTree(bench.rig.demo.sample(np.linspace(0, 1, 200_001))[0])
    assert path.query(records["pose_reference"])[0].max() < 1e-5
    assert np.abs(np.diff(records["qd_reference"], axis=0)).max() / 1e-3 <= 300
    assert np.abs(records["tau_command"]).max() < 12
    assert np.abs(records["q"] - records["q_reference"]).max() < 0.005


def test_the_next_move_starts_where_the_stop_ended():
    bench = Bench("delta").start()
    bench.step(600)
    bench.stop()
    stopped = bench.finish()["q_reference"][-1]
    records = bench.start().finish()
    assert records["q_reference"][0] == pytest.approx(stopped, abs=1e-12)
    assert records["tracked"].sum() == pytest.approx(1000, abs=1)
    assert bench.fault is None


def test_a_move_that_is_stopped_before_it_starts_never_moves():
    bench = Bench("delta").start()
    bench.stop()
    assert not bench.finish()["qd_reference"].any()
