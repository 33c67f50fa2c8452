"""What flux makes of two streams of onsets, its own and its partner's. Times here are in frames.

Each stream drives three AFNNs, which find its step, beat and bar, and two combs, which remember its cycle. An AFNN is
shown as one wave, which peaks where its oscillators expect an onset. A comb is a running autocorrelation, and shows
what came next one cycle ago. Both can be read ahead, so it does not matter that the partner is heard late.
While flux plays a figure, its own combs show the figure in place of what it played one cycle ago.
"""

import math

import numpy as np

from ...music.events import FRAME_RATE, FRAME_S
from ...numeric.kernel import Array, kernel
from ...resonance.oscillators import TAU, Adaptation, Bank, step_bank

OWN, PARTNER = 0, 1
OSCILLATORS = ("adaptive", "fixed", "none")
MARKS = 9  # This many numbers say what an onset was, such as each drum's velocity.
_BANKS_HZ = ((3, 10), (1.1, 3), (0.35, 1.1))
_OSCILLATORS = 12
_PUSH = 0.25  # A full onset pushes the oscillators this hard.
_KEPT = 64  # This many onsets are remembered.
_SHORTEST_LAG, _LONGEST_LAG = round(0.3 * FRAME_RATE), round(4.6 * FRAME_RATE)
_COMB_MEMORIES = (2.5 * FRAME_RATE, 12 * FRAME_RATE)
_NEAR = 0.06  # Oscillators whose log frequency is within about this of a step are the ones that time it.
_TEETH = 5  # A comb consults this many of its best lags.
_AHEAD = (-3.0, -1.5, 0.0, 1.5, 3.0)  # A comb says how strongly it expects an onset this far ahead.
_GAPS = 14  # This many bumps encode the time since the last onset.
# That time is also compared with each of the last two gaps, at these ratios.
_RATIOS = (1 / 3, 0.5, 0.92, 1.0, 1.08, 1.5, 2.0, 3.0)

# The network's inputs: a block for each stream, then its own last onsets, and then what is wanted of it.
_WAVE, _COMB = 3, len(_AHEAD) + 2 + MARKS
_COMBS_AT = len(_BANKS_HZ) * _WAVE
_STREAM = _COMBS_AT + len(_COMB_MEMORIES) * _COMB
EXPECTED = _COMBS_AT + _AHEAD.index(0)  # This input says how strongly the player's own first comb expects an onset now.
_RECENT_AT = 2 * _STREAM
_PRESENCE = _RECENT_AT + _GAPS + 2 * len(_RATIOS) + 2 * MARKS
IS_CUED = _PRESENCE + 1
INPUTS = IS_CUED + 4


