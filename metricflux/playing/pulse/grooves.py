"""The groove that a player is in, and keeping it sound. The loop copies itself, so a poor first bar would last."""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...music.meter import Meter
from ...music.voices import DRUMS, HAT, KICK, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..network import context as cue
from ..network.sampler import Sampler
from ..network.strokes import Stroke
from ..network.transcribe import Transcript, meter_at_end
from ..network.vocabulary import STEPS, VELOCITIES
from ..planning.fills import PHRASE_BARS

_NEW_DENSITY = 0.17  # A move in density this large calls for another groove, not a thinner or thicker one.
_NEW_TEMPO = 0.3  # So does a tempo that is this far, as a log, from the one that the groove was made for.
_THINNEST, _FULLEST = 0.7, 1.4  # A sound groove has between these shares of the density that was asked for.
_FIRM_KICK = 0.3  # A kick counts from this velocity.
_PLAIN = 0.6  # With this much backbeat asked for, the kick belongs on one.
_FEW_KICKS = 0.3  # This is in kicks a beat.
_CYMBAL_SHARE = 0.25  # At least this share of the hits must be on a cymbal.
_HOMING, _FIRMLY = 4.0, 9.0  # These are logit biases.
_DENSITY_IN_A_LOOP = 22.0  # From density 0 to 1, a looped step's logit bias changes by this much.
_KICKS_REMEMBERED = 12
_LEVELLING = 0.85  # A value of 1 would give every groove of a style the same level of kick.
# Playing more than was asked for makes the next hits less likely, so the loop can neither die nor run away.
_SURPLUS_GAIN, _SURPLUS_STEPS, _SURPLUS_FADE, _MOST_SURPLUS = 1.5, 24, 0.985, 1.5


class GrooveSpec(NamedTuple):
    """What a groove was made for. `bpm` is 0 if any tempo will do."""

    style: str
    meter: Meter
    density: float
    bpm: float = 0.0
    idea: int = 0

    def covers(self, other: "GrooveSpec") -> bool:
        is_new_tempo = min(self.bpm, other.bpm) > 0 and abs(math.log(other.bpm / self.bpm)) > _NEW_TEMPO
        is_new_density = abs(self.density - other.density) > _NEW_DENSITY
        is_same = (self.style, self.idea) == (other.style, other.idea) and self.meter is other.meter
        return is_same and not (is_new_density or is_new_tempo)


