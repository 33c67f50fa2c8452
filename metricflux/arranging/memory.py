"""The band's song so far, and what the arranger's network is shown of it for the step that is about to be played.

Most of that is an expectation: what the band will play on this step, in this bar and in the next. Live, it is recalled
from the earlier bars that sounded most like the last one, so a verse that comes back is known. Reading ahead, it is
simply read. One network serves both.
"""

import math

import numpy as np

from ..music.meter import Meter
from ..numeric.kernel import Array, inlined, kernel
from . import pooling as row
from .pooling import CHROMA, RHYTHM, ROW, TEXTURE

LAG = 2  # When a step is decided, the band has usually been heard up to this many steps earlier.
# A place is a row of these numbers. ROLE is the step that it stands for in a bar of QUARTERS quarter notes.
STEP, BAR_STEPS, ROLE, QUARTERS, IS_IN_EIGHTHS, BPM = range(6)
PLACE = 6

_LAGS, _RECALLED = 64, 3  # It looks this many bars back for a match, and takes this many matches.
_SONG_BARS = 128  # This many bars round the present stand for the whole song.
_PAST_BARS = (1, 2, 4)
_TURNS = (1, 2, 3, 4, 7, 8, 15, 16)  # A change this many bars ago hints at one now, or in the next bar.
_FADES = (0.93, 0.985)  # Two memories of how well each lag matches fade by these factors at each step.
_SCALARS = 8 + 4 + 7 + 7 + 6 + 4 + 8
INPUTS = 9 * TEXTURE + (4 + len(_PAST_BARS) + 7) * RHYTHM + len(_TURNS) + 2 + _SCALARS


def place_of(step: int, meter: Meter, bpm: float) -> tuple[float, ...]:
    return step, meter.bar_steps, meter.roles[step], meter.quarters, meter.unit != 1, bpm * meter.unit


class Memory:
    """Pooled rows, from the band's first step on. The first `known` of them are complete."""

    def __init__(self, capacity: int) -> None:
        self.rows = np.zeros((capacity, ROW), np.float32)
        self.known = 0
        self._sums = np.zeros((capacity + 1, TEXTURE))  # Each row is the sum of all the rows before it.
        self._distances = np.zeros((len(_FADES), _LAGS + 1), np.float32)

    def complete(self, steps: int, bar_steps: int) -> None:
        """No more will be added to the first `steps` rows."""
        for step in range(self.known, steps):
            _digest(self.rows, self._sums, self._distances, step, bar_steps)
            self.known = step + 1

    def drop(self, steps: int) -> None:
        """Make room, by forgetting the first steps."""
        for array in (self.rows, self._sums):
            array[:-steps] = array[steps:]
            array[-steps:] = 0
        self.known = max(self.known - steps, 0)

    def show(self, step: int, place: Array, out: Array) -> None:
        """If that step is known already, this is reading ahead."""
        _show(self.rows, self._sums, self._distances, self.known, step, place, out)

    def riff(self, step: int, place: Array) -> float:
        """This step's share of a bar's attacks in the bass, over the nearest bars that are known."""
        return _riff(self.rows, self.known, step, int(place[STEP]), int(place[BAR_STEPS]))

    def replay(self, places: Array, lag: int | None = LAG) -> Array:
        """What it would be shown at each step of a whole song, hearing `lag` steps behind, or else reading ahead."""
        out = np.empty((len(places), INPUTS), np.float32)
        _replay(self.rows, self._sums, self._distances, places, -len(places) if lag is None else lag, out)
        self.known = len(places)
        return out


