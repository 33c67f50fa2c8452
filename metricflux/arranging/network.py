"""The arranger's network at work: shown the band and a place in the bar, it says what a song's drummer would do."""

import math

import numpy as np

from ..numeric.kernel import Array, kernel
from ..numeric.lstm import accumulate, affine, blank_state, lstm_step
from ..numeric.model import Model

# Its outputs. All are chances but for POWER.
# These are accents on this step, if the drummer is grooving. TIME is any cymbal that keeps time.
KICK, SNARE, TIME = range(3)
CRASH, FILL = 3, 4
REST = 5  # This bar has neither kick nor snare.
SIDE_STICK = 6  # A snare on this step is played as a side stick.
OPEN, RIDE = 7, 8  # The time on this step is kept on the open hi-hat, or on the ride.
POWER = 9  # This is the root of the bar's summed squared velocities, and is 1 in the song's big bars.
STYLES = 10  # From here on there is an output for each of the model's styles. They are only a training target.


class ArrangerNetwork:
    def __init__(self, model: Model) -> None:
        self._weights = model.weights["embed"], model.weights["recur"], model.weights["head"]
        self._memory = blank_state(*self._weights[:2])

    def run(self, inputs: Array) -> Array:
        """[steps, outputs] from [steps, memory.INPUTS]."""
        outputs = np.empty((len(inputs), self._weights[2].shape[1]), np.float32)
        _run(*self._weights, inputs, self._memory, outputs)
        return outputs


@kernel
def _run(embed: Array, recur: Array, head: Array, inputs: Array, memory: Array, outputs: Array) -> None:
    """The head sees the ReLU layer as well as the LSTM, since most of a kick is told by the band's own rhythm."""
    for t in range(len(inputs)):
        out = outputs[t]
        lstm_step(embed, recur, inputs[t], memory)
        affine(head, memory[0], out)
        accumulate(head[memory.shape[1] :], memory[6, : embed.shape[1]], out)
        for i in range(POWER):
            out[i] = 1 / (1 + math.exp(-out[i]))
        for i in range(STYLES, len(out)):
            out[i] = math.exp(min(out[i], np.float32(60)))
        out[STYLES:] /= out[STYLES:].sum()
