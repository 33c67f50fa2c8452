"""Files that people give in place of a chart or a set list. Each is named, with what to do instead."""

import re
from pathlib import PurePath

from ..errors import MetricFluxError

_WRITE_A_CHART = (
    'write a .toml chart with a [[section]] for each part, such as name = "verse" and bars = 8, '
    "or make one from a recording with: metricflux learn FILE"
)
_CHORD_SHEET = "a ChordPro chord sheet, which does not say how many bars each section has"
_KINDS = {
    _CHORD_SHEET: ".cho .chopro .chordpro .chord .crd .pro",
    "an OnSong chord sheet": ".onsong",
    "a score": ".musicxml .mxl .mscz .sib .abc .ly .gp .gp3 .gp4 .gp5 .gpx",
    "a PDF file": ".pdf",
    "a word processor's document": ".doc .docx .odt .pages .rtf",
    "a spreadsheet": ".xls .xlsx .ods .numbers",
    "a MIDI file": ".mid .midi .kar",
    "a recording": ".wav .flac .mp3 .m4a .ogg .aif .aiff .mp4 .mov",
    "plain text": ".txt",
}
_KIND_OF_SUFFIX = {suffix: kind for kind, suffixes in _KINDS.items() for suffix in suffixes.split()}
SUFFIXES = tuple(_KIND_OF_SUFFIX)
_KIND_OF_OPENING = {
    "%PDF": "a PDF file",
    "{\\rtf": "a rich text document",
    "PK\x03\x04": "a word processor's document or a spreadsheet",
    "MThd": "a MIDI file",
}
_CHORDPRO = re.compile(
    r"^[ \t]*+\{(t|title|tempo|key|artist|c|comment|so[cvb]|start_of_\w++)[:} ]|\[[A-G][#b]?m?7?\]\w", re.M
)


def _kind_of_text(text: str) -> str | None:
    opening = next((kind for mark, kind in _KIND_OF_OPENING.items() if text.startswith(mark)), None)
    return opening or (_CHORD_SHEET if _CHORDPRO.search(text) else None)


def not_a_chart(text: str) -> MetricFluxError | None:
    kind = _kind_of_text(text)
    return MetricFluxError(f"this is {kind}; {_WRITE_A_CHART}") if kind else None


def not_a_song(file_name: str) -> MetricFluxError | None:
    """Only the name is looked at, since it may have come from the network."""
    kind = _KIND_OF_SUFFIX.get(PurePath(file_name).suffix.lower())
    return MetricFluxError(f"{file_name[-100:]} is not a chart but {kind}; {_WRITE_A_CHART}") if kind else None


def not_a_setlist(text: str) -> MetricFluxError | None:
    if "[[section]]" in text:
        return MetricFluxError("this is a chart, not a set list; play it with --song")
    kind = _kind_of_text(text)
    return MetricFluxError(f"this is {kind}; save the set list as plain text, one song a line") if kind else None
