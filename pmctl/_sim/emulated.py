"""The emulator for a rig file."""

import random
import socket
from collections.abc import Sequence
from contextlib import ExitStack

from pmctl._bridge.emulator.cable import Cable
from pmctl._bridge.emulator.device import EmulatorContext, device_class
from pmctl._bridge.emulator.emulator import Emulator, Segment
from pmctl._bridge.emulator.machine import Machine
from pmctl._bridge.links.frame import Medium
from pmctl._bridge.links.link import Link
from pmctl._bridge.links.socketcan import SocketCanLink
from pmctl._bridge.links.stream import SerialLink, SlcanLink
from pmctl._bridge.node import nodes_by_bus
from pmctl._bridge.registry import find_drive
from pmctl._errors import InputError
from pmctl._files.schema import suggest
from pmctl._rig.rig import Rig, drive_nodes, spec_of
from pmctl._sim.simulated import imperfect_copy, starting_pose

LINKS: dict[str, type[Link]] = {"serial": SerialLink, "slcan": SlcanLink, "socketcan": SocketCanLink}
_USUAL_KIND = {"can": "slcan", "serial": "serial"}


def link_kinds(rig: Rig, drive: str, given: str | None) -> list[str]:
    """By default, as many buses as the rig file names, of the drive's usual kind."""
    links = find_drive(drive).links
    usual, buses = _USUAL_KIND[links[0]], max(node.bus or 1 for node in drive_nodes(rig, drive))
    kinds = [kind.strip() for kind in given.split(",")] if given else [usual] * buses
    if "serial" not in links and "serial" in kinds:
        raise InputError(f"{drive} drives are on CAN; use the link slcan, which is CAN on a serial port")
    if "can" not in links and set(kinds) != {"serial"}:
        raise InputError(f"{drive} drives are on a serial line; use the link serial")
    return kinds


def link_pair(kind: str, undo: ExitStack) -> tuple[Link, Link]:
    """Two ends in this process, with the same bytes between them as on a real port."""
    if kind not in LINKS:
        raise InputError(f"the emulator has no link {kind!r}; {suggest(kind, LINKS)}")
    ends = socket.socketpair(type=socket.SOCK_SEQPACKET if kind == "socketcan" else socket.SOCK_STREAM)
    near, far = (LINKS[kind](undo.enter_context(end).fileno()) for end in ends)
    return near, far


def emulate(rig: Rig, drive: str, links: Sequence[Link]) -> Emulator:
    spec = spec_of(rig)
    table, start = (
        ("emulator", spec.emulator.start) if spec.emulator.start else ("simulation", spec.simulation.start)
    )
    machine = Machine(imperfect_copy(rig, starting_pose(rig, table, start)))
    rng, segments = random.Random(spec.simulation.seed), []
    for link, nodes in zip(links, nodes_by_bus(drive_nodes(rig, drive), len(links)), strict=True):
        medium = Medium(spec.link, isinstance(link, SerialLink))
        context = EmulatorContext(machine, medium, spec.emulator.of_drive(drive), spec.simulation.speed_lag)
        segments.append(
            Segment(link, Cable(medium, spec.emulator, rng), device_class(drive).install(context, nodes))
        )
    return Emulator(machine, segments, spec.emulator)
