"""The real loop on the virtual clock, stepped from the test's own thread."""

from typing import Self, cast

import numpy as np

from pmctl._arrays import Array
from pmctl._ext.realtime.clock import VirtualClock
from pmctl._ext.sim.physics import Physics
from pmctl._motion.motion import Motion
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import Rig
from pmctl._run.connection import Connection
from pmctl._run.options import Options
from pmctl._run.runtime import Runtime

Records = dict[str, Array]


class Bench:
    def __init__(self, rig: Rig, options: Options, ring_size: int = 50_000) -> None:
        self.rig = rig
        self.connection = Connection(rig, options)
        self.runtime = Runtime(rig, options, self.connection, ring_size)
        self.loop, self.controller, self.path = (
            self.runtime.loop,
            self.runtime.controller,
            self.runtime.trajectory,
        )
        self.backend, self.emulator = self.connection.backend, self.connection.emulator

    def enable(self) -> Self:
        while not self.runtime.sequencer.started:
            self.step(1)
        return self

    def start(self, motion: Motion | None = None, duration: float | None = None) -> Self:
        resting = np.array(self.path.resting_pose)
        self.path.submit(plan_motion(self.rig, motion or self.rig.demo, resting, duration).moves)
        return self

    def stall(self, seconds: float) -> None:
        """Make the next cycle late."""
        cast(VirtualClock, self.loop.clock).stall_next(seconds)

    def step(self, cycles: int) -> Records:
        """The records of these cycles."""
        self.loop.step(cycles)
        return self.runtime.layout.split(self.loop.recorder.drain(cycles))

    def finish(self) -> Records:
        for cycles in range(0, self.loop.recorder.capacity, 10):
            if self.path.idle:
                return self.runtime.layout.split(self.loop.recorder.drain(cycles))
            self.loop.step(10)
        raise AssertionError("the motion never ends")

    @property
    def fault(self) -> str | None:
        error = self.runtime.fault
        return error.fault if error else None

    @property
    def words(self) -> str:
        return str(self.runtime.fault)

    @property
    def plant(self) -> Physics:
        return cast(Physics, self.connection.plant)

    @property
    def true_q(self) -> Array:
        return self.rig.mechanism.inverse_kinematics(self.plant.true_pose)

    def limit(self, name: str) -> Array:
        return np.array([getattr(actuator, name) for actuator in self.rig.actuators])

    def assert_commands_safe(self, records: Records) -> None:
        lowest, highest = self.limit("travel").T
        assert np.all((lowest <= records["q_command"]) & (records["q_command"] <= highest))
        assert np.all(np.abs(records["qd_command"]) <= self.limit("max_speed"))
        assert np.all(np.abs(records["tau_command"]) <= self.limit("max_force"))
