"""Where metricflux keeps things."""

import os
from pathlib import Path


def shipped(folder: str) -> Path:
    """The models or patches that come with metricflux: inside an installed wheel, or beside a checkout's package."""
    package = Path(__file__).parents[1]
    inside = package / "shipped" / folder
    return inside if inside.is_dir() else package.parent / folder


def user_models() -> Path:
    return Path(os.environ.get("METRICFLUX_MODELS") or Path.home() / ".metricflux" / "models")
