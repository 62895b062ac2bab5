"""Optional dependencies."""

from importlib.util import find_spec

from pmctl._errors import InputError


def require_extra(extra: str, module: str, purpose: str) -> None:
    """Refuse `purpose` unless `module`, which comes with the extra, is installed.

    pmctl is in no registry, so the command names a path: the bare name would fetch a stranger's package.
    """
    if find_spec(module) is None:
        raise InputError(
            f'{purpose} needs the extra `{extra}`; in pmctl\'s source folder, run: pip install ".[{extra}]"'
        )
