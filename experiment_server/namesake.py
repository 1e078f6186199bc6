"""Many researchers have an analysis.py of their own, which has the name of our package."""

import sys
from importlib.util import find_spec
from pathlib import Path


def prefer_own_analysis() -> None:
    """Keep a researcher's analysis.py from being imported, and so run, in place of ours."""
    home = Path(__file__).resolve().parents[1]
    found = find_spec("analysis")
    if found and found.origin and Path(found.origin).resolve().parent == home / "analysis":
        return
    if "analysis" in sys.modules:
        raise ImportError(f"Armwise needs the name of {sys.modules['analysis']}. Rename that file.")
    sys.path.insert(0, str(home))
