"""One run of the loop, for its timing."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from pmctl._motion.motion import Motion
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import Rig
from pmctl._run.options import Options
from pmctl._run.session import Session


class Trial:
    """The drives are configured on construction, and are off again when `run` returns."""

    summary: dict[str, Any]

    def __init__(self, rig: Rig, options: Options, log: Path | None = None) -> None:
        self._session = Session(rig, options, log, overwrite=True)
        self.statistics = self._session.runtime.loop.statistics

    def run(self, motion: Motion, duration: float, should_stop: Callable[[], bool] = lambda: False) -> None:
        with closing(self._session) as session:
            plan = plan_motion(session.rig_with_payload, motion, session.resting_pose, duration)
            session.start(should_stop)
            session.perform(plan.moves, should_stop)
        self.summary = session.summary()

    def raise_fault(self) -> None:
        if fault := self._session.runtime.fault:
            raise fault
