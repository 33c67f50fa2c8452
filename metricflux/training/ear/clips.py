"""The ear's training examples: endless varied clips, as frames with the true pulse beside them."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...hearing import frame as col
from ...hearing.bars import FIRST_PLACE
from ...hearing.features import STEP_S, STRIDE
from ...hearing.notes import NoteFramer
from ...music.events import FRAME_RATE
from ...music.piece import END, START, Piece, as_events
from ...music.voices import TAP
from ...numeric.kernel import Array, kernel
from ..data import augment
from ..data.bands import band, guitars, odd_band
from ..data.exercises import exercise

CLIP_S = 36.0
CLIP_FRAMES = int(CLIP_S * FRAME_RATE)
PLAYING, ATTACK = col.WIDTH, col.WIDTH + 1  # A clip of sound has these two targets after the columns of its frames.
UNKNOWN = -1
GENERATED = {"exercise": exercise, "band": band, "odd": odd_band, "guitars": guitars}
_ARRANGED = ("band", "odd", "mma", "songs", "rwc", "weimar", "lakh")
# For each source: how far its tempo is stretched (as a log), and the chance that it is bent. Pop is stretched least,
# since its tempo is much of what tells a beat from a half beat; the pianists bend their own.
_TEMPO = {"groove": (0.22, 0.4), "pop909": (0.13, 0.6), "asap": (0.22, 0.15), "exercise": (0.0, 0.45)}
_TEMPO |= {
    "band": (0.0, 0.35),
    "odd": (0.0, 0.2),
    "guitars": (0.0, 0.3),
    "mma": (0.1, 0.3),
    "songs": (0.13, 0.3),
    "riffs": (0.13, 0.2),
    "lakh": (0.1, 0.35),
    "lakh-riffs": (0.13, 0.3),
    "pop909-rubato": (0.3, 0.6),
    "guitarset": (0.15, 0.6),
    "rwc": (0.13, 0.3),
    "weimar": (0.1, 0.1),
}
_HALF_TO_SINGLE = np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)
_FIRST_PLACE = np.array([FIRST_PLACE.get(meter, -1) for meter in range(9)])


class Clip(NamedTuple):
    frames: Array
    piece: Piece  # Only its beats are used.
    is_taught: bool = False  # The recipe's teacher hears it too.


class ClipSampler:
    """Draws varied pieces from corpora, each source by its share."""

    def __init__(self, corpora: dict[str, list[Piece]], shares: dict[str, float], rng: np.random.Generator) -> None:
        self.shares = shares
        self.rng = rng
        self.corpora = {
            name: [p for p in pieces if p.length_s > 12 and not p.is_fill] for name, pieces in corpora.items()
        }
        self.corpora |= {"groove": [augment.centred(piece) for piece in self.corpora.get("groove", ())]}
        roots = {name: np.sqrt([piece.length_s for piece in pieces]) for name, pieces in self.corpora.items()}
        self._chances = {name: root / root.sum() for name, root in roots.items()}

    def source(self) -> str:
        return str(self.rng.choice(list(self.shares), p=list(self.shares.values())))

    def piece(self, source: str) -> Piece:
        rng = self.rng
        generate = GENERATED.get(source)
        piece = generate(rng, 1.4 * CLIP_S) if generate else self.pick(source)
        start_s = piece.beats[0, 0] + rng.uniform(0, max(piece.length_s - CLIP_S, 2.0)) * (rng.random() > 0.08)
        piece = augment.cut(piece, start_s - 0.1, 1.6 * CLIP_S)
        if source == "band" and piece.style in ("4/4 in eighths", "4/4 in sixteenths") and rng.random() < 0.45:
            piece = augment.with_drummer(augment.without_drums(piece), self._at_tempo_of(piece))
        if source in _ARRANGED:
            piece = augment.some_parts(piece, rng)
        if source.endswith("riffs"):
            piece = augment.on_guitar(piece, rng)
        if source == "groove" and rng.random() < 0.85:
            if rng.random() < 0.4:
                piece = augment.with_cymbals(piece, self._at_tempo_of(piece))
            piece = augment.on_another_kit(piece, rng)
        if source in ("groove", "pop909") and rng.random() < 0.1:
            piece = augment.in_meter(piece, rng, int(rng.choice((3, 5, 7), p=(0.8, 0.12, 0.08))))
        elif source == "pop909" and rng.random() < 0.2:  # These are the only slow bands that people arranged.
            piece = augment.with_drummer(piece, self._at_tempo_of(piece))
        elif source == "pop909" and rng.random() < 0.06:
            piece = augment.some_parts(piece, rng)
        if source == "pop909-rubato":
            piece = augment.with_breath(augment.with_breath(piece, rng), rng)
        elif source == "asap":
            piece = augment.disguised(piece, rng)
        elif source == "pop909" and "asap" in self.shares and rng.random() < 0.75:
            piece = augment.with_rubato(piece, self.pick("asap"), rng)
        elif source == "pop909" and rng.random() < 0.15:
            piece = augment.with_breath(piece, rng)
        piece = augment.retime(piece, *augment.tempo_curve(rng, *_TEMPO[source]))
        if source != "exercise" or rng.random() < 0.6:
            piece = augment.played_loosely(piece, rng)
        return augment.cut(piece, -rng.uniform(0, 1.5) * (rng.random() < 0.3), CLIP_S)

    def pick(self, source: str) -> Piece:
        return self.corpora[source][self.rng.choice(len(self.corpora[source]), p=self._chances[source])]

    def _at_tempo_of(self, take: Piece) -> Piece:
        """Of a few drum takes, the one nearest in tempo."""
        beat_s = take.beats[1, 0] - take.beats[0, 0]
        others = (self.pick("groove") for _ in range(6))
        return min(others, key=lambda other: abs(other.beats[1, 0] - other.beats[0, 0] - beat_s))

    def played(self, source: str) -> Clip:
        """A clip as a MIDI or OSC performer would send it."""
        piece = self.piece(source)
        if self.rng.random() < 0.05:
            piece = augment.as_bare_onsets(piece)
        if self.rng.random() < 0.1:  # Imitate a host that sends no releases.
            piece.notes[:, END] = piece.notes[:, START] + 2 * CLIP_S
        return Clip(NoteFramer().frames(as_events(piece.notes), 0, CLIP_FRAMES), piece)

    def replayed(self, clip: Clip) -> Clip:
        """A rendered clip at a slightly different, bending tempo, so that it is never heard twice."""
        old, new = augment.tempo_curve(self.rng, 0.06, 0.27)
        new = new - self.rng.uniform(0, 4)
        place = np.interp(np.arange(1, len(clip.frames) + 1) / FRAME_RATE, new, old) * FRAME_RATE - 1
        place = place[place < len(clip.frames) - 1].clip(0)
        index = place.astype(int)
        after = (place % 1).astype(np.float32)[:, None]
        frames = _between(np.asarray(clip.frames).view(np.uint16), index, after[:, 0], _HALF_TO_SINGLE)
        frames[:, : col.WIDTH] *= self.rng.normal(1, 0.12, col.WIDTH).astype(np.float32)
        return clip._replace(frames=frames, piece=augment.retime(clip.piece, old, new))


@kernel
def _between(halves: Array, index: Array, after: Array, singles: Array) -> Array:
    """Interpolate between frames of 16-bit floats. numba has no such type, so their values are looked up."""
    out = np.empty((len(index), halves.shape[1]), np.float32)
    for t in range(len(index)):
        for i in range(halves.shape[1]):
            earlier, later = singles[halves[index[t], i]], singles[halves[index[t] + 1, i]]
            out[t, i] = earlier + after[t] * (later - earlier)
    return out


def tapped(clip: Clip, rng: np.random.Generator) -> Clip:
    """With a bar of sticks in place of its opening, which is a count-in; or with some over the music."""
    times_s, numbers = clip.piece.beats.T
    downbeats = np.flatnonzero((numbers == 1) & (times_s > 0.3))
    if len(downbeats) < 4:
        return clip
    frames = clip.frames
    first, last = downbeats[:2]
    if rng.random() < 0.85:
        frames[: int((times_s[last] - 0.05) * FRAME_RATE)] = 0
        start = int((times_s[first] - 0.25) * FRAME_RATE)
    else:
        first = rng.integers(first, max(len(times_s) - 12, first + 1))
        last, start = first + rng.integers(3, 9), 0
    taps_s = times_s[first:last]
    taps = np.column_stack(np.broadcast_arrays(np.sort(taps_s + rng.normal(0, 0.01, len(taps_s))), *TAP))
    frames[:, : col.WIDTH] += NoteFramer().frames(taps, 0, len(frames))
    beats = clip.piece.beats[first * (start > 0) :] - (start / FRAME_RATE, 0)
    return Clip(frames[start:], replace(clip.piece, beats=beats))


def backward(clip: Clip) -> Clip:
    """With time reversed. Downbeats stay where they are, and the other beats are counted from the other end."""
    frames = clip.frames[: len(clip.frames) // STRIDE * STRIDE, : col.WIDTH]
    times_s, numbers = clip.piece.beats.T
    meters = clip.piece.meters()
    numbers = np.where(meters > 0, (1 - numbers) % np.maximum(meters, 1) + 1, 0)
    beats = np.column_stack((len(frames) / FRAME_RATE - times_s, numbers))[::-1]
    return Clip(frames[::-1].copy(), replace(clip.piece, beats=beats))


def with_more_rare_tempi(clips: list[Clip]) -> list[Clip]:
    """Most produced music is near 120 bpm. The rest is repeated, or the ear would learn to double or halve it."""
    clips = [clip for clip in clips if len(clip.piece.beats) > 3]
    # These are in quarter octaves.
    tempi = [round(-4 * np.log2(np.median(np.diff(clip.piece.beats[:, 0])))) for clip in clips]
    counts = Counter(tempi)
    repeats = {tempo: min(round((max(counts.values()) / count) ** 0.5), 3) for tempo, count in counts.items()}
    return [clip for clip, tempo in zip(clips, tempi, strict=True) for _ in range(repeats[tempo])]


def activity(clip: Clip) -> Array:
    """For each step of the ear: PLAYING and ATTACK, each from 0 to 1, or below 0 where it is not known."""
    steps = clip.frames[STRIDE - 1 :: STRIDE]
    return steps[:, PLAYING:] if steps.shape[1] > col.WIDTH else np.full((len(steps), 2), UNKNOWN, np.float32)


def truth(clip: Clip) -> Array:
    """For each step of the ear: phase, bpm, the nearest beat's place in the bar (or -1), and whether they are known."""
    times, numbers = clip.piece.beats.T
    now = np.arange(1, len(clip.frames) // STRIDE + 1) * STEP_S
    if len(times) < 3:
        return np.tile(np.array([0, 100, -1, 0], np.float32), (len(now), 1))
    beat = np.interp(now, times, np.arange(len(times)))
    bpm = 60 / np.diff(times)[np.minimum(beat.astype(int), len(times) - 2)].clip(0.01)
    first = _FIRST_PLACE[np.minimum(clip.piece.meters(), 8)]
    places = np.where(first < 0, -1, first + numbers - 1)
    known = (now > max(times[0], 0.5)) & (now < times[-1]) & (bpm > 30) & (bpm < 300)
    return np.column_stack((beat % 1, bpm, places[np.round(beat).astype(int)], known)).astype(np.float32)
