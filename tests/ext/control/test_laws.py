"""The control laws, in the loop."""

import numpy as np
import pytest

import pmctl
from support import CATALOGUE, CHAINS, LAWS, OTHERS, PERFECT, Bench, assert_close


def rms_error(bench):
    records = bench.finish()
    assert bench.fault is None
    bench.assert_commands_safe(records)
    return np.sqrt(np.mean((records["q"] - records["q_reference"])[records["tracked"] == 1] ** 2))


@pytest.mark.parametrize("name", CATALOGUE + OTHERS + CHAINS)
def test_the_model_cuts_the_error_fivefold(name):
    errors = {law: rms_error(Bench(name, controller=law).start()) for law in LAWS}
    assert 0 < errors["feedforward"] <= errors["pd"] / 5
    assert 0 < errors["computed-torque"] <= errors["pd"] / 5


@pytest.mark.parametrize("law", ["feedforward", "computed-torque"])
@pytest.mark.parametrize("delay", [0, 1, 4])
def test_on_a_perfect_rig_hardly_any_error_is_left_whatever_the_delay(law, delay):
    overrides = PERFECT | {"simulation.delay_cycles": delay}
    pd = rms_error(Bench("delta", overrides, controller="pd").start())
    assert rms_error(Bench("delta", overrides, controller=law).start()) < pd / 100


def test_feedforward_adds_rotor_and_friction_and_leads_by_the_delay():
    bench = Bench("stewart", {"simulation.delay_cycles": 3})
    m = bench.rig.mechanism
    motion = pmctl.motions.point_to_point(m.home, m.home + np.array([0, 0, 0.08, 0, 0, 0]), 0.5)
    records = bench.start(motion).finish()
    t = records["t"] - 0.0035  # the motion's own time: it starts when the first force acts
    rows = (t > 0.1) & (t < 0.4)
    assert_close(records["q_reference"][rows], m.inverse_kinematics(motion.sample(t[rows])[0]), 1e-12)
    assert_close(records["q_command"][rows], m.inverse_kinematics(motion.sample(t[rows] + 0.003)[0]), 1e-12)

    # The force acts from 3 to 4 ms on. The rig file: 100 g cm^2 on a 10 mm lead, 2 N and 10 N s/m.
    state = motion.sample(t[rows] + 0.0035)
    _, qd, qdd = m.actuator_motion(*state)
    own = 1e-5 * (2 * np.pi / 0.01) ** 2 * qdd + 2 + 10 * qd
    assert_close(records["tau_command"][rows], m.inverse_dynamics(*state) + own, 1e-5)


def test_pd_sags_by_its_weight_over_its_gain():
    records = Bench("stewart", PERFECT | {"simulation.friction_scale": 0}, controller="pd").step(500)
    assert not records["tau_command"].any()
    assert (records["q_reference"] - records["q"])[-1] == pytest.approx([9.450455 / 24000] * 6, rel=2e-3)


def test_only_computed_torque_commands_from_the_measurement():
    changes = {}
    for law in ("feedforward", "computed-torque"):
        bench = Bench("stewart", PERFECT, controller=law)
        before = bench.step(5)["tau_command"][-1]
        bench.backend.misreport(0, 1e-4)
        changes[law] = (bench.step(1)["tau_command"][0] - before)[0]
    assert changes == pytest.approx({"feedforward": 0, "computed-torque": -24000 * 1e-4}, abs=0.05)