class Senses:
    """`oscillators` is one of OSCILLATORS."""

    def __init__(self, oscillators: str = "adaptive", combs: bool = True) -> None:
        adaptation = Adaptation(1, 1) if oscillators == "adaptive" else None
        banks = [Bank(_OSCILLATORS, *hz, regime="damped", adaptation=adaptation) for hz in _BANKS_HZ]
        self._banks = np.array([[bank.state for bank in banks]] * 2)
        self._tuning = np.array([bank.tuning for bank in banks[: len(banks) * (oscillators != "none")]])
        self._tuning = self._tuning.reshape(-1, *banks[0].tuning.shape)
        self._constants = banks[0].constants
        self._has_combs = combs
        # Each row has an onset's time and its marks, and the latest is first.
        self._onsets = np.zeros((2, _KEPT, 1 + MARKS))
        self._onsets[:, :, 0] = -1e9
        # These are by lag, and lag 0 counts the onsets.
        self._matches = np.zeros((2, len(_COMB_MEMORIES), _LONGEST_LAG + 8))
        self._teeth = np.zeros((2, len(_COMB_MEMORIES), _TEETH, 3))  # Each tooth has a lag, a weight and a match.
        self._pushes = np.zeros(2)
        # This has a figure's next onset and the one before, laid out like `_onsets`.
        self._figure = np.zeros((2, 1 + MARKS))
        self._figure[:, 0] = -1e9
        self._figure_teeth = np.zeros((_TEETH, 3))  # With no weight, there is no figure.

    @property
    def resonance(self) -> Array:
        """Its own oscillators, from slow to fast."""
        return (self._banks[OWN, ::-1, 0] + 1j * self._banks[OWN, ::-1, 1]).ravel()

    def waves(self, ahead: float, step_hz: float) -> list[tuple[float, float, float]]:
        """The phase in cycles, amplitude and frequency of its own step, beat and bar, this many frames from now.

        Each is that of an AFNN's strongest oscillator; for the step, the strongest that is near `step_hz`.
        """
        re, im, hz = self._banks[OWN, :, :3].transpose(1, 0, 2)
        z = (re + 1j * im) * np.exp(1j * TAU * hz * ahead * FRAME_S)
        sizes = abs(z)
        sizes[0] *= np.exp(-0.5 * (np.log(hz[0] / step_hz) / _NEAR) ** 2)
        strongest = np.arange(len(z)), sizes.argmax(1)
        phases = np.angle(z[strongest]) / TAU % 1
        return list(zip(phases.tolist(), abs(z[strongest]).clip(max=1).tolist(), hz[strongest].tolist(), strict=True))

    def step_near(self, stream: int, hz: float, ahead: float) -> tuple[float, float]:
        """The frequency of a stream's step oscillators near `hz`, and how many cycles past their crest they will be.

        `ahead` counts frames from the last one that was heard of that stream. Without an AFNN, nothing is corrected.
        """
        re, im, own_hz = self._banks[stream, 0, :3]
        weights = (re * re + im * im) * np.exp(-0.5 * (np.log(own_hz / hz) / _NEAR) ** 2)
        if not len(self._tuning) or weights.sum() < 1e-12:
            return hz, 0.0
        z = (re + 1j * im) * np.exp(1j * TAU * own_hz * ahead * FRAME_S)
        return float(weights @ own_hz / weights.sum()), float(np.angle(weights @ z) / TAU)

    def turn_partner(self, frames: int) -> None:
        """Move the partner's oscillators on or back by this many frames, because they are now heard sooner or later."""
        banks = self._banks[PARTNER]
        z = (banks[:, 0] + 1j * banks[:, 1]) * np.exp(1j * TAU * banks[:, 2] * frames * FRAME_S)
        banks[:, 0] = z.real
        banks[:, 1] = z.imag

    def expect(self, frame: float, marks: Array | float) -> None:
        """Make its own combs show a figure's next onset."""
        self._figure[1] = self._figure[0]
        self._figure[0, 0] = frame
        self._figure[0, 1:] = marks

    def trust_the_figure(self, match: float | None) -> None:
        """`match`, from 0 to 1, is how reliable the combs say that the figure is. None gives them back their memory."""
        self._figure_teeth[0] = 0.0, match is not None, match or 0.0

    def hear(self, stream: int, frame: float, marks: Array, strength: float) -> None:
        """An onset. It reaches the oscillators at the next `show`."""
        self._pushes[stream] = _PUSH * (0.6 + 0.4 * strength)
        onsets = self._onsets[stream]
        onsets[1:] = onsets[:-1]
        onsets[0, 0] = frame
        onsets[0, 1:] = marks
        if self._has_combs:
            _correlate(onsets, self._matches[stream], self._teeth[stream])

    def show(self, frame: int, delay: int, out: Array) -> None:
        """Move on to this frame, and fill in all but the cues.

        The partner has been heard up to `delay` frames before it.
        """
        state = self._banks, self._tuning, self._constants, self._pushes, self._onsets, self._teeth
        _show(*state, frame, delay, out)
        if self._figure_teeth.item(0, 1):
            _show_figure(self._figure, self._figure_teeth, frame + 0.5, out)

    def replay(self, own: Array, partner: Array, frames: int, delay: int) -> Array:
        """[frames, INPUTS] for whole streams, whose rows are a time, a strength and marks."""
        out = np.zeros((frames, INPUTS), np.float32)
        state = self._banks, self._tuning, self._constants, self._pushes, self._onsets, self._teeth
        due = [(int(row[0]) + 1, OWN, row) for row in own] + [(int(row[0]) + delay, PARTNER, row) for row in partner]
        done = 0
        for frame, stream, row in sorted(due, key=lambda each: each[:2]):
            _show_each(*state, done, delay, out[done:frame])
            done = frame
            self.hear(stream, row[0], row[2:], row[1])
        _show_each(*state, done, delay, out[done:])
        return out


