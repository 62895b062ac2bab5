"""Ticks, stalls and records."""

import numpy as np
import pytest

from support import LAWS, Bench


@pytest.mark.parametrize("rate", [300, 1000, 7000])
def test_ticks_fall_on_absolute_deadlines(rate):
    bench = Bench("delta", rate=rate)
    bench.step(3)
    bench.loop.clock.stall_next(0.6 / rate)
    records = bench.step(50)
    assert records["t"] == pytest.approx(np.arange(3, 53) / rate, abs=1e-12)
    assert records["lateness"] == pytest.approx([0.6 / rate] + [0] * 49, abs=1e-9)
    assert bench.loop.statistics.missed == 0


@pytest.mark.parametrize("law", LAWS)
def test_missed_ticks_are_skipped_counted_and_ridden_out(law):
    undisturbed = Bench("delta", controller=law).start().step(700)
    bench = Bench("delta", controller=law).start()
    bench.step(550)
    bench.loop.clock.stall_next(0.0205)
    records = bench.step(100)
    assert records["missed"].tolist() == [20] + [0] * 99
    assert records["t"] == pytest.approx(undisturbed["t"][570:670])
    assert records["q_reference"] == pytest.approx(undisturbed["q_reference"][570:670], abs=1e-9)
    bench.finish()
    assert (bench.fault, bench.loop.statistics.missed) == (None, 20)


def test_a_long_stall_is_a_fault_and_the_motion_does_not_resume():
    bench = Bench("stewart").start()
    bench.step(1500)
    bench.loop.clock.stall_next(0.5)
    records = bench.step(300)
    assert bench.fault == "stall"
    assert records["q_command"] == pytest.approx(np.tile(records["q"][0], (300, 1)), abs=1e-9)


def test_the_first_setpoint_is_where_the_rig_rests():
    records = Bench("delta").start().step(1)
    assert records["q_command"] == pytest.approx(records["q"], abs=10e-6)  # one encoder step


def test_a_full_ring_loses_and_counts_its_oldest_rows():
    loop = Bench("delta", ring_size=16).loop
    loop.step(20)
    assert loop.recorder.drain(10)[:, 0] == pytest.approx(np.arange(4, 14) * 1e-3)
    loop.step(5)
    assert loop.recorder.drain(99)[:, 0] == pytest.approx(np.arange(14, 25) * 1e-3)
    assert (loop.recorder.lost, loop.recorder.latest()[0]) == (4, pytest.approx(0.024))


def test_a_full_ring_keeps_the_cycles_that_led_to_a_fault():
    bench = Bench("delta", ring_size=100)
    bench.loop.step(500)
    bench.backend.misreport(0, np.nan)
    bench.loop.step(500)
    assert bench.loop.recorder.drain(1000)[:, 0] == pytest.approx(np.arange(450, 550) * 1e-3)
    assert bench.loop.recorder.lost == 900
    assert bench.step(3)["t"] == pytest.approx([1, 1.001, 1.002])


def test_the_tally_agrees_with_the_records():
    bench, delays = Bench("delta").start(), np.random.default_rng(0).lognormal(-11, 1, 1300)
    for delay in delays:
        bench.loop.clock.stall_next(delay)
        bench.loop.step(1)
    statistics = bench.loop.statistics
    for share in (0.5, 0.99, 0.999):
        exact = np.quantile(delays, share, method="inverted_cdf")
        assert statistics.lateness.quantile(share) == pytest.approx(exact, rel=0.01)
    assert statistics.lateness.largest == pytest.approx(delays.max(), abs=1e-9)

    bench = Bench("delta").start()
    records = bench.finish()
    errors = np.abs(records["q"] - records["q_reference"])[records["tracked"] == 1]
    assert len(errors) == 1000
    assert bench.loop.statistics.mean_squared_error == pytest.approx((errors**2).mean(0))
    assert bench.loop.statistics.largest_error == pytest.approx(errors.max(0))
    assert bench.loop.statistics.peak_force == pytest.approx(np.abs(records["tau"]).max(0))
