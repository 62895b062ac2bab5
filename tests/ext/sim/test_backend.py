"""The simulated rig obeys physics, and is imperfect in the ways that its settings say."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from support import PERFECT, Bench

LIMP = {"defaults.actuator.kp": 0, "defaults.actuator.kd": 0}


def test_without_force_it_falls_as_an_ode_solver_says():
    free = {"simulation.friction_scale": 0, "simulation.brakes": False}
    bench = Bench("stewart", PERFECT | LIMP | free, controller="pd")
    m, armature = bench.rig.mechanism, 1e-5 * (2 * np.pi / 0.01) ** 2

    def rates(t, state):
        pose, v = np.split(state, 2)
        jacobian, drift = m.jacobian(pose), m.actuator_motion(pose, v, 0 * v)[2]
        bias = m.coriolis_matrix(pose, v) @ v + m.gravity_vector(pose) + armature * jacobian.T @ drift
        return [*v, *np.linalg.solve(m.mass_matrix(pose) + armature * jacobian.T @ jacobian, -bias)]

    bench.step(102)  # the first command arrives after one cycle
    fallen = solve_ivp(rates, [0, 0.1], [*m.home, *np.zeros(6)], rtol=1e-11, atol=1e-13).y[:6, -1]
    assert m.home[2] - fallen[2] > 0.01
    assert bench.backend.plant.true_pose == pytest.approx(fallen, abs=1e-8)


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_force_follows_after_the_delay_with_a_first_order_lag(delay):
    settings = {"simulation.delay_cycles": delay, "simulation.current_lag": "2 ms"}
    records = Bench("stewart", PERFECT | LIMP | settings, controller="pd").step(10)
    expected = 9.450455 * np.exp(-np.maximum(records["t"] - delay * 1e-3, 0) / 2e-3)
    assert records["tau"][:, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_masses_are_off_by_up_to_five_percent(seed):
    held = Bench("stewart", {"simulation.seed": seed}).step(1)["tau"][0]
    assert 1e-3 < np.abs(held / 9.450455 - 1).max() < 0.06


def test_the_seed_alone_decides_the_run():
    first, again, other = (Bench("delta", {"simulation.seed": seed}).start().step(600) for seed in (1, 1, 2))
    assert np.array_equal(first["q"], again["q"])
    assert not np.array_equal(first["q"], other["q"])


def test_encoders_count_whole_steps_from_the_motors_zero():
    overrides = {"defaults.actuator.zero": "303.1234 mm", "defaults.actuator.sign": -1}
    counts = (Bench("stewart", overrides).start().step(500)["q"] - 0.3031234) / 0.5e-6
    assert np.ptp(counts) > 1000
    assert np.abs(counts - counts.round()).max() < 1e-6


def test_force_saturates():
    records = Bench("delta", {"simulation.force_scale": 0.15}).start().finish()
    assert np.abs(records["tau"]).max() == pytest.approx(0.15 * 12, rel=1e-9)


def test_friction_takes_work():
    def work(scale):
        bench = Bench("3rpapar", PERFECT | {"simulation.friction_scale": scale})
        records = bench.start().finish()
        speed = records["qd_reference"]
        return np.sum(records["tau"] * speed) * 1e-3, np.sum(1 * np.abs(speed) + 20 * speed**2) * 1e-3

    (with_friction, dissipated), (without, _) = work(1), work(0)
    assert with_friction == pytest.approx(dissipated, rel=0.02)  # the demo ends where it starts
    assert abs(without) < 0.02 * dissipated
