"""The emulator in a second process, on the real clock. benchmarks/wire.py runs the demos at full rate."""

import json
import signal
import subprocess
import threading
import time
from pathlib import Path

import pytest
from wiring import COMMAND, NUDGE, PATIENT, emulator_process, nudge, set_flags

import pmctl
from pmctl._bridge.links.opening import Address, open_port
from pmctl._cli.main import main
from pmctl._rig.rig import spec_of
from pmctl._sim.emulated import emulate
from support import cycles_without_the_gil, mishap

FLAGS = set_flags(PATIENT)


def next_state(process):
    return json.loads(process.stdout.readline())["state"]


def host(backend, *arguments):
    Path("nudge.toml").write_text(NUDGE)
    command = [*COMMAND, "run", "delta", "nudge.toml", "--backend", backend, "--rate=50", "--json", *FLAGS]
    return subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


@pytest.mark.parametrize("drive", ["pmctl", "odrive", "cia402", "moteus", "mit"])
def test_a_run_needs_only_the_drive(drive):
    with emulator_process("delta", "--drive", drive, *FLAGS) as (emulator, backend):
        assert backend.startswith("serial:/dev/pts/" if drive == "pmctl" else "can:slcan:/dev/pts/")
        assert nudge(backend, drive)["state"] == "done"
        assert [next_state(emulator), next_state(emulator)] == ["enabled", "disabled"]
        emulator.terminate()
        assert emulator.wait() == 128 + signal.SIGTERM


@pytest.mark.parametrize("drive", ["pmctl", "moteus"])
def test_the_wire_is_served_while_python_holds_the_gil(drive):
    with (
        emulator_process("delta", "--drive", drive, *FLAGS) as (_, backend),
        pmctl.connect(pmctl.load_rig("delta", PATIENT), backend, 50, drive=drive) as robot,
    ):
        assert cycles_without_the_gil(robot)


def test_a_killed_host_leaves_the_watchdog_and_the_next_host_takes_over():
    with emulator_process("delta", *FLAGS) as (emulator, backend):
        with host(backend, "--duration=60") as first:
            assert next_state(emulator) == "enabled"
            first.kill()
        assert next_state(emulator) == "watchdog"

        with host(backend, "--duration=60") as second:
            assert next_state(emulator) == "enabled"
            second.send_signal(signal.SIGINT)
            assert json.loads(second.stdout.read())["state"] == "stopped"
        assert (second.returncode, next_state(emulator)) == (128 + signal.SIGINT, "disabled")


@pytest.mark.parametrize("link", ["serial", "slcan"])
def test_a_port_that_vanishes_is_a_fault(link):
    with emulator_process("delta", "--link", link, *FLAGS) as (emulator, backend):
        process = host(backend, "--duration=60")
        assert next_state(emulator) == "enabled"
        time.sleep(1)
    summary = json.loads(process.communicate()[0])
    assert (process.returncode, summary["fault"]) == (3, "link")
    assert f"{backend} is lost" in summary["fault_message"]
    assert pmctl.read_log(summary["log"]).complete


def test_any_python_can_interface_through_the_pump(undo):
    rig, done = pmctl.load_rig("delta", PATIENT), threading.Event()
    port = open_port(Address("virtual", "rig"), spec_of(rig).link, True, undo)
    thread = threading.Thread(target=emulate(rig, "moteus", [port.link]).serve, args=(done.is_set,))
    thread.start()
    undo.callback(thread.join), undo.callback(done.set)
    assert nudge("can:virtual:rig", "moteus")["state"] == "done"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("emulate delta --link serial --drive odrive", "use the link slcan"),
        ("emulate delta --link usb", "use serial, slcan or can:"),
        ("emulate delta --set emulator.loss=2", "emulator.loss"),
        ("emulate delta --set emulator.start.z=-2m", "start: limb arm1 is"),
        ("run delta --backend serial:/dev/null --drive odrive", "use can:slcan:PORT"),
        ("run delta --backend can:virtual:none --drive odrive", "use --rate 400"),
    ],
)
def test_refusals(capsys, line, message):
    assert main([*line.split(), "--json"]) == 2
    assert message in json.loads(capsys.readouterr().out)["error"]
    assert not Path("logs").exists()


def test_a_reset_enables_the_drives_again_on_the_real_clock():
    pressed = set_flags(mishap("emergency_stop", "theta1", 0.5, until="0.6 s"))
    with (
        emulator_process("delta", *FLAGS, *pressed) as (emulator, backend),
        pmctl.connect(pmctl.load_rig("delta", PATIENT | {"limits.ramp_time": "0 s"}), backend, 50) as robot,
    ):
        with pytest.raises(pmctl.FaultError, match="emergency stop"):
            robot.sleep(60)
        time.sleep(0.2)
        robot.reset()
        assert robot.state.mode == "holding"
        assert [next_state(emulator), next_state(emulator)] == ["enabled", "fault"]
    assert (robot.summary["state"], robot.summary["unconfirmed"]) == ("done", [])


def test_a_frozen_host_that_thaws_neither_resumes_nor_drops():
    quick = set_flags({"link.watchdog": "1 s", "simulation.brakes": False})
    with (
        emulator_process("delta", *FLAGS) as (emulator, backend),
        host(backend, "--duration=60", *quick) as process,
    ):
        assert next_state(emulator) == "enabled"
        time.sleep(0.5)
        process.send_signal(signal.SIGSTOP)
        assert next_state(emulator) == "watchdog"
        process.send_signal(signal.SIGCONT)
        summary = json.loads(process.stdout.read())
        assert (summary["fault"], process.wait(), len(summary["left_holding"])) == ("link", 3, 3)
        emulator.terminate()
        assert emulator.stdout.read() == b""  # its state has not changed again
