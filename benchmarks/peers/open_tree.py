"""Pinocchio's `rnea` on the Stewart platform's open tree: a free platform and six R-R-P legs.

That is less work than pmctl does, which includes inverse kinematics and closing the loops.
"""

from functools import partial

import numpy as np
import pinocchio as pin

import pmctl
from peers.by_hand import FEET, HEADS


def open_tree() -> pin.Model:
    def rod(mass: float, center: float) -> pin.Inertia:
        return pin.Inertia(mass, np.array([0, 0, center]), np.diag([1.0, 1, 0]) * mass * 0.28**2 / 12)

    model, here = pin.Model(), pin.SE3.Identity()
    platform = model.addJoint(0, pin.JointModelFreeFlyer(), here, "platform")
    model.appendBodyToJoint(
        platform, pin.Inertia(3, np.array([0, 0, 0.02]), np.diag([0.035, 0.035, 0.065])), here
    )
    for leg, foot in enumerate(np.array(FEET)):
        roll = model.addJoint(0, pin.JointModelRX(), pin.SE3(np.eye(3), foot), f"roll{leg}")
        pitch = model.addJoint(roll, pin.JointModelRY(), here, f"pitch{leg}")
        slide = model.addJoint(pitch, pin.JointModelPZ(), here, f"slide{leg}")
        model.appendBodyToJoint(pitch, rod(0.8, 0.14), here)
        model.appendBodyToJoint(slide, rod(0.3, -0.14), here)
    return model


def tree_configuration(pose: np.ndarray) -> np.ndarray:
    rotation = pin.rpy.rotate("x", pose[3]) @ pin.rpy.rotate("y", pose[4]) @ pin.rpy.rotate("z", pose[5])
    x, y, z = (pose[:3] + np.array(HEADS) @ rotation.T - FEET).T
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


def rnea_call() -> partial[np.ndarray]:
    stewart, model = pmctl.load_rig("stewart").mechanism, open_tree()
    pose = stewart.home + np.array([0.02, -0.01, 0.015, 0.1, -0.05, 0.12])
    check_same_rig(model, stewart, pose)
    rates = np.random.default_rng(0).normal(size=(2, model.nv))
    return partial(pin.rnea, model, model.createData(), tree_configuration(pose), *rates)
