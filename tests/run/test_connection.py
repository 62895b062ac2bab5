"""Whole rigs on the emulator."""

import numpy as np
import pytest

import pmctl
from pmctl._bridge.drives.mit.emulator import EmulatedMit
from pmctl._plan.enable_sequence import plan_enable_in_place
from support import CATALOGUE, HERE, OTHERS, Bench, source

EXAMPLES = sorted((HERE.parent / "config" / "examples").glob("*.toml"))


def demo_summary(rig, *arguments, **options):
    with pmctl.connect(rig, *arguments, fast=True, **options) as robot:
        robot.follow(robot.rig.demo)
    assert robot.summary["state"] == "done"
    return robot.summary


@pytest.mark.parametrize("name", CATALOGUE + OTHERS)
def test_every_rig_runs_over_serial_at_1_khz(name):
    rig = pmctl.load_rig(source(name), {} if name in CATALOGUE else {"link.baud_rate": 2_000_000})
    through, direct = demo_summary(rig, "emulator"), demo_summary(rig)
    assert through["tracking_rms"] <= 2 * direct["tracking_rms"]
    assert (through["late"], direct["buses"]) == (0, [])


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_example_rigs_run(path):
    rig = pmctl.load_rig(path, {"defaults.actuator.mit.timeout_is_set": True})
    summary = demo_summary(rig, "emulator", 500)
    assert summary["drive"] in path.stem.replace("damiao", "mit").replace("cubemars", "mit")
    assert summary["tracking_rms"] < demo_summary(rig, "sim", 500, controller="pd")["tracking_rms"] / 5


def test_six_axes_need_more_than_one_bus():
    with pytest.raises(pmctl.InputError, match=r"6 axes would load it to 174%.*more buses"):
        pmctl.connect("stewart", "emulator", drive="cia402")
    mixed = pmctl.load_rig("stewart", {f"actuators.leg{n}.bus": n % 3 + 1 for n in range(1, 7)})
    summary = demo_summary(mixed, "emulator", drive="cia402")
    assert [bus["load"] for bus in summary["buses"]] == pytest.approx([(4 * 135 + 55 + 65) / 1000] * 3)
    assert summary["tracking_rms"] < 2 * demo_summary("stewart")["tracking_rms"]
    with pytest.raises(pmctl.InputError, match=r"leg2\.bus: it is 3, but there are 2"):
        pmctl.connect(mixed, "emulator:slcan,slcan", drive="cia402")


def test_answers_that_fall_ever_further_behind_are_a_fault(undo):
    bench = Bench("delta", backend="emulator").enable()
    undo.callback(bench.connection.close)
    cable = bench.emulator.segments[0].cable
    for cycle in range(1000):
        cable.settings = cable.settings.model_copy(update={"delay": cycle * 1e-4})
        age = bench.step(1)["age"][0, 0]
        if bench.fault:
            break
    assert (bench.fault, age) == ("link", pytest.approx(0.05, abs=0.002))


def test_corruption_on_our_protocol_is_counted_and_harmless():
    summary = demo_summary(pmctl.load_rig("stewart", {"emulator.corruption": 0.1}), "emulator")
    assert summary["buses"][0]["rejected"] > 200
    assert summary["tracking_rms"] < 2 * demo_summary("stewart")["tracking_rms"]


@pytest.mark.parametrize(
    ("name", "q", "message"),
    [
        ("delta", [0.3, 0.3, 2.0], "theta3 reads 2 rad, outside its travel"),
        ("delta4", [0.3, 0.3, 0.3, 0.5], "the drives read q = .* check each actuator's node, sign, zero"),
    ],
)
def test_readings_that_fit_no_pose_are_refused(name, q, message):
    rig = pmctl.load_rig(source(name))
    with pytest.raises(pmctl.LinkError, match=message):
        plan_enable_in_place(rig, np.array(q))


def test_a_rate_too_slow_for_the_watchdog_is_refused():
    with pytest.raises(pmctl.InputError, match="use --rate 30 or more"):
        pmctl.connect("delta", "emulator", 20)


def test_a_drive_that_will_not_enable_is_a_refusal_and_the_others_go_off(monkeypatch):
    drives, enter = {}, EmulatedMit._enter

    def last_stays_hot(self, state):
        drives[self.node.axis] = self
        enter(self, "fault" if self.node.axis == 2 else state)

    monkeypatch.setattr(EmulatedMit, "_enter", last_stays_hot)
    with pytest.raises(pmctl.LinkError, match=r"could not be enabled: .*theta3.* hot rotor"):
        pmctl.connect("delta", "emulator", 250, drive="mit")
    assert [drive.state for drive in drives.values()] == ["disabled", "disabled", "fault"]


def test_drives_that_do_not_confirm_the_end_are_named():
    with pmctl.connect("delta", "emulator:slcan,slcan,slcan", 250, drive="moteus") as robot:
        robot._session.connection.emulator.segments[1].cable.unplug()
    assert robot.summary["unconfirmed"] == ["theta2"]


def test_the_fallback_after_a_fault_changes_the_drives_mode(undo):
    for drive in ("pmctl", "odrive", "cia402", "moteus", "mit"):
        tight = {"defaults.actuator.max_following_error": "3 mrad", "simulation.mass_error": 0.4}
        bench = Bench("delta", tight, backend="emulator", drive=drive, rate=250, controller="computed-torque")
        undo.callback(bench.connection.close)
        bench.enable().start().finish()
        bench.step(25)  # the servos halt the rig
        records = bench.step(250)
        assert (bench.fault, bench.emulator.state) == ("following_error", "enabled")
        assert np.abs(records["q"] - records["q_reference"]).max() < 0.02


def test_switches_reach_the_state_and_the_log():
    with pmctl.connect("delta", "emulator", log="run.mcap") as robot:
        robot._session.connection.emulator.devices[0].firmware.switches = 4
        robot.move_to([0, 0, -0.381])
        assert robot.state.switches.tolist() == [4, 4, 4]
    assert pmctl.read_log("run.mcap")["switches"][[0, -1], 0].tolist() == [0, 4]
