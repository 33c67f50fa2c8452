"""Music and sounds that Debian packages, all under licences that allow paid use.

`fetch` unpacks each package into DATA/debian/NAME without installing it. Its copyright file there names every author.
"""

import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from ...errors import MetricFluxError

RECORDINGS = {
    "amoebax-data": "Free Art License 1.2",
    "ardentryst": "CC BY-SA 3.0, GPL-3+",
    "asc-music": "GPL-2+",
    "asterisk-moh-opsound-wav": "CC BY-SA 3.0",
    "berusky2-data": "GPL-2+",
    "caveexpress-data": "CC BY-SA 4.0, GPL-3+",
    "colobot-common-sounds": "GPL-3+",
    "davegnukem-data": "CC BY 3.0, CC0, Expat",
    "drascula-music": "the Drascula licence",
    "extremetuxracer-data": "GPL-2+, CC0",
    "fillets-ng-data": "GPL-2+",
    "foobillardplus-data": "GPL-2",
    "freedroidrpg-data": "GPL-2+",
    "frozen-bubble-data": "GPL-2",
    "hedgewars-data": "GPL-2, GFDL 1.3",
    "hyperrogue-music": "CC BY-SA 3.0 and 4.0",
    "lincity-ng-data": "GPL-2+",
    "marsshooter-data": "CC BY 3.0, CC BY-SA 3.0, GPL-3+",
    "neverball-common": "GPL-2+",
    "nexuiz-music": "GPL-2+",
    "planetblupi-music-ogg": "GPL-3+",
    "redeclipse-data": "CC BY-SA 3.0, CC BY 3.0",
    "singularity-music": "CC BY-SA 3.0",
    "starfighter-data": "CC BY 3.0, CC BY-SA 3.0",
    "supertux-data": "GPL-2+, CC BY-SA 3.0 and 4.0",
    "supertuxkart-data": "CC BY and CC BY-SA 3.0 and 4.0, GPL",
    "ufoai-music": "GPL-2, CC BY 3.0, CC BY-SA 3.0",
    "warzone2100-music": "GPL-2+, CC BY-SA 3.0",
    "wesnoth-1.16-music": "GPL-2+",
    "widelands-data": "GPL-2+, CC BY-SA 3.0",
    "wizznic-data": "GPL-3",
    "xmoto-data": "GPL-2+",
    "zaz-data": "CC BY-SA 3.0",
}
SONGS = {
    "freedoom": "BSD-3-Clause",
    "openttd-openmsx": "GPL-2",
    "planetblupi-music-midi": "GPL-3+",
    "simutrans-data": "Artistic 1.0",
}
SOUNDS = {
    "csound-soundfont": "public domain",
    "fluid-soundfont-gm": "MIT",
    "hydrogen-drumkits": "GPL-2+, CC BY 3.0, CC BY-SA 3.0, CC0",
    "musescore-general-soundfont-lossless": "MIT",
    "opl3-soundfont": "CC BY-SA 4.0, GPL-3+",
}
SPEECH = {"fillets-ng-data-cs": "GPL-2+", "fillets-ng-data-nl": "GPL-2+"}
_SMALLEST_RECORDING = 500_000  # A file of fewer bytes than this is a sound effect.


def credit(packages: dict[str, str]) -> str:
    return ", ".join(f"{name} ({licence})" for name, licence in packages.items())


def fetch(data: Path) -> None:
    """Download and unpack what is missing, and the archives inside it."""
    for name in (*RECORDINGS, *SONGS, *SOUNDS, *SPEECH):
        folder = data / "debian" / name
        if not folder.exists():
            _unpack(name, folder)
        for archive in list(folder.rglob("*.pk3")):
            with zipfile.ZipFile(archive) as packed:
                packed.extractall(archive.with_suffix(""))
            archive.unlink()


def _unpack(name: str, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        if not shutil.which("apt-get") or subprocess.run(["apt-get", "download", "-qq", name], cwd=scratch).returncode:
            raise MetricFluxError(f"cannot download Debian's {name}; unpack that package into {folder}")
        subprocess.run(["dpkg-deb", "-x", next(Path(scratch).glob("*.deb")), "files"], cwd=scratch, check=True)
        Path(scratch, "files").rename(folder)


def files(data: Path, packages: dict[str, str], *suffixes: str) -> Iterator[Path]:
    for name in packages:
        paths = sorted((data / "debian" / name).rglob("*"))
        yield from (path for path in paths if path.suffix.lower() in suffixes and not path.is_symlink())


def recordings(data: Path) -> list[Path]:
    paths = files(data, RECORDINGS, ".ogg", ".mp3", ".wav")
    return [path for path in paths if path.stat().st_size > _SMALLEST_RECORDING]


def soundfonts(data: Path) -> list[Path]:
    return [path for path in files(data, SOUNDS, ".sf2") if path.parent.name == "sf2"]
