"""Builds the Cython extensions. Metadata and tool settings are in pyproject.toml."""

import os
import tomllib
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

TREE = Path("build/tree")
SETTINGS = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
FOLDERS = {name: Path(at) for name, at in SETTINGS["tool"]["setuptools"]["package-dir"].items() if name != at}

# The microcontroller's library also serves the emulator, and the host's driver.
DEVICE = Path("firmware_bridge/device/src")
C_SOURCES = {"firmware": ["pmctl_protocol.c", "pmctl_device.c"]}

# No fast-math: the loop's guards rely on NaN and infinity.
FLAGS = [
    "-O3",
    "-g0",
    "-fno-math-errno",
    "-fno-trapping-math",  # no trap is enabled, so both sides of a choice may be computed
    "-fno-semantic-interposition",
    "-fno-wrapv",  # Python's own flag, which slows indexing
    "--param=max-completely-peeled-insns=4000",  # lets GCC unroll a 6 x 6 solve
    "--param=max-peel-branches=400",
    "-Wno-unused-function",  # Cython writes struct converters that nothing calls
]

# PMCTL_CHECKED=1 turns bounds checks on: Cython's for memoryviews, and the C compiler's for arrays.
# An index out of range then stops the program. `make test-checked` builds it apart from the usual build.
CHECKED = os.environ.get("PMCTL_CHECKED") == "1"
CHECKS = ["-O1", "-fsanitize=bounds", "-fno-sanitize-recover=bounds"] if CHECKED else []


def macros(source: Path) -> list[tuple[str, str | None]]:
    """SIMD code must always be inlined: see ext/math/simd.pxd."""
    found: list[tuple[str, str | None]] = [("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")]
    if "cdef vectorised" in source.read_text(encoding="utf-8"):
        found.append(("CYTHON_INLINE", "inline __attribute__((always_inline))"))
    return found


def link_packages() -> None:
    """Lay the renamed folders out as they install: Cython and mypy find a package by its path."""
    for package, folder in FOLDERS.items():
        link = TREE.joinpath(*package.split("."))
        link.parent.mkdir(parents=True, exist_ok=True)
        if not link.is_symlink():
            link.symlink_to(os.path.relpath(folder, link.parent))


def extensions() -> list[Extension]:
    return [
        Extension(
            ".".join([package, *source.relative_to(folder).with_suffix("").parts]),
            [str(source), *(str(DEVICE / name) for name in C_SOURCES.get(source.stem, ()))],
            depends=sorted(map(str, DEVICE.glob("*"))) if package == "pmctl._bridge" else [],
            include_dirs=[numpy.get_include(), str(DEVICE)],
            define_macros=macros(source),
            extra_compile_args=FLAGS + CHECKS,
            extra_link_args=CHECKS,
        )
        for package, folder in ({"pmctl": Path("pmctl")} | FOLDERS).items()
        for source in sorted(folder.rglob("*.pyx"))
    ]


link_packages()
setup(
    ext_modules=cythonize(
        extensions(),
        build_dir="build/checked/cython" if CHECKED else "build/cython",
        include_path=[str(TREE), "."],
        compiler_directives={
            "language_level": 3,
            "annotation_typing": False,
            "auto_pickle": False,
            "boundscheck": CHECKED,
            "cdivision": True,
            "initializedcheck": CHECKED,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
