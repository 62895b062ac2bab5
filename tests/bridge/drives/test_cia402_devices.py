"""CiA 402 drives as vendors ship them and as users leave them. Each rule is taught to the emulated drive."""

from contextlib import closing

import numpy as np
import pytest

import pmctl
from pmctl._bridge.drives.cia402.emulator import EmulatedCia402
from support import Bench, rig

RATE = 250
MOST = rig("delta").actuators[0].max_force / rig("delta").actuators[0].gear_ratio  # N m at the motor
SYNC_PERIOD = {"defaults.actuator.cia402.write_sync_period": True}
CST = {"defaults.actuator.cia402.mode": "cst"}
HOLDS = {(0x6007, 0): 3, (0x605A, 0): 6}  # quick stop, and stay there: an EPOS4's defaults


def device(values=(), *, lacks=(), adds=(), read_only=()):
    def change(drive):
        drive.kinds |= dict(adds)
        drive.objects |= dict(values)
        drive.stored |= {key: value for key, value in dict(values).items() if key[0] < 0x2000}
        drive.read_only |= set(read_only)
        for key in lacks:
            del drive.kinds[key]

    return change


def epos4(current_limit):
    """From a DCF that EPOS Studio wrote: 4760 mA times 107746 µN m/A is the 512871 in 0x6076."""

    def change(drive):
        drive._rated = 512.871
        values = {(0x1018, 1): 0xFB, (0x6076, 0): 512871, (0x3001, 1): 4760, (0x3001, 2): current_limit}
        absent = [(0x6072, 0), (0x1006, 0), (0x1007, 0), (0x1019, 0), (0x1400, 5)]
        device(values | HOLDS, lacks=absent, adds={(0x3001, 1): "I", (0x3001, 2): "I"})(drive)

    return change


@pytest.fixture
def emergencies(monkeypatch):
    codes, send = [], EmulatedCia402.send_emergency
    monkeypatch.setattr(
        EmulatedCia402, "send_emergency", lambda drive, code: (codes.append(code), send(drive, code))
    )
    return codes


@pytest.fixture
def wired(undo, alter):
    def make(change=None, overrides=()):
        if change:
            alter(EmulatedCia402, change)
        bench = Bench("delta", dict(overrides), backend="emulator", drive="cia402", rate=RATE)
        undo.enter_context(closing(bench.connection))
        return bench

    return make


def notes(bench):
    return " ".join(bench.connection.report()["buses"][0]["notes"])


