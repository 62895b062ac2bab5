import os
import signal
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fit.machines import command, setting, tracking, unknown_load, with_force_noise

import pmctl
from pmctl._cli.main import main
from pmctl._fit.excitation import excitation_trajectory, validation_trajectory
from pmctl._fit.identification import identify
from pmctl._fit.samples import segments_of
from pmctl._rig.rig import stages_of
from pmctl._run.session import Session
from support import mishap, rig, source

# A Stewart platform whose true values are known by name.
KNOWN = {
    "simulation.mass_error": 0,
    "simulation.friction_error": 0,
    "simulation.payload.mass": "2 kg",
    "simulation.payload.center_of_mass": "[50, -25, 70] mm",
    "simulation.truth.actuators.leg2.coulomb_friction": "5 N",
    "simulation.truth.actuators.leg3.viscous_friction": "25 N s/m",
    "simulation.truth.actuators.leg4.rotor_inertia": "130 g cm^2",
    "simulation.truth.actuators.leg5.coulomb_friction": "0 N",
}


@pytest.fixture(autouse=True)
def temporary_files_here(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture(scope="module")
def known_log(tmp_path_factory):
    path, machine = tmp_path_factory.mktemp("known") / "known.mcap", pmctl.load_rig("stewart", KNOWN)
    with pmctl.connect(machine, fast=True, log=path) as robot:
        robot.follow(excitation_trajectory(machine, 0.6, 0.5))
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("delta", {}),
        ("stewart", {}),
        ("3rpapar", {}),
        ("delta4", {"rate": 500}),
        ("delta", {"backend": "emulator", "drive": "odrive", "rate": 250}),
    ],
    ids=["delta", "stewart", "3rpapar", "redundant", "emulator"],
)
def test_tracking_on_the_demo_improves_five_times(name, options):
    truth = unknown_load(name, seed=11)
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    status, report, _ = command("identify", source(name), "--fast", "-o", "new.toml", *flags, *setting(truth))
    assert (status, report["warnings"]) == (0, [])
    assert report["tracking_rms"]["before"] > 5 * report["tracking_rms"]["after"]
    assert tracking(source(name), truth, **options) > 5 * tracking("new.toml", **options)
    assert [each.name for each in Path().iterdir()] == ["new.toml"]


@pytest.mark.parametrize("noise", [0, 0.02])
def test_it_finds_the_true_values(known_log, noise):
    log = with_force_noise(pmctl.read_log(known_log), rig("stewart"), noise, seed=0)
    report = identify(rig("stewart"), segments_of(rig("stewart"), log, "log")).report
    for name, true, tolerance in (
        ("leg1.coulomb_friction", 2, 0.2),
        ("leg2.coulomb_friction", 5, 0.2),
        ("leg3.viscous_friction", 25, 2),
        ("leg4.rotor_inertia", 130e-7, 8e-7),
        ("leg5.coulomb_friction", 0, 0.2),
    ):
        found = report["parameters"][f"actuators.{name}"]
        assert 0 <= found["new"] == pytest.approx(true, abs=tolerance)
        assert abs(found["new"] - true) < 4 * found["deviation"] + 0.02 * found["old"]

    # 3 kg at (0, 0, 20) mm and 2 kg at (50, -25, 70) mm.
    assert report["payload"]["mass"] == pytest.approx(2, abs=0.15)
    assert report["payload"]["with_platform"]["center_of_mass"] == pytest.approx(
        [0.02, -0.01, 0.04], abs=2e-3
    )


def test_drives_with_other_gains_are_taken_at_their_word(known_log):
    believed = pmctl.load_rig("stewart", {"defaults.actuator.kp": "6000 N/m"})
    report = identify(believed, segments_of(believed, pmctl.read_log(known_log), "log")).report
    assert report["payload"]["mass"] == pytest.approx(2, abs=0.15)


def test_gaps_in_a_log_are_bridged_or_cut_out(known_log):
    log = pmctl.read_log(known_log)
    kept = np.random.default_rng(0).random(len(log["t"])) > 0.05
    kept[4000:4300] = False
    segments = segments_of(rig("stewart"), replace(log, _arrays={k: v[kept] for k, v in log.items()}), "log")
    assert len(segments) == 2
    assert identify(rig("stewart"), segments).report["payload"]["mass"] == pytest.approx(2, abs=0.15)


