"""pmctl report"""

from argparse import Namespace
from pathlib import Path

from pmctl._cli.logs import announce, read_through, require_output
from pmctl._errors import InputError
from pmctl._files.output import replacing
from pmctl._log.stream import LogStream, is_log
from pmctl._report.page import MAX_RUNS, page
from pmctl._report.run_data import RunData


def execute(arguments: Namespace) -> int:
    if len(arguments.logs) > MAX_RUNS:
        raise InputError(f"{len(arguments.logs)} logs are too many for one page; give at most {MAX_RUNS}")
    logs = [LogStream(Path(name)) for name in arguments.logs]
    runs = [RunData(log) for log in logs]
    path = logs[0].path.with_suffix(".html") if arguments.output is None else Path(arguments.output)
    require_output(path, arguments.overwrite, logs)
    if is_log(path):
        raise InputError(f"{path} is a log's name; give -o the page's, such as report.html")

    for run in runs:
        run.take(read_through(run.log))
    with replacing(path) as file:
        file.write(page(runs).encode(errors="replace"))
    read = [{"log": str(log.path), "cycles": log.cycles, "complete": log.complete} for log in logs]
    announce(arguments, path, logs=read)
    return 0
