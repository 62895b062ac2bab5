"""Pinocchio and MuJoCo on a rig's bodies and joints, with its loops closed.

Neither has inverse dynamics for closed loops, so the job is built from their fastest calls and LAPACK.
They are given the joints' positions for nothing.
"""

from abc import ABC, abstractmethod
from functools import partial

import mujoco
import numpy as np
import pinocchio as pin
from scipy.linalg.lapack import dgesv, dposv

import pmctl
from pmctl._linkage.layout import Layout
from pmctl._linkage.mjcf import joint_names, mjcf
from pmctl._rig.drawing import draw
from pmctl._rig.rig import spec_of

_PERTURBATION = 1e-7  # s. A difference of two Jacobians gives their rate in fewer calls than asking for it.


class Engine(ABC):
    """`index` has the engine's place for each of the layout's coordinates."""

    index: np.ndarray

    def __init__(self, rig: pmctl.Rig) -> None:
        self.layout = Layout(draw(spec_of(rig), rig.actuators))
        self._solver = self.layout.solver(dict.fromkeys(rig.mechanism.actuator_names, 0.0))
        self.build()
        spans = self.layout.span
        self._pose = self.index[
            [spans[each.joint].start + each.freedom for each in self.layout.linkage.coordinates]
        ]
        self._others = np.setdiff1d(self.index, self._pose)
        self._driven = self.index[[self.layout.driven[name] for name in rig.mechanism.actuator_names]]
        self._slopes = np.eye(len(self.index))[:, self._pose]

    @abstractmethod
    def build(self) -> None: ...

    @abstractmethod
    def closure_jacobian(self, q: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def open_tree(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray: ...

    def joint_positions(self, pose: np.ndarray) -> np.ndarray:
        if not self._solver.follow(pose, 0 * pose, 0 * pose):
            raise ValueError(f"the joints do not close at {pose}")
        q = np.empty(len(self.index))
        q[self.index] = self._solver.state[0]
        return q

    def closed_loop(self, q: np.ndarray, velocity: np.ndarray, acceleration: np.ndarray) -> np.ndarray:
        jacobian, slopes = self.closure_jacobian(q), self._slopes
        block = jacobian[:, self._others].T
        undo = dposv(block @ block.T, block)[1]
        slopes[self._others] = -(undo @ jacobian[:, self._pose])
        v, a = slopes @ velocity, slopes @ acceleration
        a[self._others] -= undo @ (self.closure_jacobian(q + _PERTURBATION * v) @ v) / _PERTURBATION
        return dgesv(slopes[self._driven].T, self.open_tree(q, v, a) @ slopes)[2]


class Pinocchio(Engine):
    def build(self) -> None:
        layout, model, here = self.layout, pin.Model(), pin.SE3.Identity()
        model.gravity.linear = np.array(layout.linkage.gravity)
        origins = [np.zeros(3)]
        for freedom, parent in zip(layout.freedoms, layout.parents, strict=True):
            kind = pin.JointModelPrismaticUnaligned if freedom.slides else pin.JointModelRevoluteUnaligned
            origins.append(np.array(freedom.point))
            place = pin.SE3(np.eye(3), origins[-1] - origins[parent])
            model.addJoint(parent, kind(np.array(freedom.axis)), place, str(len(origins)))
        for part, node in layout.node.items():
            for solid in part.solids:
                body = pin.Inertia(solid.mass, solid.center - origins[node], np.array(solid.inertia))
                model.appendBodyToJoint(node, body, here)

        self._ties = pin.StdVec_RigidConstraintModel()
        for joint in layout.linkage.joints:
            pair = joint.pair
            offsets = {"R": (0, 0.1), "S": (0,)}[pair.kind] if joint.closes else ()  # a hinge is two balls
            for offset in offsets:
                point = pair.point + (offset * pair.axes[0] if offset else 0)
                ends = [layout.node[part] for part in (joint.parent, joint.child)]
                first, second = (pin.SE3(np.eye(3), point - origins[end]) for end in ends)
                self._ties.append(
                    pin.RigidConstraintModel(
                        pin.ContactType.CONTACT_3D, model, ends[0], first, ends[1], second, pin.LOCAL
                    )
                )
        self._tie_data = pin.StdVec_RigidConstraintData()
        for tie in self._ties:
            self._tie_data.append(tie.createData())
        self._model, self._data, self.index = model, model.createData(), np.arange(model.nv)
        self._updates = [
            partial(self._ties[k].calc, model, self._data, self._tie_data[k]) for k in range(len(self._ties))
        ]

    def joint_positions(self, pose: np.ndarray) -> np.ndarray:
        return super().joint_positions(pose) - self.layout.drawn

    def closure_jacobian(self, q: np.ndarray) -> np.ndarray:
        pin.computeJointJacobians(self._model, self._data, q)
        for update in self._updates:
            update()
        return pin.getConstraintsJacobian(self._model, self._data, self._ties, self._tie_data)

    def open_tree(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray:
        return pin.rnea(self._model, self._data, q, v, a)


class MuJoCo(Engine):
    def build(self) -> None:
        linkage = self.layout.linkage
        self._model = model = mujoco.MjModel.from_xml_string(mjcf("peer", linkage, {}))
        model.opt.jacobian = mujoco.mjtJacobian.mjJAC_DENSE
        self._data = mujoco.MjData(model)
        names = [name for joint in linkage.joints if not joint.closes for name in joint_names(joint)]
        self.index = np.array([model.joint(name).dofadr[0] for name in names])
        self._q, self._v, self._a, self._force = (
            self._data.qpos,
            self._data.qvel,
            self._data.qacc,
            np.empty(model.nv),
        )

    def closure_jacobian(self, q: np.ndarray) -> np.ndarray:
        self._place(q)
        mujoco.mj_makeConstraint(self._model, self._data)
        return self._data.efc_J.reshape(-1, len(q))

    def open_tree(self, q: np.ndarray, v: np.ndarray, a: np.ndarray) -> np.ndarray:
        self._place(q)
        self._v[:], self._a[:] = v, a
        mujoco.mj_comVel(self._model, self._data)
        mujoco.mj_rne(self._model, self._data, 1, self._force)
        return self._force

    def _place(self, q: np.ndarray) -> None:
        self._q[:] = q
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)
