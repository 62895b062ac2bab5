"""A CiA 402 drive. Its loops are tuned to the rig file's gains, which CANopen has no standard way to set."""

import math
import struct

from pmctl._bridge.emulator.device import Drive, Site
from pmctl._bridge.emulator.machine import Servo
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.station import Station

# The power states, by their statuswords.
_DISABLED, _READY, _SWITCHED_ON, _ENABLED, _FAULT = 0x40, 0x21, 0x23, 0x27, 0x08
_STEPS = {  # by state and the controlword's low four bits
    (_DISABLED, 0x6): _READY,
    (_SWITCHED_ON, 0x6): _READY,
    (_ENABLED, 0x6): _READY,
    (_READY, 0x7): _SWITCHED_ON,
    (_ENABLED, 0x7): _SWITCHED_ON,
    (_SWITCHED_ON, 0xF): _ENABLED,
}
_KINDS = {0x1006: "I", 0x1016: "I", 0x1029: "B", 0x6007: "h", 0x6040: "H", 0x6041: "H", 0x6060: "b"}
_KINDS |= {0x6061: "b", 0x6064: "i", 0x6071: "h", 0x6072: "H", 0x6076: "I", 0x6077: "h", 0x607A: "i"}
_KINDS |= {0x60B2: "h", 0x6502: "I"}
_HEARTBEAT_LOST, _TOO_HOT = 0x8130, 0x4310
_NO_OBJECT = 0x06020000


