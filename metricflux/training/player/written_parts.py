"""Takes of music that the corpus lacks, such as bossa, waltzes and ballads in 6/8.

Their hits are the styles' written grooves, which now and then end a bar as a neighbouring groove does. Each hit borrows
its velocity and its timing from a drummer's take.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from ...music.styles import Style, WrittenGroove
from ...music.swing import Swing
from ...music.voices import KICK
from ...playing.network import context as cue
from ...playing.network.transcribe import Transcript, described, nearest, placed
from ...playing.network.vocabulary import OFFSETS, STEPS, VELOCITIES, Vocabulary
from ...playing.written.bars import TIMEKEEPERS, Entries
from ...playing.written.notated import styled_bar
from .writing import Strokes

_BARS = 6
_DEPARTING = 0.25  # This share of the bars end as another groove does.
_SOFT_CYMBAL = 0.5  # A ghost note on a cymbal has this share of the velocity that it borrows.


def written_takes(
    styles: Iterable[Style], takes: list[Transcript], vocabulary: Vocabulary, rng: np.random.Generator
) -> Iterator[Transcript]:
    """One take of each groove of each acoustic style."""
    grooves = [take for take in takes if not take.is_fill and len(take.tokens) > 8 * 4 * STEPS]
    for style in (style for style in styles if style.kit == "acoustic"):
        lenders = [take for take in grooves if take.style == style.touch] or grooves
        for groove in style.grooves:
            lender = lenders[rng.integers(len(lenders))]
            yield _performed(style, groove, _steps_of(style, groove, rng), lender, vocabulary, rng)


def _steps_of(style: Style, groove: WrittenGroove, rng: np.random.Generator) -> list[Entries]:
    others = style.grooves_for(groove.meter, groove.level)
    steps: list[Entries] = []
    for number in range(_BARS):
        other = others[rng.integers(len(others))] if rng.random() < _DEPARTING else groove
        bar, ending = styled_bar(groove, groove, number, "normal"), styled_bar(other, groove, number, "normal")
        turn = len(bar) // 2
        steps += [
            *bar[:turn],
            *(step | {KICK: last[KICK]} for step, last in zip(bar[turn:], ending[turn:], strict=True)),
        ]
    return steps


def _performed(
    style: Style,
    groove: WrittenGroove,
    steps: list[Entries],
    lender: Transcript,
    vocabulary: Vocabulary,
    rng: np.random.Generator,
) -> Transcript:
    meter = groove.meter
    lent = Strokes(lender, vocabulary)
    lent_offsets = np.where(lent.hit, OFFSETS[lender.tokens[:, vocabulary.firsts + 1]], 0.0)
    tokens = vocabulary.silence(len(steps))
    for at, entries in enumerate(steps):
        role = meter.roles[at % meter.bar_steps]
        there = (at // meter.bar_steps * 4 * STEPS + role) % len(lender.tokens)
        together = lent_offsets[there].sum() / max(lent.hit[there].sum(), 1)
        for drum, entry in entries.items():
            if entry.hits:
                velocity = _borrowed_velocity(lent, drum, role, not entry.is_firm, rng)
                offset = 0.7 * together + rng.normal(0, 0.04)
                way = entry.articulation
                first = vocabulary.firsts[drum]
                tokens[at, first : first + 4] = max(round(velocity * (len(VELOCITIES) - 1)), 1), 0, 0, way
                tokens[at, first + 1] = nearest(OFFSETS, offset)
    cues = np.zeros((len(steps), cue.CUE))
    cues[:, cue.BAR], cues[:, cue.STEP] = np.divmod(np.arange(len(steps)), meter.bar_steps)
    cues[:, cue.BPM] = style.bpm * meter.unit
    swing = Swing(style.swing * (meter.unit == 1), style.swing_on)
    return described(Transcript(tokens, placed(cues, meter), style.touch, swing=swing), vocabulary)


def _borrowed_velocity(lent: Strokes, drum: int, role: int, is_ghost: bool, rng: np.random.Generator) -> float:
    """The mean of a few of the lender's hits of this kind, on this step of the beat if they have any there."""
    is_cymbal = drum in TIMEKEEPERS
    drums = list(TIMEKEEPERS) if is_cymbal else [drum]
    is_alike = (lent.hit & ~lent.is_pedal & (is_cymbal | (lent.is_ghost == is_ghost)))[:, drums]
    is_here = is_alike & (lent.step % STEPS == role % STEPS)[:, None]
    velocities = lent.velocity[:, drums][is_here if is_here.sum() > 4 else is_alike]
    if not len(velocities):
        return float(rng.uniform(0.12, 0.22) if is_ghost else rng.uniform(0.55, 0.7))
    return float(rng.choice(velocities, 3).mean()) * (_SOFT_CYMBAL if is_cymbal and is_ghost else 1.0)
