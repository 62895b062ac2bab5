"""What every drive must do: its whole life cycle, against its emulator, on the virtual clock."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Any, ClassVar, cast

import numpy as np
import pytest

from pmctl._bridge.drive_backend import DriveBackend
from pmctl._bridge.drives import audit
from pmctl._bridge.emulator.device import EmulatedDevice, device_class
from pmctl._bridge.emulator.emulator import Emulator
from pmctl._bridge.registry import find_drive
from pmctl._errors import LinkError
from pmctl._rig.rig import Rig, load_rig
from pmctl._run.options import Options
from pmctl._run.robot import connect
from pmctl._testing.bench import Bench, Records

RATE = 250
BRAKES = {"stop.policy": "brake"}  # else a drive that its watchdog holds is not switched off


class EmulatedBench(Bench):
    emulator: Emulator
    backend: DriveBackend

    @property
    def states(self) -> list[str]:
        return [device.state for device in self.emulator.devices]

    def mid_motion(self) -> "EmulatedBench":
        self.enable().start().step(int(0.55 * RATE))  # theta1 is near its top speed
        return self


MakeBench = Callable[..., EmulatedBench]


def rms_error(records: Records) -> float:
    return float(np.sqrt(np.mean((records["q"] - records["q_reference"])[records["tracked"] == 1] ** 2)))


class ContractTests:
    """Public as `pmctl.testing.DriveContract`. The attributes are promised, the tests' names are not."""

    drive: ClassVar[str]
    """The name of the drive's entry point."""
    overrides: Mapping[str, object] = {}
    """The keys that the Delta's rig file needs for this drive, as for `load_rig`."""
    link: ClassVar[str | None] = None
    """The emulated link: "serial", "slcan" or "socketcan". By default, the drive's first link."""
    resolution: ClassVar[float] = 0.0
    """The tracking error, in rad at an actuator, that the rounding of the protocol's numbers may add."""
    overheat_message: ClassVar[str] = "hot"
    """A part of the message for the fault that the emulator's `overheat` injects."""
    clears_faults: ClassVar[bool] = True
    """Whether enabling clears that fault. If not, the drive must refuse to be enabled."""
    reports_restart: ClassVar[bool] = True
    """Whether the drive's answers show that it has restarted. The message must then say "restarted"."""

    @pytest.fixture
    def make_bench(self) -> Iterator[MakeBench]:
        with ExitStack() as undo:

            def make(overrides: Mapping[str, object] | None = None, **given: Any) -> EmulatedBench:
                options: dict[str, Any] = {
                    "backend": self._backend(),
                    "drive": self.drive,
                    "rate": RATE,
                } | given
                bench = EmulatedBench(self._rig(overrides), Options(fast=True, **options))
                undo.enter_context(closing(bench.connection))
                return bench

            yield make

    def _rig(self, overrides: Mapping[str, object] | None = None) -> Rig:
        return load_rig("delta", {**self.overrides, **(overrides or {})})

    def _backend(self, buses: int = 1) -> str:
        usual = "slcan" if find_drive(self.drive).links[0] == "can" else "serial"
        return "emulator:" + ",".join([self.link or usual] * buses)

    # ---- Running ----

    @pytest.mark.parametrize("controller", ["feedforward", "computed-torque", "pd"])
    def test_it_tracks_within_twice_the_direct_simulation(
        self, make_bench: MakeBench, controller: str
    ) -> None:
        bench = make_bench(controller=controller).enable().start()
        through = rms_error(bench.finish())
        options = Options(fast=True, rate=RATE, controller=controller)
        direct = Bench(load_rig("delta", {"limits.ramp_time": "0 s"}), options).start()

        assert bench.fault is None
        assert through <= 2 * rms_error(direct.finish()) + self.resolution
        (bus,) = bench.connection.report()["buses"]
        assert (bus["clipped"], bus["dropped"], bus["rejected"]) == (0, 0, 0)

    @pytest.mark.parametrize("controller", ["feedforward", "computed-torque"])
    def test_the_life_cycle(self, controller: str, monkeypatch: pytest.MonkeyPatch) -> None:
        devices: list[EmulatedDevice] = []
        install = device_class(self.drive).install

        def install_and_keep(*arguments: Any) -> list[EmulatedDevice]:
            devices.extend(install(*arguments))
            return devices

        monkeypatch.setattr(device_class(self.drive), "install", install_and_keep)
        with connect(self._rig(), self._backend(), RATE, controller=controller, drive=self.drive) as robot:
            assert {device.state for device in devices} == {"enabled"}
            robot.move_to([0.03, -0.02, -0.4])
            assert robot.state.true_pose == pytest.approx([0.03, -0.02, -0.4], abs=3e-4)
            weight = robot.rig.mechanism.inverse_dynamics(robot.state.pose, [0] * 3, [0] * 3)
            assert robot.state.tau == pytest.approx(weight, abs=0.3)
        assert {device.state for device in devices} == {"disabled"}
        assert (robot.summary["state"], robot.summary["unconfirmed"], robot.summary["late"]) == (
            "done",
            [],
            0,
        )
        robot.close()

    def test_sign_zero_and_gearing_reach_the_motor(self, make_bench: MakeBench) -> None:
        turned = {"actuators.theta2.sign": -1, "actuators.theta2.zero": "20 deg"}
        bench = make_bench(turned | {"actuators.theta3.gear_ratio": 5}).enable().start()
        records = bench.finish()
        assert bench.fault is None
        assert rms_error(records) < 1e-3
        assert bench.true_q == pytest.approx(records["q_reference"][-1], abs=2e-3)

    @pytest.mark.skipif(not audit.IS_AVAILABLE, reason="needs glibc 2.33 or later")
    def test_a_cycle_neither_allocates_nor_takes_the_gil(self, make_bench: MakeBench) -> None:
        """Another thread may allocate at the same moment, so a cycle must fail in three runs."""
        suspects = allocating_cycles(make_bench())
        for _ in range(2):
            suspects = suspects and suspects & allocating_cycles(make_bench())
        assert not suspects, "encode or decode allocates memory or takes the GIL"

    # ---- Enabling ----

    @pytest.mark.parametrize("ramp_time", ["0 s", "0.1 s"])
    def test_it_enables_without_a_jump_wherever_the_rig_rests(
        self, make_bench: MakeBench, ramp_time: str
    ) -> None:
        bench = make_bench({"emulator.start": {"x": "60 mm", "z": "-420 mm"}, "limits.ramp_time": ramp_time})
        resting, moves = bench.true_q, []
        assert bench.path.resting_pose == pytest.approx([0.06, 0, -0.42], abs=2e-4)
        for _ in range(RATE // 2):
            bench.step(1)
            moves.append(np.abs(bench.true_q - resting).max())
        assert bench.emulator.state == "enabled"
        assert max(moves) < 0.003  # rad; unsupported, it would sink by 0.015

    def test_brakes_that_lift_before_the_ramp_is_done_get_the_feedforward_at_once(
        self, make_bench: MakeBench
    ) -> None:
        bench = make_bench({"simulation.lift_time": "0 s", "limits.ramp_time": "0.5 s"})
        resting, weight = bench.true_q, bench.rig.mechanism.inverse_dynamics([0, 0, -0.38], [0] * 3, [0] * 3)
        sag = max(np.abs(bench.true_q - resting).max() for _ in range(RATE // 2) if bench.step(1))
        assert 0 < sag < np.abs(weight).max() / 90 / 2  # half of what kp alone would allow

    def test_a_rig_that_moves_before_enabling_is_not_enabled(self, make_bench: MakeBench) -> None:
        bench, other = make_bench(), make_bench({"emulator.start": {"x": "20 mm"}})
        cast(list[Any], bench.emulator.segments[0].devices)[:] = other.emulator.devices
        bench.enable()
        assert "has moved since it was first read" in bench.words
        assert "enabled" not in other.states

    def test_a_missing_drive_is_named_before_anything_is_enabled(
        self, make_bench: MakeBench, monkeypatch: pytest.MonkeyPatch
    ) -> None:
        device = device_class(self.drive)
        install = device.install
        monkeypatch.setattr(device, "install", lambda context, nodes: install(context, nodes[:2]))
        with pytest.raises(LinkError, match=r"has 2 axes|theta3 .* does not answer"):
            make_bench({"link.boot_timeout": "0 s"})

    def test_drives_that_boot_late_are_waited_for_as_long_as_the_file_says(
        self, make_bench: MakeBench
    ) -> None:
        late = {"emulator.boot_time": "4 s"}
        with pytest.raises(LinkError, match=r"answer.*raise link\.boot_timeout, which is 0 s"):
            make_bench(late | {"link.boot_timeout": "0 s"})
        assert make_bench(late).enable().fault is None

    def test_a_drive_that_was_left_with_a_fault_is_cleared(self, make_bench: MakeBench) -> None:
        bench = make_bench()
        bench.emulator.devices[-1].overheat()
        bench.enable()
        if self.clears_faults:
            assert (bench.fault, bench.emulator.state) == (None, "enabled")
        else:
            assert (bench.fault, bench.connection.was_enabled) == ("drive", False)
            assert "enabled" not in bench.states

    # ---- A host that stalls ----

    def test_the_drives_watchdog_acts_in_time_and_nothing_resumes(self, make_bench: MakeBench) -> None:
        bench = make_bench({"link.watchdog": "60 ms", "limits.max_stall": "1 s"}).mid_motion()
        bench.emulator.advance(0.045)  # the host is frozen
        assert bench.emulator.state == "enabled"
        bench.emulator.advance(0.015 + 0.003)  # plus the last frames' transit, and the emulator's next poll
        assert set(bench.states) == {"watchdog"}

        bench.emulator.advance(0.5)
        standing = bench.true_q
        bench.stall(0.563)
        bench.step(100)
        assert (bench.fault, bench.emulator.state == "enabled") == ("link", False)
        assert "no setpoint went out for 0.06 s" in bench.words
        assert bench.true_q == pytest.approx(standing, abs=0.05)

    def test_a_stall_is_ridden_out_without_a_burst_of_frames(self, make_bench: MakeBench) -> None:
        bench = make_bench().mid_motion()
        segment = bench.emulator.segments[0]
        bench.stall(0.013)
        assert bench.step(1)["missed"][0] == 3
        frames = segment.link.receive()
        assert len(frames) <= len(bench.backend.drivers[0].cycle_frames()[0])
        for frame in frames:
            segment.cable.put(frame, bench.emulator.now(), to_host=False)
        bench.finish()
        assert bench.fault is None

    def test_a_rig_that_fell_behind_in_a_stall_does_not_chase_the_path(self, make_bench: MakeBench) -> None:
        bench = make_bench().mid_motion()
        bench.stall(0.09)
        bench.step(2)
        woken = bench.true_q
        bench.step(RATE // 2)
        assert bench.fault is not None
        assert bench.true_q == pytest.approx(woken, abs=0.05)

    def test_a_stall_past_the_limit_switches_off_though_the_watchdog_is_slow(
        self, make_bench: MakeBench
    ) -> None:
        bench = make_bench(BRAKES | {"link.watchdog": "1 s", "limits.max_stall": "20 ms"}).mid_motion()
        bench.stall(0.021)
        bench.step(5)
        assert (bench.fault, bench.emulator.state) == ("stall", "disabled")

    # ---- Faults of the link and the drives ----

    def test_a_pulled_cable_is_a_fault_in_time_and_plugging_in_resumes_nothing(
        self, make_bench: MakeBench
    ) -> None:
        bench = make_bench(BRAKES).mid_motion()
        pulled = bench.step(1)["t"][0]
        bench.emulator.unplug()
        bench.step(14)
        assert bench.fault == "link"
        assert bench.runtime.fault is not None
        assert bench.runtime.fault.time - pulled <= 0.05 + 1 / RATE
        assert "theta1" in bench.words
        assert "has not answered for 50 ms" in bench.words

        bench.emulator.replug()  # before the watchdogs have acted
        bench.step(4)
        standing = bench.true_q
        bench.assert_commands_safe(bench.step(200))
        assert set(bench.states) == {"disabled"}
        assert bench.true_q == pytest.approx(standing)

    def test_a_reboot_is_a_fault(self, make_bench: MakeBench) -> None:
        bench = make_bench({"emulator.reboot_at": "0.7 s"}).mid_motion()
        bench.finish()
        if self.reports_restart:
            assert bench.fault == "drive"
            assert "restarted" in bench.words
        else:  # the brakes engage
            assert bench.fault == "frozen_encoder"
        bench.step(100)
        assert bench.states[-1] != "enabled"

    def test_a_drives_fault_comes_in_words(self, make_bench: MakeBench) -> None:
        bench = make_bench().enable()
        bench.emulator.devices[-1].overheat()
        bench.step(RATE // 4)
        assert bench.fault == "drive"
        assert self.overheat_message in bench.words
        assert ("theta1" if len(bench.states) == 1 else "theta3") in bench.words

    def test_one_silent_drive_is_named_while_the_others_hold(self, make_bench: MakeBench) -> None:
        bench = make_bench(backend=self._backend(buses=3)).enable()
        bench.emulator.segments[1].cable.unplug()
        records = bench.step(RATE // 5)
        assert bench.fault == "link"
        assert "theta2" in bench.words
        assert bench.states == ["enabled", "watchdog", "enabled"]
        assert records["age"][-1] == pytest.approx([0, 0.2, 0], abs=0.01)

    def test_loss_and_reordering_are_ridden_out(self, make_bench: MakeBench) -> None:
        bench = make_bench({"emulator.loss": 0.03, "emulator.reordering": 0.02}).enable().start()
        records = bench.finish()
        assert bench.fault is None
        assert bench.backend.late > 5
        bench.assert_commands_safe(records)


def allocating_cycles(bench: EmulatedBench) -> set[tuple[str, int]]:
    """Takes the driver through each requested state and a fault, with the target where the motors rest."""
    (driver,), found = bench.backend.drivers, set()
    phases = {"query": 3, "enable": 30, "run": 5, "run on torque": 3, "run with a fault": 30, "disable": 5}
    for phase, cycles in phases.items():
        if phase == "run with a fault":
            bench.emulator.devices[-1].overheat()
        for cycle in range(cycles):
            driver.request(
                phase.split()[0], [(each["measured"]["position"], 0, 0) for each in driver.snapshot()]
            )
            if audit.cycle_allocates(driver, servo=phase != "run on torque"):
                found.add((phase, cycle))
            bench.emulator.advance(1 / RATE)
    return found
