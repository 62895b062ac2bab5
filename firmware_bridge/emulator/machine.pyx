"""The fast part of the emulator: the drives' servo loops, on a plant."""
cimport cython

from pmctl._bridge.axes cimport MAX_AXES, clamp
from pmctl._bridge.plant cimport Plant, next_step


@cython.final
cdef class Machine:
    """If it has brakes, they hold it whenever some drive is off."""

    def __init__(self, Plant plant not None):
        self.plant, self.stages = plant, []

    def run_until(self, double t):
        cdef double h
        while not self.plant.is_held(self._tick()):
            h = next_step(t - self.time)
            if h == 0.0:
                return
            self.plant.step(h, self.demand)
            self.time += h
        self.plant.hold(max(0.0, t - self.time))
        self.time = max(t, self.time)
        self._tick()

    cdef bint _tick(self):
        cdef bint powered = True
        cdef PowerStage stage
        for stage in self.stages:
            stage.tick()
            powered &= stage.powered
        return powered


cdef class PowerStage:
    """The electronics that drive one or more motors."""

    def __init__(self, Machine machine not None):
        self.machine = machine
        machine.stages.append(self)

    cdef void tick(self) noexcept:
        """Set the machine's demand."""


cdef Coupling coupling(node, double ratio) except *:
    if not 0 <= node.axis < MAX_AXES:
        raise IndexError(node.axis)
    return Coupling(node.axis, ratio, node.actuator.zero)


@cython.final
cdef class Servo(PowerStage):
    """One emulated motor with its servo loop, in rad, rad/s and N m at its shaft.

    Shaft position = ratio * (q - zero). While it is `powered`, it applies
    torque + kp * (position error) + kd * (velocity error), within the limit.
    """

    cdef Coupling at
    cdef double goal, goal_velocity, feedforward, kp, kd, limit, carry, since
    cdef readonly double wanted_torque  # by its loop, powered or not

    def __init__(self, machine, node, double ratio):
        super().__init__(machine)
        self.at = coupling(node, ratio)

    @property
    def ratio(self):
        return self.at.ratio

    @property
    def position(self):
        return shaft_position(&self.at, self.machine)

    @property
    def velocity(self):
        return self.at.ratio * self.machine.plant.sensed.qd[self.at.axis]

    @property
    def torque(self):
        return self.machine.plant.sensed.tau[self.at.axis] / self.at.ratio

    def command(self, position, velocity, torque, *, kp, kd, limit, carry=0.0):
        """Set the goal (`position`, `velocity`), the feedforward `torque`, `kp`, `kd` and the torque `limit`.

        The goal moves on at `velocity` for `carry` seconds. With no `carry` it stands, but `kd` still acts.
        """
        self.goal, self.goal_velocity, self.feedforward = position, velocity, torque
        self.kp, self.kd, self.limit, self.carry, self.since = kp, kd, limit, carry, self.machine.time

    cdef void tick(self) noexcept:
        cdef double age = self.machine.time - self.since
        cdef double error = self.goal + self.goal_velocity * min(age, self.carry)
        error -= shaft_position(&self.at, self.machine)
        cdef double rate_error = 0.0 if 0.0 < self.carry < age else self.goal_velocity
        rate_error -= self.at.ratio * self.machine.plant.sensed.qd[self.at.axis]
        cdef double torque = self.feedforward + self.kp * error + self.kd * rate_error
        self.wanted_torque = clamp(torque, -self.limit, self.limit)
        self.machine.demand[self.at.axis] = self.at.ratio * self.wanted_torque if self.powered else 0.0
