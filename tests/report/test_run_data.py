"""The report's numbers, against the loop's own and the simulated rig's."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl._log.stream import LogStream
from pmctl._report import figures
from pmctl._report.feedforward import Feedforward
from pmctl._report.run_data import RunData
from support import HERE, PERFECT, connect, homing, mishap, push, rig


def recorded(name, overrides=None, **options):
    with connect(name, overrides, log="run.mcap", overwrite=True, **options) as robot:
        robot.follow(robot.rig.demo, 1.0)
    return robot.summary


def digest():
    run = RunData(LogStream(Path("run.mcap")))
    run.take(run.log.blocks())
    return run


@pytest.mark.parametrize(("name", "rate"), [("hexa", 10_000), ("4sps-sp-x3", 1000)])
def test_the_figures_are_those_that_the_loop_counted(name, rate):
    summary, run = recorded(name, rate=rate), digest()
    for key, found in (
        ("tracking_rms", run.rms("error")),
        ("tracking_max", run.peak("error")),
        ("peak_force", run.whole.peak("tau")),
    ):
        assert found == pytest.approx([each[key] for each in summary["actuators"].values()], rel=1e-12)
    assert run.whole.cycles == summary["cycles"]


def test_the_limits_are_those_of_the_run_with_its_overrides():
    summary = recorded("delta", {"defaults.actuator.max_force": "5 N m"})
    peaks = [each["peak_force"] for each in summary["actuators"].values()]
    assert figures.headlines(digest())["Force, of its limit"].share == pytest.approx(max(peaks) / 5)


@pytest.mark.parametrize(("name", "delay"), [("delta", 1), ("stewart", 0), ("4sps-sp", 3)])
def test_recomputed_feedforward_is_what_the_native_law_sends(name, delay):
    slow = {"simulation.delay_cycles": delay}
    with connect(name, slow, log="run.mcap") as robot:
        robot.follow(robot.rig.demo)  # to its end: the loop cannot look ahead to a stop
    log = pmctl.read_log("run.mcap")
    feedforward = Feedforward(pmctl.load_rig(name, slow), log.run | {"controller": "a law of the host"})
    blocks = [{key: log[key][first : first + 97] for key in log} for first in range(0, len(log["t"]), 97)]
    found = np.vstack([feedforward.of(block) for block in blocks])[delay + 1 :]
    sent = log["tau_command"][: len(found)]
    assert not np.array_equal(found, sent)
    # Friction turns over within a cycle, and a jump in jerk spoils the differences for three.
    assert np.quantile(np.abs(found - sent), 0.99) < 1e-3 * np.abs(sent).max()


@pytest.mark.parametrize("law", ["feedforward", "computed-torque", "impedance"])
def test_feedback_is_the_force_that_the_model_does_not_know_of(law):
    with connect("stewart", PERFECT | push((0, 0, -40)), controller=law, log="run.mcap") as robot:
        robot.sleep(1.0)
    run, mechanism = digest(), rig("stewart").mechanism
    jacobian, late = mechanism.jacobian(mechanism.home), np.searchsorted(run.whole.times, 0.95)
    assert (jacobian.T @ run.whole.high("feedback")[late])[2] == pytest.approx(40, rel=0.02)
    assert (jacobian.T @ run.whole.high("feedforward")[late])[2] == pytest.approx(
        mechanism.gravity_vector(mechanism.home)[2], rel=1e-6
    )
    assert run.feedforward.is_recomputed == (law != "feedforward")


def test_a_halt_puts_no_spike_in_recomputed_feedforward():
    with pytest.raises(pmctl.FaultError):
        recorded("delta", mishap("encoder_jump", "theta1", 0.8, size=10), controller="computed-torque")
    sent = np.abs(pmctl.read_log("run.mcap")["tau_command"]).max(axis=0)
    assert digest().whole.peak("feedforward") == pytest.approx(sent, rel=0.15)


def test_pd_has_no_feedforward():
    recorded("delta", controller="pd")
    assert figures.headlines(digest())["Feedback, of the total force"].text == "100 %"


def test_homing_beyond_the_travel_is_no_use_of_it():
    recorded("delta", homing("delta", "switch"), rate=250)
    log = pmctl.read_log("run.mcap")
    assert log["q"].min() < rig("delta").actuators[0].travel[0]
    assert digest().whole.greatest("travel").max() < 1


def test_a_pose_that_is_not_known_yet_is_no_singularity():
    shutil.copy(HERE / "samples" / "v1" / "supervised.mcap", "run.mcap")
    margins = pmctl.read_log("run.mcap")["singularity_margin"]
    assert margins[0] == 0
    assert 0.05 < digest().whole.least("singularity_margin") <= margins[-1]
