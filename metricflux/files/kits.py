"""Drum kits on disk: a Hydrogen kit, read into layers of samples by MIDI note."""

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ..errors import MetricFluxError
from .safely import MEGABYTE, naming, read_bytes

# The first pattern that an instrument's name matches gives its General MIDI note.
_NOTE_OF_NAME = (
    (r"kick|bass ?drum|\bbd\b", 36),
    (r"rim ?shot", 40),
    (r"stick|rim", 37),
    (r"snare(?!.*roll)|\bs[dn]\b", 38),
    (r"(?=.*(hat|hh))(?=.*(pedal|foot|\bpd\b))", 44),
    (r"(?=.*(hat|hh))(?=.*(open|\bop\b|ohh))(?!.*semi)", 46),
    (r"(hat|hh)(?!.*(semi|swish|choke|free))", 42),
    (r"(?=.*tom)(?=.*(low|floor|\blo\b|3))", 43),
    (r"(?=.*tom)(?=.*(hi|1))", 50),
    (r"tom", 47),
    (r"(?<!cow)bell|cup", 53),
    (r"ride", 51),
    (r"crash", 49),
)


class Layer(NamedTuple):
    """One sample, for velocities from `low` to `high`."""

    path: Path
    low: float = 0.0
    high: float = 1.0
    gain: float = 1.0


def note_of_name(name: str) -> int | None:
    text = re.sub(r"[_.-]+", " ", name.lower())
    return next((note for pattern, note in _NOTE_OF_NAME if re.search(pattern, text)), None)


def read_hydrogen(path: Path) -> dict[int, list[Layer]]:
    """From its drumkit.xml. Where several instruments suit a note, the first is taken."""
    kit: dict[int, list[Layer]] = {}
    with naming(path):
        try:
            for instrument in ElementTree.fromstring(read_bytes(path, 4 * MEGABYTE)).iterfind(".//{*}instrument"):
                note = note_of_name(instrument.findtext("{*}name") or "")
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
                if note and layers:
                    kit.setdefault(note, layers)
        except (ElementTree.ParseError, ValueError) as error:
            raise MetricFluxError(f"this is not a Hydrogen kit ({error}); export it again from Hydrogen") from None
    return kit
