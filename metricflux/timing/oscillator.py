"""Give and take: the pulse as one adaptive oscillator, with the AFNN's two forces.

Attraction draws its frequency toward a stimulus: the ear's estimate when following, its own hits in free time.
Elasticity draws it back to its home tempo, which moves only when the performer insists. `anchor` is elasticity's share
of the two. Held back from a rushing player, it falls a few milliseconds behind them, and that is what they feel.
"""

import math

from .count import BarCount
from .motion import TempoMotion
from .pulse import wrapped

# On steady playing; both grow while the tempo moves. Lower is steadier, and later into a change of tempo.
_FOLLOWING_RATE = 0.2  # The frequency adapts by this share in each beat.
_COUPLING = 0.45  # This share of a small phase error is closed in each beat.
_SLACK_S = 0.06  # Both of those shares double at this error.
_JUMP = 0.12  # With an error of more beats than this, the estimate has moved to another pulse.
_LEAP = 0.25  # It has also moved if its tempo differs by more than this share.
_INSISTENCE = 0.045  # A tempo that is further than this from home, as a log, is taken to be intended.
_GIVING_WAY = 0.35  # Home then moves by this share of the excess in each beat.
_HOME_RATE = 1 / 24  # At an anchor of 0, home follows any drift by this share in each beat.
_SETTLING_BEATS = 12  # Until it has been sure for this long, home is wherever the performer is.


class PulseOscillator:
    """`detuning` is the log of its tempo over its home tempo. When following, `lag` is how many beats it is behind."""

    def __init__(self) -> None:
        self.detuning = self.lag = 0.0
        self.bpm = self._home_bpm = 0.0  # 0 means that there is no tempo yet.
        self._sure_beats = 0.0
        self._time_s = self._beats = 0.0  # This is where the oscillator last was.
        self._motion = TempoMotion()

    def attract(self, toward: float, anchor: float, amount: float) -> float:
        """Adapt toward a detuning, by `amount` of the way to where the two forces balance."""
        self.detuning += amount * ((1 - anchor) * toward - self.detuning)
        return self.detuning

    def restart(self) -> None:
        """Take the next estimate as it is, and as home."""
        self.bpm = self.lag = 0.0

    def follow(self, count: BarCount, confidence: float, anchor: float) -> None:
        """Run on to the time of this estimate, drawn toward it."""
        beats = (count.time_s - self._time_s) * self.bpm / 60
        lag = wrapped(count.beats - self._beats - beats)
        if not self.bpm or abs(lag) > _JUMP or beats > 0.5 or abs(count.bpm / self.bpm - 1) > _LEAP:
            self._home_bpm = count.bpm
            self.detuning = self.lag = self._sure_beats = 0.0
            self._motion.restart(count.bpm)
        else:
            self._motion.update(count.bpm, beats)
            self._sure_beats += beats * confidence
            away = self._move_home(math.log(count.bpm / self._home_bpm), anchor, beats)
            haste = beats * (1 + (lag * 60 / self.bpm / _SLACK_S) ** 2 + self._motion.unrest * (1 - anchor) ** 2)
            self.attract(away, anchor, min(_FOLLOWING_RATE * haste, 1.0))
            self.lag = lag * max(1 - _COUPLING * haste, 0.0)
        self.bpm = self._home_bpm * math.exp(self.detuning)
        self._time_s = count.time_s
        self._beats = count.beats - self.lag
        self.lag -= self._motion.lean * (1 - anchor)

    def _move_home(self, away: float, anchor: float, beats: float) -> float:
        """Given how far the estimate is from home, returns how far it then is. The oscillator's own tempo stays."""
        move = away * (0.3 if self._sure_beats < _SETTLING_BEATS else _HOME_RATE * (1 - anchor) ** 3)
        if abs(away) > _INSISTENCE:
            move += _GIVING_WAY * (away - math.copysign(_INSISTENCE, away))
        self._home_bpm *= math.exp(beats * move)
        self.detuning -= beats * move
        return away - beats * move
