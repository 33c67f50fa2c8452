"""The beats of a whole piece, heard from its beginning and, by a `two_way` ear, from its end.

Each direction is at its worst where it starts, and the other is then at its best. They also make different mistakes.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..music.meter import Meter
from ..numeric.kernel import Array
from ..numeric.model import Model
from .bars import MIRRORED
from .ear import ACTIVITY, Ear
from .ensemble import Networks
from .features import STRIDE, Features
from .filter import EVIDENCE, PHASES, TEMPI
from .hindsight import Hindsight

_STEPS = 256  # heard at a time
_AS_FORWARD = np.r_[-np.arange(PHASES) % PHASES, PHASES:EVIDENCE, EVIDENCE + MIRRORED, -ACTIVITY:0]


def beats_of(
    frames: Array,
    span_s: tuple[float, float],
    ear: Model,
    meter: Meter | None,
    near_bpm: float | None,
    done: Callable[[float], None] = lambda _: None,
) -> Array:
    """Within that span: rows of time, beat in the bar from 1, and beats a bar. `done` is told the share that is."""
    frames = frames[: len(frames) // STRIDE * STRIDE]
    listener, hindsight = Ear(ear), Hindsight()
    listener.restrict(meter, near_bpm)
    backward = _from_the_end(frames, ear, lambda share: done(share / 2)) if ear.settings.get("two_way") else None
    for steps, some in _stretches(frames, lambda share: done(0.5 + share / 2)):
        evidence = listener.evidence(some)
        if backward is not None:  # likelihoods multiply, and the rest are averaged
            evidence += backward[steps]
            evidence[:, PHASES + TEMPI :] /= 2
        hindsight.add(evidence, listener.lasting_hint)
    return hindsight.beats(*span_s, int(meter or 0))


def _from_the_end(frames: Array, ear: Model, done: Callable[[float], None]) -> Array:
    """The backward network's rows, in the forward one's terms."""
    features, network = Features(ear.settings["oscillators"]), Networks(ear, is_backward=True)
    rows = np.zeros((len(frames) // STRIDE + 1, len(_AS_FORWARD)), np.float16)
    for steps, some in _stretches(frames[::-1], done):
        rows[1:][steps] = network.run(features.take(some))[:, _AS_FORWARD]
    return rows[-2::-1]  # a row tells of where its step ends, which going backward is one step earlier


def _stretches(frames: Array, done: Callable[[float], None]) -> Iterator[tuple[slice, Array]]:
    for first in range(0, len(frames) // STRIDE, _STEPS):
        yield slice(first, first + _STEPS), frames[STRIDE * first :][: STRIDE * _STEPS].astype(np.float32, order="C")
        done(STRIDE * first / len(frames))
