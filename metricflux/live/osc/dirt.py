"""Hits as SuperDirt's /dirt/play."""

import re
from collections.abc import Iterable

from ...errors import MetricFluxError, unknown
from ...music.events import Hit
from ...music.voices import COWBELL, DRUMS, MELODY, VOICES
from .wire import Argument

# In Dirt-Samples hh:0 is 25 dB quieter than the rest, and sn:0 is dull.
_SAMPLES = dict(zip(DRUMS, ("bd", "sn:2", "hc:2", "ho", "lt", "mt", "ht", "cc", "cr"), strict=True)) | {MELODY: "arpy"}
_TRIMS_DB = {"cr": -12, "arpy": 9}  # to sit with the kick
_SAMPLE_OF_NOTE = {37: "rs", 39: "cp", COWBELL: "cb"}
_PEDAL_HAT = 44
_HAT_CUT_GROUP = 42


class DirtKit:
    """`samples` are entries such as kick=808bd:3."""

    def __init__(self, samples: Iterable[str] = (), orbit: int = 0) -> None:
        self._orbit = orbit
        self._chosen = {}
        for entry in samples:
            if not (match := re.fullmatch(r"\s*(\w+)\s*=\s*([\w.-]+(:\d{1,4})?)\s*", entry)):
                raise MetricFluxError(f"sample is {entry!r}; expected VOICE=NAME or VOICE=NAME:N, such as kick=808bd:3")
            if match[1] not in VOICES:
                raise unknown("voice", match[1], VOICES)
            self._chosen[match[1]] = match[2]

    def play(self, hit: Hit) -> list[Argument]:
        """Velocity goes to amp, which is linear, where gain is a fourth power."""
        is_drum = hit.voice != MELODY
        usual = _SAMPLE_OF_NOTE[hit.note] if is_drum and hit.note in _SAMPLE_OF_NOTE else _SAMPLES[hit.voice]
        name, _, number = self._chosen.get(hit.voice, usual).partition(":")
        amp = (0.35 if is_drum and hit.note == _PEDAL_HAT else 0.6) * hit.velocity**1.4
        amp *= 10 ** (_TRIMS_DB.get(name, 0) / 20)
        event: list[Argument] = ["s", name, "n", float(number or 0), "amp", amp, "orbit", self._orbit]
        if not is_drum:
            event += ["note", float(hit.note - 60), "sustain", hit.duration_s]
        if hit.voice in ("hat", "openhat"):
            event += ["cut", _HAT_CUT_GROUP]
        return event
