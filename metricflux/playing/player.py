"""The player: turns the controls and the situation into cues for the network, and its tokens into strokes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..music.controls import Controls
from ..music.meter import Meter
from ..music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, OPEN_HAT, RIDE, SNARE
from ..numeric.kernel import Array
from ..numeric.model import Model
from . import context as cue
from .accompanist import ALONE, Situation
from .cues import Wishes, cues_for
from .grooves import KickLevel, is_a_groove
from .network import CERTAIN, Network, style_cue
from .roles import roles_of
from .scales import mode_of
from .solo import Solo
from .strokes import Place, Stroke, drum_strokes, melody_strokes
from .trading import Turn
from .transcribe import Transcript, meter_at_end
from .vocabulary import STEPS, STRETCHES, VELOCITIES

_MODES = ("major", "minor")  # the stock melody's styles, which the scale chooses between
_NEW_GROOVE = 0.17  # a move in density this large calls for another groove, not a thinner or thicker one
_COOLEST, _WARMING = 0.6, 0.6  # the sampling temperature at a variation of 0, and what a variation of 1 adds
_PHRASE_BARS = 8
_FILL_CHANCES = (0, 0, 0, 0.6, 0, 0, 0, 2)  # for each bar of a phrase, times the variation above _LEAST_FOR_FILLS
_LEAST_FOR_FILLS = 0.15
_FILL_BEATS = (1, 1, 2, 2, 2, 4)
_NEW_TEMPO = 0.3  # and so does a tempo this far, as a log, from the one that the groove was made for
_REHEARSED_BARS, _REHEARSALS = 2, 6  # a new groove is played over in silence, again if need be, before it is heard
# Playing more than was asked for makes the next hits less likely, so the loop can neither die nor run away.
_SURPLUS_GAIN, _SURPLUS_STEPS, _SURPLUS_FADE, _MOST_SURPLUS = 1.5, 24, 0.985, 1.5


def _bias(voices: dict[int, float], others: float = 0.0) -> Array:
    return np.array([voices.get(voice, others) for voice in range(len(DRUMS))], float)


_FILL_BIAS = _bias({SNARE: 0.5, HAT: -1, OPEN_HAT: -1, RIDE: -1} | dict.fromkeys(range(LOW_TOM, HIGH_TOM + 1), 1))
_LANDING_BIAS = {False: _bias({CRASH: 1}), True: _bias({CRASH: 4.5, KICK: 6})}  # by whether the model is extended
_FINAL_BIAS = _bias({CRASH: CERTAIN, KICK: CERTAIN}, -CERTAIN)
_MIDDLE_BIAS = _bias({HAT: 0, RIDE: 0}, -4)  # for a model that has never heard three eighths to a beat


class Player:
    """One model, improvising. `stretch` is the length that it wants for the coming beat, if it makes time."""

    def __init__(self, model: Model, own: Controls, shared: Controls, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.stretch: float | None = None
        self.is_filling = False
        self._own = own
        self._shared = shared
        self._network = Network(model)
        self._vocabulary = self._network.vocabulary
        self._is_kit = model.settings["instrument"] == "drums"
        self._is_drummer = self._is_kit and not model.settings["makes_time"]
        self._solo = Solo()
        self._kick = KickLevel()
        self._groove: tuple[str, Meter, float] | None = None  # the style, metre and density that it was made for
        self._groove_bpm = 0.0  # and the tempo, if it was rehearsed
        self._loop: dict[int, Array] = {}  # the last bar of that groove, by step, without its fills
        self._recalled: list[Array] = []  # steps that are to be played as they are, the next one last
        self._primed: dict[str, Any] = {}
        self._surplus = 0.0
        self._held_steps = 0.0  # that a melody's note has left to sound
        self._fill_from = math.inf
        self._filled_steps = 0
        self._is_fill_wanted = self._is_looping = False

    @property
    def style(self) -> str:
        styles, usual, mode = self.model.settings["styles"], self.model.settings["style"], mode_of(self._shared.scale)
        return next(name for name in (self._own.style, mode if usual in _MODES else usual, usual) if name in styles)

    @property
    def traits(self) -> dict[str, Any]:
        return self._primed or self.model.settings["styles"][self.style]

    @property
    def resonance(self) -> Array:
        return self._network.context.bank.z

    def fill(self) -> None:
        self._is_fill_wanted = True

    def groove(self) -> tuple[Meter, list[list[Stroke]]] | None:
        """The bar that it has been playing, step by step, without its fills."""
        if not self._groove or not any(tokens[self._vocabulary.firsts].any() for tokens in self._loop.values()):
            return None
        meter, rest = self._groove[1], self._vocabulary.silence(1)[0]
        roles = enumerate(roles_of(meter).steps)
        return meter, [self._strokes(self._loop.get(step, rest).tolist(), role) for step, role in roles]

    def prime(self, take: Transcript, restate: bool = False) -> Meter:
        """Carry on from the end of a take, as if it had just played it. With `restate` it plays the take first."""
        meter = meter_at_end(take)
        if restate:
            self._forget()
            self._fill_from = math.inf
            self.is_filling = False
            self._recalled = list(take.tokens[::-1])
        count = _PHRASE_BARS * meter * meter.steps
        steps = np.resize(np.arange(len(take.cues))[::-1], count)[::-1]  # going round a short take
        for row, tokens in zip(take.cues[steps], take.tokens[steps], strict=True):
            row[[cue.STYLE, cue.FILL, cue.NOVELTY]] = -1, 0, min(row[cue.NOVELTY], 0.3)
            self._network.repeat(row, tokens)
            self._loop[int(row[cue.STEP])] = tokens
        measured = {name: row[column] for name, column in (cue.TRAITS | cue.EXTENDED_TRAITS).items()}
        self._primed = {"bpm": self.traits["bpm"], **measured}
        self._groove = self.style, meter, self._own.density
        self._groove_bpm = 0.0
        return meter

    def step(self, place: Place, situation: Situation) -> list[Stroke]:
        if place.step % place.meter.steps == 0 or self._groove is None:
            self._plan_beat(place, situation)
        was_filling = self.is_filling
        self.is_filling = place.step >= self._fill_from or (place.turn is Turn.OURS and self._is_drummer)
        is_landing = was_filling and not self.is_filling
        if is_landing and self._vocabulary.extended and self._filled_steps >= place.meter * place.meter.steps:
            self._remind(place, situation)
        self._filled_steps = self._filled_steps + 1 if self.is_filling else 0
        row = self._cues(place, situation)
        if self._recalled and not place.is_final:
            self._network.repeat(row, tokens := self._recalled.pop())
        elif self._is_looping and place.step in self._loop and not (self.is_filling or is_landing or place.is_final):
            self._network.repeat(row, tokens := self._loop[place.step])
        else:
            tokens = self._sample(row, self._logit_bias(place, is_landing))
            if not (self.is_filling or is_landing or place.is_final):
                self._loop[place.step] = tokens
        self._measure(tokens, row[cue.DENSITY])
        if self.model.settings["makes_time"] and tokens[0] >= 0:
            self.stretch = float(STRETCHES[tokens[0]])
        strokes = self._strokes(tokens.tolist(), int(row[cue.ROLE]))
        self._held_steps = max([self._held_steps, *(stroke.length for stroke in strokes)]) - 1
        if place.is_final:
            return [stroke._replace(offset=0.0, velocity=max(stroke.velocity, 0.8)) for stroke in strokes]
        if place.turn is Turn.OURS and self._is_kit and self._solo.is_answering(place):
            return self._solo.shaped(strokes, place)
        return strokes

    def _cues(self, place: Place, situation: Situation) -> Array:
        wishes = Wishes(
            own=self._own,
            traits=self.traits,
            style=style_cue(self.model, "" if self._primed and self._own.style == "auto" else self.style),
            is_drummer=self._is_drummer,
            is_primed=bool(self._primed),
            is_filling=self.is_filling,
        )
        return cues_for(place, situation, wishes)

    def _sample(self, row: Array, logit_bias: Array) -> Array:
        return self._network.sample(row, logit_bias, _COOLEST + _WARMING * self._own.variation, self.rng)

    def _measure(self, tokens: Array, wanted: float) -> None:
        self._kick.add(float(VELOCITIES[tokens[self._vocabulary.firsts[KICK]]]))
        hits = np.count_nonzero(tokens[self._vocabulary.firsts])
        surplus = 0.0 if self.is_filling else (hits * STEPS / math.exp(wanted) - 1) / _SURPLUS_STEPS
        self._surplus = min(max(_SURPLUS_FADE * self._surplus + surplus, -_MOST_SURPLUS), _MOST_SURPLUS)

    def _plan_beat(self, place: Place, situation: Situation) -> None:
        own, rng = self._own, self.rng
        style, meter, density = self._groove or ("", None, 0.0)
        changed = style != self.style or meter is not place.meter or abs(density - own.density) > _NEW_GROOVE
        changed |= self._groove_bpm > 0 and abs(math.log(place.bpm / self._groove_bpm)) > _NEW_TEMPO
        if changed and (place.step == 0 or self._groove is None):
            if style != self.style:
                self._primed = {}
            self._new_groove(place, situation)
        if place.step == 0:
            self._fill_from = math.inf
            chance = (own.variation - _LEAST_FOR_FILLS) * _FILL_CHANCES[place.bar % _PHRASE_BARS]
            may_fill = situation.sureness == 1 and place.turn is Turn.NONE and not self._recalled
            if self._is_drummer and rng.random() < chance and may_fill:
                beats = math.ceil(_FILL_BEATS[rng.integers(len(_FILL_BEATS))] / max(place.meter.unit, 0.5) - 0.4)
                self._fill_from = place.meter.steps * max(place.meter - beats, 0)
        if self._is_fill_wanted:
            self._fill_from = place.step
            self._recalled = []
            self._is_fill_wanted = False
        self._is_looping = rng.random() < 1 - 2 * own.variation and place.turn is not Turn.OURS

    def _new_groove(self, place: Place, situation: Situation) -> None:
        self._groove = self.style, place.meter, self._own.density
        self._groove_bpm = place.bpm if self._vocabulary.extended and situation.following else 0.0
        self._recalled = []
        for _ in range(_REHEARSALS):
            self._forget()
            if not self._vocabulary.extended or self._rehearse(place, situation):
                break

    def _forget(self) -> None:
        self._network = Network(self.model)
        self._kick = KickLevel()
        self._loop = {}
        self._surplus = 0.0

    def _rehearse(self, place: Place, situation: Situation) -> bool:
        """Play some bars unheard, and return whether the last is a groove."""
        for imagined, row in self._imagine(place, situation):
            self._loop[imagined.step] = tokens = self._sample(row, self._logit_bias(imagined, False))
            self._measure(tokens, row[cue.DENSITY])
        return is_a_groove(np.array([self._loop[step] for step in sorted(self._loop)]), self._vocabulary, row)

    def _imagine(self, place: Place, situation: Situation) -> Iterator[tuple[Place, Array]]:
        """The steps of the bars before this one, and their cues, with nothing unusual going on."""
        bar_steps = place.meter * place.meter.steps
        situation = ALONE._replace(following=situation.following, busy=situation.busy)
        self.is_filling = False
        for step in range(_REHEARSED_BARS * bar_steps):
            bar = place.bar - _REHEARSED_BARS + step // bar_steps
            imagined = place._replace(step=step % bar_steps, bar=bar, accent=0.0, turn=Turn.NONE, is_final=False)
            yield imagined, self._cues(imagined, situation)

    def _remind(self, place: Place, situation: Situation) -> None:
        """After a solo or a whole bar's fill, its memory of the last bars no longer holds the groove."""
        for imagined, row in self._imagine(place, situation):
            if imagined.step in self._loop:
                self._network.repeat(row, self._loop[imagined.step])

    def _logit_bias(self, place: Place, is_landing: bool) -> Array:
        bias = np.full(len(self._vocabulary.voices), -_SURPLUS_GAIN * self._surplus)
        is_answering = place.turn is Turn.OURS and self._solo.is_answering(place)
        if self._is_kit and place.is_final:
            return _FINAL_BIAS
        if self._is_kit and is_answering:
            return self._solo.logit_bias(place, self.rng)
        if is_answering or place.is_final:
            return bias + (CERTAIN if place.call.onset or place.is_final else -3)
        if not self._is_drummer:
            return bias + 2 * self.is_filling - CERTAIN * (self._held_steps > 0.5)
        if "voices" in self.traits:
            bias += self.traits["voices"]
        if is_landing:
            bias += _LANDING_BIAS[self._vocabulary.extended]
        if self.is_filling:
            bias += _FILL_BIAS
        elif not self._vocabulary.extended and roles_of(place.meter).is_middle[place.step]:
            bias += _MIDDLE_BIAS
        return bias

    def _strokes(self, tokens: list[int], role: int) -> list[Stroke]:
        if not self._is_kit:
            return list(melody_strokes(self._vocabulary, tokens, self._shared.key, self._shared.scale))
        traits = self.traits
        strokes = drum_strokes(self._vocabulary, tokens, traits, role)
        usual = traits.get("kick_velocity")
        return [self._kick.levelled(stroke, usual) for stroke in strokes] if usual else list(strokes)
