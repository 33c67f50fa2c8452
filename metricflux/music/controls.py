"""Every control, in one table. Python attributes, options, OSC, MIDI CCs and config files all come from it."""

import math
import random
import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

from ..errors import MetricFluxError, unknown
from . import notation
from .meter import IN_EIGHTHS, SIGNATURES, Meter, meter_of
from .voices import KEYS, SCALES, VOICES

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
    """A name that is no pattern is left for the loop to look up among the grooves."""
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


_TABLE = (
    Control("sync", "internal", "Where the pulse comes from.", words=("internal", "clock", "follow", "free")),
    Control(
        "bpm", 120.0, "The tempo of internal, the home tempo of free, and a hint in follow.", 20, 400, follows=True
    ),
    Control(
        "meter",
        "auto",
        "Quarters a bar, or any signature up to 16/8 and 16/16. With auto the ear decides when following; else 4.",
        1,
        16,
        True,
        (*IN_EIGHTHS, AUTO),
    ),
    Control("style", "auto", "One of the model's styles; auto suits the performer, if any.", reader=_text, own=True),
    Control(
        "energy",
        AUTO,
        "How big the part is: 0 rests, 0.25 is rim and hat, 1 a last chorus.",
        0,
        words=(AUTO,),
        own=True,
    ),
    Control("density", 0.5, "How many hits.", 0, own=True),
    Control("kicks", 0.5, "More or fewer kicks.", 0, own=True),
    Control("snares", 0.5, "More or fewer snares.", 0, own=True),
    Control("hats", 0.5, "More or fewer hi-hats.", 0, own=True),
    Control("pin", "none", "Mini-notation: the drums that it names play just this.", reader=_pin, own=True),
    Control(
        "toward", AUTO, "Where morph leads: mini-notation, a groove, or its own playing.", reader=_toward, own=True
    ),
    Control("morph", 0.0, "How far the pinned drums have gone from pin to toward.", 0, own=True),
    Control("avoid", 0.0, "How far each drum keeps off the performer's hits on that drum.", 0, own=True),
    Control("dynamics", 0.5, "How hard it plays.", 0, own=True),
    Control("variation", 0.5, "0 loops the bar; 1 roams, with many fills.", 0, own=True),
    Control("swing", 0.0, "Delays the off-beat eighths: 1 is a triplet feel.", 0, follows=True),
    Control("tightness", 0.5, "1 is the grid; 0 doubles the human timing.", 0, own=True),
    Control("rubato", 0.5, "How much the tempo breathes in free.", 0),
    Control("listen", 0.5, "How much the performer shapes the part; 0 turns the arranger off.", 0, own=True),
    Control("rate", 1.0, "In clock, its bars to one of the host's.", 0.125, 8),
    Control("anchor", 0.0, "In follow, how firmly it holds its tempo against drift.", 0),
    Control("trade", 0, "Takes turns of this many bars with the performer, who goes first.", 0, 16, True),
    Control("quant", 0, "Start, stop and mute wait for the next multiple of this many bars.", 0, 16, True),
    Control("hold", 0, "1 freezes the tempo in follow and free.", reader=_switch),
    Control("tempo_min", 20.0, "The slowest tempo in follow and free.", 20, 400),
    Control("tempo_max", 400.0, "The fastest tempo in follow and free.", 20, 400),
    Control("mute", "none", "Voices to silence, with commas; also hats, toms, cymbals, all.", reader=_voices, own=True),
    Control("key", "C", "The melody's tonic: a note name, or 0 to 11.", reader=_key, follows=True),
    Control("scale", "major", "The melody's scale.", words=tuple(SCALES), follows=True),
    Control("seed", 0, "The same seed, settings and input give the same hits.", 0, 2**32 - 1, True, ("random",)),
    Control("lead", 0.05, "Seconds by which hits and beats are announced early.", 0, 1),
    Control("offset", 0.0, "Milliseconds added to every output; negative cancels a rig's latency.", -500, 500),
)
CONTROLS = {control.name: control for control in _TABLE}


def find(name: str) -> Control:
    if name not in CONTROLS:
        raise unknown("control", name, CONTROLS)
    return CONTROLS[name]


class Controls:
    """Values as attributes, checked as they are set: either those that each player has its `own` of, or the rest."""

    def __init__(self, own: bool = False) -> None:
        vars(self).update({name: control.default for name, control in CONTROLS.items() if control.own == own})
        vars(self)["_automatic"] = {name for name, control in CONTROLS.items() if control.follows}
        vars(self)["hint_bpm"] = None  # the `bpm` that was last set, whatever half and double have done since

    @property
    def beats_a_bar(self) -> Meter:
        """Where no ear says otherwise."""
        return meter_of(self.meter)

    def is_automatic(self, name: str) -> bool:
        """Whether it is left to the performer."""
        return name in self._automatic

    def follow(self, name: str, value: Any) -> None:
        """Take the performer's value, unless this control has been set."""
        if name in self._automatic:
            vars(self)[name] = value

    def scale_tempo(self, factor: float) -> None:
        vars(self)["bpm"] = CONTROLS["bpm"].read(self.bpm * factor)

    if TYPE_CHECKING:  # defining it for real would slow every reading of a control

        def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None:
        value = find(name).read(value)
        if (name == "tempo_min" and value > self.tempo_max) or (name == "tempo_max" and value < self.tempo_min):
            limits = f"tempo_min {self.tempo_min:g} and tempo_max {self.tempo_max:g}"
            raise MetricFluxError(f"{name} {value:g} would cross the other limit ({limits}); move that one first")
        self._automatic.discard(name)
        if name == "bpm":
            vars(self)["hint_bpm"] = None if value == AUTO else value
        if value == AUTO and CONTROLS[name].follows:
            self._automatic.add(name)
            value = CONTROLS[name].default
        vars(self)[name] = value