@kernel
def _digest(rows: Array, sums: Array, distances: Array, step: int, bar: int) -> None:
    """Compress a finished row, and compare it with those whole bars before it."""
    now, last = rows[step], rows[max(step - 1, 0)]
    now[row.IS_STRUCK] = min(now[row.ONSET] * 3, 1.0)
    for i in range(row.VELOCITY):
        now[i] = math.copysign(math.log1p(abs(now[i])), now[i])
    if now[row.VELOCITY] == 0:
        now[row.VELOCITY] = last[row.VELOCITY]
    power = 1e-3
    for i in range(CHROMA, ROW):
        power += now[i] ** 2
    for i in range(CHROMA, ROW):
        now[i] /= math.sqrt(power)
        now[row.CHORD_CHANGE] += 1.5 * max(now[i] - rows[max(step - 2, 0), i], 0.0) ** 2
    nearest = 1e9
    for lag in range(1, _LAGS + 1):
        distance = np.float32(4)
        if lag * bar <= step:
            then, distance = rows[step - lag * bar], np.float32(0)
            for i in range(row.OWN_KICK):
                distance += (now[i] - then[i]) ** 2
            for i in range(CHROMA, ROW):
                distance += 2 * (now[i] - then[i]) ** 2
        if lag == 1:
            now[row.CHANGE] = 0.6 * math.sqrt(distance)
        if distances[0, lag] < nearest:
            nearest = distances[0, lag]
            now[row.SURPRISE] = 0.6 * math.sqrt(distance)
        for k in range(len(_FADES)):
            distances[k, lag] += (1 - _FADES[k] if step else 1) * (distance - distances[k, lag])
    for i in range(TEXTURE):
        sums[step + 1, i] = sums[step, i] + now[i]


@kernel
def _recall(distances: Array, lags: Array, weights: Array) -> float:
    """The lags in bars that match best, and a weight for each. Whole phrases are favoured. Returns the best match."""
    costs = np.full(_RECALLED, 1e9)
    for lag in range(1, _LAGS + 1):
        odd = 1.0 if lag % 8 == 0 else 1.1 if lag % 4 == 0 else 1.25 if lag % 2 == 0 else 1.4
        cost, rank = (distances[0, lag] + 0.5 * distances[1, lag] + 0.1) * odd, _RECALLED - 1
        if cost < costs[rank]:
            while rank and cost < costs[rank - 1]:
                costs[rank], lags[rank] = costs[rank - 1], lags[rank - 1]
                rank -= 1
            costs[rank], lags[rank] = cost, lag
    for rank in range(_RECALLED):
        weights[rank] = (costs[0] / costs[rank]) ** 4
    weights /= weights.sum()
    return costs[0]


@inlined
def _add_rhythm(rows: Array, known: int, step: int, weight: float, out: Array, at: int) -> None:
    if 0 <= step < known:
        for i in range(RHYTHM):
            out[at + i] += np.float32(weight) * rows[step, i]


@kernel
def _add_texture(sums: Array, known: int, start: int, end: int, usual: Array, weight: float, out: Array) -> None:
    """How far the mean of some steps is from `usual`, as far as they are known."""
    start, end = max(start, 0), min(end, known)
    if start < end:
        for i in range(TEXTURE):
            away = 3 * ((sums[end, i] - sums[start, i]) / (end - start) - usual[i])
            out[i] += weight * away / (1 + 0.25 * abs(away))


@kernel
def _turn(sums: Array, known: int, step: int, bar: int) -> float:
    """How much the texture changes at a step, between the two bars before it and the two after."""
    start, end = max(step - 2 * bar, 0), min(step + 2 * bar, known)
    if not start < step < end - bar // 2:
        return 0.0
    total = 0.0
    for i in range(TEXTURE):
        total += (
            (sums[end, i] - sums[step, i]) / (end - step) - (sums[step, i] - sums[start, i]) / (step - start)
        ) ** 2
    return 2 * math.log1p(2 * math.sqrt(total)) - 1


@kernel
def _resonate(rows: Array, known: int, step: int, bar: int, fade: float, bars: int, out: Array) -> None:
    """This place in the bar, averaged over the nearest bars that are known."""
    weight, total = 1.0, 1e-6
    for away in range(bars):
        for side in range(1 + (away > 0)):
            then = step + (2 * side - 1) * away * bar
            if 0 <= then < known:
                total += weight
                _add_rhythm(rows, known, then, weight, out, 0)
        weight *= fade
    for i in range(RHYTHM):
        out[i] *= 1.5 / total


