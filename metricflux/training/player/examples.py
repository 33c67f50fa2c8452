"""A player's training examples: stretches of takes, with other metres, fills, partners and small slips spliced in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...music.meter import IN_EIGHTHS, Meter, meter_of
from ...music.swing import STRAIGHT
from ...music.voices import DRUMS, HAT, HIGH_TOM, KICK, LOW_TOM, RIDE, SNARE
from ...numeric.kernel import Array
from ...playing.network import context as cue
from ...playing.network import reading
from ...playing.network.transcribe import Transcript, described, placed
from ...playing.network.vocabulary import DEGREES, OFFSETS, STEPS, VELOCITIES, Vocabulary
from ..data.augment import SPLICES
from .writing import reading_of

LENGTH = 96  # An example has this many steps.
SHORTEST = 8 * STEPS
_BAR = 4 * STEPS
_LEAST_FILL = 0.45  # A fill has at least this many snares and toms in a step.


class Example(NamedTuple):
    """LENGTH steps. `read` has the inputs that show what is written, and has no columns if the network cannot read."""

    cues: Array
    tokens: Array
    read: Array


class ExampleSampler:
    """Draws examples from takes. `variety` is how freely it departs from them: 0 keeps the player's own feel exact."""

    def __init__(
        self,
        takes: list[Transcript],
        vocabulary: Vocabulary,
        styles: list[str],
        rng: np.random.Generator,
        variety: float = 1.0,
        reads: bool = False,
    ) -> None:
        self.reads = reads
        self.vocabulary = vocabulary
        self.styles = styles
        self.rng = rng
        self.variety = variety
        self.fills = [take for take in takes if take.is_fill and len(take.tokens) >= _BAR]
        self._fill_drums = vocabulary.firsts[[SNARE, *range(LOW_TOM, HIGH_TOM + 1)] if self.fills else []]
        self.takes = [take for take in takes if not take.is_fill and len(take.tokens) >= SHORTEST]
        weights = np.array([len(take.tokens) for take in self.takes]) ** 0.8
        self._chances = weights / weights.sum()

    def example(self) -> Example:
        """Short takes run into one another, as when a style is changed on stage."""
        passages = [self._passage()]
        while sum(len(passage.tokens) for passage in passages) < LENGTH:
            passages.append(self._passage())
        read = self._read(passages) if self.reads else np.zeros((LENGTH, 0), np.float32)
        cues = np.concatenate([passage.cues for passage in passages])
        tokens = np.concatenate([passage.tokens for passage in passages])
        return Example(cues[:LENGTH], tokens[:LENGTH], read)

    def _read(self, passages: list[Transcript]) -> Array:
        readings = [reading_of(passage, self.vocabulary, self.rng) for passage in passages]
        for passage, (symbols, _) in zip(passages, readings, strict=True):
            if np.all(symbols != reading.Mark.UNWRITTEN):
                passage.cues[:, list(cue.NO_TRAITS)] = list(cue.NO_TRAITS.values())
        symbols, numbers = (np.concatenate(arrays) for arrays in zip(*readings, strict=True))
        return reading.inputs(np.resize(symbols, (LENGTH + reading.AHEAD, len(DRUMS))), numbers[:LENGTH])

    def _passage(self) -> Transcript:
        rng = self.rng
        take = self.takes[rng.choice(len(self.takes), p=self._chances)]
        downbeats = np.flatnonzero(take.cues[:, cue.STEP] == 0)
        start = rng.choice(downbeats[: max(len(downbeats) - 5, 1)]) if len(downbeats) else 0
        end = start + (2 * LENGTH if rng.random() > 0.2 else _BAR * rng.integers(2, 5))
        end -= int(take.cues[end, cue.STEP]) if end < len(take.cues) else 0
        take = replace(take, tokens=take.tokens[start:end].copy(), cues=take.cues[start:end].copy())
        common_time = len(take.cues) % _BAR == 0 and np.all(take.cues[:, cue.STEP] == np.arange(len(take.cues)) % _BAR)
        if common_time and self.fills and rng.random() < 0.5:
            self._add_fill(take)
        is_shuffled = take.swing.is_shuffle
        if (
            common_time
            and self.vocabulary.articulations
            and rng.random() < (0.3 if is_shuffled else 0.14) * self.variety
        ):
            names = (
                ("6/8", "9/8", "12/8", "12/8") if is_shuffled else ("5/8", "6/8", "6/8", "7/8", "7/8", "9/8", "12/8")
            )
            take = self._in_eighths(take, IN_EIGHTHS[rng.choice(names)], is_shuffled)
        elif common_time and rng.random() < 0.22 * self.variety:
            take = self._in_meter(take, int(rng.choice((2, 3, 5, 6, 7), p=(0.12, 0.4, 0.18, 0.12, 0.18))))
        self._vary(take.tokens)
        cues = described(take, self.vocabulary).cues
        known = take.style in self.styles and rng.random() > 0.1
        cues[:, cue.STYLE] = self.styles.index(take.style) if known else -1
        cues[:, cue.BPM] *= np.exp(rng.normal(0, 0.12))
        cues[:, list(cue.TRAITS.values())] += rng.normal(0, 0.02, len(cue.TRAITS))
        # Imitate a bass player who mostly goes with the kick.
        if len(self.vocabulary.voices) > 1 and rng.random() < 0.3:
            kicks = take.tokens[:, self.vocabulary.firsts[0]] > 0
            played = rng.random(len(kicks)) < np.where(kicks, rng.uniform(0.3, 0.9), rng.uniform(0.02, 0.15))
            cues[:, cue.PARTNER] = played * rng.uniform(0.2, 1, len(kicks)) * rng.uniform(0.3, 1)
        return replace(take, cues=cues)

    def _add_fill(self, take: Transcript) -> None:
        rng = self.rng
        alike = [fill for fill in self.fills if fill.swing.is_shuffle == take.swing.is_shuffle] or self.fills
        in_style = [fill for fill in alike if fill.style == take.style]
        fills = in_style if len(in_style) > 10 and rng.random() < 0.7 else alike
        fill = fills[rng.integers(len(fills))]
        length = STEPS * rng.choice((1, 1, 2, 2, 3, 4))
        if np.count_nonzero(fill.tokens[_BAR - length : _BAR, self._fill_drums]) < _LEAST_FILL * length:
            return
        end = _BAR * rng.integers(1, min(len(take.tokens), LENGTH) // _BAR + 1)
        lands = end < len(take.tokens) and len(fill.tokens) > _BAR and fill.tokens[_BAR, self.vocabulary.firsts].any()
        take.tokens[end - length : end + lands] = fill.tokens[_BAR - length : _BAR + lands]
        take.cues[end - length : end, cue.FILL] = 1

    def _in_meter(self, take: Transcript, meter: int) -> Transcript:
        beats = np.array(SPLICES[meter][self.rng.integers(len(SPLICES[meter]))])
        within = (STEPS * beats[:, None] + np.arange(STEPS)).ravel()
        order = (np.arange(0, len(take.tokens), _BAR)[:, None] + within).ravel()
        cues = take.cues[order]
        cues[:, cue.STEP] = np.arange(len(order)) % len(within)
        tokens = take.tokens[order]
        # A waltz saves its kick for one.
        if meter == 3 and len(self.vocabulary.voices) > 1 and self.rng.random() < 0.6:
            self.vocabulary.rest(tokens, (cues[:, cue.STEP] > 0) & (cues[:, cue.STEP] < 10), KICK)
        return replace(take, tokens=tokens, cues=placed(cues, meter_of(meter)))

    def _in_eighths(self, take: Transcript, meter: Meter, is_shuffled: bool) -> Transcript:
        """A shuffle already has three eighths to a beat. Straight playing gets a middle one on the cymbals."""
        take = take if meter.quarters == 4 else self._in_meter(take, meter.quarters)
        order = (np.arange(0, len(take.tokens), STEPS * meter.quarters)[:, None] + meter.roles).ravel()
        cues = take.cues[order]
        tokens = take.tokens[order]
        cues[:, cue.STEP] = np.arange(len(order)) % meter.bar_steps
        if is_shuffled:
            tokens = self._on_six_steps(take.tokens)
            cues[:, cue.BPM] *= meter.unit
        else:
            is_middle = np.resize([meter.is_middle(step) for step in range(meter.bar_steps)], len(tokens))
            for voice in set(range(len(DRUMS))) - {HAT, RIDE}:
                self.vocabulary.rest(tokens, is_middle & (cues[:, cue.FILL] == 0), voice)
        return replace(take, tokens=tokens, cues=placed(cues, meter), swing=STRAIGHT)

    def _on_six_steps(self, tokens: Array) -> Array:
        """A shuffle's triplets, which are the first three steps of each beat, as three eighths."""
        beats = tokens.reshape(-1, STEPS, tokens.shape[1])
        regridded = self.vocabulary.silence(6 * len(beats)).reshape(len(beats), 6, -1)
        regridded[:, ::2] = beats[:, :3]
        return regridded.reshape(-1, tokens.shape[1])

    def _vary(self, tokens: Array) -> None:
        """Another touch for each voice, a slightly different hand, and now and then a voice left out."""
        rng, amount = self.rng, self.variety
        for voice, f in enumerate(self.vocabulary.firsts):
            hits = np.flatnonzero(tokens[:, f])
            if len(self.vocabulary.voices) > 1 and f != self.vocabulary.firsts[0] and rng.random() < 0.03 * amount:
                self.vocabulary.rest(tokens, slice(None), voice)
                continue
            touch = tokens[hits, f] * np.exp(rng.normal(0, 0.1 * amount)) + rng.normal(0, 0.4 * amount, len(hits))
            tokens[hits, f] = np.round(touch).clip(1, len(VELOCITIES) - 1)
            timing = tokens[hits, f + 1] + rng.normal(0, 0.35 * amount, len(hits))
            tokens[hits, f + 1] = np.round(timing).clip(0, len(OFFSETS) - 1)
            if "degree" in self.vocabulary.fields and len(hits) and rng.random() < 0.15 * amount:
                moved = tokens[hits, f + 2] + (7 if tokens[hits, f + 2].mean() < len(DEGREES) / 2 else -7)
                tokens[hits, f + 2] = moved if moved.min() >= 0 and moved.max() < len(DEGREES) else tokens[hits, f + 2]