def test_a_log_is_fitted_without_moving_and_what_it_cannot_show_is_named(capsys):
    """A Delta that only rises and sinks shows nothing of where its payload sits, and little of its links."""
    machine = pmctl.load_rig("delta", {"simulation.payload.mass": "0.4 kg"})
    with pmctl.connect(machine, fast=True, log="run.mcap") as robot:
        robot.follow(pmctl.motions.sinusoid(machine.mechanism.home, [0, 0, 0.01], 1, 4, ramp=0.5))
    assert main(["identify", "delta", "--from-log", "run.mcap"]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "Not seen in the data: platform.moment_x" in shown
    assert "Known only in combination: arm1.crank.mass, arm1.link.mass, theta1.rotor_inertia" in shown
    assert "wrote delta-identified.toml" in shown
    assert "center_of_mass" not in Path("delta-identified.toml").read_text()


def test_a_force_that_the_model_lacks_is_reported(known_log):
    log = pmctl.read_log(known_log)
    hum = 8 * np.sin(17 * log["t"])[:, None] * np.eye(6)[2]
    noisy = replace(log, _arrays=dict(log) | {"tau": log["tau"] + hum})
    warning = identify(rig("stewart"), segments_of(rig("stewart"), noisy, "log")).report["warnings"][0]
    assert "force of leg3 unexplained" in warning


def test_a_fit_that_does_worse_on_unseen_forces_is_not_written():
    pushed = {"simulation.push": {"force": "[0, 0, -10] N", "at": "0 s", "until": "2.8 s"}}
    with pmctl.connect(pmctl.load_rig("delta", pushed), fast=True, log="run.mcap") as robot:
        robot.follow(validation_trajectory(rig("delta"), 0.6, 0.5))
    status, report, _ = command("identify", "delta", "--from-log", "run.mcap")
    assert status == 2
    assert "nothing touches the rig" in report["error"]
    assert not list(Path().glob("*.toml"))


@pytest.mark.parametrize("name", ["delta", "3rpapar", "4sps-sp", "linear_delta"])
def test_the_motion_suits_a_heavier_rig(name):
    motion, top = excitation_trajectory(rig(name), 1.0, 0.5), stages_of(rig(name))[-1]
    heavier = pmctl.load_rig(source(name), {f"{'.'.join(top.key)}.mass": f"{2.2 * top.platform.mass} kg"})
    needs = pmctl.check(heavier, motion)["actuators"]
    for actuator in heavier.actuators:
        assert needs[actuator.name]["peak_speed"] < 0.51 * actuator.max_speed
        assert needs[actuator.name]["peak_acceleration"] < 0.51 * actuator.max_acceleration
        assert needs[actuator.name]["peak_force"] < 0.85 * actuator.max_force


def test_the_motion_keeps_clear_of_where_a_soft_rig_would_buckle():
    machine = pmctl.load_rig("6dof-3a", unknown_load("6dof-3a", seed=1))
    with pmctl.connect(machine, fast=True) as robot:
        robot.follow(excitation_trajectory(machine, 0.6, 0.5))
    assert robot.summary["state"] == "done"


def test_a_dry_run_shows_the_span_and_writes_nothing():
    wide, narrow = (command("identify", "delta", "--dry-run", "--reach", each)[1] for each in (0.6, 0.3))
    assert np.ptp(wide["spans"]["x"]) == pytest.approx(2 * np.ptp(narrow["spans"]["x"]))
    assert not list(Path().iterdir())


def test_a_fault_writes_no_rig_file_and_keeps_the_log():
    status, report, errors = command("identify", "delta", "--fast", *setting(mishap("jam", "theta1", 1)))
    assert (status, report["state"]) == (3, "fault")
    assert "Run 2" not in errors
    assert pmctl.read_log(report["logs"][0]).summary["fault"] == report["fault"] is not None
    assert not list(Path().glob("*.toml"))


def test_a_signal_stops_the_rig_and_starts_no_other_run(monkeypatch):
    submit, before = Session.submit, {each: signal.getsignal(each) for each in signal.Signals if each < 16}
    monkeypatch.setattr(
        Session, "submit", lambda *given: (submit(*given), os.kill(os.getpid(), signal.SIGTERM))
    )
    try:
        status, report, errors = command("identify", "delta", "--fast", "--log", "kept.mcap")
    finally:
        for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(each, before[each])
    assert (status, report["state"], report["logs"]) == (128 + signal.SIGTERM, "stopped", ["kept.mcap"])
    assert "Run 2" not in errors
    assert [each.name for each in Path().iterdir()] == ["kept.mcap"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o rig.toml --overwrite", "never replaced"),
        ("--log rig.toml --overwrite", "never replaced"),
        ("-o same --log same", "never replaced"),
        ("-o taken.toml", "--overwrite"),
        ("--rate 50", "--rate"),
        ("--effort 1.5", "--effort"),
        ("--from-log rig.toml", "not a pmctl log"),
        ("--from-log LOG", "a log of stewart"),
        ("--set defaults.actuator.max_force=0.5Nm", "no room"),
        ("--backend serial:absent", "absent"),
    ],
)
def test_refusals_come_before_anything_moves(known_log, words, cause):
    text = source("linear_delta" if "LOG" in words else "hexa").read_text()
    Path("rig.toml").write_text(text)
    Path("taken.toml").write_text("mine")
    status, report, errors = command("identify", "rig.toml", *words.replace("LOG", str(known_log)).split())
    assert status == 2
    assert cause in report["error"]
    assert "Run 1" not in errors
    assert {each.name: each.read_text() for each in Path().iterdir()} == {
        "rig.toml": text,
        "taken.toml": "mine",
    }
