"""The general solver, against the reference vectors, the limb kernels and the laws of motion."""

from pathlib import Path

import numpy as np
import pytest

import pmctl
from pmctl.analysis import Multibody
from support import CATALOGUE, CHAINS, HERE, OTHERS, Bench, assert_close, push, random_states, reference, rig

METHODS = ("null-space", "augmented")


@pytest.mark.parametrize("name", CATALOGUE)
def test_reference_vectors(name):
    solver, ref = Multibody(rig(name)), reference(name)
    state = ref["pose"], ref["velocity"], ref["acceleration"]
    assert_close(solver.inverse_dynamics(*state, ref["wrench"]), ref["tau"], 1e-9)
    for ours, key in zip(solver.actuator_motion(*state), ("q", "qd", "qdd"), strict=True):
        assert_close(ours, ref[key], 1e-9)


def assert_models_agree(machine, state):
    m, solver = machine.mechanism, Multibody(machine)
    wrench = np.random.default_rng(0).normal(size=(len(state[0]), 6))
    tau = m.inverse_dynamics(*state, wrench)
    assert_close(solver.inverse_dynamics(*state, wrench), tau, 1e-8)
    for method in METHODS:
        assert_close(solver.forward_dynamics(*state[:2], tau, wrench, method), state[2], 1e-8)


@pytest.mark.parametrize("name", CATALOGUE + OTHERS + CHAINS)
def test_it_agrees_with_the_limb_kernels(name):
    assert_models_agree(rig(name), random_states(name))


@pytest.mark.parametrize("sample", ["linkages", "rig"])
def test_it_agrees_on_a_mixture_of_limbs(sample):
    machine = pmctl.load_rig(HERE / "samples" / "v1" / f"{sample}.toml")
    home = machine.mechanism.home
    offset, v, a = np.random.default_rng(1).normal(size=(3, 10, len(home))) * [[[5e-4]], [[0.1]], [[1]]]
    assert_models_agree(machine, (home + offset, v, a))


@pytest.mark.parametrize("name", ["delta", "4puu", "2t1r"])
def test_a_guide_stands_in_for_joints_that_the_file_leaves_out(name):
    text = (HERE.parent / "config" / f"{name}.toml").read_text().splitlines()
    with Path("plain.toml").open("w") as file:
        file.writelines(f"{line}\n" for line in text if not line.startswith(("spacing", "ends")))
    plain = pmctl.load_rig("plain.toml")
    assert "guide" in pmctl.analysis.mobility(plain).table["limb"]
    assert_models_agree(plain, random_states(name))


def test_joints_that_lock_the_platform_are_refused():
    with pytest.raises(pmctl.InputError, match=r"leave it \d freedom\(s\), not 4; check their `ends`"):
        Multibody(pmctl.load_rig("4puu", {"defaults.limb.ends": "hinge"}))


@pytest.mark.parametrize("method", METHODS)
def test_free_motion_keeps_its_energy_and_the_loops_closed(method):
    machine = pmctl.load_rig("3rpapar", {"gravity": [0, 0, 0]})  # 34 of its 65 constraints are redundant
    m, solver = machine.mechanism, Multibody(machine)

    def coast(step, **more):
        run = solver.simulate(
            m.home, [0.02, -0.02, 0.03, -0.3], lambda t: np.zeros(4), 0.4, step=step, method=method, **more
        )
        energy = np.einsum("ni,nij,nj->n", run["velocity"], m.mass_matrix(run["pose"]), run["velocity"])
        return np.abs(energy / energy[0] - 1).max(), run["gap"].max()

    (coarse, gap), (fine, _) = coast(0.04), coast(0.02)
    assert coarse < 1e-5
    assert coarse / fine == pytest.approx(16, rel=0.3)  # fourth order
    assert gap < 1e-15
    assert coast(0.04, correct_drift=False)[1] > 1e3 * gap


def test_with_no_force_the_4puu_falls_freely():
    m = rig("4puu").mechanism
    run = Multibody("4puu").simulate(m.home, np.zeros(4), lambda t: np.zeros(4), 0.1)
    assert run["pose"][:, 2] == pytest.approx(0.27 - 9.81 * run["t"] ** 2 / 2, abs=1e-12)


def test_bad_arguments_name_their_remedy():
    solver, home = Multibody("delta"), rig("delta").mechanism.home
    with pytest.raises(pmctl.KinematicsError, match="sample 1: the loops do not close"):
        solver.inverse_dynamics([home, home - 1], 0 * home, 0 * home)
    for call, words in (
        (lambda: solver.inverse_dynamics(home, [0, 0], home), "velocity has shape"),
        (lambda: solver.inverse_dynamics([home] * 2, [home] * 3, home), "one length"),
        (lambda: solver.forward_dynamics(home, home, [0, 0, np.nan]), "NaN"),
        (lambda: solver.forward_dynamics(home, home, home, method="euler"), "null-space"),
        (lambda: solver.simulate(home, home, lambda t: [0], 1), r"tau\(t\) has shape"),
    ):
        with pytest.raises(pmctl.InputError, match=words):
            call()


@pytest.mark.parametrize("name", ["4puu", "4sps-sp", "6dof-1a2c"])
def test_as_physics_it_moves_as_the_kernels_do(name):
    def run(physics):
        start = {
            "simulation.start.z": f"{rig(name).mechanism.tip_pose(rig(name).mechanism.home)[2] + 0.002} m"
        }
        overrides = start | push((1, 0, -1), (0, 0, 0.02), at=0.1) | {"simulation.encoder_scale": 0}
        return Bench(name, overrides | {"simulation.physics": physics}).start().step(400)

    ours, theirs = run("multibody"), run("kernels")
    assert not np.array_equal(ours["q"], theirs["q"])
    assert np.abs(ours["q"] - theirs["q"]).max() < 0.01 * np.abs(theirs["q"] - theirs["q_reference"]).max()
