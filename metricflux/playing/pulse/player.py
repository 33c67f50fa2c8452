"""The player: shows the network its cues and what is written, and turns its tokens into strokes."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...arranging.planner import interpolated
from ...music.controls import AUTO
from ...music.meter import Meter
from ...music.settings import Settings
from ...music.styles import OWN_STYLE, Style, StyleBook
from ...music.voices import DRUMS, SNARE
from ...numeric.kernel import Array
from ...numeric.model import Model
from ..network import context as cue
from ..network.cues import Wishes, cues_for, manner_for, may_shuffle
from ..network.forcing import Constraints, leaning
from ..network.sampler import CERTAIN, Sampler, reads, style_cue, vocabulary_of
from ..network.scales import mode_of
from ..network.strokes import Place, Stroke, drum_strokes, melody_strokes
from ..network.transcribe import Transcript
from ..network.vocabulary import STEPS, STRETCHES
from ..performer.accompanist import Situation
from ..performer.trading import Turn
from ..planning import filling, voicing
from ..planning.director import Brief, Director
from ..planning.fills import PHRASE_BARS
from ..written.bars import Entries, as_symbols
from ..written.kept import LastBars

_MODES = ("major", "minor")  # These are the stock melody's styles, which the scale chooses between.
# These are the sampling temperature at a variation of 0, and what a variation of 1 adds to it.
_COOLEST, _WARMING = 0.6, 0.6
_GAIN_BY_ENERGY = {0.0: 0.6, 0.25: 0.72, 0.5: 0.88, 1.0: 1.15}
# With nothing written, playing more than was asked for makes the next hits less likely, so that the closed loop can
# neither die nor run away.
_SURPLUS_GAIN, _SURPLUS_STEPS, _SURPLUS_FADE, _MOST_SURPLUS = 1.5, 24, 0.985, 1.5
_PRIMING_STEPS = 128
_SHUFFLED_STYLE = 0.3  # A style with more `shuffle` than this plays triplets of its own.


class Player:
    """One model, improvising. `stretch` is the length that it wants for the coming beat, if it makes time."""

    def __init__(
        self, model: Model, own: Settings, shared: Settings, styles: StyleBook | None, rng: np.random.Generator
    ) -> None:
        self.model = model
        self.stretch: float | None = None
        self._own = own
        self._shared = shared
        self._vocabulary = vocabulary_of(model)
        self._styles = styles if self._vocabulary.is_drummer else None
        self._primed: dict[str, Any] = {}  # These are the traits of the take that it carries on from.
        self.restart(rng)

    def restart(self, rng: np.random.Generator) -> None:
        """Forget all that it has played."""
        self.rng = rng
        self._sampler = Sampler(self.model)
        self._director = Director(self._own, self._shared, self._styles, self.model.settings["style"])
        self._fills = self._director.fills
        self._place: Place | None = None
        self._played = LastBars()
        self._last_bar: dict[int, tuple[tuple[Any, ...], Array]] = {}  # Each step's tokens, after their controls.
        self._is_looping = False
        self._surplus = 0.0
        self._held_steps = 0.0  # A melody's note has this long left to sound.

    @property
    def written_style(self) -> Style | None:
        """The style or the kept groove that it is performing."""
        return self._director.stylist.style

    @property
    def style(self) -> str:
        """The network's own style, which gives the touch. A tuned drummer has its own touch whatever it reads."""
        styles, usual = self.model.settings["styles"], self.model.settings["style"]
        if written := self.written_style:
            return written.touch if written.touch in styles and usual != OWN_STYLE else usual
        suited = mode_of(self._shared.scale) if usual in _MODES else usual
        return next(name for name in (self._own.style, suited, usual) if name in styles)

    @property
    def chosen(self) -> dict[str, Any]:
        plan, written = self._director.plan, self.written_style
        if not (plan and plan.forecast):
            return {}
        name = written.name if written and not written.is_kept else self.style
        return {"style": name, "energy": round(plan.energy, 2)}

    @property
    def traits(self) -> dict[str, Any]:
        traits = self.model.settings["styles"][self.style]
        return traits | self._primed if self._primed else traits

    @property
    def resonance(self) -> Array:
        return self._sampler.context.bank.z

    @property
    def is_filling(self) -> bool:
        return self._fills.is_on

    @property
    def has_a_fill(self) -> bool:
        return self._fills.is_on or self._fills.is_wanted

    def fill(self) -> None:
        self._fills.is_wanted = True

    def play_kept(self, groove: Style | None) -> None:
        """From the next downbeat, this kept groove takes the style's place. None goes back to the style."""
        self._director.stylist.kept = groove

    def shuffles(self, place: Place) -> bool:
        """Whether its offsets hold triplets, as those of an older model do in a shuffled style."""
        return self.traits["shuffle"] > _SHUFFLED_STYLE and may_shuffle(place, bool(self._director.groove))

    def groove(self) -> tuple[list[list[Stroke]], Meter] | None:
        """The whole of the groove that it has been playing, step by step, without its fills."""
        if not (place := self._place):
            return None
        stylist = self._director.stylist
        longest = stylist.length if stylist.is_kept else PHRASE_BARS
        steps = self._played.groove(place, partial(self._director.written, place), stylist.number, longest)
        return (steps, place.meter) if any(steps) else None

    def prime(self, take: Transcript) -> None:
        """Be as if it had just played this take."""
        for row, tokens in zip(take.cues[-_PRIMING_STEPS:], take.tokens[-_PRIMING_STEPS:], strict=True):
            self._sampler.repeat(row, tokens)
            self._last_bar[int(row[cue.STEP])] = self._shaping, tokens
        if not self._vocabulary.is_drummer:
            self._primed = {name: take.cues[-1, column] for name, column in cue.TRAITS.items()}

    def step(self, place: Place, situation: Situation) -> list[Stroke]:
        vocabulary, director = self._vocabulary, self._director
        self._place = place = place._replace(is_solo=place.turn is Turn.OURS and vocabulary.is_drummer)
        director.begin(place, situation, vocabulary.is_drummer)
        traits = self.traits
        can_read = reads(self.model.settings)
        brief = director.brief(place, can_read, self._flams, self.rng) if vocabulary.is_kit else Brief([{}])
        entries = brief.steps[0]

        row = self._cues(place, situation, traits, can_read and len(entries) == len(DRUMS))
        if can_read:
            self._sampler.read(as_symbols(brief.steps), (*brief.freedom, *manner_for(traits, place.swing), *brief.fill))
        constraints = self._constraints(place, entries, traits)
        temperature = _COOLEST + _WARMING * self._own.variation
        tokens = self._sampler.sample(row, constraints.bias, temperature, self.rng, constraints.ranges)
        if self.model.settings["makes_time"] and tokens[0] >= 0:
            self.stretch = float(STRETCHES[tokens[0]])

        strokes = self._strokes(tokens, entries, traits, place)
        if place.is_final:
            return [stroke._replace(offset=0.0, velocity=max(stroke.velocity, 0.8)) for stroke in strokes]
        self._remember(place, row, tokens, strokes)
        gain = self.written_style.loudness if self.written_style else 1.0
        gain *= float(interpolated(director.plan.energy, _GAIN_BY_ENERGY)) if director.plan else 1.0
        return [stroke._replace(velocity=min(stroke.velocity * gain, 1.0)) for stroke in strokes]

    @property
    def _flams(self) -> float:
        """A tuned drummer has to be asked for another number when it reads, to play as many."""
        usual: float = self.traits.get("flams", 0.0)
        return self.traits.get("reading_flams", usual) if self._director.groove else usual

    def _cues(self, place: Place, situation: Situation, traits: dict[str, Any], is_all_written: bool) -> Array:
        wishes = Wishes(
            own=self._own,
            traits=traits,
            style=style_cue(self.model, "" if self._primed and self._own.style == AUTO else self.style),
            is_drummer=self._vocabulary.is_drummer,
            is_filling=self.is_filling,
            is_straight=bool(self._director.groove),
            energy=self._director.plan.energy if self._director.plan else None,
        )
        return cues_for(place, situation, wishes, is_all_written)

    @property
    def _shaping(self) -> tuple[Any, ...]:
        own = self._own
        return own.style, own.idea, own.density, own.kicks, own.snares, own.hats

    def _constraints(self, place: Place, entries: Entries, traits: dict[str, Any]) -> Constraints:
        constraints = Constraints(self._vocabulary)
        if len(entries) < len(DRUMS):
            self._guide_the_unwritten(constraints, place, traits)
            constraints.bias[list(entries)] = 0.0
        for drum, entry in entries.items():
            if entry.is_exact:
                constraints.force(drum, entry.mark, entry.articulation)
            elif entry.is_firm:
                constraints.keep_audible(drum)
        return constraints

    def _guide_the_unwritten(self, constraints: Constraints, place: Place, traits: dict[str, Any]) -> None:
        """Below the default variation, a beat may be the last bar's over again."""
        if place.step % place.meter.steps == 0:
            self._is_looping = self.rng.random() < 1 - 2 * self._own.variation and place.turn is not Turn.OURS
        shaping, tokens = self._last_bar.get(place.step, (None, None))
        may_loop = self._is_looping and self._is_plain and not self._director.groove
        if may_loop and tokens is not None and shaping == self._shaping:
            constraints.repeat(tokens)
        elif self._vocabulary.is_drummer:
            constraints.bias += np.array(traits.get("voices", 0)) - _SURPLUS_GAIN * self._surplus
        elif place.turn is Turn.OURS and place.call.in_bar:
            constraints.bias -= 3
            constraints.bias[SNARE if self._vocabulary.is_kit else 0] += 2 * CERTAIN * bool(place.call.onset)
        else:
            constraints.bias += 2 * self.is_filling - _SURPLUS_GAIN * self._surplus - CERTAIN * (self._held_steps > 0.5)
        if self._vocabulary.is_kit:
            constraints.bias += leaning(self._own)
        elif place.is_final:
            constraints.bias[:] = 2 * CERTAIN

    @property
    def _is_plain(self) -> bool:
        return not (self._fills.is_on or self._fills.crashes)

    def _strokes(self, tokens: Array, entries: Entries, traits: dict[str, Any], place: Place) -> list[Stroke]:
        role = place.meter.roles[place.step]
        if not self._vocabulary.is_kit:
            return list(melody_strokes(self._vocabulary, tokens.tolist(), self._shared.key, self._shared.scale))
        is_reading = reads(self.model.settings) and bool(self._director.groove)
        strokes = list(drum_strokes(self._vocabulary, tokens.tolist(), traits, role, is_reading))
        strokes = voicing.as_written(strokes, entries)
        strokes = filling.accented(strokes, place)
        if self.written_style and self.written_style.kit == "machine":
            strokes = [voicing.as_a_machine(stroke, entries) for stroke in strokes]
        return strokes if self._own.cymbal == AUTO else voicing.on_cymbal(strokes, self._own.cymbal)

    def _remember(self, place: Place, row: Array, tokens: Array, strokes: list[Stroke]) -> None:
        self._held_steps = max([self._held_steps, *(stroke.length for stroke in strokes)]) - 1
        if not self._is_plain:
            return
        if self._vocabulary.is_kit:
            self._played.add(place, self._director.steady[place.step], strokes)
        if not self._director.groove:
            self._last_bar[place.step] = self._shaping, tokens
            fullness = np.count_nonzero(tokens[self._vocabulary.firsts]) * STEPS / math.exp(row[cue.DENSITY])
            surplus = _SURPLUS_FADE * self._surplus + (fullness - 1) / _SURPLUS_STEPS
            self._surplus = min(max(surplus, -_MOST_SURPLUS), _MOST_SURPLUS)
