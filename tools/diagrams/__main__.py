"""Redraw the diagrams: `PYTHONPATH=tools python -m diagrams FOLDER`."""

import sys
from pathlib import Path

from diagrams.limbs import DIAGRAMS

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
for name, draw in DIAGRAMS.items():
    draw().save(folder / f"{name}.svg")
