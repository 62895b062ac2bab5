"""What `pmctl identify` and `pmctl calibrate` share: the file that they write, and their findings."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rich.console import Console

from pmctl._cli.console import table
from pmctl._errors import InputError
from pmctl._files.output import replacing, require_writable

_MARKS = {"determined": "", "weak": "weak", "combined": "combined"}


def fresh_path(given: str | Path, overwrite: bool, others: Iterable[str | Path]) -> Path:
    """Check that the output path is none of the `others`, even with --overwrite."""
    path = Path(given)
    for other in map(Path, others):
        if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
            raise InputError(f"{path} is needed by this command, and is never replaced; choose another name")
    require_writable(path, overwrite)
    return path


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())


def show_findings(out: Console, report: dict[str, Any], as_change: bool) -> None:
    """Changes are shown in mm and mrad."""
    listing = table("", *(["change"] if as_change else ["old", "new"]), "+/-", "unit", "")
    parameters = {short(name): each for name, each in report["parameters"].items()}
    for name, each in parameters.items():
        if each["status"] == "unseen":
            continue
        if as_change:
            cells = [f"{1e3 * (each['new'] - each['old']):+.3f}", f"{1e3 * each['deviation']:.3f}"]
        else:
            cells = [f"{each['old']:.4g}", f"{each['new']:.4g}", f"{each['deviation']:.2g}"]
        listing.add_row(name, *cells, "m" * as_change + each["unit"], _MARKS[each["status"]])
    out.print(listing, "")

    count = report["undetermined_directions"]
    if count:
        out.print(
            f"The data leave {count} of {len(parameters)} directions undetermined; along those the old "
            f"values are kept."
        )
    for group in report["combined"]:
        out.print(f"- Known only in combination: {', '.join(map(short, group))}")
    for status, words in (("weak", "Known only roughly"), ("unseen", "Not seen in the data")):
        if names := [name for name, each in parameters.items() if each["status"] == status]:
            out.print(f"- {words}: {', '.join(names)}")
    out.print("", end="\n" * bool(count))


def show_warnings_and_file(out: Console, report: dict[str, Any]) -> None:
    for warning in report["warnings"]:
        out.print(warning, style="yellow")
    if report["file"]:
        out.print(f"wrote {report['file']}", soft_wrap=True)


def short(name: str) -> str:
    return name.removeprefix("limbs.").removeprefix("actuators.").removeprefix("modules.")
