"""The kernels' cost beside Pinocchio's, in one run.

The unit P is one `rnea` call from Python on the Stewart's open tree: a free platform and six R-R-P legs.
That is less than our job, which includes inverse kinematics and closing the loops.
"""

import timeit
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
import pinocchio as pin

import pmctl
from support import CATALOGUE, CHAINS, rig, tower

BATCH = 100_000
ROUNDS = 30
TARGET = 1 / 4

# From config/stewart.toml, written out so that the peer's model owes nothing to ours.
FEET, HEADS = (
    radius
    * np.array([[np.cos(a), np.sin(a), 0] for a in np.radians(np.add.outer([0, 120, 240], [-s, s])).flat])
    for radius, s in ((0.3, 10), (0.2, 50))
)


def open_tree() -> pin.Model:
    def rod(mass: float, center: float) -> pin.Inertia:
        return pin.Inertia(mass, np.array([0, 0, center]), np.diag([1.0, 1, 0]) * mass * 0.28**2 / 12)

    model, here = pin.Model(), pin.SE3.Identity()
    platform = model.addJoint(0, pin.JointModelFreeFlyer(), here, "platform")
    model.appendBodyToJoint(
        platform, pin.Inertia(3, np.array([0, 0, 0.02]), np.diag([0.035, 0.035, 0.065])), here
    )
    for leg, foot in enumerate(FEET):
        roll = model.addJoint(0, pin.JointModelRX(), pin.SE3(np.eye(3), foot), f"roll{leg}")
        pitch = model.addJoint(roll, pin.JointModelRY(), here, f"pitch{leg}")
        slide = model.addJoint(pitch, pin.JointModelPZ(), here, f"slide{leg}")
        model.appendBodyToJoint(pitch, rod(0.8, 0.14), here)
        model.appendBodyToJoint(slide, rod(0.3, -0.14), here)
    return model


def tree_configuration(pose: np.ndarray) -> np.ndarray:
    rotation = pin.rpy.rotate("x", pose[3]) @ pin.rpy.rotate("y", pose[4]) @ pin.rpy.rotate("z", pose[5])
    x, y, z = (pose[:3] + HEADS @ rotation.T - FEET).T
    length = np.sqrt(x**2 + y**2 + z**2)
    legs = np.column_stack([np.arctan2(-y, z), np.arcsin(x / length), length])
    return np.concatenate([pin.SE3ToXYZQUAT(pin.SE3(rotation, pose[:3])), legs.ravel()])


def check_same_rig(model: pin.Model, mechanism: pmctl.Mechanism, pose: np.ndarray) -> None:
    """Both models must have the same mass matrix and weight, once the tree's loops are closed."""
    data, q, step = model.createData(), tree_configuration(pose), 1e-6
    closure = np.column_stack(
        [
            pin.difference(model, tree_configuration(pose - nudge), tree_configuration(pose + nudge))
            / (2 * step)
            for nudge in step * np.eye(6)
        ]
    )
    weight = closure.T @ pin.computeGeneralizedGravity(model, data, q)
    mass = closure.T @ pin.crba(model, data, q) @ closure
    np.testing.assert_allclose(mechanism.gravity_vector(pose), weight, atol=1e-6)
    np.testing.assert_allclose(mechanism.mass_matrix(pose), mass, atol=1e-6)


def main() -> None:
    random = np.random.default_rng(0)
    stewart, model = pmctl.load_rig("stewart").mechanism, open_tree()
    pose = stewart.home + np.array([0.02, -0.01, 0.015, 0.1, -0.05, 0.12])
    check_same_rig(model, stewart, pose)

    # Each job: the call, how many to time at once, and the samples in one call.
    tree_state = (tree_configuration(pose), *random.normal(size=(2, model.nv)))
    jobs: dict[str, tuple[Callable[[], object], int, int]] = {
        "Pinocchio rnea, open tree (P)": (
            partial(pin.rnea, model, model.createData(), *tree_state),
            20_000,
            1,
        ),
        "stewart, one call": (
            partial(stewart.inverse_dynamics, pose, *random.normal(size=(2, 6))),
            20_000,
            1,
        ),
    }
    for name in CATALOGUE + CHAINS:
        machine, count = rig(name), BATCH if name == "stewart" else BATCH // 20
        states = machine.demo.sample(random.uniform(0, machine.demo.duration, count))
        jobs[f"{name}, in a batch"] = (partial(machine.mechanism.inverse_dynamics, *states), 1, count)
    for modules in (10, 100):
        with TemporaryDirectory() as folder, chdir(folder):
            stack = pmctl.load_rig(tower(modules)).mechanism
        offset, *rates = 0.01 * random.normal(size=(3, 500, 4 * modules))
        jobs[f"{modules} modules, in a batch"] = (
            partial(stack.inverse_dynamics, stack.home + offset, *rates),
            1,
            500,
        )

    # The jobs take turns, so that a slow spell of the machine falls on all alike.
    times = np.array(
        [
            [timeit.timeit(call, number=calls) / (calls * samples) for call, calls, samples in jobs.values()]
            for _ in range(ROUNDS)
        ]
    )
    ratios = dict(zip(jobs, np.median(times / times[:, :1], axis=0), strict=True))
    print(f"Inverse dynamics, a sample; medians of {ROUNDS} rounds; Pinocchio {pin.__version__}")
    for name, seconds in zip(jobs, np.median(times, axis=0), strict=True):
        print(f"  {name:32}{1e6 * seconds:6.2f} us  {ratios[name]:6.3f} P")
    verdict = "met" if ratios["stewart, in a batch"] <= TARGET else "MISSED"
    print(f"Target for the Stewart in a batch, at most {TARGET} P: {verdict}")


if __name__ == "__main__":
    main()
