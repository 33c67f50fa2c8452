"""The player: turns the controls and the situation into cues for the network, and its tokens into strokes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arranging.planner import RIM
from ...music.meter import Meter
from ...music.settings import Settings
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
from ..planning.director import OWN_STYLE, Director
from ..planning.fills import Fills
from ..planning.solo import Solo
from .grooves import Brief, Groove

_MODES = ("major", "minor")  # the stock melody's styles, which the scale chooses between
_COOLEST, _WARMING = 0.6, 0.6  # the sampling temperature at a variation of 0, and what a variation of 1 adds
_REHEARSED_BARS, _REHEARSALS = 2, 6  # a new groove is played over in silence, again if need be, before it is heard


def _bias(voices: dict[int, float], others: float = 0.0) -> Array:
    return np.array([voices.get(voice, others) for voice in range(len(DRUMS))], float)


_FILL_BIAS = _bias({SNARE: 0.5, HAT: -1, OPEN_HAT: -1, RIDE: -1} | dict.fromkeys(range(LOW_TOM, HIGH_TOM + 1), 1))
_LANDING_BIAS = _bias({CRASH: 4.5, KICK: 6})
_FINAL_BIAS = _bias({CRASH: CERTAIN, KICK: CERTAIN}, -CERTAIN)


class Player:
    """One model, improvising. `stretch` is the length that it wants for the coming beat, if it makes time."""

    def __init__(self, model: Model, own: Settings, shared: Settings, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.stretch: float | None = None
        self._own = own
        self._shared = shared
        self._vocabulary = vocabulary_of(model)
        self._groove = Groove(model)
        self._fills = Fills()
        self._solo = Solo()
        self._director = Director(self._vocabulary, own, shared)
        self._earlier: dict[str, Groove] = {}  # the last in each style, for when that style comes back
        self._primed: dict[str, Any] = {}
        self._held_steps = 0.0  # that a melody's note has left to sound
        self._is_looping = False

    @property
    def style(self) -> str:
        styles, usual = self.model.settings["styles"], self.model.settings["style"]
        suited = mode_of(self._shared.scale) if usual in _MODES else usual
        if self._director.plan and usual != OWN_STYLE and not self._primed:
            suited = self._director.plan.style
        elif self._primed and self._groove.brief:
            suited = self._groove.brief.style
        return next(name for name in (self._own.style, suited, usual) if name in styles)

    @property
    def chosen(self) -> dict[str, Any]:
        plan = self._director.plan
        return {"style": self.style, "energy": round(plan.energy, 2)} if plan and plan.style else {}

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
        brief, bar = self._groove.brief, self._groove.bar
        if not brief or not any(tokens[self._vocabulary.firsts].any() for tokens in bar.values()):
            return None
        rest = self._vocabulary.silence(1)[0]
        roles = enumerate(brief.meter.roles)
        return brief.meter, [self._strokes(bar.get(step, rest).tolist(), role) for step, role in roles]

    def prime(self, take: Transcript) -> Meter:
        """Carry on from the end of a take, as if it had just played it."""
        self._groove.carry_on_from(take, restate=False)
        return self._adopt_traits()

    def recall(self, groove: Groove) -> None:
        """Play a groove that has been studied, and vary from there."""
        self._groove = groove.copy()
        self._fills.cancel()
        self._adopt_traits()

    def _adopt_traits(self) -> Meter:
        groove = self._groove
        assert groove.brief
        meter = groove.brief.meter
        groove.brief = None
        self._primed = {"bpm": self.traits["bpm"]} | groove.traits
        groove.brief = Brief(self.style, meter, self._own.density)
        return meter

    def release(self) -> None:
        """Leave a recalled groove, and find one of its own on the next beat."""
        self._primed = {}
        self._groove = Groove(self.model)

    def step(self, place: Place, situation: Situation) -> list[Stroke]:
        self._director.begin(place, situation, self.rng)
        if place.step % place.meter.steps == 0 or self._groove.brief is None:
            self._plan_beat(place, situation)
        self._fills.move_to(place.step, is_solo=place.turn is Turn.OURS and self._vocabulary.is_drummer)
        if self._fills.is_landing and self._rehearses and self._fills.length >= place.meter.bar_steps:
            self._remind(place, situation)
        row = self._cues(place, situation, self.is_filling)
        tokens = self._tokens(place, row)
        self._groove.measure(tokens, row, self.is_filling)
        if self.model.settings["makes_time"] and tokens[0] >= 0:
            self.stretch = float(STRETCHES[tokens[0]])
        strokes = self._strokes(tokens.tolist(), int(row[cue.ROLE]))
        self._held_steps = max([self._held_steps, *(stroke.length for stroke in strokes)]) - 1
        if place.is_final:
            return [stroke._replace(offset=0.0, velocity=max(stroke.velocity, 0.8)) for stroke in strokes]
        if place.turn is Turn.OURS and self._vocabulary.is_kit and self._solo.is_answering(place):
            strokes = self._solo.shaped(strokes, place)
        return self._director.shaped(strokes)

    def _tokens(self, place: Place, row: Array) -> Array:
        """A step of a recalled groove, of the last bar again, or a new one."""
        groove, own = self._groove, self._own
        is_plain = not (self.is_filling or self._fills.is_landing or place.is_final)
        is_looping = is_plain and self._is_looping and place.step in groove.bar
        wishes = own.density, own.kicks, own.snares, own.hats
        revision = groove.revision(place.step, wishes) if is_looping and self._vocabulary.is_kit else None
        orders = self._director.orders(place, self._fills, bool(self._primed))
        tokens = groove.bar[place.step] if is_looping and revision is None else None
        if groove.recalled and not place.is_final:
            tokens = groove.recalled.pop()
        if tokens is not None and (not orders or orders.are_met_by(tokens)):
            groove.sampler.repeat(row, tokens)
            return tokens
        bias = self._logit_bias(place, self._fills.is_landing)
        if revision is not None:
            bias = bias + revision
        elif tokens is not None:
            bias = bias + groove.sameness(tokens)
        elif is_plain and groove.home:
            bias = bias + groove.homing(place.step) * (1 - own.variation)
        tokens = self._sample(row, bias + orders.bias, orders.ranges) if orders else self._sample(row, bias)
        if is_plain:
            groove.bar[place.step] = tokens
            groove.wishes[place.step] = wishes
        return tokens

    def settle(self, place: Place) -> None:
        """Find a groove, and keep coming back to its first bar."""
        self._new_groove(Brief(self.style, place.meter, self._own.density), place, ALONE)
        self._groove.home = dict(self._groove.bar)

    def _cues(self, place: Place, situation: Situation, is_filling: bool) -> Array:
        wishes = Wishes(
            own=self._own,
            traits=self.traits,
            style=style_cue(self.model, "" if self._primed and self._own.style == "auto" else self.style),
            is_drummer=self._vocabulary.is_drummer,
            is_primed=bool(self._primed),
            is_filling=is_filling,
            energy=self._director.plan.energy if self._director.plan else None,
        )
        return cues_for(place, situation, wishes)

    def _sample(self, row: Array, logit_bias: Array, ranges: Array | None = None) -> Array:
        temperature = _COOLEST + _WARMING * self._own.variation
        return self._groove.sampler.sample(row, logit_bias, temperature, self.rng, ranges)

    def _plan_beat(self, place: Place, situation: Situation) -> None:
        own = self._own
        fills = self._fills
        brief = self._groove.brief
        wanted = Brief(self.style, place.meter, own.density, place.bpm)
        if brief is None or (place.step == 0 and not brief.covers(wanted)):
            if not brief or brief.style != wanted.style:
                self._primed = {}
            self._new_groove(wanted, place, situation)
        plan = self._director.plan
        may_fill = situation.sureness == 1 and place.turn is Turn.NONE and not self._groove.recalled
        if place.step == 0:
            fills.begin_bar()
            self._groove.begin_bar()
            if self._vocabulary.is_drummer and not (plan and (plan.style or plan.energy < RIM)):
                fills.perhaps(place, own.variation, may_fill, self.rng)
        if plan and plan.fill and may_fill and not fills.is_on:
            fills.begin(place.step)
        if fills.is_wanted:
            fills.begin(place.step)
            self._groove.recalled = []
        self._is_looping = self.rng.random() < 1 - 2 * own.variation and place.turn is not Turn.OURS

    def _new_groove(self, brief: Brief, place: Place, situation: Situation) -> None:
        if not (self._rehearses and situation.following):
            brief = brief._replace(bpm=0.0)
        if self._groove.brief:
            self._earlier[self._groove.brief.style] = self._groove
        if (earlier := self._earlier.get(brief.style)) and earlier.brief and earlier.brief.covers(brief):
            self._groove = earlier
            return
        for _ in range(_REHEARSALS):
            self._groove = Groove(self.model, brief)
            if not self._rehearses or self._rehearse(place, situation):
                break

    def _rehearse(self, place: Place, situation: Situation) -> bool:
        """Play some bars unheard, and return whether the last is a groove."""
        self._fills.is_on = False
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

    def _strokes(self, tokens: list[int], role: int) -> list[Stroke]:
        if not self._vocabulary.is_kit:
            return list(melody_strokes(self._vocabulary, tokens, self._shared.key, self._shared.scale))
        traits = self.traits
        strokes = drum_strokes(self._vocabulary, tokens, traits, role)
        usual = traits.get("kick_velocity")
        return [self._groove.levelled(stroke, usual) for stroke in strokes] if usual else list(strokes)
