"""Starting another Python that imports this very package, and nothing from the current folder."""

import sys
from pathlib import Path


def python_command(script: str) -> list[str]:
    """Without -P, a user's random.py in the current folder would be run in place of the standard module."""
    parent = str(Path(__file__).resolve().parents[1])
    finding = f"import sys; {parent!a} in sys.path or sys.path.insert(0, {parent!a})"
    return [sys.executable, "-P", "-c", f"{finding}\n{script}"]
