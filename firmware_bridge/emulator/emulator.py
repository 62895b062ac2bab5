"""Devices, cables and the machine, on one timeline."""

import math
import select
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pmctl._bridge.emulator.cable import Cable
from pmctl._bridge.emulator.device import EmulatedDevice
from pmctl._bridge.emulator.machine import Machine
from pmctl._bridge.links.frame import Frame
from pmctl._bridge.links.link import Link
from pmctl._bridge.settings import EmulatorSettings

_POLL = 1e-3  # s


@dataclass(frozen=True)
class Segment:
    """One bus. `link` is the far end of the host's."""

    link: Link
    cable: Cable
    devices: Sequence[EmulatedDevice]


class Emulator:
    """Injected faults are timed from the first enabling. `reboot_at` restarts the last device."""

    def __init__(self, machine: Machine, segments: Sequence[Segment], settings: EmulatorSettings) -> None:
        self.machine, self.segments = machine, segments
        self.devices = [device for segment in segments for device in segment.devices]
        self.state = "disabled"
        self.on_state: Callable[[str], None] = lambda state: None
        self._time, self._polls, self._enabled_at = 0.0, 0, math.inf
        faults = {
            self.devices[-1].boot: settings.reboot_at,
            self.unplug: settings.unplug_at,
            self.replug: settings.replug_at,
        }
        self._scheduled_faults = {action: after for action, after in faults.items() if after is not None}

    def unplug(self) -> None:
        for segment in self.segments:
            segment.cable.unplug()

    def replug(self) -> None:
        for segment in self.segments:
            segment.cable.plugged = True

    # ---- On the real clock ----

    def serve(self, until: Callable[[], bool]) -> None:
        origin = time.monotonic() - self._time
        descriptors = [segment.link.fd for segment in self.segments]
        while not until():
            pause = max(0.0, origin + self._next_event() - time.monotonic())
            readable = select.select(descriptors, [], [], pause)[0]
            self._run_until(time.monotonic() - origin)
            if readable:
                self._listen()

    # ---- In lock step with a host on the virtual clock ----

    def advance(self, seconds: float) -> None:
        self._listen()
        self._run_until(self._time + seconds)

    def now(self) -> float:
        return self._time

    def wait(self, link: Link, seconds: float) -> None:
        self._listen()
        self._run_until(min(self._next_event(), self._time + max(seconds, 1e-9)))

    # ---- Events ----

    def _listen(self) -> None:
        for segment in self.segments:
            frames = segment.link.receive()
            if segment.cable.medium.is_serial:  # so that an injected fault hits one frame of the protocol
                pieces = segment.devices[0].split(b"".join(frame.data for frame in frames))
                frames = [Frame(0, piece) for piece in pieces]
            for frame in frames:
                segment.cable.put(frame, self._time, to_host=False)

    def _next_event(self) -> float:
        return min(self._polls * _POLL, *(segment.cable.next_arrival for segment in self.segments))

    def _run_until(self, end: float) -> None:
        while (due := self._next_event()) <= end:
            self._time = due
            segment = min(self.segments, key=lambda segment: segment.cable.next_arrival)
            if segment.cable.next_arrival <= due:
                self._deliver(segment)
            else:
                self._poll()
        self._time = end

    def _deliver(self, segment: Segment) -> None:
        to_host, frame = segment.cable.take()
        if to_host:
            starts = range(0, len(frame.data) or 1, 64)
            segment.link.send(*(frame._replace(data=frame.data[at : at + 64]) for at in starts))
            return
        self.machine.run_until(self._time)
        for device in segment.devices:
            for answer in device.receive(frame):
                segment.cable.put(answer, self._time, to_host=True)

    def _poll(self) -> None:
        self._polls += 1
        self.machine.run_until(self._time)
        for action, after in list(self._scheduled_faults.items()):
            if self._time >= self._enabled_at + after:
                del self._scheduled_faults[action]
                action()
        for segment in self.segments:
            for device in segment.devices:
                for frame in device.poll():
                    segment.cable.put(frame, self._time, to_host=True)

        states = {device.state for device in self.devices} | (
            {"fault"} if self.machine.plant.broken else set()
        )
        state = next(each for each in ("fault", "watchdog", "disabled", "enabled") if each in states)
        if state == "enabled" and self._time < self._enabled_at:
            self._enabled_at = self._time
            for segment in self.segments:
                segment.cable.injects_faults = True
        if state != self.state:
            self.state = state
            self.on_state(state)
