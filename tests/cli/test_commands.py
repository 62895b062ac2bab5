import json
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

import pmctl
from pmctl._cli.main import main

COMMAND = [sys.executable, "-m", "pmctl"]


@pytest.fixture
def cli(capsys):
    def call(line):
        return main(line.split()), *capsys.readouterr()

    return call


def test_run_prints_error_forces_timing_and_the_log(cli):
    status, out, _ = cli("run delta --fast")
    (log,) = Path("logs").iterdir()
    assert status == 0
    for words in ("done: delta", "RMS error", "peak force", "theta3", "period 1000 us", f"log: {log}"):
        assert words in out


def test_each_run_gets_a_log_of_its_own(cli):
    for _ in range(3):
        cli("run delta --fast --duration 0.01")
    cli("run delta --fast --no-log")
    assert len(list(Path("logs").iterdir())) == 3


def test_json_stands_alone_and_flags_take_effect(cli):
    status, out, _ = cli("run 2t1r wang --fast --json --rate 500 --controller pd --duration 1 --log a.mcap")
    summary, log = json.loads(out), pmctl.read_log("a.mcap")
    assert (status, summary["state"], summary["fault"], summary["missed"]) == (0, "done", None, 0)
    assert log["t"][1] == 0.002
    assert not log["tau_command"].any()
    errors = abs(log["q"] - log["q_reference"])[log["tracked"] == 1]
    assert len(errors) == pytest.approx(500, abs=2)
    assert summary["tracking_rms"] == pytest.approx((errors**2).mean() ** 0.5)
    assert summary["tracking_max"] == errors.max()


def test_check_passes_with_a_table_or_json(cli):
    status, out, _ = cli("check stewart")
    assert (status, out.split(":")[0]) == (0, "passed")
    assert json.loads(cli("check stewart --json")[1]) == pmctl.check("stewart")


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_refusal_exits_with_2_and_leaves_no_log(cli, command):
    status, out, err = cli(f"{command} delta --set actuators.theta2.max_speed=1rad/s --json")
    assert status == 2
    assert "s, theta2 exceeds its speed limit, max_speed = 1 rad/s" in err
    assert [(each["limit"], each["where"]) for each in json.loads(out)["violations"]] == [("speed", "theta2")]
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("deltas", "did you mean delta"),
        ("delta no.csv", "no.csv: cannot be read"),
        ("delta zhao", "unknown coordinate 'alpha'"),
        ("delta --rate -5", "rate is -5"),
        ("delta --duration inf", "duration is inf"),
        ("delta --set platform.mass=heavy", "platform.mass (overridden)"),
        ("delta --log .", "the log ."),
    ],
)
def test_bad_input_exits_with_2(cli, arguments, words):
    status, out, err = cli(f"run {arguments}")
    assert (status, out) == (2, "")
    assert words in err


def test_a_fault_exits_with_3(cli):
    status, out, err = cli("run delta --fast --json --set simulation.force_scale=0.1")
    summary = json.loads(out)
    assert (status, summary["state"], summary["fault"]) == (3, "fault", "following_error")
    assert "max_following_error" in err
    assert pmctl.read_log(summary["log"])["state"][-1] == 3


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_signals_stop_the_rig_cleanly_even_if_repeated(number):
    arguments = ["run", "delta", "--fast", "--duration", "1e6", "--json", "--log", "run.mcap"]
    process = subprocess.Popen(
        COMMAND + arguments, stdout=subprocess.PIPE, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)
    )
    with process:
        try:
            while process.poll() is None and sum(log.stat().st_size for log in Path().iterdir()) < 100_000:
                time.sleep(0.01)
            while process.poll() is None:
                process.send_signal(number)
                time.sleep(0.002)
        finally:
            process.kill()
        summary = json.load(process.stdout)
    log = pmctl.read_log("run.mcap")
    assert (process.returncode, summary["state"], len(log["t"])) == (
        128 + number,
        "stopped",
        summary["cycles"],
    )
    assert not log["qd_command"][-1].any()


def test_a_terminal_gets_a_progress_line():
    ours, theirs = pty.openpty()
    arguments = ["run", "delta", "--fast", "--no-log", "--json"]
    environment = {"TERM": "xterm", "PATH": os.environ["PATH"]}
    with subprocess.Popen(
        COMMAND + arguments, stdout=subprocess.PIPE, stderr=theirs, env=environment
    ) as process:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how a terminal says that its other end is closed
            while chunk := os.read(ours, 4096):
                shown += chunk
        os.close(ours)
        assert json.load(process.stdout)["state"] == "done"
    assert b"/1.3 s" in shown


def test_help_loads_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "pmctl", "run", "--help"], capture_output=True, text=True
    )
    assert "--controller" in imports.stdout
    assert not {"numpy", "rich", "pydantic"} & {line.split()[-1] for line in imports.stderr.splitlines()}


def test_it_homes_first_and_a_failure_to_home_exits_with_3(cli):
    switches = "--set homing.method=switch --set defaults.actuator.home_position=-47deg"
    status, out, err = cli(f"run delta --fast --json {switches}")
    assert (status, json.loads(out)["state"], "homes first" in err) == (0, "done", True)
    status, out, _ = cli(f"run delta --fast --json {switches} --set simulation.mishap.kind=dead_switch")
    assert (status, json.loads(out)["fault"]) == (3, "homing")


def test_check_refuses_a_place_where_the_rig_cannot_park(cli):
    status, _, err = cli("check delta --set stop.policy=park --set stop.park.z=-2m")
    assert (status, "stop.park" in err) == (2, True)
