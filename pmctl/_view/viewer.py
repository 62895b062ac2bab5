"""The viewer's controls, and its playback loop."""

import queue
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import viser

from pmctl._report.markup import tag
from pmctl._report.sections import POSITION
from pmctl._rig.rig import pose_coordinates
from pmctl._view.playback import LogFollower, Playback
from pmctl._view.player import Player
from pmctl._view.scene import Scene

_PERIOD = 1 / 30  # s between frames
_TRAIL = 2.0  # s
_SPEEDS = {f"{speed:g}\N{MULTIPLICATION SIGN}": speed for speed in (0.02, 0.1, 0.25, 1.0, 4.0, 20.0)}
_STYLE = "padding: 2px 12px 8px; font-size: 13px; font-variant-numeric: tabular-nums; overflow-wrap: anywhere"


class Viewer:
    """viser's callbacks run on its own threads. They only queue requests, which `serve` carries out."""

    def __init__(self, server: viser.ViserServer, source: Playback | LogFollower) -> None:
        self._server, self._source, gui = server, source, server.gui
        self._player = Player(is_live=isinstance(source, LogFollower))
        self._requests: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._playback: Playback | None = None
        self._scene: Scene | None = None
        self._shown: object = None

        self._heading = gui.add_html(_box("heading", "Waiting for the run to begin."))
        self._button = gui.add_button("Pause")
        self._slider = gui.add_slider("Time [s]", 0.0, 1.0, 0.001, 0.0)
        speed = gui.add_dropdown("Speed", list(_SPEEDS), initial_value="1\N{MULTIPLICATION SIGN}")
        self._live = gui.add_checkbox("Live", self._player.is_live, visible=self._player.is_live)
        self._readout = gui.add_html("")
        self._button.on_click(self._queued(lambda _: self._player.toggle()))
        self._slider.on_update(self._queued(self._player.seek))
        speed.on_update(self._queued(lambda label: setattr(self._player, "speed", _SPEEDS.get(label, 1.0))))
        self._live.on_update(self._queued(self._player.go_live))
        self._step(0.0)

    def serve(self, until: Callable[[], bool]) -> None:
        last = time.monotonic()
        while not until():
            time.sleep(max(_PERIOD / 2, last + _PERIOD - time.monotonic()))
            before, last = last, time.monotonic()
            self._step(last - before)

    def _queued(self, action: Callable[[Any], object]) -> Callable[[viser.GuiEvent[Any]], Any]:
        async def on_event(event: viser.GuiEvent[Any]) -> None:  # a coroutine keeps the events in order
            if event.client_id is not None:  # else it is our own change
                self._requests.put(partial(action, event.target.value))

        return on_event

    def _step(self, elapsed: float) -> None:
        playback = self._source.poll() if isinstance(self._source, LogFollower) else self._source
        if not playback:
            return
        if playback is not self._playback or self._scene is None:
            self._playback, self._scene, self._shown = playback, Scene(self._server, playback.rig), None
            self._player.time = playback.start
        while not self._requests.empty():
            self._requests.get()()
        player = self._player
        player.advance(elapsed, playback.start, playback.end)
        heading = self._heading_of(playback)
        if self._shown != (now := (player.time, player.is_playing, player.is_live, playback.end, heading)):
            with self._server.atomic():
                self._heading.content, self._shown = heading, now
                self._show(playback, self._scene)

    def _show(self, playback: Playback, scene: Scene) -> None:
        player = self._player
        t, state, pose = playback.at(player.time)
        is_assembled = scene.show(pose)
        scene.trace(*playback.between(player.time - _TRAIL, player.time))
        self._button.label = "Pause" if player.is_playing or player.is_live else "Play"
        self._slider.min, self._slider.max = (
            round(playback.start, 3),
            round(max(playback.end, playback.start + 1e-3), 3),
        )
        self._slider.value = round(player.time, 3)  # type: ignore[misc]  # mypy misses the setter
        self._live.value = player.is_live  # type: ignore[misc]

        rows = {"t": f"{t:.3f} s"} | ({"state": state} if state else {})
        for (name, dimension), value in zip(
            pose_coordinates(playback.rig).dimensions.items(), pose, strict=True
        ):
            unit, scale = POSITION[dimension.si]
            rows[name] = f"{round(scale * value, 2) + 0:.2f} {unit}" if np.isfinite(value) else "unknown"
        lines = (
            tag("div", tag("span", name), " ", tag("span", text, style="float: right"))
            for name, text in rows.items()
        )
        warning = "" if is_assembled and state != "homing" else "The pose is not known here."
        self._readout.content = _box("readout", *lines, tag("b", warning))

    def _heading_of(self, playback: Playback) -> str:
        log, fault = playback.log, None
        if log is None:
            what = "its demo, as planned" if len(playback) > 1 else "at home"
        elif log.complete:
            what, fault = f"{log.path.name}, ended", (log.summary or {}).get("fault_message")
        else:
            what = f"{log.path.name}, {'following' if isinstance(self._source, LogFollower) else 'cut short'}"
        alarm = [tag("div", str(fault), style="color: #d1242f")] if fault else []
        return _box("heading", tag("b", playback.rig.name), f": {what}", *alarm)


def _box(name: str, *children: str) -> str:
    return str(tag("div", children, id=name, style=_STYLE))  # viser sends no subclass of str
