"""Draw every figure."""

import importlib
from pathlib import Path

from _shared import main

if __name__ == "__main__":
    scripts = sorted(path.stem for path in Path(__file__).parent.glob("[a-z]*.py"))
    main(*(importlib.import_module(name).draw for name in scripts if name != "make_all"))
