"""A CANopen node (CiA 301), with the strictest rules of CANopenNode and of embedded-office's stack."""

import math
import struct
from abc import abstractmethod

from pmctl._bridge.emulator.device import EmulatedDrive, EmulatorContext
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.node import DriveNode

Key = tuple[int, int]  # index and sub-index

HEARTBEAT_LOST, _SYNC_LOST, _SYNC_LENGTH, _RPDO_LOST = 0x8130, 0x8100, 0x8240, 0x8250
_UNSUPPORTED, _READ_ONLY, _NO_OBJECT = 0x06010000, 0x06010002, 0x06020000
_NOT_MAPPABLE, _INCOMPATIBLE, _WRONG_LENGTH, _OUT_OF_RANGE = 0x06040041, 0x06040043, 0x06070010, 0x06090030
_NOT_VALID, _NO_RTR = 1 << 31, 1 << 30
_PDO_IDS = {0x1400: 0x200, 0x1401: 0x300, 0x1800: _NO_RTR | 0x180, 0x1801: _NO_RTR | 0x280}
_CONSUMERS = ((0x1016, 1), (0x1016, 2))
_KINDS = {(0x1005, 0): "I", (0x1006, 0): "I", (0x1007, 0): "I", (0x1016, 0): "B", (0x1018, 1): "I"}
_KINDS |= {(0x1019, 0): "B", (0x1029, 1): "B", (0x1400, 5): "H"} | dict.fromkeys(_CONSUMERS, "I")


