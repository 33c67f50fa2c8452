"""What a player's LSTM is shown each step: a cue, what it played before, and an AFNN that resonates with that.

The same two kernels build the inputs when playing and when training. The AFNN's time is the pulse, so its frequencies
are in cycles a beat.
"""

import numpy as np

from ...music.meter import IN_EIGHTHS, Meter
from ...numeric.kernel import Array, kernel
from ...resonance.oscillators import Adaptation, Bank, Regime, describe_bank, step_bank
from .vocabulary import ABSENT, OFFSETS, STEPS, VELOCITIES, Vocabulary

# A cue is a row of numbers: where we are, then what is wanted. Training measures the wishes from the music.
STEP, METER, BAR, BPM, STYLE = range(5)  # METER and BPM count quarter notes, and STYLE is -1 for none.
DENSITY = 5  # This is the log of the hits a beat. It and the next three are measured over the surrounding bars.
LOUDNESS = 6  # This is the mean velocity.
SHUFFLE = 7  # This is the share of the hits between beats that lean toward triplets.
BACKBEAT = 8  # This is how plainly the kick marks the downbeat, and the snare the backbeats.
NOVELTY = 9  # This is how far the bar is from the last one: 0 is the same, and 1 has nothing in common.
FILL = 10  # This is 1 during a fill.
PARTNER = 11  # This is the performer's accent at this place in the bar.
ROLE = 12  # This is the step that this one stands for in a bar of METER quarters. See `Meter.roles`.
BAR_STEPS = 13
SIGNATURE = 14  # This is 0 for a metre in quarters, and else the metre's place in IN_EIGHTHS, from 1.
SIXTEENTHS = 15  # This is the share of the hits that fall between the eighths, over the surrounding bars.
KICKS = 16  # This is the number of kicks a beat, over the surrounding bars.
CUE = 17
TRAITS = {"density": DENSITY, "loudness": LOUDNESS, "shuffle": SHUFFLE, "backbeat": BACKBEAT, "novelty": NOVELTY}
TRAITS |= {"sixteenths": SIXTEENTHS, "kicks": KICKS}

LONGEST_BAR = 16 * STEPS
MOST_STYLES = 24
_OSCILLATORS, _SUBSTEPS = 16, 8
FIRST_STYLE = STEPS + 7 + 7 + 6 + 4  # The inputs for the styles begin here.
_CUE_INPUTS = FIRST_STYLE + MOST_STYLES + 8
_METRE_INPUTS = 5 + 6 + 2  # These include the subdivision and the kicks, and all come last.
# These values of the traits are shown as 0. A network that reads gets them where every drum is written.
NO_TRAITS = {DENSITY: 1.2, LOUDNESS: 0.5, SHUFFLE: 0.0, BACKBEAT: 0.5, NOVELTY: 0.4, SIXTEENTHS: 0.25, KICKS: 0.9}


def place(cues: Array, meter: Meter) -> None:
    """In a cue whose STEP is known, or in rows of them, fill in the rest of the place in a bar of this metre."""
    cues[..., METER] = meter.quarters
    cues[..., ROLE] = np.take(meter.roles, cues[..., STEP].astype(int))
    cues[..., BAR_STEPS] = meter.bar_steps
    cues[..., SIGNATURE] = list(IN_EIGHTHS).index(meter.name) + 1 if meter.name in IN_EIGHTHS else 0


class Context:
    """A player's past. Bars are remembered by place, so a jump in the count still finds the right bar-old step."""

    def __init__(self, vocabulary: Vocabulary, oscillators: bool = True) -> None:
        # A row has a step's code, whether the step is known, and whether it was in a fill.
        code = vocabulary.codes.shape[1] + 2
        self._basic_width = _CUE_INPUTS + 4 * code + oscillators * 4 * _OSCILLATORS
        self.width = self._basic_width + _METRE_INPUTS
        self.bank = Bank(
            _OSCILLATORS,
            0.25,
            6.0,
            regime=Regime(alpha=-0.1),
            adaptation=Adaptation(0.3, 2.0, reach_octaves=0.25),
            rate_hz=STEPS * _SUBSTEPS,
        )
        # This holds the last bar, the bar before it, and the last step.
        self._past = np.zeros((2 * LONGEST_BAR + 1, code), np.float32)
        self._vocabulary = (vocabulary.bounds, vocabulary.codes, vocabulary.firsts)
        self._state = (self._past, self.bank.state, self.bank.tuning)

    def take_state_of(self, other: "Context") -> None:
        for own, theirs in zip(self._state, other._state, strict=True):
            own[:] = theirs

    def show(self, cue: Array, out: Array) -> None:
        _show(cue, *self._state, self._basic_width, out)

    def remember(self, cue: Array, tokens: Array) -> None:
        _remember(cue, tokens, *self._vocabulary, *self._state, self.bank.constants)

    def replay(self, cues: Array, tokens: Array) -> Array:
        """The inputs that a player would have been shown while playing these steps."""
        out = np.empty((len(cues), self.width), np.float32)
        _replay(cues, tokens, *self._vocabulary, *self._state, self.bank.constants, self._basic_width, out)
        return out