def stand(bench):
    """Enable after a long preflight. Returns how far the true rig then is from where it rested, in rad."""
    resting = bench.true_q
    bench.emulator.advance(0.3)
    bench.enable().step(RATE // 4)
    assert (bench.fault, bench.emulator.state) == (None, "enabled")
    return np.abs(bench.true_q - resting).max()


@pytest.mark.parametrize(
    "change",
    [
        device({(0x1006, 0): 4000}),
        device({(0x1007, 0): 500}),
        device({(0x1019, 0): 4}),
        device({(0x1005, 0): 0x081}),
        device({(0x1400, 5): 10}),
        device({(0x1016, 2): 127 << 16 | 5000}),
        device({(0x60B0, 0): 20000}),
        device({(0x60C2, 2): -3}, read_only=[(0x60C2, 2)]),
        device({(0x60C2, 2): -4}, read_only=[(0x60C2, 2)]),
        device({(0x1800, 2): 1}, read_only=[(0x1800, 2)]),
        device(
            {(0x1A00, 0): 3, (0x1A00, 1): 0x60410010, (0x1A00, 2): 0x60640020, (0x1A00, 3): 0x60770010},
            read_only=[(0x1A00, sub) for sub in range(4)],
        ),
    ],
    ids=[
        *("sync-period", "sync-window", "sync-counter", "sync-id", "rpdo-deadline", "host-already-watched"),
        *("position-offset", "fixed-exponent", "other-fixed-exponent", "fixed-type", "fixed-mapping"),
    ],
)
def test_a_setting_that_is_stored_or_fixed_does_no_harm(wired, emergencies, change):
    bench = wired(change)
    assert stand(bench) < 1e-3
    assert (emergencies, notes(bench)) == ([], "")
    objects = bench.emulator.devices[0].objects
    assert objects[0x60C2, 1] * 10.0 ** objects[0x60C2, 2] == pytest.approx(1 / RATE)


@pytest.mark.parametrize("overrides", [{}, SYNC_PERIOD], ids=["plain", "sync-period"])
def test_a_clean_run_raises_no_emergency_and_leaves_the_settings_as_found(alter, emergencies, overrides):
    """CANopenNode keeps its dictionary over a reset of communication, so that cannot do the restoring."""
    found = {}

    def remember(drive):
        device({(0x1006, 0): 10000, (0x1016, 1): 5 << 16 | 300, (0x1600, 0): 1, (0x1600, 1): 0x60400010})(
            drive
        )
        drive.stored = drive.objects
        found[drive] = dict(drive.objects)

    alter(EmulatedCia402, remember)
    with pmctl.connect(pmctl.load_rig("delta", overrides), "emulator", RATE, drive="cia402") as robot:
        connection = robot._session.connection
        for drive in found:
            assert drive.objects[0x1006, 0] == (4000 if overrides else 0)
            assert drive.objects[0x1016, 1] == 5 << 16 | 300  # it still watches the other node
        close = connection.close
        connection.close = lambda: (connection.emulator.advance(1.0), close())  # a slow disk
    connection.emulator.advance(1.0)
    assert (emergencies, robot.summary["unconfirmed"]) == ([], [])
    for drive, before in found.items():
        changed = {key for key, value in before.items() if drive.objects[key] != value}
        process_data = {(index, 0) for index in (0x6040, 0x6041, 0x6064, 0x6071, 0x6077, 0x607A, 0x6061)}
        unmapped = {(index, sub) for index in (0x1600, 0x1A00) for sub in range(before[index, 0] + 1, 9)}
        assert changed <= process_data | unmapped


def test_a_drive_that_is_slow_to_switch_off_is_watched_until_it_is_off(emergencies):
    with pmctl.connect("delta", "emulator", RATE, drive="cia402") as robot:
        emulator, watched = robot._session.connection.emulator, []
        drive = emulator.devices[0]

        def switch_after_the_brake(word, switch=drive._switch):
            if word == 0x07 and len(watched) < 20:
                watched.append(drive.objects[0x1016, 1])
            else:
                switch(word)

        drive._switch = switch_after_the_brake
        robot._session.connection._restore = lambda driver: None
    emulator.advance(1.0)
    assert (watched, emergencies, robot.summary["unconfirmed"]) == ([127 << 16 | 100] * 20, [], [])


def test_a_warning_is_noted_and_not_blamed_for_a_later_silence(wired):
    bench = wired().enable()
    bench.emulator.devices[0].send_emergency(0x4210)
    bench.step(int(0.6 * RATE))
    bench.emulator.unplug()
    bench.step(RATE // 10)
    assert "check its cable" in bench.words
    bench.connection.close()
    assert "went on running after a fault of temperature (emergency code 0x4210)" in notes(bench)
    assert "could not be given its settings back" in notes(bench)


def test_a_drive_that_falls_silent_after_an_emergency_is_explained(wired):
    bench = wired(overrides=SYNC_PERIOD).enable()
    bench.loop.clock.stall_next(0.013)
    bench.step(RATE // 5)
    assert bench.fault == "link"
    assert "emergency code 0x8100" in bench.words
    assert "cable" not in bench.words


def test_an_emergency_during_the_set_up_is_shown(wired, monkeypatch):
    monkeypatch.setattr(
        EmulatedCia402, "_synchronise", lambda drive, _: drive._fail_communication(0x8210) or []
    )
    with pytest.raises(pmctl.LinkError, match=r"a PDO that is too short \(emergency code 0x8210\)"):
        wired()


def test_an_epos4_gets_the_right_feedforward_and_limit(wired):
    bench = wired(epos4(30000))
    assert stand(bench) < 1e-3  # without feedforward it sags by 0.015
    assert bench.emulator.devices[0].torque_limit == pytest.approx(MOST, rel=2e-3)
    assert notes(bench) == ""


def test_a_current_limit_is_never_raised(wired):
    bench = wired(epos4(4760))
    assert bench.emulator.devices[0].torque_limit == pytest.approx(0.512871)
    assert "0.513 N m" in notes(bench)


def test_the_limits_for_each_direction_stand_in_for_max_torque(wired):
    limits = {(0x60E0, 0): 9000, (0x60E1, 0): 9000}
    bench = wired(device(limits, lacks=[(0x6072, 0)], adds=dict.fromkeys(limits, "H")))
    assert bench.emulator.devices[0].torque_limit == pytest.approx(MOST, rel=2e-3)


@pytest.mark.parametrize(
    ("change", "overrides", "note"),
    [
        (device(lacks=[(0x60B2, 0)]), {}, "no feedforward"),
        (device(adds={(0x60B2, 0): "i"}), {}, "no feedforward"),
        (device(lacks=[(0x1600, 3)]), {}, "no feedforward"),
        (device(lacks=[(0x6072, 0)]), {}, "max_force bounds only the feedforward"),
        (device({(0x6072, 0): 1000}), {}, "raised"),
        (device({(0x60C2, 1): 4}, lacks=[(0x60C2, 1), (0x60C2, 2)]), {}, "interpolation period"),
        (device(lacks=[(0x60B2, 0), (0x6072, 0), (0x60C2, 1), (0x60C2, 2)]), CST, ""),
    ],
)
def test_a_drive_that_lacks_something_optional_runs_with_a_note(wired, change, overrides, note):
    bench = wired(change, overrides)
    assert note in notes(bench) if note else not notes(bench)
    assert stand(bench) < (0.02 if note == "no feedforward" else 1e-3)


def test_a_drive_that_never_sets_bit_12_runs_with_a_note(wired, monkeypatch):
    monkeypatch.setattr(EmulatedCia402, "sets_bit_12", False)
    bench = wired()
    assert stand(bench) < 1e-3
    bench.connection.close()
    assert "bit 12" in notes(bench)


def test_a_drive_that_clears_bit_12_is_a_fault(wired):
    bench = wired().enable()
    bench.emulator.devices[1].sets_bit_12 = False
    bench.step(3)
    assert bench.fault == "drive"
    assert "does not follow its target" in bench.words


@pytest.mark.parametrize(
    ("change", "overrides", "message"),
    [
        (device(lacks=[(0x1016, 1), (0x1016, 2)]), {}, "object 0x1016:1"),
        (device(lacks=[(0x1600, 2)]), {}, "refuses to write object 0x1600:2"),
        (device({(0x6502, 0): 0x200}), {}, "has no CSP mode"),
        (device({(0x6076, 0): 0}), {}, "rated_torque"),
        (device(lacks=[(0x6076, 0)]), {}, "rated_torque: missing"),
        (device({(0x6076, 0): 512871}), {}, r"rated_torque: .* only \d.* counts"),
        (device(read_only=[(0x6007, 0)]), {}, "would not stop if the PC did"),
        (device({(0x60C2, 1): 1, (0x60C2, 2): -2}, read_only=[(0x60C2, 2)]), {}, "use --rate 100"),
        (device(read_only=[(0x60C2, 1)]), {}, "use --rate 100"),
        (device({(0x60B0, 0): 9}, read_only=[(0x60B0, 0)]), {}, "refuses to write object 0x60b0"),
        (device(adds={(0x6071, 0): "i"}), CST, "refuses to write object 0x6071"),
        (device(lacks=[(0x1006, 0)]), SYNC_PERIOD, "object 0x1006"),
    ],
)
def test_a_drive_that_lacks_something_needed_is_refused(wired, change, overrides, message):
    with pytest.raises(pmctl.PmctlError, match=message):
        wired(change, overrides)


@pytest.mark.parametrize(
    "change",
    [device({(0x1029, 1): 1}, lacks=[(0x6007, 0)]), device({(0x6007, 0): 2}, read_only=[(0x6007, 0)])],
    ids=["no-reaction-code", "fixed-reaction-code"],
)
def test_the_watchdog_acts_whatever_the_reaction_code(wired, change):
    bench = wired(change).enable()
    bench.emulator.advance(0.11)
    assert {drive.state for drive in bench.emulator.devices} == {"disabled"}


def test_a_quick_stop_that_holds_is_kept_and_stale_setpoints_do_not_end_it(wired):
    bench = wired(device(HOLDS)).enable()
    bench.step(1)
    segment = bench.emulator.segments[0]
    stale = segment.link.receive()
    bench.emulator.advance(0.11)
    for frame in stale:
        segment.cable.put(frame, bench.emulator.now(), to_host=False)
    bench.emulator.advance(0.01)
    assert [(drive.state, drive.servo.powered) for drive in segment.devices] == [("watchdog", True)] * 3


@pytest.mark.parametrize("overrides", [{}, CST], ids=["csp", "cst"])
def test_what_a_quick_stop_holds_is_not_dropped_after_a_stall_and_a_reset_goes_on(alter, overrides):
    alter(EmulatedCia402, device(HOLDS))
    with pmctl.connect(pmctl.load_rig("delta", overrides), "emulator", RATE, drive="cia402") as robot:
        emulator, resting = robot._session.connection.emulator, robot.state.pose
        robot._session.runtime.loop.clock.stall_next(0.2)
        with pytest.raises(pmctl.FaultError):
            robot.sleep(2)
        emulator.advance(1.0)
        assert all(drive.servo.powered for drive in emulator.devices)
        assert emulator.machine.plant.true_pose == pytest.approx(resting, abs=5e-3)
        robot.reset()
        robot.move_to([0.02, 0, -0.39])
        assert emulator.machine.plant.true_pose == pytest.approx([0.02, 0, -0.39], abs=5e-4)
    assert emulator.state == "disabled"
    assert [drive.objects[0x6060, 0] for drive in emulator.devices] == [0] * 3


def test_a_quick_stop_that_holds_is_used_when_only_the_answers_are_lost(wired):
    bench = wired(device(HOLDS)).enable()
    for drive in bench.emulator.devices:
        drive.objects[0x1800, 2] = 254
    bench.step(RATE)
    assert bench.fault == "link"
    assert all(drive.servo.powered for drive in bench.emulator.devices)


def test_a_drive_that_was_left_enabled_is_stopped_before_its_mode_changes_and_never_dropped(wired):
    def leave_enabled(drive):
        device(HOLDS | {(0x6060, 0): 1, (0x6072, 0): 3001, (0x607A, 0): 10**5})(drive)
        drive._enter(0x27)

    bench = wired(leave_enabled)
    resting = bench.true_q
    while not bench.runtime.sequencer.started:
        assert all(drive.servo.powered for drive in bench.emulator.devices)
        bench.step(1)
    assert (bench.fault, bench.emulator.state) == (None, "enabled")
    assert bench.true_q == pytest.approx(resting, abs=0.02)
    assert resting == pytest.approx(
        bench.rig.mechanism.inverse_kinematics(bench.rig.mechanism.home), abs=0.03
    )


def test_a_drive_in_quick_stop_is_switched_off(wired):
    bench = wired(device({(0x605A, 0): 6})).enable()
    drive = bench.emulator.devices[1]
    drive._switch(0x02)  # from one of its inputs
    drive._switch = lambda word, switch=drive._switch: word == 0x0F or switch(word)
    bench.step(10)
    assert "is in quick stop" in bench.words
    assert not drive.servo.powered
