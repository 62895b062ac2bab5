"""pmctl identify"""

import json
import shutil
import sys
import tempfile
import warnings
from argparse import Namespace
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np

from pmctl._arrays import within
from pmctl._cli.console import console
from pmctl._cli.display import progress_line, show_check, small
from pmctl._cli.fitted import fresh_path, show_findings, show_warnings_and_file, write_text
from pmctl._cli.signals import caught_signals
from pmctl._cli.status import FAULTED
from pmctl._errors import InputError, PmctlError, PreflightError
from pmctl._fit.excitation import excitation_trajectory, validation_trajectory
from pmctl._fit.identification import Identified, identify
from pmctl._fit.rewrite import revised
from pmctl._fit.samples import MIN_RATE, LogSegment, segments_of
from pmctl._log.reader import read_log
from pmctl._motion.motion import Motion, spline_of
from pmctl._plan.check import check
from pmctl._plan.plan import plan_motion
from pmctl._rig.rig import Rig, document_of, load_rig, pose_coordinates, require_drivable
from pmctl._run.options import Options
from pmctl._run.session import Session
from pmctl._run.shutdown_sequence import NO_BRAKES_WARNING, may_fall_at_shutdown

_ORIGIN = "Masses and friction were fitted by pmctl identify."


class _StoppedError(Exception):
    """A signal has stopped the experiment."""


class _RunError(PmctlError):
    def __init__(self, message: str, fault: str | None = None) -> None:
        super().__init__(message)
        self.fault = fault


def execute(arguments: Namespace) -> int:
    rig = load_rig(arguments.rig, dict(arguments.set))
    require_drivable(rig)
    sources = [rig.path, *(arguments.from_log or ())]
    output = arguments.output or f"{rig.name}-identified.toml"
    if arguments.from_log:
        path = fresh_path(output, arguments.overwrite, sources)
        fit = _checked(identify(rig, [each for name in arguments.from_log for each in _read(rig, name)]))
        write_text(path, document_of(revised(rig, fit.edits, path, _ORIGIN)).text)
        _show(rig, arguments, _report(path, fit, None))
        return 0

    options = Options(
        backend=arguments.backend, drive=arguments.drive, rate=arguments.rate, fast=arguments.fast
    )
    within("--rate", options.rate, MIN_RATE, 100_000, "Hz")
    shares = within("--reach", arguments.reach, 0.05, 1), within("--effort", arguments.effort, 0.05, 0.9)
    motions = excitation_trajectory(rig, *shares), validation_trajectory(rig, *shares)
    if arguments.dry_run:
        return _show_plan(rig, arguments, motions)
    path = fresh_path(output, arguments.overwrite, sources)
    log = arguments.log and fresh_path(arguments.log, arguments.overwrite, [*sources, path])
    if may_fall_at_shutdown(rig, options):
        _tell(NO_BRAKES_WARNING)
    with caught_signals() as caught:
        return _Experiment(rig, options, log, caught).conclude(arguments, path, *motions)


