"""A CANopen node's set-up (CiA 301) through the `canopen` package, on a port and with no thread."""

import logging
import struct
from collections.abc import Callable
from dataclasses import dataclass, field

import canopen

from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.port import Port
from pmctl._errors import LinkError

_START, _PRE_OPERATIONAL, _RESET_COMMUNICATION = 0x01, 0x80, 0x82
_BOOT_TIMES = (1.0, 2.0)  # s
_NOT_VALID, _NO_RTR = 1 << 31, 1 << 30  # in a PDO's id
_EVERY_SYNC = 1
_SYNC_ID = 0x080
_MAPPING = 0x200  # from a PDO's communication record to its mapping


class SdoAbortError(LinkError):
    """The node answers, but refuses."""


@dataclass(frozen=True)
class _Pdo:
    cob_id: int
    transmission_type: int
    entries: tuple[int, ...]


@dataclass
class Originals:
    """What a node had before pmctl changed it, in the order of the changes."""

    objects: dict[tuple[int, int, str], int] = field(default_factory=dict)
    pdos: dict[int, _Pdo] = field(default_factory=dict)


# Its messages repeat the errors that are raised here, without the drive's name.
logging.getLogger("canopen").addHandler(logging.NullHandler())


class _Network(canopen.Network):
    def __init__(self, port: Port) -> None:
        super().__init__()
        self._port = port

    def send_message(self, can_id: int, data: bytes, remote: bool = False) -> None:
        """An SDO request returns once its answer has been passed on, or has failed to come."""
        frame = Frame(can_id, bytes(data), remote=remote)
        if can_id & 0x780 != 0x600 or data[0] == 0x80:
            self._port.link.send(frame)
        elif reply := self._port.exchange(frame, lambda heard: _answers(heard, frame)):
            self.notify(reply.id, bytearray(reply.data), 0.0)


def _answers(reply: Frame, request: Frame) -> bool:
    """A request that was repeated may be answered twice, so the object must match where one is named."""
    if reply.id != request.id - 0x80 or reply.extended or len(reply.data) != 8:
        return False
    return request.data[0] >> 5 not in (1, 2) or reply.data[1:4] == request.data[1:4]