@kernel
def _riff(rows: Array, known: int, step: int, in_bar: int, bar: int) -> float:
    here, total = 0.0, 0.6
    for then in range(max(step - in_bar - 4 * bar, 0), min(step - in_bar + 5 * bar, known)):
        bars = abs((then - step + in_bar) // bar)
        attack = 0.65**bars * (rows[then, row.ATTACKS] + 0.5 * rows[then, row.ATTACKS + 1])
        total += attack
        here += attack * ((then - step) % bar == 0)
    return here / total


@kernel
def _show(rows: Array, sums: Array, distances: Array, known: int, step: int, place: Array, out: Array) -> None:
    out[:] = 0
    bar, is_ahead = int(place[BAR_STEPS]), step < known
    downbeat = step - int(place[STEP])
    lags, weights, match = np.zeros(_RECALLED, np.int64), np.zeros(_RECALLED), 1.0
    if is_ahead:
        weights[0] = 1
    else:
        match = _recall(distances, lags, weights)

    song = out[:TEXTURE]
    start, end = max(step - _SONG_BARS * bar, 0), min(step + _SONG_BARS * bar, known)
    for i in range(TEXTURE if start < end else 0):
        song[i] = (sums[end, i] - sums[start, i]) / (end - start)
    heard = min(step - LAG + 1, known)
    latest = step - LAG if step - LAG < known else step - LAG - bar
    _add_texture(sums, known, latest, latest + 1, song, 0.7, out[TEXTURE:])
    at = 2 * TEXTURE
    for steps in (4, bar, 4 * bar):
        _add_texture(sums, known, heard - steps, heard, song, 1.0, out[at:])
        at += TEXTURE
    for rank in range(1 if is_ahead else _RECALLED):
        back, weight = lags[rank] * bar, weights[rank]
        spans = (step, 4), (downbeat, bar), (downbeat + bar, bar), (downbeat, 4 * bar)
        for k in range(4):
            first = spans[k][0] - back
            _add_texture(sums, known, first, first + spans[k][1], song, weight, out[at + k * TEXTURE :])
            _add_rhythm(rows, known, step - back + k - 1, 1.5 * weight, out, at + 4 * TEXTURE + k * RHYTHM)
        for k in range(2):
            out[at + 4 * (TEXTURE + RHYTHM) + k] += weight * _turn(sums, known, downbeat + k * bar - back, bar)
    at += 4 * (TEXTURE + RHYTHM) + 2
    song[row.SOUND_LEVEL] = 0.5 * min(song[row.SOUND_LEVEL], 1.0)  # A microphone's gain means nothing.
    song *= 2

    for bars in _PAST_BARS:
        _add_rhythm(rows, known, step - bars * bar, 1.0, out, at)
        at += RHYTHM
    for near in (-1, 0, 1, 2):
        _resonate(rows, known, step + near, bar, 0.65, 7, out[at:])
        at += RHYTHM
    for near in (0, 4, bar // 2):
        _resonate(rows, known, step + near, bar, 0.93, 20, out[at:])
        at += RHYTHM
    for bars in _TURNS:
        out[at] = _turn(sums, known, downbeat - bars * bar, bar)
        at += 1
    _show_place(place, (downbeat + bar // 2) // bar, lags[0], match, out[at:])


@kernel
def _show_place(place: Array, bars: int, lag: int, match: float, out: Array) -> None:
    role, quarters = int(place[ROLE]), int(place[QUARTERS])
    out[0] = 2 * (lag == 0)
    out[1] = -math.log(match)
    out[2] = 0.5 * math.log1p(lag)
    out[3] = lag % 4 == 0
    out[4] = math.log1p(min(max(bars, 0), 64)) - 3
    out[5] = 5 * math.log(min(max(place[BPM], 45.0), 240.0) / 110)
    out[6] = 2 * place[IS_IN_EIGHTHS]
    out[7] = 2 * (place[STEP] >= place[BAR_STEPS] - 4)
    at = 8
    for choice, count in (
        (role % 4, 4),
        (role // 4, 7),
        (quarters - 1 - role // 4, 7),
        (quarters - 2, 6),
        (bars % 4, 4),
        (bars % 8, 8),
    ):
        out[at + min(max(choice, 0), count - 1)] = 2
        at += count


@kernel
def _replay(rows: Array, sums: Array, distances: Array, places: Array, lag: int, out: Array) -> None:
    known = 0
    for step in range(len(places)):
        while known < min(step - lag + 1, len(places)):
            _digest(rows, sums, distances, known, int(places[known, BAR_STEPS]))
            known += 1
        _show(rows, sums, distances, known, step, places[step], out[step])
