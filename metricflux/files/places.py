"""Where metricflux keeps things."""

import os
import re
import unicodedata
from pathlib import Path

NAME = re.compile(r"\w[\w -]{0,63}")  # A model's or a groove's name must match this, so that it cannot be a path.


def folded(name: str) -> str:
    """As names are compared: without letter case, the way an accent is stored, or what stands between the words."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("’", "'")
    return " ".join(plain.replace("_", " ").replace("-", " ").split())


def shipped(folder: str) -> Path:
    """The models or patches that come with metricflux: inside an installed wheel, or beside a checkout's package."""
    package = Path(__file__).parents[1]
    inside = package / "shipped" / folder
    return inside if inside.is_dir() else package.parent / folder


def _home() -> Path:
    return Path(os.environ.get("METRICFLUX_HOME") or Path("~", ".metricflux")).expanduser()


def user_models() -> Path:
    return Path(os.environ.get("METRICFLUX_MODELS") or _home() / "models")


def user_grooves() -> Path:
    return _home() / "grooves"


def user_kits() -> Path:
    return _home() / "kits"


def user_styles() -> Path:
    return _home() / "styles"


def user_songs() -> Path:
    return _home() / "songs"


def written_list() -> Path:
    return _home() / "written"


def secret_file() -> Path:
    return _home() / "secret"


def set_up_file(web_port: int) -> Path:
    return _home() / "set-ups" / f"{web_port}.json"


def user_recordings() -> Path:
    return _home() / "recordings"


def failure_log() -> Path:
    return _home() / "failures.log"
