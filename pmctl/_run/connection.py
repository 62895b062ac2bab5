"""The backend and the clock that a run's options ask for, and where the rig rests."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from pmctl._arrays import Array
from pmctl._bridge.axes import Axes
from pmctl._bridge.backend import Backend
from pmctl._bridge.commission import Bus, commission, make_drivers
from pmctl._bridge.drives.driver import Driver
from pmctl._bridge.emulator.emulator import Emulator
from pmctl._bridge.links.frame import Medium
from pmctl._bridge.links.opening import open_port
from pmctl._bridge.links.port import Port
from pmctl._bridge.wire import Wire
from pmctl._errors import KinematicsError, LinkError
from pmctl._ext.clock import MonotonicClock, VirtualClock
from pmctl._ext.loop import Loop
from pmctl._rig.rig import Rig
from pmctl._run.emulated import emulate, link_kinds, link_pair
from pmctl._run.options import Options, drive_for
from pmctl._run.simulated import simulate


class Connection:
    """Its drives are configured, and not yet enabled."""

    def __init__(self, rig: Rig, options: Options) -> None:
        self._rig, self._options = rig, options
        self._drive = drive_for(rig, options.drive)
        self.emulator: Emulator | None = None
        self._buses: list[Bus] = []
        self._wire: Wire | None = None
        self._backend: Backend
        with ExitStack() as undo:
            if options.backend == "sim":
                self._backend, self._pose = simulate(rig, options.period), rig.mechanism.home
            else:
                drivers, ports = self._emulate(undo) if options.is_emulated else self._open(undo)
                self._buses = list(map(commission, drivers, ports))
                self._pose = _resting_pose(rig, drivers)
                self._backend = self._wire = Wire(
                    drivers,
                    Axes(rig.actuators),
                    rig.mechanism.inverse_kinematics(self._pose),
                    lag=max(bus.lag for bus in self._buses),
                    max_stall=rig._spec.limits.max_stall,
                )
            self.close = undo.pop_all().close

    @property
    def was_enabled(self) -> bool:
        return self._wire is None or self._wire.was_enabled

    def report(self) -> dict[str, Any]:
        wire = self._wire
        return {
            "buses": [bus.report() for bus in self._buses],
            "late": wire.late if wire else 0,
            "unconfirmed": [self._rig.actuators[axis].name for axis in wire.unconfirmed] if wire else [],
        }

    def build_loop(self, ring_size: int) -> Loop:
        rig, options, limits = self._rig, self._options, self._rig._spec.limits
        companion = self.emulator.advance if self.emulator else None
        return Loop(
            rig.mechanism,
            Axes(rig.actuators),
            self._backend,
            VirtualClock(companion) if options.fast else MonotonicClock(options.period),
            law=options.controller,
            period=options.period,
            pose=self._pose,
            ring_size=ring_size,
            stop_time=limits.stop_time,
            min_margin=limits.min_singularity_margin,
            max_stall=limits.max_stall,
            max_saturation=limits.max_saturation,
        )

    def _open(self, undo: ExitStack) -> tuple[list[Driver], list[Port]]:
        addresses = self._options.addresses
        drivers = self._drivers([address.interface is None for address in addresses])
        settings = self._rig._spec.link
        return drivers, [
            open_port(address, settings, driver.uses_fd(driver.medium), undo)
            for address, driver in zip(addresses, drivers, strict=True)
        ]

    def _emulate(self, undo: ExitStack) -> tuple[list[Driver], list[Port]]:
        kinds = link_kinds(self._rig, self._drive, self._options.backend.partition(":")[2])
        near, far = zip(*(link_pair(kind, undo) for kind in kinds), strict=True)
        drivers = self._drivers([kind == "serial" for kind in kinds])
        self.emulator = emulate(self._rig, self._drive, far)
        return drivers, [
            Port(f"emulator:{kind}", link, self.emulator) for kind, link in zip(kinds, near, strict=True)
        ]

    def _drivers(self, are_serial: Sequence[bool]) -> list[Driver]:
        media = [Medium(self._rig._spec.link, is_serial) for is_serial in are_serial]
        torque_only = self._options.controller == "computed-torque"
        return make_drivers(self._drive, self._rig._stations, media, self._options.period, torque_only)


def _resting_pose(rig: Rig, drivers: Sequence[Driver]) -> Array:
    q = np.empty(len(rig.actuators))
    for driver in drivers:
        q[[station.axis for station in driver.stations]] = driver.positions()
    remedy = "home the drives, and check each actuator's node, sign, zero and gear_ratio"
    for actuator, position in zip(rig.actuators, q, strict=True):
        if not actuator.travel[0] <= position <= actuator.travel[1]:
            raise LinkError(
                f"{actuator.name} reads {position:.6g} {actuator.unit}, outside its travel of "
                f"{actuator.travel[0]:.6g} to {actuator.travel[1]:.6g} {actuator.unit}; {remedy}"
            )
    try:
        pose = rig.mechanism.forward_kinematics(q)
    except KinematicsError as error:
        raise LinkError(f"the drives read q = {q.round(6).tolist()}, but {error._cause}; {remedy}") from None
    margin, least = rig.mechanism.singularity_margin(pose), rig._spec.limits.min_singularity_margin
    if margin < least:
        raise LinkError(
            f"the rig rests too near a singularity, at a margin of {margin:.3g}, below {least:g}; "
            f"move it towards home by hand"
        )
    return pose