def cue(inputs: Array, density: float, loudness: float, regularity: float) -> None:
    """Write what is wanted into a row of inputs, or into many. `density` is the log of onsets a second."""
    inputs[..., IS_CUED:] = 1, 2.5 * (density - 1.5), 5 * (loudness - 0.5), 5 * (regularity - 0.7)


def partner_marks(strength: float, accent: float) -> Array:
    return np.array((accent, strength - 0.5 * accent, *(0.0,) * (MARKS - 2)))


@kernel
def _correlate(onsets: Array, matches: Array, teeth: Array) -> None:
    """Compare the latest onset with the others, and choose the best lags."""
    now = onsets[0]
    for comb in range(len(matches)):
        fade = math.exp(-min(max(now[0] - onsets[1, 0], 0.0) / _COMB_MEMORIES[comb], 30.0))
        for lag in range(matches.shape[1]):
            matches[comb, lag] = fade * matches[comb, lag] + 1e-9
        matches[comb, 0] += 1
    for then in onsets[1:]:
        gap = now[0] - then[0]
        if _SHORTEST_LAG - 6 < gap < _LONGEST_LAG:
            both = first = second = 1e-9
            for i in range(1, 1 + MARKS):
                both += now[i] * then[i]
                first += now[i] ** 2
                second += then[i] ** 2
            likeness = 0.4 + 0.6 * both / math.sqrt(first * second)
            for lag in range(int(gap) - 6, int(gap) + 8):
                for comb in range(len(matches)):
                    matches[comb, lag] += likeness * math.exp(-0.5 * ((lag - gap) / (1.5 + 0.002 * gap)) ** 2)
    teeth[:] = 0
    for comb in range(len(matches)):
        row, best = matches[comb], teeth[comb]
        for lag in range(_SHORTEST_LAG, _LONGEST_LAG):
            if row[lag] > row[lag - 1] and row[lag] >= row[lag + 1] and row[lag] > 0.1:
                peak = lag + 0.5 * (row[lag - 1] - row[lag + 1]) / (row[lag - 1] - 2 * row[lag] + row[lag + 1])
                _rank(best, peak, row[lag] / (row[0] + 1))
        total = 1e-30
        for tooth in best:
            tooth[1] = tooth[2] ** 10
            total += tooth[1]
        for tooth in best:
            tooth[1] /= total


@kernel
def _rank(best: Array, lag: float, match: float) -> None:
    rank = len(best) - 1
    if match > best[rank, 2]:
        while rank and match > best[rank - 1, 2]:
            best[rank, 0] = best[rank - 1, 0]
            best[rank, 2] = best[rank - 1, 2]
            rank -= 1
        best[rank, 0] = lag
        best[rank, 2] = match


@kernel
def _show_wave(bank: Array, ahead_s: float, out: Array) -> None:
    """The mean of the oscillators' phases `ahead_s` from now, each counting by its power; and their size."""
    cosine = sine = power = 0.0
    for i in range(bank.shape[1]):
        re, im, turn = bank[0, i], bank[1, i], TAU * bank[2, i] * ahead_s
        size = math.sqrt(re * re + im * im)
        cosine += size * (re * math.cos(turn) - im * math.sin(turn))
        sine += size * (im * math.cos(turn) + re * math.sin(turn))
        power += size * size
    out[0] = cosine / (power + 0.002)
    out[1] = sine / (power + 0.002)
    out[2] = 0.3 * math.log1p(20 * power)


