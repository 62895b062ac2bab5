"""A CiA 402 drive. Its loops are tuned to the rig file's gains, which CANopen has no standard way to set."""

import math

from pmctl._bridge.drives.cia402.emulated_canopen import HEARTBEAT_LOST, CanopenNode
from pmctl._bridge.emulator.device import EmulatorContext
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.node import DriveNode

# The power states, by their statuswords.
_DISABLED, _READY, _SWITCHED_ON, _ENABLED, _QUICK_STOP, _FAULT = 0x40, 0x21, 0x23, 0x27, 0x07, 0x08
_STEPS = {  # by state and the controlword's low four bits
    (_DISABLED, 0x6): _READY,
    (_SWITCHED_ON, 0x6): _READY,
    (_ENABLED, 0x6): _READY,
    (_READY, 0x7): _SWITCHED_ON,
    (_ENABLED, 0x7): _SWITCHED_ON,
    (_SWITCHED_ON, 0xF): _ENABLED,
    (_QUICK_STOP, 0xF): _ENABLED,
}
_KINDS = {0x6007: "h", 0x6040: "H", 0x6041: "H", 0x605A: "h", 0x6060: "b", 0x6061: "b", 0x6064: "i"}
_KINDS |= {0x6071: "h", 0x6072: "H", 0x6076: "I", 0x6077: "h", 0x607A: "i", 0x60B0: "i", 0x60B2: "h"}
_KINDS |= {0x6502: "I"}
_LIMITS = ((0x6072, 0), (0x60E0, 0), (0x60E1, 0), (0x3001, 2))
_TOO_HOT = 0x4310


class EmulatedCia402(CanopenNode):
    sets_bit_12 = True
    """Of the statusword: it follows its target."""

    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        super().__init__(context, node)
        self.servo = Servo(context.machine, node, node.actuator.ratio)
        self._shaft = node.shaft(node.actuator.ratio)
        settings = node.settings
        self._counts = (settings.counts_per_turn or 2**17) / math.tau
        self._rated = max(1, round(1000 * (settings.rated_torque or self._shaft.max_torque / 3)))  # mN m

    @property
    def state(self) -> str:
        if self._power in (_FAULT, _QUICK_STOP):
            return "fault" if self._error == _TOO_HOT else "watchdog"
        return "enabled" if self._power == _ENABLED else "disabled"

    @property
    def torque_limit(self) -> float:
        """N m. maxon's EPOS4 has only a limit of its current, beside the nominal current."""
        present = {key: self.objects[key] for key in _LIMITS if key in self.kinds}
        if (0x3001, 2) in present:
            return self._rated / 1000 * present[0x3001, 2] / self.objects[0x3001, 1]
        return self._rated / 1e6 * max(present.values(), default=32767)

    def boot(self) -> None:
        super().boot()
        kinds = {(index, 0): kind for index, kind in _KINDS.items()} | {(0x60C2, 1): "B", (0x60C2, 2): "b"}
        self.kinds |= kinds
        self.objects |= dict.fromkeys(kinds, 0) | {(0x605A, 0): 2, (0x6076, 0): self._rated}
        self.objects |= {(0x60C2, 1): 10, (0x60C2, 2): -3, (0x6502, 0): 0x380}
        self._error, self._controlword, self._target = 0, 0, 0.0
        self._enter(_DISABLED)

    def overheat(self) -> None:
        self.send_emergency(_TOO_HOT)
        self._fail(_TOO_HOT)

    def lose_host(self) -> None:
        """As the abort connection option code says."""
        reaction = (
            self.objects[0x6007, 0] if (0x6007, 0) in self.kinds else 2 * (self.objects[0x1029, 1] != 1)
        )
        if self._power == _ENABLED and reaction == 1:
            self._fail(HEARTBEAT_LOST)
        elif self._power == _ENABLED and reaction:
            self._switch(0x02 if reaction == 3 else 0x00)

    def write(self, index: int, sub: int, value: int) -> None:
        super().write(index, sub, value)
        if index == 0x6040:
            self._switch(value)
        elif index == 0x6060 and self._power == _ENABLED:  # the new mode takes whatever target there is
            self._follow()

    def take_outputs(self) -> None:
        self._switch(self.objects[0x6040, 0])
        if self._power != _QUICK_STOP:
            self._follow()

    def sample_inputs(self) -> None:
        self.objects[0x6041, 0] = (
            self._power | 0x200 | 0x1000 * (self._power == _ENABLED and self.sets_bit_12)
        )
        self.objects[0x6061, 0] = self.objects[0x6060, 0]
        self.objects[0x6064, 0] = (round(self.servo.position * self._counts) + 2**31) % 2**32 - 2**31
        self.objects[0x6077, 0] = max(-32767, min(round(1e6 * self.servo.torque / self._rated), 32767))

    def _switch(self, word: int) -> None:
        rose, self._controlword = word & ~self._controlword, word
        if self._power == _FAULT:
            if rose & 0x80:
                self._error = 0
                self._enter(_DISABLED)
                self.send_emergency(0)
        elif word & 6 == 6:
            self._enter(_STEPS.get((self._power, word & 15), self._power))
        elif word & 2 and self._power in (_ENABLED, _QUICK_STOP) and self.objects[0x605A, 0] >= 5:
            self._hold()
        else:
            self._enter(_DISABLED)

    def _hold(self) -> None:
        """A quick stop that stays powered."""
        if self._power == _ENABLED:
            self._target, shaft = self.servo.position, self._shaft
            self.servo.command(self._target, 0.0, 0.0, kp=shaft.kp, kd=shaft.kd, limit=self.torque_limit)
            self._enter(_QUICK_STOP)

    def _follow(self) -> None:
        """CSP goes from the previous target to the new one in one period, with no ramp of its own."""
        objects, step = self.objects, self._rated / 1e6
        is_csp, period = objects[0x6060, 0] == 8, objects[0x60C2, 1] * 10.0 ** objects[0x60C2, 2] or 0.01
        start, self._target = self._target, (objects[0x607A, 0] + objects[0x60B0, 0]) / self._counts
        self.servo.command(
            start,
            (self._target - start) / period,
            step * (objects[0x60B2, 0] + (not is_csp) * objects[0x6071, 0]),
            kp=is_csp * self._shaft.kp,
            kd=is_csp * self._shaft.kd,
            limit=self.torque_limit,
            carry=period,
        )

    def _fail(self, code: int) -> None:
        self._error = code
        self._enter(_FAULT)

    def _enter(self, power: int) -> None:
        self._power, self.servo.powered = power, power in (_ENABLED, _QUICK_STOP)
