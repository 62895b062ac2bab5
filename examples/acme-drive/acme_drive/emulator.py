"""The drive's side of the protocol in README.md. It shares no code with the driver."""

import struct

from pmctl.drives import DriveNode, EmulatedDrive, EmulatorContext, Frame, Servo

WRITE, WRITTEN, QUERY, DISABLE, ENABLE, SERVO, TORQUE, FEEDBACK = range(1, 9)
KP, KD, SPEED_RANGE, TORQUE_LIMIT, WATCHDOG = range(5)
STATES = ("disabled", "enabled", "watchdog", "fault")


class EmulatedAcme(EmulatedDrive):
    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        super().__init__(context, node)
        self.servo = Servo(context.machine, node, node.actuator.ratio)
        self._node_id = node.node_id(first=1)

    @property
    def state(self) -> str:
        return self._state

    def boot(self) -> None:
        self._registers = {KP: 0.0, KD: 0.0, SPEED_RANGE: 1.0, TORQUE_LIMIT: 0.0, WATCHDOG: 0.1}
        self._fed_at = self.now
        self._enter("disabled")

    def overheat(self) -> None:
        self._enter("fault")

    def poll(self) -> list[Frame]:
        if self._state == "enabled" and self.now - self._fed_at >= self._registers[WATCHDOG]:
            self._enter("watchdog")
        return []

    def receive(self, frame: Frame) -> list[Frame]:
        kind, node_id = divmod(frame.id, 32)
        if node_id != self._node_id or len(frame.data) != 8:
            return []
        if kind == WRITE:
            register, value = struct.unpack("<If", frame.data)
            self._registers[register] = value
            return [Frame(WRITTEN << 5 | node_id, frame.data)]

        if kind in (ENABLE, DISABLE):
            self._enter("enabled" if kind == ENABLE else "disabled")
        if kind in (ENABLE, SERVO, TORQUE):
            self._follow(frame.data, has_servo=kind != TORQUE)
        return [Frame(FEEDBACK + STATES.index(self._state) << 5 | node_id, self._sample())]

    def _follow(self, data: bytes, has_servo: bool) -> None:
        position, speed, torque = struct.unpack("<fhh", data)
        self._fed_at = self.now
        self.servo.command(
            position,
            speed / 32767 * self._registers[SPEED_RANGE],
            torque / 32767 * self.node.settings.peak_torque,
            kp=has_servo * self._registers[KP],
            kd=has_servo * self._registers[KD],
            limit=self._registers[TORQUE_LIMIT],
        )

    def _sample(self) -> bytes:
        speed = self.servo.velocity / self._registers[SPEED_RANGE]
        torque = self.servo.torque / self.node.settings.peak_torque
        counts = [round(32767 * max(-1.0, min(share, 1.0))) for share in (speed, torque)]
        return struct.pack("<fhh", self.servo.position, *counts)

    def _enter(self, state: str) -> None:
        self._state, self.servo.powered = state, state == "enabled"