@kernel
def _show_comb(onsets: Array, teeth: Array, frame: float, out: Array) -> None:
    for tooth in teeth:
        if tooth[1] < 0.01:
            continue
        for onset in onsets:
            ahead = onset[0] + tooth[0] - frame
            if ahead < -7:
                break
            if ahead < 14:
                for i in range(len(_AHEAD)):
                    out[i] += 1.5 * tooth[1] * math.exp(-0.5 * ((ahead - _AHEAD[i]) / 1.2) ** 2)
                out[len(_AHEAD)] += tooth[1] * math.exp(-0.5 * ((ahead - 7) / 2.5) ** 2)
                near = 2 * tooth[1] * math.exp(-((ahead / 4.5) ** 4))
                for i in range(MARKS):
                    out[len(_AHEAD) + 2 + i] += near * onset[1 + i]
    out[len(_AHEAD) + 1] = 2 * teeth[0, 2] * (onsets[0, 0] > frame - _LONGEST_LAG)


@kernel
def _show_figure(onsets: Array, teeth: Array, frame: float, out: Array) -> None:
    out[_COMBS_AT:_STREAM] = 0
    for comb in range(len(_COMB_MEMORIES)):
        _show_comb(onsets, teeth, frame, out[_COMBS_AT + comb * _COMB :])


@kernel
def _show_recent(onsets: Array, frame: float, out: Array) -> None:
    since = frame - onsets[0, 0]
    place = min(3.2 * math.log(max(since, 3.0) / 3), _GAPS - 1.001)
    out[int(place)] = 2 * (1 - place % 1)
    out[int(place) + 1] = 2 * (place % 1)
    for back in range(2):
        gap = onsets[back, 0] - onsets[back + 1, 0]
        for i in range(len(_RATIOS) if 0 < gap < _LONGEST_LAG else 0):
            away = (since - _RATIOS[i] * gap) / (1 + 0.02 * since)
            out[_GAPS + back * len(_RATIOS) + i] = math.exp(-0.5 * away * away) if abs(away) < 3 else 0.0
        for i in range(MARKS):
            out[_GAPS + 2 * len(_RATIOS) + back * MARKS + i] = onsets[back, 1 + i]


@kernel
def _show(
    banks: Array,
    tuning: Array,
    constants: Array,
    pushes: Array,
    onsets: Array,
    teeth: Array,
    frame: int,
    delay: int,
    out: Array,
) -> None:
    out[:IS_CUED] = 0
    middle = frame + 0.5
    for stream in range(2):
        block = out[stream * _STREAM :]
        if middle - onsets[stream, 0, 0] > 4 * _LONGEST_LAG:
            continue
        for b in range(len(tuning)):
            step_bank(banks[stream, b], tuning[b], constants, pushes[stream])
            _show_wave(banks[stream, b], ((delay if stream == PARTNER else 1) - 0.5) * FRAME_S, block[b * _WAVE :])
        pushes[stream] = 0
        for comb in range(teeth.shape[1]):
            _show_comb(onsets[stream], teeth[stream, comb], middle, block[_COMBS_AT + comb * _COMB :])
    _show_recent(onsets[OWN], middle, out[_RECENT_AT:])
    out[_PRESENCE] = min(max(2 - (middle - delay - onsets[PARTNER, 0, 0]) / (1.2 * FRAME_RATE), 0.0), 1.0)


@kernel
def _show_each(
    banks: Array,
    tuning: Array,
    constants: Array,
    pushes: Array,
    onsets: Array,
    teeth: Array,
    first: int,
    delay: int,
    out: Array,
) -> None:
    for t in range(len(out)):
        _show(banks, tuning, constants, pushes, onsets, teeth, first + t, delay, out[t])
