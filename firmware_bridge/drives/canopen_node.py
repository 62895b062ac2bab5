"""A CANopen node's set-up through the `canopen` package, on a port and with no thread."""

import struct
from collections.abc import Callable, Sequence

import canopen

from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.port import Port
from pmctl._errors import LinkError

_RESET_COMMUNICATION, _START = 0x82, 0x01
_BOOT_TIMES = (1.0, 2.0)  # s
_NOT_VALID = 0x8000_0000  # in a PDO's id
_EVERY_SYNC = 1


class _Network(canopen.Network):
    def __init__(self, port: Port) -> None:
        super().__init__()
        self._port = port

    def send_message(self, can_id: int, data: bytes, remote: bool = False) -> None:
        """An SDO request returns once its answer has been passed on, or has failed to come."""
        frame = Frame(can_id, bytes(data), remote=remote)
        if can_id & 0x780 != 0x600 or data[0] == 0x80:
            self._port.link.send(frame)
        elif reply := self._port.ask(frame, lambda heard: heard.id == can_id - 0x80 and len(heard.data) == 8):
            self.notify(reply.id, bytearray(reply.data), 0.0)


class Node:
    """`refusal` makes the error for a problem with this node. Values are in `struct`'s notation."""

    def __init__(self, port: Port, number: int, refusal: Callable[[str], LinkError]) -> None:
        self._port, self._number, self._refusal = port, number, refusal
        self._node = canopen.RemoteNode(number, canopen.ObjectDictionary())  # type: ignore[no-untyped-call]
        self._node.sdo.RESPONSE_TIMEOUT = 0  # the network has done the waiting
        _Network(port).add_node(self._node)

    def reset(self) -> bool:
        """Back to its stored communication settings, in pre-operational. False if it does not boot."""
        for patience in _BOOT_TIMES:
            self._port.idle()
            self._node.nmt.send_command(_RESET_COMMUNICATION)
            if Frame(0x700 + self._number, b"\0") in self._port.listen(patience):
                return True
        return False

    def start(self) -> None:
        for _ in range(2):  # it is not acknowledged
            self._node.nmt.send_command(_START)
            self._port.idle(0.002)

    def read(self, index: int, sub: int, kind: str, *, optional: bool = False) -> int | None:
        data = self._transfer("read", index, sub, optional, lambda: self._node.sdo.upload(index, sub))
        return None if data is None else int(struct.unpack_from(f"<{kind}", data.ljust(4, b"\0"))[0])

    def write(self, index: int, sub: int, kind: str, value: int, *, optional: bool = False) -> None:
        """A write that is not optional is read back."""
        self._download(index, sub, kind, value, optional)
        if not optional:
            self._verify(index, sub, kind, value)

    def map_pdo(self, record: int, base_id: int, entries: Sequence[int]) -> None:
        """Each entry is index << 16 | sub << 8 | bits."""
        can_id, mapping = base_id + self._number, record + 0x200
        self._download(record, 1, "I", can_id | _NOT_VALID)
        self._download(record, 2, "B", _EVERY_SYNC)
        self._download(mapping, 0, "B", 0)
        for sub, entry in enumerate(entries, start=1):
            self._download(mapping, sub, "I", entry)
        self._download(mapping, 0, "B", len(entries))
        self._download(record, 1, "I", can_id)
        self._verify(mapping, 0, "B", len(entries))
        for sub, entry in enumerate(entries, start=1):
            self._verify(mapping, sub, "I", entry)

    def disable_other_pdos(self) -> None:
        """They would load the bus."""
        for record in (0x1401, 0x1402, 0x1403, 0x1801, 0x1802, 0x1803):
            can_id = self.read(record, 1, "I", optional=True)
            if can_id is not None and not can_id & _NOT_VALID:
                self._download(record, 1, "I", can_id | _NOT_VALID)

    def _download(self, index: int, sub: int, kind: str, value: int, optional: bool = False) -> None:
        data = struct.pack(f"<{kind}", value)
        self._transfer("write", index, sub, optional, lambda: self._node.sdo.download(index, sub, data))

    def _verify(self, index: int, sub: int, kind: str, value: int) -> None:
        if (kept := self.read(index, sub, kind)) != value:
            raise self._refusal(f"keeps {kept} in object {index:#06x}:{sub}, not {value}; check its manual")

    def _transfer(
        self, verb: str, index: int, sub: int, optional: bool, action: Callable[[], bytes | None]
    ) -> bytes | None:
        try:
            return action()
        except canopen.SdoAbortedError as error:
            if optional:
                return None
            raise self._refusal(
                f"refuses to {verb} object {index:#06x}:{sub} ({error}); check its EDS"
            ) from None
        except canopen.SdoCommunicationError as error:
            raise self._refusal(
                f"fails to {verb} object {index:#06x}:{sub} ({error}); check the bus"
            ) from None
