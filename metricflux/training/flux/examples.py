"""Flux's training examples: people's playing at other tempi, and generated cycles; alone, or beside a partner.

A network that is only ever right learns to trust its own past and to ignore a partner. So these examples slip, and
then recover. The slips themselves are not learnt.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...music.events import FRAME_RATE
from ...numeric.kernel import Array
from ...playing.flux import senses as sense
from ...playing.flux.rhythm import CHORD_S, Rhythm
from ...playing.flux.senses import Senses, partner_marks
from ...playing.network.vocabulary import DEGREES, VELOCITIES, Vocabulary
from ..data.augment import Random, tempo_curve

_SECONDS = 32
_FEWEST_ONSETS = 12
_SETTLED_S = 1.0  # Nothing can be predicted before this.
_NONE = np.empty(0)


class Source(NamedTuple):
    """Someone's playing. Its beats and its band's onsets, where known, serve only to make a partner."""

    rhythm: Rhythm
    beats_s: Array = _NONE
    band_s: Array = _NONE


class ExampleSampler:
    """`cycles` is the share of examples that are generated, and `variety` how freely the tempo is changed."""

    def __init__(
        self,
        sources: Sequence[Source],
        vocabulary: Vocabulary,
        settings: dict,
        rng: Random,
        cycles: float,
        variety: float = 1.0,
    ) -> None:
        self._sources = [source for source in sources if len(source.rhythm.times_s) >= _FEWEST_ONSETS]
        weights = np.array([len(source.rhythm.times_s) for source in self._sources]) ** 0.7
        self._chances = weights / weights.sum()
        self._vocabulary = vocabulary
        self._senses = settings["oscillators"], settings["combs"]
        self._rng = rng
        self._cycles = cycles
        self._variety = variety

    def example(self) -> tuple[Array, Array]:
        rng = self._rng
        rhythm, partner_s, is_slip = self._cycle() if rng.random() < self._cycles else self._passage()
        old_s, new_s = tempo_curve(rng, 0.2 * self._variety, 0.3 * self._variety)
        new_s = old_s + rng.uniform(0.2, 1) * (new_s - old_s)
        times_s, partner_s = (np.interp(each, old_s, new_s) + 0.2 for each in (rhythm.times_s, partner_s))
        if rng.random() < 0.5:
            partner_s = _NONE
        if len(partner_s):
            times_s, slipped = self._slipped(times_s)
            is_slip = is_slip | slipped
        apart = np.diff(times_s, prepend=-1) > CHORD_S - 0.005
        rhythm = Rhythm(times_s[apart], rhythm.tokens[apart])
        delay = rng.integers(6, 13) if rng.random() < 0.9 else rng.integers(2, 28)
        inputs, targets = shown(rhythm, self._partner(partner_s), self._vocabulary, Senses(*self._senses), int(delay))
        frames = (rhythm.times_s * FRAME_RATE).astype(int)
        for i in np.flatnonzero(is_slip[apart][1:]):
            targets[frames[i] + 1 : frames[i + 1] + 1] = np.nan
        if rng.random() < 0.85:
            cues = rhythm.traits(self._vocabulary) | {"regularity": regularity(inputs, frames[~is_slip[apart]])}
            sense.cue(inputs, **{name: value + rng.normal(0, 0.03) for name, value in cues.items()})
        return inputs, targets

    def _source(self) -> tuple[Source, float]:
        """And a time to start from."""
        source = self._sources[self._rng.choice(len(self._sources), p=self._chances)]
        times_s = source.rhythm.times_s
        return source, times_s[self._rng.integers(max(np.searchsorted(times_s, times_s[-1] - _SECONDS / 2), 1))]

    def _passage(self) -> tuple[Rhythm, Array, Array]:
        rng = self._rng
        source, start_s = self._source()
        rhythm = source.rhythm.between(start_s, start_s + _SECONDS)
        if len(rhythm.times_s) < _FEWEST_ONSETS:
            rhythm = Rhythm(*(array[:200] for array in source.rhythm))
            start_s = rhythm.times_s[0]
            rhythm = rhythm._replace(times_s=start_s + np.cumsum(np.diff(rhythm.times_s, prepend=start_s).clip(max=2)))
            return rhythm._replace(times_s=rhythm.times_s - start_s), _NONE, np.zeros(len(rhythm.times_s), bool)
        partner_s = source.band_s
        if len(source.beats_s) > 2 and (not len(partner_s) or rng.random() < 0.5):
            parts = 4 if np.median(np.diff(source.beats_s)) > rng.uniform(0.4, 0.6) else 2
            places = np.arange(0, len(source.beats_s) - 1, 1 / parts)
            partner_s = np.interp(places, np.arange(len(source.beats_s)), source.beats_s)
            if rng.random() < 0.5:  # Use a riff, and not a click.
                partner_s = partner_s[np.resize(rng.random(4 * parts) < 0.55, len(partner_s))]
        partner_s = partner_s[(partner_s >= start_s) & (partner_s < start_s + _SECONDS)] - start_s
        return rhythm._replace(times_s=rhythm.times_s - start_s), partner_s, np.zeros(len(rhythm.times_s), bool)

    def _cycle(self) -> tuple[Rhythm, Array, Array]:
        """A loop of 3 to 16 steps, on the sounds of some real passage. It may vary, for a turn or for good."""
        rng = self._rng
        steps, step_s = int(rng.integers(3, 17)), np.exp(rng.uniform(np.log(0.11), np.log(0.28)))
        source, start_s = self._source()
        sounds = source.rhythm.between(start_s, np.inf).tokens[:24]
        sounds = self._plain(sounds) if rng.random() < 0.4 else sounds
        loop = np.where(self._steps(steps), rng.integers(len(sounds), size=steps), -1)
        passing, lasting, slips = (
            rng.choice((0, 0, 0, 0.04, 0.12)),
            rng.choice((0, 0, 0, 0.02, 0.05)),
            0.02 * rng.random(),
        )
        played, is_slip = [], []
        for step in range(int(_SECONDS / step_s)):
            other = rng.integers(len(sounds)) if loop[step % steps] < 0 or rng.random() < 0.4 else -1
            if rng.random() < lasting and (other >= 0 or np.count_nonzero(loop >= 0) > max(steps / 3, 2)):
                loop[step % steps] = other
            is_slip.append(rng.random() < slips)
            played.append(other if is_slip[-1] or rng.random() < passing else loop[step % steps])
        struck = np.flatnonzero(np.array(played) >= 0)
        tokens = sounds[np.array(played)[struck]]
        velocities = tokens[:, self._vocabulary.firsts]
        touch = np.round(velocities + rng.normal(0, rng.uniform(0.3, 1.5), velocities.shape))
        tokens[:, self._vocabulary.firsts] = np.where(velocities, touch.clip(1, len(VELOCITIES) - 1), 0)
        times_s = struck * step_s + rng.normal(0, rng.uniform(0.001, 0.007), len(struck))
        theirs = (
            loop >= 0 if rng.random() < 0.4 else self._steps(steps if rng.random() < 0.7 else int(rng.integers(3, 17)))
        )
        partner_s = step_s * np.flatnonzero(np.resize(theirs, len(played)))
        slipped = np.diff(np.cumsum(is_slip)[struck], prepend=0) > 0
        return Rhythm(times_s.clip(0), tokens), partner_s, slipped

    def _steps(self, count: int) -> Array:
        """Which steps of a cycle sound."""
        gaps = self._rng.choice((1, 2, 3, 4), count, p=self._rng.dirichlet((3, 3.5, 1.5, 0.4)))
        return np.isin(np.arange(count), [0, *np.cumsum(gaps)])

    def _plain(self, sounds: Array) -> Array:
        """As a sequencer has them: one drum at a time, at one level. A tune moves to another part of the scale."""
        vocabulary, rng = self._vocabulary, self._rng
        if not vocabulary.is_kit:
            return sounds + np.outer(1, (0, 0, 1, 0)) * (sounds[:, 2:3] < len(DEGREES) - 1)
        plain, level = vocabulary.silence(4), rng.integers(10, 24)
        for row, voice in zip(plain, (0, 1, 2, int(rng.integers(len(vocabulary.voices)))), strict=True):
            row[vocabulary.firsts[voice] :][:4] = level, 12, 0, 0
        return plain[rng.permutation(4)[: rng.integers(1, 5)]]

    def _slipped(self, times_s: Array) -> tuple[Array, Array]:
        """Now and then it is early or late, and comes back over the next few onsets."""
        rng = self._rng
        is_slip = rng.random(len(times_s)) < rng.uniform(0, 0.1)
        gaps_s = np.diff(times_s, prepend=-1)
        slips_s = (is_slip * rng.normal(0, 0.025, len(times_s))).clip(-0.3 * gaps_s, 0.3 * gaps_s)
        errors_s = np.convolve(slips_s, 0.4 ** np.arange(6))[: len(times_s)]
        return np.maximum.accumulate((times_s + errors_s).clip(0)), is_slip

    def _partner(self, times_s: Array) -> Array:
        """As a stream. They play loosely, and may come late or leave early."""
        rng = self._rng
        times_s = np.sort(times_s + rng.normal(0, rng.uniform(0, 0.01), len(times_s)))
        if rng.random() < 0.2:
            times_s = times_s[(times_s > rng.uniform(4, _SECONDS - 4)) == (rng.random() < 0.5)]
        strengths = (rng.uniform(0.5, 0.9) + rng.normal(0, 0.15 * rng.integers(2), len(times_s))).clip(0.1, 1)
        accents = strengths**2 if rng.random() < 0.5 else strengths * (rng.random(len(times_s)) < 0.3)
        marks = np.reshape([*map(partner_marks, strengths, accents)], (-1, sense.MARKS))
        return np.column_stack((times_s.clip(0) * FRAME_RATE, strengths, marks))


def shown(
    rhythm: Rhythm, partner: Array, vocabulary: Vocabulary, senses: Senses, delay: int = 0
) -> tuple[Array, Array]:
    """Inputs with no cues, and targets: whether each frame has an onset, and if so its tokens."""
    frames = (rhythm.times_s * FRAME_RATE).astype(int)
    inputs = senses.replay(rhythm.stream(vocabulary), partner, frames[-1] + 1, delay)
    targets = np.zeros((len(inputs), 1 + len(vocabulary.fields)), np.float32)
    targets[frames, 0] = 1
    targets[frames, 1:] = rhythm.tokens
    targets[: frames[0] + int(_SETTLED_S * FRAME_RATE), 0] = np.nan
    return inputs, targets


def regularity(inputs: Array, frames: Array) -> float:
    """How well the comb foresaw the onsets in these frames, once it had heard some: 0 to 1."""
    return float(np.minimum(inputs[frames[len(frames) // 5 :], sense.EXPECTED], 1).mean())
