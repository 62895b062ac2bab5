"""pmctl jog"""

import json
import math
import sys
import termios
import tty
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pmctl._analysis.plots import SHOWN
from pmctl._cli.live import enabled, typed
from pmctl._cli.signals import caught_signals
from pmctl._cli.status import FAULTED
from pmctl._errors import FaultError, PreflightError
from pmctl._rig.rig import load_rig, pose_coordinates
from pmctl._run.options import Options
from pmctl._run.robot import Robot, is_busy, session_of
from pmctl._run.shutdown_sequence import NO_BRAKES_WARNING, may_fall_at_shutdown

_HELP = "up, down: coordinate   left, right (- +): move   [ ]: step   h: home   space: stop   q: quit"
_ARROWS = {b"A": "up", b"B": "down", b"C": "+", b"D": "-"}
_STEPS = (0.01, 0.1, 1.0, 5.0)  # mm or deg
_MAX_LEAD = 2  # steps ahead of the rig, so that a key that was held down leaves no backlog
_SPEED = 0.5  # the speed override
_POLL = 0.02  # s


def execute(arguments: Namespace) -> int:
    rig = load_rig(arguments.rig, dict(arguments.set))
    options = Options(backend=arguments.backend, drive=arguments.drive, rate=arguments.rate)
    if may_fall_at_shutdown(rig, options):
        print(NO_BRAKES_WARNING, file=sys.stderr)
    fault, pose = None, None
    with caught_signals() as caught:
        try:
            with enabled(rig, options, lambda: bool(caught)) as robot, _key_by_key() as is_person:
                Jog(robot, is_person).run(lambda: bool(caught))
                pose = robot.state.pose
        except FaultError as error:
            fault = error
        with suppress(OSError):  # the terminal may be gone
            if fault:
                print(f"pmctl: {fault}", file=sys.stderr)
            if arguments.json:
                ending = {"fault": fault and fault.fault, "pose": None if pose is None else pose.tolist()}
                print(json.dumps(ending))
            elif pose is not None:
                print(pose_coordinates(rig).describe(pose.round(6) + 0.0))
    return FAULTED if fault else 128 + caught[0] if caught else 0


@contextmanager
def _key_by_key() -> Iterator[bool]:
    """Yields whether there is a terminal. What was typed before is dropped."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield False
        return
    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin, termios.TCSAFLUSH)
    try:
        yield True
    finally:
        with suppress(termios.error, OSError):
            termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)
            print(file=sys.stderr)


class Jog:
    """Keys from a pipe are carried out one after the other."""

    def __init__(self, robot: Robot, is_person: bool) -> None:
        self._robot, self._is_person = robot, is_person
        self._names = robot.rig.mechanism.pose_names
        self._units = [SHOWN[each.si] for each in pose_coordinates(robot.rig).dimensions.values()]
        self._chosen, self._step = 0, _STEPS.index(1.0)
        self._target = robot.state.pose_reference
        self._goes_home = False

    def run(self, should_stop: Callable[[], bool]) -> None:
        self._robot.set_speed(_SPEED)
        self._say(_HELP)
        while not should_stop() and (key := _key()) != "q":
            try:
                self._obey(key)
                self._robot.sleep(_POLL if key is None and session_of(self._robot).options.fast else 0)
                while not self._is_person and not should_stop() and is_busy(self._robot):
                    self._robot.sleep(_POLL)
            except PreflightError as refusal:
                self._halt()
                self._say(str(refusal))
            self._show()
        self._robot.stop()

    def _obey(self, key: str | None) -> None:
        if key in ("up", "down"):
            self._chosen = (self._chosen + (1 if key == "down" else -1)) % len(self._names)
        elif key and key in "123456789" and int(key) <= len(self._names):
            self._chosen = int(key) - 1
        elif key in ("[", "]"):
            self._step = min(max(self._step + (1 if key == "]" else -1), 0), len(_STEPS) - 1)
        elif key in ("+", "=", "-"):
            self._move(-1 if key == "-" else 1)
        elif key == "h" and not self._goes_home:
            self._halt()
            self._robot.move_to(self._robot.rig.mechanism.home, wait=False)
            self._goes_home = True
        elif key not in (None, "h", "\n"):  # in an emergency, any key stops the rig
            self._halt()

    def _move(self, direction: int) -> None:
        if self._goes_home:
            self._halt()
        k, target = self._chosen, self._target.copy()
        step = _STEPS[self._step] / self._units[k][1]
        target[k] += direction * step
        lead = direction * (target[k] - self._robot.state.pose_reference[k])
        if lead <= _MAX_LEAD * step or math.isclose(lead, _MAX_LEAD * step):
            self._robot.set_target(target)
            self._target = target

    def _halt(self) -> None:
        self._robot.stop()
        self._target, self._goes_home = self._robot.state.pose_reference, False

    def _show(self) -> None:
        k, pose = self._chosen, self._robot.state.pose
        cells = [
            f"{name} {value * factor:z.2f}"
            for name, value, (_, factor) in zip(self._names, pose, self._units, strict=True)
        ]
        cells[k] = f"\x1b[7m{cells[k]}\x1b[0m"
        if self._is_person:  # the line is cut at the terminal's edge, not wrapped
            line = f"step {_STEPS[self._step]:g} {self._units[k][0]} | {'  '.join(cells)}"
            self._write(f"\r\x1b[?7l{line}\x1b[K\x1b[?7h")

    def _say(self, text: str) -> None:
        self._write("\r\x1b[K" * self._is_person + text + "\n")

    def _write(self, text: str) -> None:
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


def _key() -> str | None:
    """The end of the input counts as q."""
    byte = typed(_POLL)
    if byte == b"\x1b" and typed(_POLL) in (b"[", b"O"):
        while (byte := typed(_POLL)) and not b"@" <= byte <= b"~":  # a sequence ends in a letter or a tilde
            pass
        return _ARROWS.get(byte or b"", " ")
    return None if byte is None else "q" if byte in (b"", b"\x04") else byte.decode("latin-1").lower()