class Cia402(Drive):
    def __init__(self, site: Site, station: Station) -> None:
        super().__init__(site, station)
        self._servo = Servo(site.machine, station, station.actuator.ratio)
        self._node, self._shaft = station.node(1), station.shaft(station.actuator.ratio)
        self._deadline = math.inf
        self._outbox: list[Frame] = []
        own = station.wiring.cia402
        self._counts = (own.counts_per_turn or 2**17) / math.tau
        self._rated = max(1, round(1000 * (own.rated_torque or self._shaft.max_torque / 3)))  # mN m

    @property
    def state(self) -> str:
        if self._power == _FAULT:
            return "watchdog" if self._error == _HEARTBEAT_LOST else "fault"
        return "enabled" if self._power == _ENABLED else "disabled"

    def boot(self) -> None:
        self.kinds = {(index, int(index in (0x1016, 0x1029))): kind for index, kind in _KINDS.items()}
        self.kinds |= {(0x60C2, 1): "B", (0x60C2, 2): "b"}
        for record in (0x1400, 0x1401, 0x1800, 0x1801):
            self.kinds |= {(record, 1): "I", (record, 2): "B", (record + 0x200, 0): "B"}
            self.kinds |= {(record + 0x200, sub): "I" for sub in range(1, 9)}
        self.objects = dict.fromkeys(self.kinds, 0)
        self.objects |= {(0x6502, 0): 0x380, (0x6076, 0): self._rated, (0x60C2, 1): 10, (0x60C2, 2): -3}
        self._error, self._controlword, self._target = 0, 0, 0.0
        self._enter(_DISABLED)
        self._reset_communication()

    def overheat(self) -> None:
        self._fail(_TOO_HOT)

    def poll(self) -> list[Frame]:
        if self.now >= self._deadline:
            self._deadline = math.inf
            if self._power == _ENABLED and self.objects[0x6007, 0]:
                self._fail(_HEARTBEAT_LOST)
        frames, self._outbox = self._outbox, []
        return frames

    def receive(self, frame: Frame) -> list[Frame]:
        watched, milliseconds = divmod(self.objects[0x1016, 1], 1 << 16)
        if frame.extended:
            return []
        if frame.id == 0 and frame.data[1:] in (b"\0", bytes([self._node])):
            self._operational = frame.data[0] == 0x01
            if frame.data[0] in (0x81, 0x82):
                self._reset_communication()
        elif frame.id == 0x600 + self._node and len(frame.data) == 8:
            return [Frame(0x580 + self._node, self._serve(frame.data))]
        elif frame.id == 0x700 + watched and milliseconds:
            self._deadline = self.now + milliseconds / 1000
        elif self._operational and frame.id == self.objects[0x1400, 1]:
            self._received = frame.data
        elif self._operational and frame.id == 0x080:
            return [*self.poll(), *self._synchronise()]
        return []

    def _reset_communication(self) -> None:
        self.objects |= {key: 0 for key in self.objects if key[0] < 0x2000}
        for record, base in ((0x1400, 0x200), (0x1401, 0x300), (0x1800, 0x180), (0x1801, 0x280)):
            self.objects |= {(record, 1): base + self._node, (record, 2): 255}
        self._operational, self._deadline, self._received = False, math.inf, b""
        self._outbox = [Frame(0x700 + self._node, b"\0")]

    def _serve(self, request: bytes) -> bytes:
        """Expedited SDO transfers."""
        command, index, sub = struct.unpack_from("<BHB", request)
        if (index, sub) not in self.kinds:
            return struct.pack("<BHBI", 0x80, index, sub, _NO_OBJECT)
        layout = struct.Struct(f"<{self.kinds[index, sub]}")
        if command == 0x40:
            self._sample()
            head = bytes([0x43 | (4 - layout.size) << 2]) + request[1:4]
            return head + layout.pack(self.objects[index, sub]).ljust(4, b"\0")
        if command != 0x23 | (4 - layout.size) << 2:
            return struct.pack("<BHBI", 0x80, index, sub, 0x06070010)  # the length does not match
        self.objects[index, sub] = layout.unpack_from(request, 4)[0]
        return struct.pack("<BHB4x", 0x60, index, sub)

    def _mapped(self, record: int) -> tuple[list[tuple[int, int]], struct.Struct]:
        entries = [self.objects.get((record, sub + 1), 0) for sub in range(self.objects[record, 0])]
        keys = [key for entry in entries if (key := (entry >> 16, entry >> 8 & 255)) in self.kinds]
        return keys, struct.Struct("<" + "".join(self.kinds[key] for key in keys))

    def _synchronise(self) -> list[Frame]:
        keys, layout = self._mapped(0x1600)
        if keys and len(self._received) >= layout.size:
            self.objects |= zip(keys, layout.unpack_from(self._received), strict=True)
            self._switch(self.objects[0x6040, 0])
            self._follow()
        self._received = b""

        self._sample()
        keys, layout = self._mapped(0x1A00)
        if not keys or self.objects[0x1800, 1] >> 31 or self.objects[0x1800, 2] != 1:
            return []
        return [Frame(self.objects[0x1800, 1], layout.pack(*(self.objects[key] for key in keys)))]

    def _sample(self) -> None:
        self.objects[0x6041, 0] = self._power | 0x200 | 0x1000 * (self._power == _ENABLED)
        self.objects[0x6061, 0] = self.objects[0x6060, 0]
        self.objects[0x6064, 0] = (round(self._servo.position * self._counts) + 2**31) % 2**32 - 2**31
        self.objects[0x6077, 0] = max(-32767, min(round(1e6 * self._servo.torque / self._rated), 32767))

    def _switch(self, word: int) -> None:
        rose, self._controlword = word & ~self._controlword, word
        if self._power == _FAULT:
            if rose & 0x80:
                self._enter(_DISABLED)
                self._outbox.append(Frame(0x080 + self._node, bytes(8)))
        else:
            self._enter(_STEPS.get((self._power, word & 15), self._power) if word & 6 == 6 else _DISABLED)

    def _follow(self) -> None:
        """CSP goes from the previous target to the new one in one period, with no ramp of its own."""
        objects, step = self.objects, self._rated / 1e6
        is_csp, period = objects[0x6060, 0] == 8, objects[0x60C2, 1] * 10.0 ** objects[0x60C2, 2] or 0.01
        start, self._target = self._target, objects[0x607A, 0] / self._counts
        self._servo.command(
            start,
            (self._target - start) / period,
            step * (objects[0x60B2, 0] + (not is_csp) * objects[0x6071, 0]),
            kp=is_csp * self._shaft.kp,
            kd=is_csp * self._shaft.kd,
            limit=step * objects[0x6072, 0],
            carry=period,
        )

    def _fail(self, code: int) -> None:
        self._error = code
        self._enter(_FAULT)
        self._outbox.append(Frame(0x080 + self._node, struct.pack("<HB5x", code, 1)))

    def _enter(self, power: int) -> None:
        self._power, self._servo.powered = power, power == _ENABLED
