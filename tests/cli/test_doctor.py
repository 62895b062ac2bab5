import json
import os
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from wiring import COMMAND, PATIENT, emulator_process, set_flags

from pmctl._bridge.drives.odrive.emulator import EmulatedODrive
from pmctl._cli import doctor as command
from pmctl._cli.main import main
from pmctl._doctor import pc
from support import homing, mishap, rig, source


@pytest.fixture
def doctor(capsys, monkeypatch):
    """It leaves out the PC, which takes real time."""
    monkeypatch.setattr(command, "check_pc", lambda rate: ())

    def run(name, *arguments, overrides=None, level="problem"):
        status = main(["doctor", str(source(name)), *arguments, *set_flags(overrides or {}), "--json"])
        findings = json.loads(capsys.readouterr().out)["findings"]
        assert status == any(each["level"] == "problem" for each in findings)
        assert all(each["remedy"] for each in findings if each["level"] != "ok")
        return [f"{each['message']}: {each['remedy']}" for each in findings if each["level"] == level]

    return run


@pytest.fixture
def answers(monkeypatch):
    def give(text):
        reading, writing = os.pipe()
        os.write(writing, text.encode())
        os.close(writing)
        monkeypatch.setattr("sys.stdin", SimpleNamespace(fileno=lambda: reading))

    return give


def test_the_pc_alone(capsys, monkeypatch):
    monkeypatch.setattr(pc, "TRIAL_TIME", 0.3)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert main(["doctor"]) == 0
    assert {"kernel", "priority", "latency"} < set(capsys.readouterr().out.split())


def test_missing_rights_and_missed_ticks_get_advice():
    summary = {"lacking": {"locked memory": "not permitted; set memlock"}, "rate": 1000, "cycles": 900}
    found = list(pc.timing(summary | {"missed": 100, "lateness_us": {"p99": 3000, "max": 9000}}))
    assert [(each.level, each.check) for each in found] == [("advice", "priority"), ("advice", "latency")]
    assert (found[0].remedy, "10.00% of the ticks" in found[1].message) == ("set memlock", True)


def test_ports_that_are_slow_or_closed_to_us(monkeypatch):
    for name in ("ttyUSB0", "ttyUSB1"):
        Path(name).touch(0o660)
    timer = Path("bus/usb-serial/devices/ttyUSB0/latency_timer")
    timer.parent.mkdir(parents=True)
    timer.write_text("16\n")
    found = [SimpleNamespace(device=f"ttyUSB{k}", vid=0x403) for k in range(2)]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: found)
    monkeypatch.setattr(pc, "SYSTEM", Path())
    monkeypatch.setattr(os, "access", lambda path, mode: path == "ttyUSB0")
    slow, closed = pc.ports()
    assert (slow.remedy, closed.level, "group" in closed.remedy or "usermod" in closed.remedy) == (
        f"write 1 to {timer}",
        "problem",
        True,
    )


@pytest.mark.parametrize("name", ["delta", "stewart", "3rpapar", "4puu", "2t1r", "4sps-sp", "6dof-3c"])
def test_a_sound_rig_has_no_problem_and_passes_the_nudge(doctor, name):
    passed = doctor(name, "--nudge", "--yes", level="ok")
    assert sum("agree" in each for each in passed) == len(rig(name).actuators)
    assert not doctor(name)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"platform.mass": "30 kg"}, "continuous force"),
        ({"defaults.actuator.kd": "0.01 N m s/rad"}, "would oscillate"),
        ({"defaults.actuator.kd": "200 N m s/rad"}, "lag allows"),
        ({"defaults.actuator.kp": "1 N m/rad"}, "too soft"),
        ({"defaults.actuator.encoder_step": "1 deg"}, "one encoder count"),
        ({"defaults.limb.link.length": "45 mm"}, "impossible geometry"),
        ({"defaults.actuator.max_speed": "1 rad/s"}, "speed limit"),
    ],
)
def test_a_flawed_rig_file(doctor, overrides, words):
    assert words in " ".join(doctor("delta", overrides=overrides))


def test_a_link_that_is_absent_or_overloaded(doctor):
    assert "check the cable" in doctor("delta", "--backend=serial:absent")[0]
    assert "--rate 400" in doctor("delta", "--backend=emulator", "--drive=odrive")[0]


@pytest.mark.parametrize("name", ["delta", "stewart", "hexa", "linear_delta"])
@pytest.mark.parametrize("kind", ["reversed_motor", "reversed_encoder", "swapped_motors", "swapped_encoders"])
@pytest.mark.parametrize("backend", ["sim", "emulator"])
def test_the_nudge_names_the_mistake(doctor, name, kind, backend):
    _, second, third, *_ = rig(name).mechanism.actuator_names
    how, part = kind.split("_")
    words = f"the {part} of {second} {f'and {third} are' if how == 'swapped' else 'is'} {how}"
    found = doctor(name, "--nudge", "--yes", f"--backend={backend}", overrides=mishap(kind, second, 0))
    assert [each[: len(words)] for each in found if "fault" not in each and " at t =" not in each] == [words]


def test_a_rig_that_homes_first(doctor):
    assert not doctor("delta", "--nudge", "--yes", overrides=homing("delta", "hard-stop"))


def test_a_jam_is_not_taken_for_a_mistake_in_the_wiring(doctor):
    found = doctor("stewart", "--nudge", "--yes", overrides=mishap("jam", "leg2", 0))
    assert "leg2" in found[-1]
    assert "reversed:" not in found[-1]
    assert "swapped" not in found[-1]


def test_what_only_the_eye_can_see(doctor, answers):
    answers("y\ny\nn\nyes\n")
    (found,) = doctor("delta", "--nudge")
    assert found.startswith("theta2 did not move as the rig file says")


def test_no_drive_is_enabled_without_consent():
    flags = set_flags(PATIENT)
    with emulator_process("delta", *flags) as (emulator, backend):
        arguments = ["doctor", "delta", "--backend", backend, "--rate=50", "--nudge", *flags]
        result = subprocess.run([*COMMAND, *arguments], input="\n", capture_output=True, text=True)
        emulator.terminate()
        assert "enabled" not in str(emulator.stdout.read())
    assert "nothing was nudged" in result.stdout
    assert "all drives on" in result.stdout


def test_an_odrive_is_enabled_only_with_consent(doctor, alter):
    drives, old = [], {"emulator.odrive_firmware": "0.5"}
    alter(
        EmulatedODrive, lambda drive: (drives.append(drive), drive.config.update({"encoder.direction": -1}))
    )
    link = ["--backend=emulator", "--drive=odrive", "--rate=250"]
    assert any(
        "to read them, add --nudge" in each for each in doctor("delta", *link, overrides=old, level="advice")
    )
    assert [(each.has_run, each.config["motor.current_soft_max"]) for each in drives] == [(False, 10)] * 3
    assert not doctor("delta", *link, "--nudge", "--yes", overrides=old)
    assert drives[-1].has_run
