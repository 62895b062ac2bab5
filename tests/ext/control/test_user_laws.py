"""Users' own laws, in Python and compiled."""

import importlib.util
import os
import re
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from wiring import PATIENT

import pmctl
from support import HERE, Bench, connect, mishap

PAGE = (HERE.parent / "docs/how-to/control-laws.md").read_text()
PROBE = """
from libc.math cimport NAN
from pmctl.law cimport inverse_dynamics

cdef class Probe(Law):
    cdef public bint is_broken
    cdef public double[3] weight, row

    cdef void control(self, const Signals* now, double* tau) noexcept nogil:
        cdef double[3] still = [0, 0, 0]
        cdef int i
        inverse_dynamics(now, now.pose, still, still, self.weight)
        for i in range(3):
            self.row[i] = now.jacobian[1 * now.dof + i]
            tau[i] = NAN if self.is_broken else self.weight[i]
"""


class Pid:
    """The manual's compiled example."""

    def reset(self):
        self.integral = 0.0

    def __call__(self, now):
        error = now.q_reference - now.q
        self.integral = self.integral + error * now.dt
        return now.feedforward + 40 * error + 1.5 * (now.qd_reference - now.qd) + 300 * self.integral


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    """By the manual's own commands. Returns the module, and what they print."""
    folder = tmp_path_factory.mktemp("law")
    source, commands = (re.search(rf"```{kind}\n(.*?)```", PAGE, re.DOTALL)[1] for kind in ("cython", "sh"))
    (folder / "pid.pyx").write_text(source + PROBE)
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    printed = subprocess.run(
        ["bash", "-ec", commands.partition("\n")[2]],
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONPATH": pmctl.get_include()},
        stdout=subprocess.PIPE,
        check=True,
    ).stdout
    spec = importlib.util.spec_from_file_location("pid", next(folder.glob("pid.*.so")))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module, float(printed.splitlines()[-1])


def demo(law, overrides=None):
    with connect("delta", overrides, controller=law, log="run.mcap", overwrite=True) as robot:
        try:
            robot.follow(robot.rig.demo)
        except pmctl.FaultError:
            robot.reset()
            robot.follow(robot.rig.demo)
    return pmctl.read_log("run.mcap")


def test_the_compiled_law_does_what_the_python_one_did(compiled):
    python, native = demo(Pid()), demo(compiled[0].Pid())
    assert native["tau_command"] == pytest.approx(python["tau_command"], abs=1e-9)
    assert (native.run["controller"], native.summary["tracking_rms"]) == ("Pid", pytest.approx(compiled[1]))
    assert compiled[1] < demo("pd").summary["tracking_rms"] / 10


def test_a_reset_clears_the_integrators(compiled):
    for law in (Pid(), compiled[0].Pid()):
        log = demo(law, mishap("collision", "theta1", 0.65, until="0.7 s"))
        first = np.flatnonzero(log["state"] == 3)[-1] + 351  # after the ramp and the encoder check
        assert len(log.summary["faults_reset"]) == 1
        assert np.abs(np.diff(log["tau_command"][first - 1 : first + 2], axis=0)).max() < 0.2  # they held 0.6


def test_a_compiled_law_has_the_model_and_is_guarded(compiled):
    probe = compiled[0].Probe()
    with connect("delta", controller=probe) as robot:
        robot.sleep(0.01)
        m, pose = robot.rig.mechanism, robot.state.pose
        assert probe.weight == pytest.approx(m.inverse_dynamics(pose, [0] * 3, [0] * 3))
        assert probe.row == pytest.approx(m.jacobian(pose)[1])
        probe.is_broken = True
        with pytest.raises(pmctl.FaultError, match="non_finite"):
            robot.sleep(0.01)


def test_the_signals_are_the_cycles_own():
    seen = []
    log = demo(
        lambda now: (
            seen.append(now) or now.feedforward + 90 * (now.q_reference - now.q) - now.qd + now.qd_reference
        )
    )
    now = seen[600]
    row = round(now.t * 1000)
    for name in ("q", "qd", "tau", "q_reference", "qd_reference", "pose", "pose_reference", "wrench"):
        assert np.array_equal(getattr(now, name), log[name][row])
    assert now.dt == pytest.approx(1e-3)
    assert now.jacobian @ now.velocity == pytest.approx(now.qd)
    slope = np.gradient([each.velocity_reference for each in seen[599:602]], 1e-3, axis=0)[1]
    assert now.acceleration_reference == pytest.approx(slope, rel=0.01, abs=0.01)


@pytest.mark.parametrize(
    ("flaw", "fault", "words"),
    [
        (lambda: 1 / 0, "control_law", "ZeroDivisionError"),
        (lambda: sys.exit(), "control_law", "SystemExit"),
        (lambda: None, "control_law", "not 3 real forces"),
        (lambda: [1, 2], "control_law", "not 3 real forces"),
        (lambda: [0, np.inf, 0], "non_finite", "theta2 a force of inf"),
    ],
)
def test_a_law_that_fails_is_replaced_in_that_cycle(flaw, fault, words):
    sound = Pid()
    sound.reset()
    bench = Bench("delta", controller=lambda now: flaw() if now.t > 0.55 else sound(now)).start()
    records = bench.finish()
    bench.assert_commands_safe(records)
    assert (bench.fault, bench.runtime.fault.time) == (fault, pytest.approx(0.551))
    assert words in bench.words
    assert np.abs(records["q"] - records["q_reference"]).max() < 0.003
    assert isinstance(bench.runtime.fault.__cause__, BaseException) == (fault == "control_law")


def test_a_law_that_is_too_strong_is_clipped_and_stopped():
    bench = Bench("stewart", controller=lambda now: [1e9] * 6)
    bench.until_fault()
    bench.assert_commands_safe(bench.step(300))
    assert bench.true_q.max() < 0.45


def test_in_real_time_it_runs_on_its_own_thread_and_a_hang_is_a_fault():
    threads, hangs, over = set(), threading.Event(), threading.Event()

    def law(now):
        threads.add(threading.current_thread().name)
        if hangs.is_set():
            over.wait()
        return now.feedforward

    # So much friction that no stall of this machine lets the rig stray.
    sticky = {"limits.max_stall": "2 s", "simulation.friction_scale": 3, "simulation.mass_error": 0}
    with pmctl.connect(pmctl.load_rig("stewart", PATIENT | sticky), controller=law) as robot:
        while not threads:
            robot.sleep(0.05)
        hangs.set()
        with pytest.raises(pmctl.FaultError, match="control_law|stall|overrun") as caught:  # noqa: RUF043
            robot.sleep(60)
        over.set()
    assert threads == {"pmctl-law"}
    assert robot.summary["law_late"] >= 1999 or caught.value.fault != "control_law"


@pytest.mark.parametrize(
    ("law", "message"), [(Pid, r"give an instance, as in Pid\(\)"), (3, "no controller 3")]
)
def test_other_things_are_refused(law, message):
    with pytest.raises(pmctl.InputError, match=message):
        connect("delta", controller=law)
