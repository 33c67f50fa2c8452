"""Drum kits on disk: a folder of named samples, an SFZ file or a Hydrogen kit, as layers of samples by MIDI note."""

import re
import stat
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ..errors import MetricFluxError, log
from ..music.voices import NOTES
from . import audio, sfz
from .safely import MEGABYTE, naming, read_bytes

# The first pattern that an instrument's name matches gives its General MIDI note.
_NOTE_OF_NAME = (
    (r"kick|bass ?drum|\bbd(?![a-z])", 36),
    (r"rim ?shot", 40),
    (r"stick|rim", 37),
    (r"snare(?!.*roll)|\bs[dn](?![a-z])", 38),
    (r"(?=.*(hat|hh))(?=.*(pedal|foot|\bpd\b))", 44),
    (r"(?=.*(hat|hh))(?=.*(open|\bop\b|ohh))(?!.*semi)", 46),
    (r"(hat|hh)(?!.*(semi|swish|choke|free))", 42),
    (r"(?=.*tom)(?=.*(low|floor|\blo\b))", 43),
    (r"(?=.*tom)(?=.*mid)", 47),
    (r"(?=.*tom)(?=.*hi)|tom ?1\b", 50),
    (r"tom ?3\b", 43),
    (r"tom", 47),
    (r"(?<!cow)bell|cup", 53),
    (r"ride", 51),
    (r"crash", 49),
)
# Hand percussion stands in for the drums that a Hydrogen kit lacks.
_STAND_INS = (
    (r"(cajon|djembe).*(thump|bass)", 36),
    (r"slap|clap", 38),
    (r"clave|snap", 37),
    (r"maraca|shaker", 42),
    (r"tambourine", 46),
    (r"dun|(bongo|conga) (lo|2)", 43),
    (r"bongo|conga|kenkeni", 50),
    (r"djembe|sangban", 47),
)
_WORDS = {"ghost": 0, "soft": 1, "med": 2, "medium": 2, "hard": 3, "loud": 3}
_LOUDNESS = re.compile(rf"(?<![a-z])(?:v(?:el)?(\d{{1,3}})|({'|'.join(_WORDS)}))(?![a-z])")


class Layer(NamedTuple):
    """One sample, for velocities from `low` to `high`."""

    path: Path
    low: float = 0.0
    high: float = 1.0
    gain: float = 1.0


class KitFile(NamedTuple):
    """`remarks` are for the user: the voices that it lacks, and whatever in it is ignored."""

    layers: dict[int, list[Layer]]
    remarks: list[str]


def chosen_kit(path: str) -> KitFile | None:
    """The kit that the `kit` option names, with its remarks logged; None for the built-in one."""
    if not path:
        return None
    kit = read_kit(Path(path).expanduser())
    for remark in kit.remarks:
        log.warning("%s", remark)
    return kit


def read_kit(path: Path) -> KitFile:
    """Every sample is checked, so that none can fail on a beat."""
    with naming(path):
        is_folder = stat.S_ISDIR(path.stat().st_mode)
    remarks = []
    if is_folder and (path / "drumkit.xml").exists():
        layers = read_hydrogen(path / "drumkit.xml")
    elif is_folder:
        layers = _read_folder(path)
    elif path.suffix.lower() == ".xml":
        layers = read_hydrogen(path)
    elif path.suffix.lower() == ".sfz":
        regions, ignored = sfz.read_regions(path)
        layers = {note: [Layer(*region) for region in own] for note, own in regions.items()}
        remarks += [f"{path.name}: these opcodes are ignored: {', '.join(ignored)}"] if ignored else []
    else:
        cure = (
            "unpack it with tar, and give that folder"
            if path.suffix == ".h2drumkit"
            else "expected a folder of samples, a .sfz file or a Hydrogen kit's folder"
        )
        raise MetricFluxError(f"{path} is not a kit; {cure}")
    for notes in NOTES.values():  # a kit with only the second kick, or only a rimshot, still has that drum
        if found := [note for note in notes if note in layers]:
            layers.setdefault(notes[0], layers[found[0]])
    missing = [voice for voice, notes in NOTES.items() if notes[0] not in layers]
    if len(missing) == len(NOTES):
        raise MetricFluxError(f"{path} has no samples of drums; name them for voices, such as kick.wav and hat.wav")
    for sample in {layer.path for notes in NOTES.values() for note in notes for layer in layers.get(note, ())}:
        audio.opening(sample, 0.01)
    remarks += [f"{path.name} has no {', '.join(missing)}; the built-in kit plays those"] if missing else []
    return KitFile(layers, remarks)


def _read_folder(folder: Path) -> dict[int, list[Layer]]:
    """Files named for a voice, or in a folder that is. Those marked v1, v2... or soft, medium, hard are layers."""
    loudness: dict[int, dict[Path, int]] = {}
    with naming(folder):
        paths = sorted((*folder.glob("*"), *folder.glob("*/*")))
    for path in paths:
        name = path.relative_to(folder).with_suffix("").as_posix()
        mark = _LOUDNESS.search(name.lower())
        note = note_of_name(_LOUDNESS.sub(" ", name.lower()).replace("/", " "))
        if note and path.suffix.lower() in audio.SUFFIXES and not path.name.startswith("."):
            loudness.setdefault(note, {})[path] = int(mark[1] or _WORDS[mark[2]]) if mark else 0
    kit = {}
    for note, files in loudness.items():
        levels = sorted(set(files.values()))
        ranks = {path: levels.index(level) for path, level in files.items()}
        kit[note] = [Layer(path, rank / len(levels), (rank + 1) / len(levels)) for path, rank in ranks.items()]
    return kit


def note_of_name(name: str, patterns: tuple[tuple[str, int], ...] = _NOTE_OF_NAME) -> int | None:
    text = re.sub(r"[_.-]+", " ", name.lower())
    return next((note for pattern, note in patterns if re.search(pattern, text)), None)


def read_hydrogen(path: Path) -> dict[int, list[Layer]]:
    """From its drumkit.xml. Where several instruments suit a note, the first is taken."""
    kit: dict[int, list[Layer]] = {}
    stand_ins: dict[int, list[Layer]] = {}
    with naming(path):
        try:
            for instrument in ElementTree.fromstring(read_bytes(path, 4 * MEGABYTE)).iterfind(".//{*}instrument"):
                name = instrument.findtext("{*}name") or ""
                volume = float(instrument.findtext("{*}volume") or 1)
                layers = [
                    Layer(
                        path.parent / (layer.findtext("{*}filename") or ""),
                        float(layer.findtext("{*}min") or 0),
                        float(layer.findtext("{*}max") or 1),
                        float(layer.findtext("{*}gain") or 1) * volume,
                    )
                    for layer in instrument.findall(".//{*}layer") or [instrument]
                    if layer.findtext("{*}filename")
                ]
                if not all(0 <= number < 100 for layer in layers for number in layer[1:]):
                    raise ValueError("a gain or velocity is out of range")
                if layers and (note := note_of_name(name)):
                    kit.setdefault(note, layers)
                elif layers and (note := note_of_name(name, _STAND_INS)):
                    stand_ins.setdefault(note, layers)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise MetricFluxError(f"this is not a Hydrogen kit ({error}); export it again from Hydrogen") from None
    return stand_ins | kit
