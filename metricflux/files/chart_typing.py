"""The ways that people type a chart, turned into plain TOML and the controls' own values.

A line may be a megabyte long, so each pattern here takes time in proportion to its text.
"""

import json
import re
from typing import Any

from ..errors import MetricFluxError
from ..music.voices import SCALES
from .safely import parse_toml

SECTION = "[[section]]"
_HEADER = re.compile(r"\s*+\[\[?\s*+sections?\s*+\]\]?(?P<comment>\s*+(#.*)?)", re.I)
_SETTING = re.compile(r"(?P<key>\s*+[\w-]++(?: [\w-]++)?)(?P<equals>\s*+=\s*+)(?P<rest>.*)")
_CURLY = re.compile("[“”„‘’«](?P<value>.*?)[“”‘’»](?P<comment>\\s*+(#.*)?)")
_COMMENT = re.compile(r"\s#")
_SPACES = str.maketrans(dict.fromkeys("\xa0\u2007\u202f", " ") | dict.fromkeys("\ufeff\u200b", ""))
_ESCAPE_CODES = re.compile(r"\x1b\[[0-?]*+[ -/]*+[@-~]|[\x00-\x08\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_OTHER_WORDS = {
    "tempo": "bpm",
    "metre": "meter",
    "time_signature": "meter",
    "sections": "section",
    "repeats": "repeat",
    "note": "notes",
    "comment": "notes",
}
_METER_SIGNS = dict.fromkeys(("c", "common", "commontime"), "4/4") | dict.fromkeys(("c|", "¢", "cut", "cuttime"), "2/2")
_KEY = re.compile(r"(?P<letter>[a-g])[ -]?(?P<accidental>sharp|flat|[#♯b♭])? ?(?P<mode>.*)", re.I)
_MODES = {"m": "minor", "min": "minor", "-": "minor", "aeolian": "minor", "maj": "major", "ionian": "major"}


def mended(line: str) -> str:
    """With plain quotes and spaces, small letters in a header, and quotes round a value that lacks them."""
    line = line if line.isascii() else line.translate(_SPACES)
    if header := _HEADER.fullmatch(line):
        return SECTION + header["comment"]
    if not (setting := _SETTING.fullmatch(line)):
        return line
    key = re.sub(r"(?<=\S) ", "_", setting["key"]) + setting["equals"]
    rest = setting["rest"]
    if rest[:1] in ("[", "{", '"', "'", "") or _is_toml(f"key = {rest}"):
        return key + rest
    if curly := _CURLY.fullmatch(rest):
        return key + json.dumps(curly["value"], ensure_ascii=False) + curly["comment"]
    value = _COMMENT.split(rest, 1)[0].rstrip()
    return key + json.dumps(value, ensure_ascii=False) + rest[len(value) :]


def _is_toml(line: str) -> bool:
    try:
        return bool(parse_toml(line, ""))
    except MetricFluxError:
        return False


def key_of(written: str) -> str:
    key = written.strip().lower().replace("-", "_")
    return _OTHER_WORDS.get(key, key)


def one_line(text: str) -> str:
    """With single spaces, and nothing that a terminal would act on."""
    return " ".join(_ESCAPE_CODES.sub("", text).split())


def plain_value(key: str, value: Any) -> Any:
    """A number for such as "40%", "0,4" and "96 bpm", and a signature that `meter` takes for such as "2/2"."""
    if not isinstance(value, str):
        return value
    text = "".join(value.lower().split()) if key == "meter" else one_line(value).lower()
    if key == "meter" and "/" in (text := _METER_SIGNS.get(text, text)):
        # The half note is the beat of 2/2 or 3/2, and `bpm` counts beats, so they are played as 2/4 and 3/4.
        return text.removesuffix("/2")
    if match := re.fullmatch(r"([0-9]++(?:[.,][0-9]{1,2})?) ?(%|bpm)?", text):
        return float(match[1].replace(",", ".")) / (100 if match[2] == "%" else 1)
    return value


def key_and_scale(value: Any) -> tuple[Any, str]:
    """The tonic and the scale of a key such as "Am", "Bb major" or "D dorian". Other values have no scale."""
    if not (match := _KEY.fullmatch(one_line(str(value)))):
        return value, ""
    mode = "major" if match["mode"] == "M" else match["mode"].lower().replace(" ", "_")
    scale = _MODES.get(mode, mode)
    if scale and scale not in SCALES:
        return value, ""
    accidental = (match["accidental"] or "").lower()
    return match["letter"] + {"sharp": "#", "flat": "b"}.get(accidental, accidental), scale
