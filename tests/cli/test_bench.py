"""Nothing here depends on how fast the machine is."""

import json
import signal
import subprocess
from pathlib import Path

import pytest
from wiring import COMMAND, NUDGE, PATIENT, emulator_process, set_flags

from pmctl._bench import costs
from pmctl._bench.sweep import conclude, judge
from pmctl._cli.main import main
from support import mishap

FLAGS = set_flags(PATIENT)


@pytest.fixture(autouse=True)
def brief(monkeypatch):
    monkeypatch.setattr(costs, "MOTION_TIME", 0.1)
    monkeypatch.setattr(costs, "CALLS", 300)
    Path("nudge.toml").write_text(NUDGE)


def bench(capsys, *arguments, status=0):
    assert main(["bench", *arguments, "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_the_model_alone(capsys):
    report = bench(capsys, "--no-sweep")
    assert (report["rig"], report["sweep"], report["smallest_step_ms"]) == ("stewart", [], None)
    assert {"inverse dynamics", "forward kinematics", "encode", "control step"} < set(report["kernels_us"])
    assert all(0 < each["p50"] <= each["p999"] <= each["max"] for each in report["kernels_us"].values())
    assert [row["step_ms"] for row in report["real_time"]] == [10, 5, 4, 1, 0.5, 0.1, 0.05, 0.01]
    assert [row["steps"] for row in report["real_time"]] == [10, 20, 25, 100, 200, 1000, 2000, 10_000]
    assert all(row["load"] == pytest.approx(row["compute_s"] / 0.1) for row in report["real_time"])


def test_a_sweep_as_table_plot_and_json(capsys):
    files = ["-o", "bench.json", "-o", "bench.svg"]
    assert main(["bench", "delta", "nudge.toml", "--steps=10,20", "--duration=0.3", *files, *FLAGS]) == 0
    assert "This PC and link: " in capsys.readouterr().out
    rows = json.loads(Path("bench.json").read_text())["sweep"]
    assert [row["step_ms"] for row in rows] == [20, 10]
    assert all(sum(row["lateness_histogram"]) == row["cycles"] and row["tracking_rms"] > 0 for row in rows)
    assert "Lateness" in Path("bench.svg").read_text()


def test_a_rate_that_does_not_fit_the_wire_is_the_links_limit(capsys):
    with emulator_process("delta", *FLAGS) as (_, backend):
        options = ["--backend", backend, "--steps=20,0.05,0.02", "--duration=0.3", *FLAGS]
        rows = bench(capsys, "delta", "nudge.toml", *options)["sweep"]
    assert [row["state"] for row in rows] == ["done", "refused"]
    assert rows[1]["limit"] == "link"
    assert "does not fit the link" in rows[1]["reason"]


def test_a_fault_on_a_real_link_ends_the_sweep(capsys):
    with emulator_process("delta", *FLAGS, *set_flags(mishap("emergency_stop", "theta1", 0.3))) as (
        _,
        backend,
    ):
        options = ["--backend", backend, "--steps=20,10", "--duration=3", *FLAGS]
        report = bench(capsys, "delta", "nudge.toml", *options, status=3)
    assert ([row["state"] for row in report["sweep"]], report["smallest_step_ms"]) == (["fault"], None)


def test_a_signal_stops_the_rig_and_keeps_the_report():
    with emulator_process("delta", *FLAGS) as (emulator, backend):
        options = ["--backend", backend, "--steps=20,10", "--duration=60", "--json", *FLAGS]
        with subprocess.Popen(
            [*COMMAND, "bench", "delta", "nudge.toml", *options], stdout=subprocess.PIPE
        ) as host:
            assert "enabled" in str(emulator.stdout.readline())
            host.send_signal(signal.SIGINT)
            report = json.loads(host.stdout.read())
        assert "disabled" in str(emulator.stdout.readline())
    assert (host.returncode, report["sweep"], len(report["real_time"])) == (130, [], 8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--backend=emulator"], "pmctl emulate"),
        (["--backend=serial:absent"], "absent"),
        (["--steps=1,0"], "--steps"),
        (["--duration=nan"], "--duration"),
        (["-o", "bench.txt"], "end its name"),
        (["--controller=pid"], "no controller"),
        (["--set", "defaults.actuator.max_speed=0.01m/s"], "speed limit"),
    ],
)
def test_refusals(capsys, arguments, words):
    assert words in bench(capsys, *arguments, status=2)["error"]


def row(step_ms=0.1, missed=0, late=0, fault=None, compute=3.0, link=5.0, worst=50.0):
    figures = {"step_ms": step_ms, "cycles": 1000, "missed": missed, "late": late, "fault": fault}
    figures |= {"compute_us": {"p50": compute}, "link_us": {"p50": link}, "lateness_us": {"max": worst}}
    return figures | judge(figures | {"fault_message": fault}, is_simulated=False)


@pytest.mark.parametrize(
    ("figures", "limit"),
    [
        ({"missed": 10, "late": 10}, None),
        ({"missed": 11}, "scheduler"),
        ({"missed": 300, "compute": 70}, "model"),
        ({"missed": 300, "link": 70}, "link"),
        ({"late": 11}, "link"),
        ({"fault": "link"}, "link"),
        ({"fault": "stall"}, "scheduler"),
        ({"fault": "following_error", "missed": 5, "worst": 30_000, "step_ms": 5}, "scheduler"),
        ({"fault": "following_error"}, "model"),
    ],
)
def test_what_limits_a_step(figures, limit):
    assert row(**figures)["limit"] == limit


def test_the_conclusion_names_what_stopped_the_next_step():
    verdict = conclude([row(2, late=50), row(1), row(0.5, missed=50), row(0.2, missed=500, compute=190)])
    assert (verdict["smallest_step_ms"], verdict["limit"]) == (1, "scheduler")
    assert verdict["reason"].startswith("at 0.5 ms, 4.8% of the ticks")
    assert conclude([row(1), row(0.5)]) == {"smallest_step_ms": 0.5, "limit": None, "reason": None}
