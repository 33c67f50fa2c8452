"""Flux's step: the shortest unit of a rhythm, in which its figures are measured. Nobody tells it one.

A search of the latest gaps says roughly which step a partner has, since an AFNN also resonates at its multiples. The
oscillators near that frequency then give the exact tempo and the phase.
"""

import math

import numpy as np

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...resonance.oscillators import TAU
from ...timing.pulse import Span, wrapped
from .closed_loop import ClosedLoop
from .partner import ticks_a_beat
from .senses import OWN, PARTNER

_CANDIDATES_HZ = np.geomspace(3.8, 10, 120)
_NEIGHBOURS, _FARTHEST_S = 4, 1.6  # Each onset is compared with this many onsets before it, up to this far back.
_FOR_DUPLE, _AGAINST_AN_OCTAVE_UP = 0.1, 0.2  # These are added to a step's fit, which is at most 1.
_CLEARLY_BETTER = 0.35
_FEWEST_SPANS = 5
_OFF_THE_STEPS = 0.14  # Gaps that miss whole numbers of steps by more than this, on average, are left as they are.
_SHORTEST_S, _LONGEST_S = 0.07, 0.5
_LAG_RATE, _LAG_LEAK, _MOST_LAG = 0.2, 0.03, 0.25
_TEMPO_BY_LATENESS, _USUAL_RATE = 0.25, 0.1
# The shares of the way, on each step, that the tempo and the phase move toward an AFNN's.
_TOWARD_THE_PARTNER, _TOWARD_ITSELF = (0.35, 0.6), (0.1, 0.15)


def _spans_s(times_s: Array) -> Array:
    spans_s = np.concatenate([times_s[back:] - times_s[:-back] for back in range(1, _NEIGHBOURS + 1)])
    return spans_s[spans_s < _FARTHEST_S]


def _fit(spans_s: Array, hz: Array) -> Array:
    halves = np.cos(TAU / 2 * np.outer(hz, spans_s))
    return (2 * halves**2 - 1 + _FOR_DUPLE * halves).mean(1) - _AGAINST_AN_OCTAVE_UP * np.log2(hz)


def step_of(times_s: Array, present_s: float | None = None) -> float | None:
    """The seconds of these onsets' step. None if they are too few, or if the present step is about as good."""
    spans_s = _spans_s(times_s)
    if len(spans_s) < _FEWEST_SPANS:
        return None
    fits = _fit(spans_s, _CANDIDATES_HZ)
    if present_s and fits.max() < _fit(spans_s, np.array([1 / present_s]))[0] + _CLEARLY_BETTER:
        return None
    return float(1 / _CANDIDATES_HZ[fits.argmax()])


def places_of(times_s: Array, step_s: float) -> Array:
    """Onsets in steps from the first. They are whole numbers, unless the rhythm is not made of steps."""
    gaps = np.diff(times_s, prepend=times_s[0]) / step_s
    whole = np.cumsum(np.round(gaps))
    return whole if abs(gaps - np.round(gaps)).mean() < _OFF_THE_STEPS else np.cumsum(gaps)


def step_at(bpm: float) -> float:
    """A sixteenth at this tempo, or the multiple of one that the step oscillators can follow."""
    step_s = 15 / bpm
    while not 0.09 <= step_s <= 0.3:
        step_s *= 2 if step_s < 0.09 else 0.5
    return step_s


class StepClock:
    """`time_s` is when the next onset may fall. Left alone, the step returns to `home_s`."""

    def __init__(self, step_s: float) -> None:
        self.step_s = self.home_s = step_s
        self.time_s = 0.0
        self._usual_late_s = 0.0
        self._afnn_lag = 0.0  # This is in steps.
        self._fraction = 0.0  # `time_s` is this fraction of a step past a whole step.

    def take(self, step_s: float) -> None:
        self.step_s = self.home_s = min(max(step_s, _SHORTEST_S), _LONGEST_S)

    def start(self, on_s: float, from_s: float) -> None:
        """Go to the first step after `from_s`, counting from one that fell at `on_s`."""
        self.time_s = on_s + math.ceil((from_s - on_s) / self.step_s - 1e-6) * self.step_s
        self._fraction = 0.0

    def advance(self, steps: float) -> None:
        self.time_s += steps * self.step_s
        self._fraction = (self._fraction + steps) % 1

    def keep_to(self, pulse: Span) -> None:
        self.take(60 / pulse.aim.bpm / ticks_a_beat(pulse))
        self.time_s -= wrapped(pulse.count_at(self.time_s) * ticks_a_beat(pulse) - self._fraction) * self.step_s

    def entrain(self, loop: ClosedLoop, origin_s: float, stream: int, strength: float, holds_tempo: bool) -> None:
        """Move toward the AFNN that hears this stream. The loop's frames count from `origin_s`."""
        heard_until = loop.frame - (loop.delay if stream == PARTNER else 1)
        whole_step = (self.time_s - self._fraction * self.step_s - origin_s) * FRAME_RATE
        hz, late = loop.senses.step_near(stream, 1 / self.step_s, whole_step - heard_until)
        late += self._afnn_lag * (stream == PARTNER)
        tempo_share, phase_share = _TOWARD_ITSELF if stream == OWN else _TOWARD_THE_PARTNER
        self.time_s -= strength * phase_share * late * self.step_s
        if not holds_tempo:
            self.step_s += strength * tempo_share * (1 / hz - self.step_s)

    def compare(self, onset_s: float) -> None:
        """With a partner's onset. Oscillators trail a changing tempo, and this learns by how much."""
        early = wrapped((self.time_s - onset_s) / self.step_s - self._fraction)
        lag = (1 - _LAG_LEAK) * self._afnn_lag + _LAG_RATE * math.sin(TAU * early) / TAU
        self._afnn_lag = min(max(lag, -_MOST_LAG), _MOST_LAG)

    def give_way(self, late_s: float, rubato: float) -> float:
        """Let an early or late onset move the steps and their tempo with it. Returns how late it then is.

        A network that is always late would only drag, so lateness is counted from what is usual.
        """
        self._usual_late_s += _USUAL_RATE * (late_s - self._usual_late_s)
        late_s -= self._usual_late_s
        self.time_s += rubato * late_s
        self.step_s += rubato * _TEMPO_BY_LATENESS * late_s
        return (1 - rubato) * late_s

    def go_home(self, share: float, haste: float) -> None:
        """`haste` is the log by which it would rather be faster than its home tempo."""
        self.step_s += share * (self.home_s * math.exp(-haste) - self.step_s)
