"""Give and take: the pulse as one adaptive oscillator, with the AFNN's two forces.

Attraction draws its frequency toward a stimulus: the ear's estimate when following, its own hits in free time.
Elasticity draws it back to its home tempo, which moves only when the performer insists. `anchor` is elasticity's share
of the two. Held back from a rushing player, it falls a few milliseconds behind them, and that is what they feel.
"""

import math

from .pulse import Aim, wrapped

_FOLLOWING_RATE = 1.6  # how fast the frequency adapts, a beat; lower is steadier, and later through a change of tempo
_COUPLING = 0.9  # the share of a small phase error that is closed in a beat
_SLACK_S = 0.022  # the coupling doubles at this error, so that scatter is smoothed and a real move is met
_JUMP = 0.12  # beats: with a larger error than this, the estimate has moved to another pulse
_INSISTENCE = 0.045  # a tempo further than this from home, as a log, is meant
_GIVING_WAY = 0.35  # the share of the excess by which home then moves, each beat
_HOME_RATE = 1 / 24  # how fast home follows any drift at an anchor of 0, a beat
_SETTLING_BEATS = 12  # until it has been sure for this long, home is wherever the performer is


class PulseOscillator:
    """`detuning` is the log of its tempo over its home tempo."""

    def __init__(self) -> None:
        self.detuning = 0.0
        self._home_bpm = 0.0
        self._sure_beats = 0.0
        self._last: tuple[float, float] | None = None  # time, and phase in beats

    def attract(self, toward: float, anchor: float, amount: float) -> float:
        """Adapt toward a detuning, by `amount` of the way to where the two forces balance."""
        self.detuning += amount * ((1 - anchor) * toward - self.detuning)
        return self.detuning

    def restart(self) -> None:
        """Take the next estimate as it is, and as home."""
        self._last = None

    def follow(self, time_s: float, estimate: Aim, anchor: float) -> Aim:
        """Where the oscillator is, as it is drawn along by the estimate."""
        if self._last is None:
            return self._meet(time_s, estimate)
        last_s, phase = self._last
        bpm = self._home_bpm * math.exp(self.detuning)
        beats = min((time_s - last_s) * bpm / 60, 0.25)
        error = wrapped(estimate.beats - phase - beats)
        if abs(error) > _JUMP or abs(math.log(estimate.bpm / bpm)) > 0.25:
            return self._meet(time_s, estimate)
        self._move_home(estimate, anchor, beats)
        haste = 1 + (error * 60 / bpm / _SLACK_S) ** 2 * (1 - 0.8 * anchor)
        self.attract(math.log(estimate.bpm / self._home_bpm), anchor, min(_FOLLOWING_RATE * haste * beats, 1.0))
        error *= 1 - min(_COUPLING * haste * beats, 1.0)
        self._last = time_s, estimate.beats - error
        return estimate._replace(beats=estimate.beats - error, bpm=self._home_bpm * math.exp(self.detuning))

    def _meet(self, time_s: float, estimate: Aim) -> Aim:
        self._home_bpm = estimate.bpm
        self.detuning = self._sure_beats = 0.0
        self._last = time_s, estimate.beats
        return estimate

    def _move_home(self, estimate: Aim, anchor: float, beats: float) -> None:
        """The oscillator's own tempo stays as it is."""
        away = math.log(estimate.bpm / self._home_bpm)
        self._sure_beats += beats * estimate.confidence
        rate = 0.3 if self._sure_beats < _SETTLING_BEATS else _HOME_RATE * (1 - anchor) ** 3
        excess = math.copysign(max(abs(away) - _INSISTENCE, 0.0), away)
        move = beats * (rate * away + _GIVING_WAY * excess)
        self._home_bpm *= math.exp(move)
        self.detuning -= move