class Node:
    """`link_error` makes the error for a problem with this node. Values are in `struct`'s notation.

    Where an object is `optional`, the node's refusal gives None or False instead of an error.
    """

    def __init__(
        self, port: Port, number: int, link_error: Callable[[str], LinkError], originals: Originals
    ) -> None:
        self._port, self._number, self.link_error, self._originals = port, number, link_error, originals
        self._node = canopen.RemoteNode(number, canopen.ObjectDictionary())  # type: ignore[no-untyped-call]
        self._node.sdo.RESPONSE_TIMEOUT = 0  # the network has done the waiting
        _Network(port).add_node(self._node)

    def reset(self) -> bool:
        """Restart its communication, and leave it pre-operational. False if it does not boot."""
        for answer_timeout in _BOOT_TIMES:
            self._port.idle()
            self._node.nmt.send_command(_RESET_COMMUNICATION)
            if Frame(0x700 + self._number, b"\0") in self._port.listen(answer_timeout):
                self._command(_PRE_OPERATIONAL)  # some start by themselves
                return True
        return False

    def start(self) -> None:
        self._command(_START)

    def _command(self, code: int) -> None:
        for _ in range(2):  # it is not acknowledged
            self._node.nmt.send_command(code)
            self._port.idle(0.002)

    # ---- Objects ----

    def read(self, index: int, sub: int, kind: str) -> int:
        return _unpack(kind, self._transfer("read", index, sub, False, self._node.sdo.upload) or b"")

    def probe(self, index: int, sub: int, kind: str) -> int | None:
        """Read an optional object."""
        data = self._transfer("read", index, sub, True, self._node.sdo.upload)
        return None if data is None else _unpack(kind, data)

    def write(self, index: int, sub: int, kind: str, value: int, *, optional: bool = False) -> bool:
        def download(index: int, sub: int) -> bytes:
            self._node.sdo.download(index, sub, struct.pack(f"<{kind}", value))
            return b""

        return self._transfer("write", index, sub, optional, download) is not None

    def change(self, index: int, sub: int, kind: str, value: int, *, optional: bool = False) -> bool:
        """Give a setting this value until `restore`. One that has it already may be read-only."""
        found = self.probe(index, sub, kind) if optional else self.read(index, sub, kind)
        if found is None or found == value:
            return found is not None
        self._originals.objects.setdefault((index, sub, kind), found)
        if not self.write(index, sub, kind, value, optional=optional):
            return False
        if (kept := self.read(index, sub, kind)) != value and not optional:
            raise self.link_error(f"keeps {kept} in object {index:#06x}:{sub}, not {value}; check its manual")
        return kept == value

    def clear(self, index: int, sub: int, kind: str) -> None:
        """If the node has this object, it must be zero."""
        if self.probe(index, sub, kind):
            self.change(index, sub, kind, 0)

    def restore(self) -> None:
        """The reset comes first, so that no timeout that is put back has started. On many nodes it also
        brings back the stored communication settings, but CANopenNode keeps those that were written."""
        if not self.reset():
            raise self.link_error("does not answer")
        for record, pdo in self._originals.pdos.items():
            self._write_pdo(record, self._read_pdo(record), pdo)
        for (index, sub, kind), value in reversed(self._originals.objects.items()):
            self.change(index, sub, kind, value)

    def _transfer(
        self, verb: str, index: int, sub: int, optional: bool, action: Callable[[int, int], bytes]
    ) -> bytes | None:
        try:
            return action(index, sub)
        except canopen.SdoAbortedError as error:
            if optional:
                return None
            problem = f"refuses to {verb} object {index:#06x}:{sub} ({error}); check its EDS"
            raise SdoAbortError(str(self.link_error(problem))) from None
        except canopen.SdoCommunicationError as error:
            problem = f"fails to {verb} object {index:#06x}:{sub} ({error}); check the bus"
            raise self.link_error(problem) from None

    # ---- SYNC and heartbeat ----

    def accept_plain_sync(self) -> None:
        """With no counter and no deadline: SYNC pauses during preflight, and a tick may be missed."""
        self.clear(0x1006, 0, "I")  # the period, which must be zero before the counter can change
        self.clear(0x1019, 0, "B")  # the counter
        self.clear(0x1007, 0, "I")  # the window, after which PDOs are discarded
        self.clear(0x1400, 5, "H")  # the RPDO's deadline
        if (self.probe(0x1005, 0, "I") or _SYNC_ID) & ~(1 << 31) != _SYNC_ID:
            self.change(0x1005, 0, "I", _SYNC_ID)

    def watch_heartbeat(self, producer: int, milliseconds: int) -> tuple[int, int]:
        """Takes this producer's entry of 0x1016, else a free one, else the first.

        Returns its sub-index, and the node that it watched before, or 0.
        """
        subs = range(1, min(self.probe(0x1016, 0, "B") or 1, 127) + 1)
        entries = {sub: self.read(0x1016, sub, "I") for sub in subs}
        watched = {sub: entry >> 16 & 255 if entry & 0xFFFF else 0 for sub, entry in entries.items()}
        sub = min(subs, key=lambda sub: (watched[sub] != producer, watched[sub] != 0))
        self.change(0x1016, sub, "I", 0)  # some stacks take its own entry for a duplicate
        self.change(0x1016, sub, "I", producer << 16 | milliseconds)
        return sub, watched[sub]

    # ---- PDOs ----

    def map_pdo(self, record: int, base_id: int, *entries: int) -> None:
        """Each entry is index << 16 | sub << 8 | bits. A node without remote frames needs bit 30 kept."""
        found = self._read_pdo(record)
        self._originals.pdos.setdefault(record, found)
        wanted = _Pdo(found.cob_id & _NO_RTR | base_id + self._number, _EVERY_SYNC, entries)
        self._write_pdo(record, found, wanted)
        if self._read_pdo(record) != wanted:
            raise self.link_error(f"does not keep the PDO in object {record:#06x}; check its manual")

    def disable_other_pdos(self) -> None:
        """They would load the bus."""
        for record in (0x1401, 0x1402, 0x1403, 0x1801, 0x1802, 0x1803):
            cob_id = self.probe(record, 1, "I")
            if cob_id is not None and not cob_id & _NOT_VALID:
                self.change(record, 1, "I", cob_id | _NOT_VALID)

    def _read_pdo(self, record: int) -> _Pdo:
        subs = range(1, self.read(record + _MAPPING, 0, "B") + 1)
        entries = tuple(self.read(record + _MAPPING, sub, "I") for sub in subs)
        return _Pdo(self.read(record, 1, "I"), self.read(record, 2, "B"), entries)

    def _write_pdo(self, record: int, found: _Pdo, wanted: _Pdo) -> None:
        """Only what differs, since the rest may be fixed."""
        if found == wanted:
            return
        self.write(record, 1, "I", found.cob_id | _NOT_VALID)
        if found.transmission_type != wanted.transmission_type:
            self.write(record, 2, "B", wanted.transmission_type)
        if found.entries != wanted.entries:
            self.write(record + _MAPPING, 0, "B", 0)
            for sub, entry in enumerate(wanted.entries, start=1):
                self.write(record + _MAPPING, sub, "I", entry)
            self.write(record + _MAPPING, 0, "B", len(wanted.entries))
        # CANopenNode can store a valid PDO with nothing mapped, but refuses to be sent one.
        self.write(record, 1, "I", wanted.cob_id, optional=not wanted.entries)


def _unpack(kind: str, data: bytes) -> int:
    return int(struct.unpack_from(f"<{kind}", data.ljust(4, b"\0"))[0])