class Groove:
    """A network's state, and what is known of what it has been playing."""

    def __init__(self, model: Model, spec: GrooveSpec | None = None) -> None:
        self.spec = spec
        self.sampler = Sampler(model)
        self.bar: dict[int, Array] = {}  # This is the last bar, by step, without its fills.
        # If the groove is several bars long, these are its bars, and `bar` is the last of them.
        self.loop: deque[dict[int, Array]] = deque()
        self.wishes: dict[int, tuple[float, ...]] = {}  # These are the controls that each step was made with.
        self.home: dict[int, Array] = {}
        self.recalled: list[Array] = []  # These steps are to be played as they are, and the next one is last.
        self._surplus = 0.0
        self._kick = 0.0  # This is the kick's recent mean velocity.
        self._kicks = 0
        self.traits: dict[str, float] = {}  # Those of the take that it carries on from, if there is one.
        self.notes: dict[int, int] = {}  # The notes to send in place of the network's, such as a clap for the snare.

    def copy(self) -> "Groove":
        twin = copy.copy(self)
        twin.sampler = self.sampler.copy()
        twin.bar = dict(self.bar)
        twin.loop = deque(map(dict, self.loop))
        twin.wishes = dict(self.wishes)
        twin.recalled = list(self.recalled)
        return twin

    def carry_on_from(self, take: Transcript, restate: bool) -> None:
        """Be as if it had just played this take. With `restate`, it will play the take as it is before varying it."""
        meter = meter_at_end(take)
        self.spec = GrooveSpec("", meter, 0.5)
        if restate:
            self.recalled = list(take.tokens[::-1])
        steps = np.resize(np.arange(len(take.cues))[::-1], PHRASE_BARS * meter.bar_steps)[::-1]  # A short take loops.
        for row, tokens in zip(take.cues[steps], take.tokens[steps], strict=True):
            row[[cue.STYLE, cue.FILL, cue.NOVELTY]] = -1, 0, min(row[cue.NOVELTY], 0.3)
            self.sampler.repeat(row, tokens)
            self.bar[int(row[cue.STEP])] = tokens
        bars = np.split(take.tokens, range(meter.bar_steps, len(take.tokens), meter.bar_steps))
        is_loop = 1 < len(bars) <= (64 if restate else PHRASE_BARS) and len(take.tokens) % meter.bar_steps == 0
        self.loop = deque(dict(enumerate(bar)) for bar in bars if is_loop)
        self.traits = {name: row[column] for name, column in cue.TRAITS.items()}

    @property
    def restraint(self) -> float:
        """The logit bias that draws it back to the density that was asked for."""
        return -_SURPLUS_GAIN * self._surplus

    def begin_bar(self) -> None:
        if self.loop:
            self.loop.rotate(-1)
            self.bar = self.loop[-1]

    def homing(self, step: int) -> Array:
        """The logit bias that draws it toward its `home` bar."""
        return _HOMING * np.where(self.home[step][self.sampler.vocabulary.firsts] > 0, 1.0, -0.5)

    def sameness(self, tokens: Array) -> Array:
        """The logit bias that plays the same drums again, unless orders say otherwise."""
        return np.where(tokens[self.sampler.vocabulary.firsts] > 0, _FIRMLY, -_FIRMLY)

    def revision(self, step: int, wishes: tuple[float, ...]) -> Array | None:
        """If `density`, `kicks`, `snares` or `hats` has moved, the bias that adds to a looped step or takes from it."""
        assert self.spec
        density, *drums = np.subtract(wishes, self.wishes.get(step, (self.spec.density, 0.5, 0.5, 0.5))).tolist()
        if not (density or any(drums)):
            return None
        moves = np.full(len(DRUMS), density)
        moves[[KICK, SNARE, HAT]] += drums
        sameness = self.sameness(self.bar[step])
        return np.where(moves * sameness < 0, _DENSITY_IN_A_LOOP * (wishes[0] - self.spec.density), sameness)

    def measure(self, tokens: Array, wishes: Array, is_filling: bool) -> None:
        velocities = tokens[self.sampler.vocabulary.firsts].tolist()
        if velocities[KICK]:
            self._kicks = min(self._kicks + 1, _KICKS_REMEMBERED)
            self._kick += (float(VELOCITIES[velocities[KICK]]) - self._kick) / self._kicks
        fullness = (len(velocities) - velocities.count(0)) * STEPS / math.exp(wishes[cue.DENSITY])
        surplus = 0.0 if is_filling else (fullness - 1) / _SURPLUS_STEPS
        self._surplus = min(max(_SURPLUS_FADE * self._surplus + surplus, -_MOST_SURPLUS), _MOST_SURPLUS)

    def is_sound(self, wishes: Array) -> bool:
        """Its last bar is about as full as was asked, has a firm kick, and keeps time with a stick on a cymbal."""
        bar = np.array([self.bar[step] for step in sorted(self.bar)])
        firsts = self.sampler.vocabulary.firsts
        velocities = VELOCITIES[bar[:, firsts]]
        hits = velocities > 0
        fullness = hits.sum() * STEPS / len(bar) / math.exp(wishes[cue.DENSITY])
        kicks = velocities[:, KICK] > _FIRM_KICK
        has_kick = kicks[0] or (kicks.any() and wishes[cue.BACKBEAT] < _PLAIN) or wishes[cue.KICKS] < _FEW_KICKS
        by_stick = hits[:, HAT] & (bar[:, firsts[HAT] + 3] != 1)
        keeps_time = by_stick.sum() + hits[:, [OPEN_HAT, RIDE]].sum() >= _CYMBAL_SHARE * hits.sum()
        return bool(_THINNEST < fullness < _FULLEST and has_kick and (keeps_time or wishes[cue.BACKBEAT] < 0.3))

    def levelled(self, stroke: Stroke, usual: float) -> Stroke:
        """The corpus's kicks differ widely in level from drummer to drummer. This draws them toward their style's."""
        if stroke.voice != DRUMS[KICK] or not self._kick:
            return stroke
        return stroke._replace(velocity=min(max(stroke.velocity * (usual / self._kick) ** _LEVELLING, 0.03), 1.0))
