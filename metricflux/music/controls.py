"""Every control, in one table. Python attributes, options, OSC, MIDI CCs and config files all come from it."""

import math
import random
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from ..errors import MetricFluxError, unknown
from . import notation
from .meter import IN_EIGHTHS, SIGNATURES
from .voices import KEYS, MACHINE_DRUMS, SCALES, VOICES

AUTO = "auto"
_GROUPS = {
    "hats": ("hat", "openhat"),
    "toms": ("lowtom", "midtom", "hightom"),
    "cymbals": ("crash", "ride"),
    "all": VOICES,
    "none": (),
}
_SWITCH = dict.fromkeys(("1", "1.0", "on", "true", "yes"), 1) | dict.fromkeys(("0", "0.0", "off", "false", "no"), 0)


@dataclass(frozen=True)
class Control:
    """A number from `low` to `high`, one of `words`, or whatever `reader` accepts. Each player has its `own`.

    One that `follows` the performer does so until it is set, and again when it is set to auto.
    """

    name: str
    default: Any
    about: str
    low: float | None = None
    high: float = 1
    whole: bool = False
    words: tuple[str, ...] = ()
    reader: Callable[[Any], Any] | None = None
    own: bool = False
    follows: bool = False
    shapes_patterns: bool = True  # Whether `metricflux.pattern` depends on it.
    values: str = ""  # What a `reader` accepts, in words.
    group: str = ""  # Its heading in the help and the reference.

    @property
    def expected(self) -> str:
        numbers = [] if self.low is None else [f"{self.low:.10g} to {self.high:.10g}"]
        return ", ".join((*numbers, *self.words, *([AUTO] if self.follows else [])))

    def read(self, value: Any) -> Any:
        """The value in its proper type, from a number or from text."""
        if self.follows and _text(value) == AUTO:
            return AUTO
        if self.name == "meter" and _text(value).endswith("/4"):
            value = _text(value).removesuffix("/4")
        if self.name == "meter" and _text(value) in SIGNATURES:
            return _text(value)
        if self.reader:
            return self.reader(value)
        if isinstance(value, str) and value.strip().lower() in self.words:
            return value.strip().lower()
        if self.low is None:
            raise unknown(self.name, value, self.words)
        try:
            number = float(value) if isinstance(value, str | Real) else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if not self.low <= number <= self.high or (self.whole and number % 1):
            kind = "a whole number, " if self.whole else ""
            raise MetricFluxError(f"{self.name} is {_shown(value)}; expected {kind}{self.expected}")
        return int(number) if self.whole else number


def random_seed() -> int:
    """Small enough to be typed again, and to pass through hosts whose numbers are 32-bit floats."""
    return random.SystemRandom().randrange(1, 1_000_000)


def _shown(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)[:60] or "empty"


def _text(value: Any) -> str:
    return str(value).strip().lower()


def _switch(value: Any) -> int:
    if _text(value) not in _SWITCH:
        raise MetricFluxError(f"hold is {_shown(value)}; expected 0 or 1")
    return _SWITCH[_text(value)]


def _swing_on(value: Any) -> int | str:
    text = _text(value).removesuffix(".0")
    if text not in ("8", "16", AUTO):
        raise MetricFluxError(f"swing_on is {_shown(value)}; expected 8, 16 or auto")
    return text if text == AUTO else int(text)


def _voices(value: Any) -> str:
    text = " ".join(map(_text, value)) if isinstance(value, list | tuple | set) else _text(value)
    muted: set[str] = set()
    for name in text.replace(",", " ").split():
        name = ("none", "all")[_SWITCH[name]] if name in _SWITCH else name
        if name not in (*VOICES, *_GROUPS):
            raise unknown("voice", name, (*VOICES, *_GROUPS))
        muted.update(_GROUPS.get(name, (name,)))
    return ",".join(voice for voice in VOICES if voice in muted) or "none"


def _pin(value: Any) -> str:
    if isinstance(value, notation.Notation):
        return value
    text = notation.unquoted(" ".join(map(str, value)) if isinstance(value, list | tuple) else str(value))
    return "none" if text.lower() in ("", "none") else notation.read(text)


def _toward(value: Any) -> str:
    """A name that is no pattern is left for the library to look up among the grooves."""
    try:
        return AUTO if _text(value) in (AUTO, "", "none") else _pin(value)
    except MetricFluxError:
        if re.fullmatch(r"\w[\w -]{0,63}", name := notation.unquoted(str(value))):
            return name
        raise


