"""Constants that both the parser and the commands need."""

PAPERS = ("zhao", "hu", "du", "wang", "ruggiu")

ANALYSES = {
    "mobility": ("at",),
    "workspace": ("at", "range", "cells"),
    "postures": ("at", "range", "cells"),
    "singularities": ("at", "axes", "range", "cells"),
    "stiffness": ("at", "force", "moment", "bending"),
    "stiffness-map": ("at", "axes", "range", "cells", "bending"),
    "modes": ("q", "starts"),
    "sizing": ("motion", "force", "moment"),
    "reactions": ("motion", "force", "moment", "frame"),
}
"""Each analysis, and the options that it takes."""
