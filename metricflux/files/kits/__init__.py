"""Drum kits on disk: a folder of named samples, SFZ, a SoundFont or a Hydrogen kit, as layers of samples by note."""

import os
import stat
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from ...errors import MetricFluxError, log, unknown
from ...music.patch import BUILT_IN_KITS
from ...music.voices import NOTES, SOUNDS
from .. import audio
from ..places import folded
from ..safely import MEGABYTE, naming, read_toml
from . import folders, hydrogen, names, sfz, soundfont
from .installed import installed_kits
from .parts import LONGEST_S, Layer, Part

MOST_MEMORY = 512 * MEGABYTE
CORRECTIONS = "voices.toml"
_BYTES_A_SECOND = 2 * 4 * 48000


class KitFile(NamedTuple):
    """`chosen` has the names of the parts that each note got, and `left_out` why each other one is not used.

    `remarks` are for the user: the voices that it lacks, and whatever in it is ignored.
    """

    layers: dict[int, list[Layer]]
    remarks: list[str]
    chosen: dict[int, list[str]]
    left_out: dict[str, str]
    corrections: Path


Choice = KitFile | str | None  # The user's samples, the name of a built-in kit, or None for the style's kit.


def find_kit(name: str) -> Path | str:
    """The path that `name` is or names, or the name of a built-in kit. A path that exists comes first."""
    path = Path(name).expanduser()
    if os.path.lexists(path) or path.name != name:
        return path
    if folded(name) in BUILT_IN_KITS:
        return folded(name)
    installed = installed_kits()
    for known, place in installed.items():
        if folded(name) in (folded(known), folded(place.name)):
            return place
    if path.suffix:
        return path
    raise MetricFluxError(
        f"{name[:80]}: no such file or directory, and an {unknown('kit', name, [*BUILT_IN_KITS, *installed])}"
    )


def chosen_kit(name: str) -> Choice:
    """The kit that the `kit` option names, with its remarks logged."""
    found = find_kit(name) if name else None
    if not isinstance(found, Path):
        return found
    kit = read_kit(found)
    for remark in kit.remarks:
        log.warning("%s", remark)
    return kit


def read_kit(path: Path) -> KitFile:
    """Every sample that is used is checked, so that none can fail on a beat."""
    remarks: list[str] = []
    with naming(path):
        is_folder = stat.S_ISDIR(path.stat().st_mode)
        source = path / "drumkit.xml" if is_folder and (path / "drumkit.xml").exists() else path
        parts, chosen = _read_parts(source, remarks)
    corrections = path / CORRECTIONS if is_folder else path.with_suffix(f".{CORRECTIONS}")
    for notes in NOTES.values():  # A kit with only the second kick, or only a rimshot, still has that drum.
        if found := [note for note in notes if note in chosen]:
            chosen.setdefault(notes[0], chosen[found[0]])
    chosen |= _corrected(corrections, parts) if corrections.exists() else {}
    chosen = {note: chosen[note] for note in SOUNDS.values() if chosen.get(note)}
    with naming(path):
        layers = {
            note: some
            for note, own in chosen.items()
            if (some := folders.layers_of(own) if source.is_dir() else own[0].layers())
        }
    missing = [voice for voice, notes in NOTES.items() if notes[0] not in layers]
    if len(missing) == len(NOTES):
        raise MetricFluxError(
            f"{path} has no samples of drums; name them for voices, such as kick.wav, "
            f"or list them in {corrections.name}"
        )
    layers = _within_memory(layers, remarks)
    remarks += [f"{path.name} has no {', '.join(missing)}; the built-in kit plays those"] if missing else []
    used = {id(part) for own in chosen.values() for part in own}
    left_out = {_shown(part): _why_not(part) for part in parts if id(part) not in used}
    return KitFile(
        layers, remarks, {note: list(map(_shown, own)) for note, own in chosen.items()}, left_out, corrections
    )


def _read_parts(path: Path, remarks: list[str]) -> tuple[list[Part], dict[int, list[Part]]]:
    """All its parts, and those that each note is guessed to mean."""
    if path.is_dir():
        return (parts := folders.read_parts(path)), folders.guess(parts)
    if path.suffix.lower() in (".xml", ".h2drumkit"):
        return (parts := hydrogen.read_parts(path)), hydrogen.guess(parts)
    if path.suffix.lower() == ".sfz":
        return (parts := sfz.read_parts(path, remarks)), sfz.guess(parts)
    if path.suffix.lower() in soundfont.SUFFIXES:
        return (parts := soundfont.read_parts(path)), soundfont.guess(parts)
    raise MetricFluxError("this is not a kit; expected a folder of samples, a .sfz file, a SoundFont or a Hydrogen kit")


def _corrected(path: Path, parts: list[Part]) -> dict[int, list[Part]]:
    """Lines such as kick = "BD2*", snare = 40 for a key, and ride = "none"."""
    found = {}
    with naming(path):
        for sound, wanted in read_toml(path).items():
            if sound.lower() not in SOUNDS:
                raise unknown("voice", sound, SOUNDS)
            wanted = wanted if isinstance(wanted, list) else [wanted]
            own = found[SOUNDS[sound.lower()]] = [part for part in parts if any(_is(part, each) for each in wanted)]
            if not own and wanted != ["none"]:
                raise unknown(f"sample for {sound}", wanted[0] if wanted else "", [part.name for part in parts[:200]])
    return found


def _is(part: Part, wanted: object) -> bool:
    name, pattern = part.name.casefold(), str(wanted).casefold().replace("\\", "/")
    forms = name, Path(name).name, Path(name).stem
    return wanted == part.key or any(form == pattern or fnmatchcase(form, pattern) for form in forms)


def _shown(part: Part) -> str:
    return part.name if part.key is None else f"{part.name} (key {part.key})"


def _why_not(part: Part) -> str:
    return "its voice has another" if names.note_of_name(part.name) else "not named for one of the voices"


def _within_memory(layers: dict[int, list[Layer]], remarks: list[str]) -> dict[int, list[Layer]]:
    """Round robins are given up first, and then every other band of velocity."""
    seconds: dict[Path, float] = {}

    def size(kit: dict[int, list[Layer]]) -> float:
        total = 0.0
        for sounds in {layer.sounds for own in kit.values() for layer in own}:
            if (path := sounds[0][0]) not in seconds:
                seconds[path] = min(audio.length_of(path), LONGEST_S)
            total += seconds[path] * _BYTES_A_SECOND
        return total

    kept = layers
    for turns, stride in ((16, 1), (8, 1), (4, 1), (2, 1), (2, 2), (1, 2), (1, 4), (1, 16), (1, 128)):
        if size(kept) <= MOST_MEMORY:
            break
        kept = {note: _thinned(own, turns, stride) for note, own in layers.items()}
    if kept is not layers:
        remarks.append(f"to stay within {MOST_MEMORY // MEGABYTE} MB, some round robins and layers are left out")
    for path in {path for own in kept.values() for layer in own for path, _ in layer.sounds} - set(seconds):
        audio.length_of(path)
    return kept


def _thinned(layers: list[Layer], turns: int, stride: int) -> list[Layer]:
    bands = sorted({layer[1:] for layer in layers}, reverse=True)[::stride]
    return [layer for band in bands for layer in [each for each in layers if each[1:] == band][:turns]]
