"""The evidence for the beats of a whole piece, heard from its beginning and, by a `two_way` ear, from its end.

Each direction is at its worst where it starts, and the other is then at its best. They also make different mistakes.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..numeric.kernel import Array
from ..numeric.model import Model
from .bars import MIRRORED
from .ear import ACTIVITY, Ear
from .ensemble import Networks
from .features import STRIDE, Features
from .filter import EVIDENCE, PHASES, TEMPI

_STEPS = 256  # This many steps are heard at a time.
_AS_FORWARD = np.r_[-np.arange(PHASES) % PHASES, PHASES:EVIDENCE, EVIDENCE + MIRRORED, -ACTIVITY:0]


def evidence_of(frames: Array, ear: Model, done: Callable[[float], None] = lambda _: None) -> Array:
    """The networks' row for each pair of frames. `done` is told the share of the work that is done."""
    frames = frames[: len(frames) // STRIDE * STRIDE]
    listener = Ear(ear)
    backward = _from_the_end(frames, ear, lambda share: done(share / 2)) if ear.settings.get("two_way") else None
    rows = np.empty((len(frames) // STRIDE, len(_AS_FORWARD)), np.float16)
    for steps, some in _stretches(frames, lambda share: done(0.5 + share / 2)):
        evidence = listener.evidence(some)
        if backward is not None:  # Likelihoods multiply, and the rest are averaged.
            evidence += backward[steps]
            evidence[:, PHASES + TEMPI :] /= 2
        rows[steps] = evidence
    return rows


def _from_the_end(frames: Array, ear: Model, done: Callable[[float], None]) -> Array:
    """The backward network's rows, in the forward one's terms."""
    features, network = Features(ear.settings["oscillators"]), Networks(ear, is_backward=True)
    rows = np.zeros((len(frames) // STRIDE + 1, len(_AS_FORWARD)), np.float16)
    for steps, some in _stretches(frames[::-1], done):
        rows[1:][steps] = network.run(features.take(some))[:, _AS_FORWARD]
    return rows[-2::-1]  # A row tells of where its step ends, which going backward is one step earlier.


def _stretches(frames: Array, done: Callable[[float], None]) -> Iterator[tuple[slice, Array]]:
    for first in range(0, len(frames) // STRIDE, _STEPS):
        yield slice(first, first + _STEPS), frames[STRIDE * first :][: STRIDE * _STEPS].astype(np.float32, order="C")
        done(STRIDE * first / len(frames))
