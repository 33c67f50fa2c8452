"""The player: turns the controls and the situation into cues for the network, and its tokens into strokes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...music.controls import AUTO
from ...music.meter import Meter
from ...music.settings import Settings
from ...music.styles import Style, StyleBook
from ...music.voices import CRASH, DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, OPEN_HAT, RIDE, SNARE
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..network import context as cue
from ..network.cues import Wishes, cues_for
from ..network.sampler import CERTAIN, style_cue, vocabulary_of
from ..network.scales import mode_of
from ..network.strokes import Place, Stroke, drum_strokes, melody_strokes
from ..network.transcribe import Transcript
from ..network.vocabulary import STRETCHES
from ..performer.accompanist import ALONE, Situation
from ..performer.trading import Turn
from ..planning.director import Director
from ..planning.orders import Orders
from ..planning.solo import Solo
from .grooves import Groove, GrooveSpec

_MODES = ("major", "minor")  # These are the stock melody's styles, which the scale chooses between.
# These are the sampling temperature at a variation of 0, and what a variation of 1 adds to it.
_COOLEST, _WARMING = 0.6, 0.6
_REHEARSED_BARS, _REHEARSALS = 2, 3  # A new groove is played over in silence, again if need be, before it is heard.


def _bias(voices: dict[int, float], others: float = 0.0) -> Array:
    return np.array([voices.get(voice, others) for voice in range(len(DRUMS))], float)


_FILL_BIAS = _bias({SNARE: 0.5, HAT: -1, OPEN_HAT: -1, RIDE: -1} | dict.fromkeys(range(LOW_TOM, HIGH_TOM + 1), 1))
_LANDING_BIAS = _bias({CRASH: 4.5, KICK: 6})
_FINAL_BIAS = _bias({CRASH: CERTAIN, KICK: CERTAIN}, -CERTAIN)


class Player:
    """One model, improvising. `stretch` is the length that it wants for the coming beat, if it makes time."""

    def __init__(
        self, model: Model, own: Settings, shared: Settings, styles: StyleBook | None, rng: np.random.Generator
    ) -> None:
        self.model = model
        self.stretch: float | None = None
        self._own = own
        self._shared = shared
        self._styles = styles
        self._vocabulary = vocabulary_of(model)
        self._primed: dict[str, Any] = {}  # The traits of a primed or recalled groove.
        self._origin: Groove | None = None  # That groove, as it was before the player varied it.
        self._style_when_primed = AUTO
        self.restart(rng)

    def restart(self, rng: np.random.Generator) -> None:
        """Forget all that it has played. A primed or recalled groove begins again."""
        self.rng = rng
        self._groove = self._origin.copy() if self._origin else Groove(self.model)
        self._solo = Solo()
        usual_style = self.model.settings["style"]
        self._director = Director(self._vocabulary, self._own, self._shared, self._styles, usual_style)
        self._director.outrank_the_style(bool(self._primed))
        self._fills = self._director.fills
        self._earlier: dict[str, Groove] = {}  # The last groove in each style, for when that style comes back.
        self._last_bar: dict[int, list[Stroke]] = {}  # Its strokes by step, without its fills.
        self._held_steps = 0.0  # How long a melody's note has left to sound.
        self._is_looping = False

    @property
    def written_style(self) -> Style | None:
        """The style whose written grooves it is playing round."""
        return self._director.style

    @property
    def is_primed(self) -> bool:
        return bool(self._primed)

    @property
    def style(self) -> str:
        """The network's own style, which gives the touch."""
        styles, usual = self.model.settings["styles"], self.model.settings["style"]
        if written := self.written_style:
            return written.touch if written.touch in styles else usual
        suited = mode_of(self._shared.scale) if usual in _MODES else usual
        if self._primed and self._groove.spec:
            suited = self._groove.spec.style
        return next(name for name in (self._own.style, suited, usual) if name in styles)

    @property
    def chosen(self) -> dict[str, Any]:
        plan, written = self._director.plan, self.written_style
        if not (plan and plan.forecast):
            return {}
        return {"style": written.name if written else self.style, "energy": round(plan.energy, 2)}

    @property
    def traits(self) -> dict[str, Any]:
        return self._primed or self.model.settings["styles"][self.style]

    @property
    def resonance(self) -> Array:
        return self._groove.sampler.context.bank.z

    @property
    def is_filling(self) -> bool:
        return self._fills.is_on

    @property
    def has_a_fill(self) -> bool:
        return self._fills.is_on or self._fills.is_wanted

    @property
    def _rehearses(self) -> bool:
        return self.model.settings.get("rehearses", True)

    def fill(self) -> None:
        self._fills.is_wanted = True

    def groove(self) -> tuple[Meter, list[list[Stroke]]] | None:
        """The bar that it has been playing, step by step, without its fills."""
        if not (spec := self._groove.spec):
            return None
        rest = self._vocabulary.silence(1)[0]
        steps = [
            self._last_bar[step] if step in self._last_bar else self._strokes(self._groove.bar.get(step, rest), role)
            for step, role in enumerate(spec.meter.roles)
        ]
        return (spec.meter, steps) if any(steps) else None

    def prime(self, take: Transcript) -> Meter:
        """Carry on from the end of a take, as if it had just played it."""
        self._groove.carry_on_from(take, restate=False)
        return self._adopt_groove()

    def recall(self, groove: Groove) -> None:
        """Play a groove that has been studied, and vary from there."""
        self._groove = groove.copy()
        self._fills.cancel()
        self._adopt_groove()

    def _adopt_groove(self) -> Meter:
        groove = self._groove
        assert groove.spec
        meter = groove.spec.meter
        groove.spec = None
        self._primed = {"bpm": self.traits["bpm"]} | groove.traits
        self._director.outrank_the_style(True)
        self._style_when_primed = self._own.style
        groove.spec = GrooveSpec(self.style, meter, self._own.density, idea=self._own.idea)
        self._origin = groove.copy()
        self._last_bar = {}
        return meter

    def release(self) -> None:
        """Leave a recalled groove, and find one of its own on the next beat."""
        self._primed = {}
        self._origin = None
        self._director.outrank_the_style(False)
        self._groove = Groove(self.model)

    def step(self, place: Place, situation: Situation) -> list[Stroke]:
        director = self._director
        if place.turn is Turn.OURS and self._vocabulary.is_drummer:
            place = place._replace(is_solo=True)
        if self._primed and place.step == 0 and self._is_asked_for_another_groove():
            self.release()
        director.begin(place, situation, self.rng)
        if place.step % place.meter.steps == 0 or self._groove.spec is None:
            self._plan_beat(place, situation)
        self._plan_fill(place, situation)
        row = self._cues(place, situation, self.is_filling)
        orders = director.orders(place)
        tokens = self._tokens(place, row, orders)
        self._groove.measure(tokens, row, self.is_filling)
        if self.model.settings["makes_time"] and tokens[0] >= 0:
            self.stretch = float(STRETCHES[tokens[0]])
        strokes = self._strokes(tokens, int(row[cue.ROLE]))
        self._held_steps = max([self._held_steps, *(stroke.length for stroke in strokes)]) - 1
        if place.is_final:
            return [stroke._replace(offset=0.0, velocity=max(stroke.velocity, 0.8)) for stroke in strokes]
        if place.turn is Turn.OURS and self._vocabulary.is_kit and self._solo.is_answering(place):
            strokes = self._solo.shaped(strokes, place)
        strokes = director.as_ordered(strokes, orders)
        if self._is_plain(place):
            self._last_bar[place.step] = strokes
        return director.shaped(strokes)

    def _is_asked_for_another_groove(self) -> bool:
        """A primed or recalled groove lasts until the user asks for another style or idea."""
        own, spec = self._own, self._groove.spec
        return own.style not in (AUTO, self._style_when_primed) or (spec is not None and own.idea != spec.idea)

    def _is_plain(self, place: Place) -> bool:
        fills = self._fills
        return not (fills.is_on or fills.is_landing or fills.crashes or place.is_final)

    def _plan_fill(self, place: Place, situation: Situation) -> None:
        fills = self._fills
        is_drummer = self._vocabulary.is_drummer
        if fills.is_wanted and place.step % place.meter.steps == 0:
            self._groove.recalled = []
        may_offer = is_drummer and situation.sureness == 1 and place.turn is Turn.NONE and not self._groove.recalled
        fills.move_to(place, self._director.plan, situation.passage if is_drummer else None, may_offer, self.rng)
        if fills.is_on:
            self._groove.recalled = []
        if fills.is_landing and self._rehearses and fills.length >= place.meter.bar_steps:
            self._remind(place, situation)

    def _tokens(self, place: Place, row: Array, orders: Orders | None) -> Array:
        """A step of a recalled groove, of the last bar again, or a new one."""
        groove, own = self._groove, self._own
        is_plain = self._is_plain(place)
        is_looping = is_plain and self._is_looping and place.step in groove.bar
        wishes = own.density, own.kicks, own.snares, own.hats
        revision = groove.revision(place.step, wishes) if is_looping and self._vocabulary.is_kit else None
        tokens = groove.bar[place.step] if is_looping and revision is None else None
        if groove.recalled and not place.is_final:
            tokens = groove.recalled.pop()
        if tokens is not None and (not orders or orders.are_met_by(tokens)):
            groove.sampler.repeat(row, tokens)
            return tokens
        has_a_groove = self._director.has_a_written_groove and not (self.is_filling or place.is_final)
        biases = [] if has_a_groove else [self._logit_bias(place, self._fills.is_landing)]
        if revision is not None:
            biases.append(revision)
        elif tokens is not None:
            biases.append(groove.sameness(tokens))
        elif is_plain and groove.home and not has_a_groove:
            biases.append(groove.homing(place.step) * (1 - own.variation))
        bias = np.sum(biases, 0) if biases else None
        if orders:
            tokens = self._sample(row, orders.bias_with(bias), orders.ranges)
        else:
            tokens = self._sample(row, np.sum(biases, 0))
        if is_plain:
            groove.bar[place.step] = tokens
            groove.wishes[place.step] = wishes
        return tokens

    def settle(self, place: Place) -> None:
        """Find a groove, and keep coming back to its first bar."""
        self._director.begin(place, ALONE, self.rng)
        self._new_groove(GrooveSpec(self.style, place.meter, self._own.density, idea=self._own.idea), place, ALONE)
        self._groove.home = dict(self._groove.bar)

    def _cues(self, place: Place, situation: Situation, is_filling: bool) -> Array:
        wishes = Wishes(
            own=self._own,
            traits=self.traits,
            style=style_cue(self.model, "" if self._primed and self._own.style == AUTO else self.style),
            is_drummer=self._vocabulary.is_drummer,
            is_primed=bool(self._primed),
            is_filling=is_filling,
            is_straight=self.written_style is not None,
            energy=self._director.plan.energy if self._director.plan else None,
        )
        return cues_for(place, situation, wishes)

    def _sample(self, row: Array, logit_bias: Array, ranges: Array | None = None) -> Array:
        temperature = _COOLEST + _WARMING * self._own.variation
        return self._groove.sampler.sample(row, logit_bias, temperature, self.rng, ranges)

    def _plan_beat(self, place: Place, situation: Situation) -> None:
        own = self._own
        spec = self._groove.spec
        wanted = GrooveSpec(self.style, place.meter, own.density, place.bpm, own.idea)
        if spec is None or (place.step == 0 and not spec.covers(wanted)):
            self._last_bar = {}
            self._new_groove(wanted, place, situation)
        if place.step == 0:
            self._groove.begin_bar()
        self._is_looping = self.rng.random() < 1 - 2 * own.variation and place.turn is not Turn.OURS

    def _new_groove(self, spec: GrooveSpec, place: Place, situation: Situation) -> None:
        if not (self._rehearses and situation.following):
            spec = spec._replace(bpm=0.0)
        if self._groove.spec:
            self._earlier[self._groove.spec.style] = self._groove
        if (earlier := self._earlier.get(spec.style)) and earlier.spec and earlier.spec.covers(spec):
            self._groove = earlier
            return
        for _ in range(_REHEARSALS):
            self._groove = Groove(self.model, spec)
            if not self._rehearses or self._director.has_a_written_groove or self._rehearse(place, situation):
                break

    def _rehearse(self, place: Place, situation: Situation) -> bool:
        """Play some bars unheard, and return whether the last is a groove."""
        self._fills.cancel()
        for imagined, row in self._imagine(place, situation):
            self._groove.bar[imagined.step] = tokens = self._sample(row, self._logit_bias(imagined, False))
            self._groove.measure(tokens, row, is_filling=False)
        return self._groove.is_sound(row)

    def _imagine(self, place: Place, situation: Situation) -> Iterator[tuple[Place, Array]]:
        """The steps of the bars before this one, and their cues, with nothing unusual going on."""
        bar_steps = place.meter.bar_steps
        situation = ALONE._replace(following=situation.following, busy=situation.busy)
        for step in range(_REHEARSED_BARS * bar_steps):
            bar = place.bar - _REHEARSED_BARS + step // bar_steps
            imagined = place._replace(step=step % bar_steps, bar=bar, accent=0.0, turn=Turn.NONE, is_final=False)
            yield imagined, self._cues(imagined, situation, is_filling=False)

    def _remind(self, place: Place, situation: Situation) -> None:
        """After a solo or a whole bar's fill, its memory of the last bars no longer holds the groove."""
        for imagined, row in self._imagine(place, situation):
            if imagined.step in self._groove.bar:
                self._groove.sampler.repeat(row, self._groove.bar[imagined.step])

    def _logit_bias(self, place: Place, is_landing: bool) -> Array:
        settings = self.model.settings
        is_kit = self._vocabulary.is_kit
        bias = np.full(len(self._vocabulary.voices), self._groove.restraint)
        is_answering = place.turn is Turn.OURS and self._solo.is_answering(place)
        if is_kit and place.is_final:
            return _FINAL_BIAS
        if is_kit and is_answering:
            return self._solo.logit_bias(place, self.rng)
        if is_answering or place.is_final:
            return bias + (CERTAIN if place.call.onset or place.is_final else -3)
        if not self._vocabulary.is_drummer:
            return bias + 2 * self.is_filling - CERTAIN * (self._held_steps > 0.5)
        bias += self.traits.get("voices", 0)
        if is_landing:
            bias += settings.get("landing", _LANDING_BIAS)
        if self.is_filling:
            bias += _FILL_BIAS
        elif place.meter.is_middle(place.step):
            bias += settings.get("between", 0)
        return bias

    def _strokes(self, tokens: Array, role: int) -> list[Stroke]:
        if not self._vocabulary.is_kit:
            return list(melody_strokes(self._vocabulary, tokens.tolist(), self._shared.key, self._shared.scale))
        traits = self.traits
        strokes = list(drum_strokes(self._vocabulary, tokens.tolist(), traits, role))
        if notes := self._groove.notes:
            strokes = [stroke._replace(note=notes.get(stroke.note, stroke.note)) for stroke in strokes]
        usual = traits.get("kick_velocity")
        return [self._groove.levelled(stroke, usual) for stroke in strokes] if usual else strokes