def _key(value: Any) -> str:
    text = _text(value)
    if text.removesuffix(".0").isdecimal() and len(text) < 6:
        return KEYS[int(float(text)) % 12]
    letters = dict(zip("cdefgab", SCALES["major"], strict=True))
    accidentals = {"": 0, "#": 1, "s": 1, "♯": 1, "b": -1, "♭": -1}
    if text[:1] not in letters or text[1:] not in accidentals:
        raise MetricFluxError(f"key is {_shown(value)}; expected a note such as C, F# or Bb, or 0 to 11")
    return KEYS[(letters[text[0]] + accidentals[text[1:]]) % 12]


def _group(name: str, *controls: Control) -> list[Control]:
    return [replace(control, group=name) for control in controls]


def _knobs(drum: str) -> list[Control]:
    what = f"the drum machine's {MACHINE_DRUMS[drum]}"
    return [
        Control(f"{drum}_tune", 0.0, f"The pitch of {what}, in semitones.", -12, 12, shapes_patterns=False),
        Control(f"{drum}_decay", 0.5, f"The length of {what}.", 0, shapes_patterns=False),
        Control(f"{drum}_tone", 0.5, f"The brightness of {what}.", 0, shapes_patterns=False),
    ]


_TABLE = (
    *_group(
        "What it plays",
        Control(
            "style",
            AUTO,
            "The genre. With auto, the drummer chooses one that suits the performer.",
            reader=_text,
            values="a name, auto",
            own=True,
        ),
        Control(
            "energy",
            AUTO,
            "How big the part is: 0 rests, 0.25 is side stick and hi-hat, and 1 is a last chorus.",
            0,
            words=(AUTO,),
            own=True,
        ),
        Control(
            "idea",
            0,
            "Picks another groove and other fills for the same music. 0 is the drummer's first choice.",
            0,
            999,
            True,
            own=True,
        ),
        Control(
            "feel",
            "normal",
            "Half-time or double-time feel. The tempo and the bars stay as they are.",
            words=("normal", "half", "double"),
            own=True,
        ),
        Control(
            "cymbal",
            AUTO,
            "What the drummer keeps time on. With auto, the groove decides.",
            words=(AUTO, "hat", "open", "ride", "toms"),
            own=True,
        ),
        Control(
            "fills",
            AUTO,
            "How often the drummer fills, and how big the fills are. With auto, the variation control decides.",
            0,
            words=(AUTO,),
            own=True,
        ),
        Control("density", 0.5, "How many hits the player plays.", 0, own=True),
        Control("kicks", 0.5, "How many kicks the drummer plays. 0 is none.", 0, own=True),
        Control("snares", 0.5, "How many snares the drummer plays. 0 is none.", 0, own=True),
        Control("hats", 0.5, "How many hi-hats the drummer plays. 0 is none.", 0, own=True),
        Control("dynamics", 0.5, "How hard the player hits.", 0, own=True),
        Control(
            "variation",
            0.5,
            "How freely the player departs from its groove. 0 repeats it exactly.",
            0,
            own=True,
        ),
        Control("swing", 0.0, "How late the off-beats are. 0 is straight, and 1 is a triplet feel.", 0, follows=True),
        Control(
            "swing_on",
            AUTO,
            "Whether swing delays the eighth notes or the sixteenth notes. With auto, the style decides.",
            reader=_swing_on,
            values="8, 16, auto",
        ),
        Control(
            "tightness",
            0.5,
            "How exact the timing is. 1 is on the grid, and 0 doubles a human drummer's looseness.",
            0,
            own=True,
        ),
        Control(
            "mute",
            "none",
            "Voices to silence, separated by commas. Also takes hats, toms, cymbals and all.",
            reader=_voices,
            values="voice names, none",
            own=True,
        ),
        Control(
            "key",
            "C",
            "The tonic for a melody player: a note name, or 0 to 11.",
            reader=_key,
            values="C to B, 0 to 11, auto",
            follows=True,
        ),
        Control("scale", "major", "The scale for a melody player.", words=tuple(SCALES), follows=True),
        Control(
            "seed",
            0,
            "The random seed. The same seed, settings and input give the same hits.",
            0,
            2**32 - 1,
            True,
            ("random",),
        ),
    ),
    *_group(
        "Patterns",
        Control(
            "pin",
            "none",
            "A pattern in mini-notation. The drums that it names play exactly that pattern.",
            reader=_pin,
            values="mini-notation, none",
            own=True,
        ),
        Control(
            "toward",
            AUTO,
            "The pattern that morph blends to: mini-notation, a kept groove, or with auto the player's own playing.",
            reader=_toward,
            values="mini-notation, a groove's name, auto",
            own=True,
        ),
        Control(
            "morph", 0.0, "Blends the pinned drums from the pin pattern (0) to the toward pattern (1).", 0, own=True
        ),
    ),
    *_group(
        "Time",
        Control(
            "sync",
            "internal",
            "The beat's source: bpm (internal), a host (clock), the performer (follow) or the drummer's hits (free).",
            words=("internal", "clock", "follow", "free"),
            shapes_patterns=False,
        ),
        Control(
            "bpm",
            120.0,
            "The tempo. With sync free it is the tempo to return to, and with sync follow it is a hint.",
            20,
            400,
            follows=True,
        ),
        Control(
            "meter",
            AUTO,
            "Quarter notes in a bar, or a signature up to 16/8 or 16/16. With auto, the performer or style decides.",
            1,
            16,
            True,
            (*IN_EIGHTHS, AUTO),
        ),
        Control(
            "rubato", 0.5, "With sync free, how much the tempo speeds up and slows down.", 0, shapes_patterns=False
        ),
        Control(
            "rate",
            1.0,
            "With sync clock, how many bars the drummer plays in each of the host's bars. 2 is double speed.",
            0.125,
            8,
            shapes_patterns=False,
        ),
        Control(
            "quant",
            0,
            "Start, stop and mute wait for the next multiple of this many bars. 0 turns this off.",
            0,
            16,
            True,
            shapes_patterns=False,
        ),
        Control(
            "hold",
            0,
            "With sync follow or free, 1 freezes the tempo.",
            reader=_switch,
            values="0 or 1",
            shapes_patterns=False,
        ),
        Control("tempo_min", 20.0, "The slowest tempo with sync follow or free.", 20, 400, shapes_patterns=False),
        Control("tempo_max", 400.0, "The fastest tempo with sync follow or free.", 20, 400, shapes_patterns=False),
        Control(
            "lead",
            0.05,
            "How many seconds early hits and beats are sent, so that a host can play them on time.",
            0,
            1,
            shapes_patterns=False,
        ),
        Control(
            "offset",
            0.0,
            "Milliseconds added to the time of every output. A negative value cancels a rig's latency.",
            -500,
            500,
            shapes_patterns=False,
        ),
    ),
    *_group(
        "Playing with someone",
        Control(
            "listen",
            0.5,
            "How much the performer's playing shapes the part. 0 turns the arranger off.",
            0,
            own=True,
            shapes_patterns=False,
        ),
        Control(
            "avoid",
            0.0,
            "How much each drum avoids the performer's hits on that drum. At 1 it plays in the gaps.",
            0,
            own=True,
            shapes_patterns=False,
        ),
        Control(
            "anchor",
            0.0,
            "With sync follow, how firmly the drummer holds its tempo when the performer drifts.",
            0,
            shapes_patterns=False,
        ),
        Control(
            "trade",
            0,
            "Take turns of this many bars with the performer, who goes first. 0 turns this off.",
            0,
            16,
            True,
            shapes_patterns=False,
        ),
    ),
    *_group(
        "Sound",
        Control(
            "level",
            0.0,
            "The volume of the agent's own sound in decibels, live or mixed with a recording.",
            -60,
            12,
            shapes_patterns=False,
        ),
    ),
    *_group(
        "The drum machine",
        Control("kit_drive", 0.2, "How much the drum machine is saturated.", 0, shapes_patterns=False),
        Control("kit_room", 0.2, "How much reverb the drum machine has.", 0, shapes_patterns=False),
        *(knob for drum in MACHINE_DRUMS for knob in _knobs(drum)),
    ),
)
SOUND_CONTROLS = tuple(control.name for control in _TABLE if control.group in ("Sound", "The drum machine"))
CONTROLS = {control.name: control for control in _TABLE}


def find(name: str) -> Control:
    if name not in CONTROLS:
        raise unknown("control", name, CONTROLS)
    return CONTROLS[name]