class CanopenNode(EmulatedDrive):
    """Its dictionary has the objects in `kinds`. A reset of communication brings back those in `stored`."""

    answers_remote_frames = False

    def __init__(self, context: EmulatorContext, node: DriveNode) -> None:
        super().__init__(context, node)
        self.node_id = node.node_id(1)
        self.outbox: list[Frame] = []

    @abstractmethod
    def take_outputs(self) -> None:
        """An RPDO has been copied into the dictionary."""

    @abstractmethod
    def sample_inputs(self) -> None:
        """The dictionary is about to be read."""

    @abstractmethod
    def lose_host(self) -> None:
        """The heartbeat that it watches has stopped."""

    def boot(self) -> None:
        self.kinds = dict(_KINDS)
        for record in _PDO_IDS:
            self.kinds |= {(record, 1): "I", (record, 2): "B", (record + 0x200, 0): "B"}
            self.kinds |= {(record + 0x200, sub): "I" for sub in range(1, 9)}
        self.stored = dict.fromkeys(self.kinds, 0) | {(0x1005, 0): 0x080, (0x1016, 0): len(_CONSUMERS)}
        for record, base in _PDO_IDS.items():
            self.stored |= {(record, 1): base + self.node_id, (record, 2): 255}
        self.objects: dict[Key, int] = {}
        self.read_only: set[Key] = set()
        self._reset_communication()

    def poll(self) -> list[Frame]:
        for code, deadline in list(self._deadlines.items()):
            if self.now >= deadline:
                del self._deadlines[code]
                self._fail_communication(code)
        frames, self.outbox = self.outbox, []
        return frames

    def receive(self, frame: Frame) -> list[Frame]:
        if frame.extended:
            return []
        if frame.id == 0 and frame.data[1:] in (b"\0", bytes([self.node_id])):
            self._operational = frame.data[0] == 0x01
            if frame.data[0] in (0x81, 0x82):
                self._reset_communication()
        elif frame.id == 0x600 + self.node_id and len(frame.data) == 8:
            return [Frame(0x580 + self.node_id, self._serve(frame.data))]
        elif frame.id > 0x700:
            for watched, milliseconds in (divmod(self.objects[key], 1 << 16) for key in _CONSUMERS):
                if frame.id == 0x700 + watched and milliseconds:
                    self._deadlines[HEARTBEAT_LOST] = self.now + milliseconds / 1000
        elif self._operational and frame.id == self.objects[0x1400, 1] & ~_NO_RTR:
            self._take_rpdo(frame.data)
        elif frame.id == self.objects[0x1005, 0] & 0x7FF:
            return [*self.poll(), *self._synchronise(frame.data)]
        return []

    def send_emergency(self, code: int) -> None:
        self.outbox.append(Frame(0x080 + self.node_id, struct.pack("<HB5x", code, bool(code))))

    def _reset_communication(self) -> None:
        self.objects |= self.stored
        self._operational, self._received, self._last_sync = False, b"", math.inf
        self._missed_sync = False
        self._deadlines: dict[int, float] = {}  # by emergency code
        self.outbox = [Frame(0x700 + self.node_id, b"\0")]

    def _fail_communication(self, code: int) -> None:
        """Only a lost heartbeat follows the error behaviour, 0x1029."""
        self.send_emergency(code)
        self._missed_sync |= code == _SYNC_LOST
        if code == HEARTBEAT_LOST:
            self.lose_host()
        self._operational &= code == HEARTBEAT_LOST and self.objects[0x1029, 1] == 1

    # ---- SDO ----

    def _serve(self, request: bytes) -> bytes:
        """Expedited transfers."""
        command, index, sub = struct.unpack_from("<BHB", request)
        if (index, sub) not in self.kinds:
            return struct.pack("<BHBI", 0x80, index, sub, _NO_OBJECT)
        layout = struct.Struct(f"<{self.kinds[index, sub]}")
        if command == 0x40:
            self.sample_inputs()
            head = bytes([0x43 | (4 - layout.size) << 2]) + request[1:4]
            return head + layout.pack(self.objects[index, sub]).ljust(4, b"\0")
        (value,) = layout.unpack_from(request, 4)
        fits = command == 0x23 | (4 - layout.size) << 2
        if abort := self._abort_code(index, sub, value) if fits else _WRONG_LENGTH:
            return struct.pack("<BHBI", 0x80, index, sub, abort)
        self.write(index, sub, value)
        return struct.pack("<BHB4x", 0x60, index, sub)

    def write(self, index: int, sub: int, value: int) -> None:
        self.objects[index, sub] = value
        if index == 0x1016:
            self._deadlines.pop(HEARTBEAT_LOST, None)
        elif index == 0x1006:
            self._watch_sync()

    def _abort_code(self, index: int, sub: int, value: int) -> int:
        """Zero if the value may be written."""
        if (index, sub) in self.read_only:
            return _READ_ONLY
        if index in _PDO_IDS and sub == 1:
            needs_no_rtr = index >= 0x1800 and not self.answers_remote_frames
            if (needs_no_rtr and not value & _NO_RTR) or not (value | self.objects[index, 1]) & _NOT_VALID:
                return _OUT_OF_RANGE
        elif index - 0x200 in _PDO_IDS:
            if not self.objects[index - 0x200, 1] & _NOT_VALID or (sub and self.objects[index, 0]):
                return _UNSUPPORTED
            if sub and (value >> 16, value >> 8 & 255) not in self.kinds:
                return _NOT_MAPPABLE
        elif index == 0x1016 and value:
            others = (self.objects[key] for key in _CONSUMERS if key != (index, sub))
            if any(other >> 16 == value >> 16 and other & 0xFFFF for other in others):
                return _INCOMPATIBLE
        return 0

    # ---- SYNC and PDO ----

    def _watch_sync(self) -> None:
        period = self.objects[0x1006, 0] / 1e6
        self._deadlines[_SYNC_LOST] = self._last_sync + 1.5 * period if period else math.inf

    def _take_rpdo(self, data: bytes) -> None:
        if milliseconds := self.objects[0x1400, 5]:
            self._deadlines[_RPDO_LOST] = self.now + milliseconds / 1000
        if not 0 < self.objects[0x1007, 0] / 1e6 < self.now - self._last_sync:  # the synchronous window
            self._received = data

    def _synchronise(self, counter: bytes) -> list[Frame]:
        if len(counter) != bool(self.objects[0x1019, 0]):
            self._fail_communication(_SYNC_LENGTH)
            return []
        if self._missed_sync:  # the error clears, but the node stays pre-operational
            self.send_emergency(0)
        self._last_sync, self._missed_sync = self.now, False
        self._watch_sync()
        received, self._received = self._received, b""
        if not self._operational:
            return []

        keys, layout = self._mapped(0x1600)
        if keys and len(received) >= layout.size:
            self.objects |= zip(keys, layout.unpack_from(received), strict=True)
            self.take_outputs()

        self.sample_inputs()
        keys, layout = self._mapped(0x1A00)
        if not keys or self.objects[0x1800, 1] & _NOT_VALID or self.objects[0x1800, 2] != 1:
            return []
        return [Frame(self.objects[0x1800, 1] & 0x7FF, layout.pack(*(self.objects[key] for key in keys)))]

    def _mapped(self, record: int) -> tuple[list[Key], struct.Struct]:
        entries = [self.objects.get((record, sub + 1), 0) for sub in range(self.objects[record, 0])]
        keys = [key for entry in entries if (key := (entry >> 16, entry >> 8 & 255)) in self.kinds]
        return keys, struct.Struct("<" + "".join(self.kinds[key] for key in keys))