class _Experiment:
    """Three runs: the excitation trajectory, and the validation trajectory before and after the fit."""

    def __init__(self, rig: Rig, options: Options, log: Path | None, caught: list[int]) -> None:
        self._rig, self._options, self._caught = rig, options, caught
        self._folder = Path(tempfile.mkdtemp(prefix="pmctl-identify-"))
        self._log = log or self._folder / "exciting.mcap"
        self._runs = 0  # that have begun

    def conclude(self, arguments: Namespace, path: Path, exciting: Motion, other: Motion) -> int:
        """Run the experiment, and return the exit status. After any failure, the logs are kept."""
        try:
            report = self._perform(path, exciting, other)
        except (PmctlError, _StoppedError) as error:
            is_stopped = isinstance(error, _StoppedError)
            if not (self._runs or is_stopped):
                shutil.rmtree(self._folder, ignore_errors=True)
                raise
            logs = [str(each) for each in sorted({self._log, *self._folder.iterdir()}) if each.exists()]
            with suppress(OSError):  # it holds logs
                self._folder.rmdir()
            _tell(f"pmctl: {error}\nNo rig file was written. Logs: {', '.join(logs) or 'none'}")
            if arguments.json:
                state, fault = "stopped" if is_stopped else "fault", getattr(error, "fault", None)
                with suppress(OSError):
                    failure = {"ok": False, "state": state, "fault": fault, "error": str(error), "logs": logs}
                    print(json.dumps(failure), flush=True)
            return 128 + self._caught[0] if is_stopped else FAULTED
        shutil.rmtree(self._folder, ignore_errors=True)
        with suppress(OSError):
            _show(self._rig, arguments, report)
        return 0

    def _perform(self, path: Path, exciting: Motion, other: Motion) -> dict[str, Any]:
        rig, second = self._rig, self._folder / "before.mcap"
        self._run(rig, exciting, self._log, "the excitation trajectory")
        before = self._run(rig, other, second, "another motion, with the old model")
        fit = _checked(identify(rig, _read(rig, self._log), _read(rig, second)))
        new = revised(rig, fit.edits, path, _ORIGIN)
        try:
            after = self._run(new, other, self._folder / "after.mcap", "that motion, with the new model")
        except PreflightError as error:
            report = _report(path, fit, None)
            report["warnings"].append(f"The new model has not been run: with it, {error}")
        else:
            report = _report(path, fit, {"before": before, "after": after})
            if after > before:
                report["warnings"].append(
                    "The new model tracks no better than the old one. Keep the old file."
                )
        write_text(path, document_of(new).text)
        return report

    def _run(self, rig: Rig, motion: Motion, log: Path, what: str) -> float:
        """Returns the RMS tracking error."""
        self._raise_if_signalled()
        with closing(Session(rig, self._options, log, overwrite=True)) as session:
            plan = plan_motion(session.rig_with_payload, motion, session.resting_pose)
            _tell(f"Run {self._runs + 1} of 3, {plan.duration:.0f} s: {what}")
            self._raise_if_signalled()
            session.start(should_stop=lambda: bool(self._caught))
            for lacking, why in () if self._runs else session.runtime.lacking.items():
                _tell(f"Running without {lacking}: {why}")
            self._runs += 1
            with progress_line(session, plan.duration) as show_progress:
                session.perform(plan.moves, lambda: bool(self._caught), show_progress)

        summary = session.summary()
        if names := ", ".join(summary["unconfirmed"]):
            _tell(f"pmctl: the drives of {names} did not confirm that they are off")
        if summary["fault"]:
            raise _RunError(
                f"{summary['fault_message']}\nThis was in {what}. If the rig has no defect, "
                "lower --effort, or "
                f"correct the model roughly first, as in --set platform.mass=...",
                summary["fault"],
            )
        self._raise_if_signalled()
        if summary["unconfirmed"] or summary["log_error"]:
            raise _RunError(f"{what} did not finish correctly: {summary['log_error'] or 'check the link'}")
        return float(summary["tracking_rms"])

    def _raise_if_signalled(self) -> None:
        if self._caught:
            raise _StoppedError("stopped")


def _read(rig: Rig, path: str | Path) -> list[LogSegment]:
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        log = read_log(path)
    for remark in remarks:
        _tell(str(remark.message))
    return segments_of(rig, log, str(path))


def _checked(fit: Identified) -> Identified:
    if fit.is_worse:
        errors = fit.report["force_error"]
        raise InputError(
            f"on the validation data, the fit's error is {errors['after'] / errors['before']:.2g} times "
            f"that of the old model; use a longer and more varied motion, in which nothing touches the rig"
        )
    return fit


def _report(path: Path, fit: Identified, tracking: dict[str, float] | None) -> dict[str, Any]:
    return {"ok": True, "state": "done", "file": str(path), "tracking_rms": tracking, **fit.report}


def _tell(words: str) -> None:
    with suppress(OSError):
        print(words, file=sys.stderr)


def _show_plan(rig: Rig, arguments: Namespace, motions: tuple[Motion, Motion]) -> int:
    poses = np.vstack([spline_of(motion).knots[:, 0] for motion in motions])
    spans = dict(
        zip(rig.mechanism.pose_names, np.transpose([poses.min(0), poses.max(0)]).tolist(), strict=True)
    )
    report = check(rig, motions[0]) | {"spans": spans}
    if arguments.json:
        print(json.dumps(report))
        return 0
    show_check(rig, report)
    for name, dimension in pose_coordinates(rig).dimensions.items():
        print(f"{name} goes from {spans[name][0]:.3f} to {spans[name][1]:.3f} {dimension.si}")
    return 0


def _show(rig: Rig, arguments: Namespace, report: dict[str, Any]) -> None:
    if arguments.json:
        print(json.dumps(report), flush=True)
        return
    out, actuator, payload = console(), rig.actuators[0], report["payload"]
    show_findings(out, report, as_change=False)
    out.print(
        f"Payload, with any error in the platform's own mass: {payload['mass']:+.3g} kg "
        f"+/- {payload['deviation']:.2g}"
    )
    force, unit = report["force_error"], actuator.force_unit
    out.print(
        f"Force error on unseen data: {force['before']:.3g} {unit} before, {force['after']:.3g} {unit} after"
    )
    if tracking := report["tracking_rms"]:
        before, after = (small(each, actuator.unit) for each in tracking.values())
        out.print(f"Tracking error on another motion: {before} before, {after} after", style="bold")
    show_warnings_and_file(out, report)
