"""The loop itself: onsets drive the oscillators and combs, the LSTM reads them, and its onsets are fed back.

Times here are in frames. In each, the network gives the hazard of an onset. The hazards are added up, and an onset
falls where the sum reaches a random threshold. A `Prompt` leans on those odds near one step, and forbids an onset
between steps. With no prompt, the network runs free.
"""

import copy
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array, kernel
from ...numeric.lstm import blank_state, lstm_step
from ...numeric.model import Model
from ..network.sampler import Heads, vocabulary_of
from . import senses as sense
from .rhythm import marks_of
from .senses import OWN, PARTNER, Senses

_SHORTEST_GAP, _LONGEST_GAP = 4, 260  # These are in frames.
AHEAD = 3  # The loop must run this many frames early, so that an onset can be moved either way.
WINDOW = 2.5  # An onset may fall this many frames either side of its prompt.
_PATIENCE = 4  # After this many usual gaps of silence, the log odds of an onset rise by 1 with each further gap.
# At a prompt the log odds are at least this, so that a figure can ask for an onset that the network would rule out.
_LEAST_LOG_ODDS = -6.0
_INSISTENCE = 1.5  # These log odds are added to every voice when an onset is due and no voice wants to play.


class Manner(NamedTuple):
    """How to play. The first three are the network's cues, and `density` is the log of onsets a second."""

    density: float
    loudness: float
    regularity: float
    freedom: float  # At 0 it always takes the likeliest choice, and at about 1 it keeps to the network's own odds.


class Prompt(NamedTuple):
    """A step at which it may play. `odds` is added to the log odds of an onset, and grows by `urgency` each frame."""

    frame: float
    odds: float
    urgency: float = 0.0


class ClosedLoop:
    """`delay` is how many frames late the partner is heard. Set `manner` whenever it changes."""

    def __init__(self, model: Model, rng: np.random.Generator, frame: int, delay: int, manner: Manner) -> None:
        self.senses = Senses(model.settings["oscillators"], model.settings["combs"])
        self.rng = rng
        self.frame = frame  # This is the next frame to be decided.
        self._delay = delay
        self._prompt: Prompt | None = None
        self._vocabulary = vocabulary_of(model)
        self._weights = model.weights["embed"], model.weights["recur"], model.weights["onset"]
        self._heads = Heads(model)
        self._memory = blank_state(*self._weights[:2])
        self._inputs = np.zeros(sense.INPUTS, np.float32)
        self._partner: deque[tuple[float, float, float]] = deque()
        self._struck = float(frame)
        self._left = 1.0  # This much of the threshold is left.
        self.manner = manner

    @property
    def manner(self) -> Manner:
        return self._manner

    @manner.setter
    def manner(self, manner: Manner) -> None:
        self._manner = manner
        sense.cue(self._inputs, manner.density, manner.loudness, manner.regularity)

    @property
    def delay(self) -> int:
        return self._delay

    @delay.setter
    def delay(self, delay: int) -> None:
        if delay != self._delay:
            self.senses.turn_partner(self._delay - delay)
            self._delay = delay

    @property
    def silence_s(self) -> float:
        """Since its last onset."""
        return (self.frame - self._struck) / FRAME_RATE

    def hear(self, frame: float, strength: float, accent: float) -> None:
        """The partner's next onset."""
        self._partner.append((frame, strength, accent))

    def prompt(self, prompt: Prompt | None) -> None:
        """Go on to this step; or with None, run free."""
        self._prompt = prompt
        if prompt:
            self._draw_threshold()

    def step(self) -> float | None:
        """Decide one frame. If it has an onset, return its time; the caller must then `strike`."""
        manner = self._manner
        log_odds = self.think() * (1.6 - 0.6 * manner.freedom)
        silence = self.frame - self._struck
        if prompt := self._prompt:
            late = self.frame - 0.5 - prompt.frame
            if abs(late) > WINDOW:
                return None
            log_odds = max(log_odds, _LEAST_LOG_ODDS) + prompt.odds + prompt.urgency * late
        else:
            log_odds += max(silence / FRAME_RATE * math.exp(manner.density) - _PATIENCE, 0.0)
        hazard = math.log1p(math.exp(min(log_odds, 20.0))) if silence > _SHORTEST_GAP else 0.0
        self._left -= hazard
        return None if self._left >= 0 else self.frame + self._left / hazard

    def think(self) -> float:
        """Move on a frame, and return the network's own log odds of an onset in it."""
        while self._partner and self._partner[0][0] + self._delay < self.frame + 1:
            frame, strength, accent = self._partner.popleft()
            self.senses.hear(PARTNER, frame, sense.partner_marks(strength, accent), strength)
        self.senses.show(self.frame, self._delay, self._inputs)
        self.frame += 1
        return _log_odds(*self._weights, self._inputs, self._memory)

    def choose(self, voices: Array | float = 0.0, ranges: Array | None = None) -> Array:
        """The network's tokens for an onset now. `voices` adds to each one's log odds; `ranges` limits each field."""
        temperature = 0.6 + 0.55 * self._manner.freedom
        while True:
            tokens = self._heads.sample(self._memory[0], np.asarray(voices), temperature, self.rng, ranges)
            if tokens[self._vocabulary.firsts].any():
                return tokens
            voices = voices + _INSISTENCE

    def strike(self, frame: float, tokens: Array | None = None) -> None:
        """Play an onset in the frame just decided. Unless given its tokens, the network chooses them."""
        tokens = self.choose() if tokens is None else tokens
        marks = marks_of(tokens[None], self._vocabulary)[0]
        self.senses.hear(OWN, frame, marks, tokens[self._vocabulary.firsts].max() / 24)
        self._struck = frame
        self._draw_threshold()

    def _draw_threshold(self) -> None:
        quantile = 0.5 + (0.3 + 0.6 * self._manner.freedom) * (self.rng.random() - 0.5)
        self._left = -math.log(1 - quantile)

    def foresee(self) -> float:
        """When its next onset is as likely to have come as not. Nothing changes."""
        ahead = copy.copy(self)
        ahead.senses, ahead._memory, ahead._partner = copy.deepcopy((self.senses, self._memory, self._partner))
        ahead._left = math.log(2)
        return ahead.run_on()

    def run_on(self) -> float:
        """Step until the next onset, or for as long as anyone would wait."""
        for _ in range(_LONGEST_GAP):
            if (frame := self.step()) is not None:
                return frame
        return self.frame - 0.5

    def take_up(self, frames: Array, tokens: Array | None = None) -> None:
        """Go through these onsets in silence, as if it had played them."""
        for i, frame in enumerate(frames.tolist()):
            while self.frame <= frame:
                self.think()
            self.strike(frame, None if tokens is None else tokens[i])


@kernel
def _log_odds(embed: Array, recur: Array, onset: Array, inputs: Array, memory: Array) -> float:
    lstm_step(embed, recur, inputs, memory)
    total = onset[-1, 0]
    for i in range(len(onset) - 1):
        total += onset[i, 0] * memory[0, i]
    return total
