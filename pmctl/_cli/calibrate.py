"""pmctl calibrate"""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from pmctl._arrays import within
from pmctl._cli.console import console, table
from pmctl._cli.display import small
from pmctl._cli.fitted import fresh_path, show_findings, show_warnings_and_file, write_text
from pmctl._errors import InputError
from pmctl._fit.calibration import calibrate
from pmctl._fit.measurements import read_measurements
from pmctl._fit.rewrite import revised
from pmctl._fit.suggestion import suggested_poses, worksheet
from pmctl._rig.rig import Rig, document_of, load_rig

_MAX_SUGGESTIONS = 300


def execute(arguments: Namespace) -> int:
    if (arguments.measurements is None) == (arguments.suggest is None):
        raise InputError("give either a CSV file of measurements, or --suggest N for poses to measure")
    rig = load_rig(arguments.rig, dict(arguments.set))
    if arguments.measurements is None:
        return _suggest(rig, arguments)

    read = [rig.path, arguments.measurements]
    path = fresh_path(arguments.output or f"{rig.name}-calibrated.toml", arguments.overwrite, read)
    fit = calibrate(rig, read_measurements(rig, Path(arguments.measurements)))

    # With the old geometry, redundant actuators would oppose each other. So such a simulated rig follows the
    # new model.
    is_redundant = len(rig.actuators) > len(rig.mechanism.home)
    origin = "Geometry and encoder zeros were fitted by pmctl calibrate."
    write_text(path, document_of(revised(rig, fit.edits, path, origin, keeps_machine=not is_redundant)).text)
    report = {"ok": True, "file": str(path), **fit.report}
    if arguments.json:
        print(json.dumps(report))
    else:
        _show(report)
    return 0


def _suggest(rig: Rig, arguments: Namespace) -> int:
    within("--suggest", arguments.suggest, 1, _MAX_SUGGESTIONS)
    reach = within("--reach", arguments.reach, 0.05, 1)
    path = fresh_path(arguments.output or f"{rig.name}-poses.csv", arguments.overwrite, [rig.path])
    poses = suggested_poses(rig, arguments.suggest, reach)
    write_text(path, worksheet(rig, poses))
    if arguments.json:
        print(json.dumps({"ok": True, "file": str(path), "poses": poses.tolist()}))
    else:
        print(f"wrote {path}: move to each target, and fill in the readings and the measured pose")
    return 0


def _show(report: dict[str, Any]) -> None:
    out, kinds = console(), {"position": "m", "angle": "rad"}
    show_findings(out, report, as_change=True)
    errors = table(f"RMS error at {report['rows']} poses", "before", "fitted", "held out")
    for kind, unit in kinds.items():
        if report[f"{kind}_error"]["before"] is not None:
            errors.add_row(kind, *(small(each, unit) for each in report[f"{kind}_error"].values()))
    out.print(errors, "")
    for outlier in report["outliers"]:
        off = " and ".join(small(outlier[kind], unit) for kind, unit in kinds.items() if outlier[kind])
        why = f"it is {off} off" if off else "its readings do not match its pose"
        out.print(f"Line {outlier['line']} is left out: {why}. Measure it again.", style="yellow")
    show_warnings_and_file(out, report)