@kernel
def _show(cue: Array, past: Array, bank: Array, tuning: Array, basic_width: int, out: Array) -> None:
    step, role, meter = int(cue[STEP]), int(cue[ROLE]), int(cue[METER])
    out[:_CUE_INPUTS] = 0
    at = 0
    for choice, count in (
        (role % STEPS, STEPS),
        (role // STEPS, 7),
        (meter - 1 - role // STEPS, 7),
        (meter - 2, 6),
        (int(cue[BAR]) % 4, 4),
        (int(cue[STYLE]), MOST_STYLES),
    ):
        if 0 <= choice < count:
            out[at + choice] = 2
        at += count
    out[at] = 3 * np.log(cue[BPM] / 110)
    out[at + 1] = 4 * (cue[DENSITY] - 1.2)
    out[at + 2] = 8 * (cue[LOUDNESS] - 0.5)
    out[at + 3] = 4 * cue[SHUFFLE]
    out[at + 4] = 6 * (cue[NOVELTY] - 0.4)
    out[at + 5] = 3 * cue[FILL]
    out[at + 6] = 3 * cue[PARTNER]
    out[at + 7] = 6 * (cue[BACKBEAT] - 0.5)
    at = _CUE_INPUTS
    for row in (2 * LONGEST_BAR, step, (step + 1) % int(cue[BAR_STEPS]), LONGEST_BAR + step):
        for i in range(past.shape[1]):
            out[at + i] = past[row, i]
        at += past.shape[1]
    if at < basic_width:
        describe_bank(bank, tuning, out[at:basic_width])
    extra = out[basic_width:]
    extra[:] = 0
    if cue[SIGNATURE]:
        extra[int(cue[SIGNATURE]) - 1] = extra[5 + step % 6] = 2
    extra[11] = 6 * (cue[SIXTEENTHS] - 0.25)
    extra[12] = 2.5 * (cue[KICKS] - 0.9)


@kernel
def _remember(
    cue: Array,
    tokens: Array,
    bounds: Array,
    codes: Array,
    firsts: Array,
    past: Array,
    bank: Array,
    tuning: Array,
    constants: Array,
) -> None:
    step, code = int(cue[STEP]), past[-1]
    code[:] = 0
    for f in range(len(tokens)):
        if tokens[f] != ABSENT:
            for i in range(codes.shape[1]):
                code[i] += codes[bounds[f] + tokens[f], i]
    code[-2], code[-1] = 1, cue[FILL]
    for i in range(len(code)):
        past[LONGEST_BAR + step, i], past[step, i] = past[step, i], code[i]
    for substep in range(_SUBSTEPS):
        x = cue[PARTNER] if substep == _SUBSTEPS // 2 else 0.0
        for f in firsts:
            if tokens[f] and int((OFFSETS[tokens[f + 1]] + 0.5) * (_SUBSTEPS - 0.01)) == substep:
                x += VELOCITIES[tokens[f]] ** 2
        step_bank(bank, tuning, constants, 0.5 * x / (1 + x))


@kernel
def _replay(
    cues: Array,
    tokens: Array,
    bounds: Array,
    codes: Array,
    firsts: Array,
    past: Array,
    bank: Array,
    tuning: Array,
    constants: Array,
    basic_width: int,
    out: Array,
) -> None:
    for t in range(len(cues)):
        _show(cues[t], past, bank, tuning, basic_width, out[t])
        _remember(cues[t], tokens[t], bounds, codes, firsts, past, bank, tuning, constants)
