"""MuJoCo as the simulated rig's physics."""

import ctypes
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pmctl._ext.model.multibody.solver import Solver
from pmctl._ext.sim.integrators.mujoco import Mujoco
from pmctl._extras import require_extra
from pmctl._linkage.layout import Layout
from pmctl._linkage.mjcf import joint_names, mjcf


def in_mujoco(layout: Layout, solver: Solver, armature: Mapping[str, float]) -> Mujoco:
    """It starts from the solver's state. Friction and hard stops stay with the simulated rig."""
    require_extra("mujoco", "mujoco", 'simulation.physics = "mujoco"')
    import mujoco

    text = mjcf("rig", layout.linkage, {name: {"armature": value} for name, value in armature.items()})
    model = mujoco.MjModel.from_xml_string(text)
    data = mujoco.MjData(model)
    tree = [joint for joint in layout.linkage.joints if not joint.closes]
    order = [model.joint(name).id for joint in tree for name in joint_names(joint)]
    data.qpos[order] = solver.state[0]

    library = ctypes.CDLL(str(next(Path(mujoco.__file__).parent.glob("libmujoco.*"))))
    forward = ctypes.cast(library.mj_forward, ctypes.c_void_p).value or 0
    return Mujoco(forward, model, data, [model.joint(name).id for name in armature], solver, np.array(order))
