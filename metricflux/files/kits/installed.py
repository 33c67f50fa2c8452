"""The kits and SoundFonts that are installed in the usual places, by name."""

import os
from contextlib import suppress
from pathlib import Path

from ..places import folded, user_kits
from . import soundfont

_KIT_FILES = (*soundfont.SUFFIXES, ".sfz", ".h2drumkit")
_IN_HOME = (
    ".hydrogen/data/drumkits",
    "Library/Application Support/Hydrogen/drumkits",
    "Library/Audio/Sounds/Banks",
    "Documents/MuseScore4/SoundFonts",
    "Documents/MuseScore3/SoundFonts",
)
_IN_SHARED_DATA = ("hydrogen/data/drumkits", "sounds/sf2", "sounds/sf3", "sounds/sfz", "soundfonts")
_ELSEWHERE = (
    "/Library/Audio/Sounds/Banks",
    "/Applications/Hydrogen.app/Contents/Resources/data/drumkits",
    "C:/soundfonts",
    "C:/Program Files/Hydrogen/data/drumkits",
)


def _folders() -> list[Path]:
    home = Path("~").expanduser()
    shared = [os.environ.get("XDG_DATA_HOME") or str(home / ".local/share")]
    shared += (os.environ.get("XDG_DATA_DIRS") or "/usr/local/share:/usr/share:/opt/homebrew/share").split(":")
    return [
        *(home / folder for folder in _IN_HOME),
        *(Path(root, folder) for root in shared for folder in _IN_SHARED_DATA),
        *(path for path in map(Path, _ELSEWHERE) if path.is_absolute()),
    ]


def installed_kits() -> dict[str, Path]:
    """Of two with one name, the user's own is listed. In the user's folder of kits, any folder is a kit."""
    found: dict[str, tuple[str, Path]] = {}
    for folder in (user_kits(), *_folders()):
        with suppress(OSError):
            for path in sorted(folder.glob("[!.]*")):
                if path.is_file() and path.suffix.lower() in _KIT_FILES:
                    found.setdefault(folded(path.stem), (path.stem, path))
                elif path.is_dir() and (folder == user_kits() or (path / "drumkit.xml").exists()):
                    found.setdefault(folded(path.name), (path.name, path))
    return dict(found.values())
