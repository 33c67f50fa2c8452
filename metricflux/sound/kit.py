"""A kit: for each note, layers of samples by velocity. What a user's kit lacks comes from the acoustic one."""

from collections.abc import Callable
from copy import copy
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import require
from ..files import audio
from ..files.kits import LONGEST_S, Choice, KitFile
from ..files.kits.parts import Layer, Sounds
from ..music.events import Hit
from ..music.patch import MACHINE, Patch
from ..music.voices import MELODY, NOTES, VELOCITY_CURVE
from ..numeric.kernel import Array
from . import acoustic, machine, piano
from .circuits import CIRCUITS

# The lowest, the highest and the sampled velocity.
_BUILT_IN_LAYERS = ((0.0, 0.3, 0.22), (0.3, 0.52, 0.42), (0.52, 0.76, 0.65), (0.76, 1.0, 0.9))
_MACHINE_LAYERS = ((0.0, 0.65, 0.5), (0.65, 1.0, 0.85))
_TAKES = {38: 3, 42: 3, 53: 1}  # These notes have this many takes of each layer, and the others have two.
_TURNS_EVERY_S = 3.0
_SILENT = 1e-4  # A sample's tail below this is cut off.
_HEADROOM = 0.7  # Samples are mostly normalised, and several sound at once.


class Sample(NamedTuple):
    """It is played for velocities from `low` to `high`, with a gain of (velocity / `level`) ** `curve`."""

    low: float
    high: float
    level: float
    curve: float
    frames: Callable[[], Array]  # This returns [samples, 2], which are made or read when they are first wanted.
    setting: str = ""  # For the drum machine, these are the knobs that it is made with.


class Kit:
    def __init__(self, rate: int, choice: Choice = None) -> None:
        self.rate = rate
        self.choice = choice
        file = choice if isinstance(choice, KitFile) else None
        self._mixed = cache(partial(_mixed, rate))
        self.samples = {note: self._built_in(note) for note in acoustic.BUILDS}
        self._turns: dict[int, tuple[int, int]] = {}  # For each note, the stretch of time and the turn within it.
        own = {note: self._from_layers(layers) for note, layers in (file.layers if file else {}).items()}
        for notes in NOTES.values():  # A missing articulation is played on the same drum.
            if notes[0] in own:
                self.samples |= {note: own.get(note, own[notes[0]]) for note in notes if note in self.samples}
        self.samples |= own

    def afresh(self) -> "Kit":
        """The same samples, taking their turns from the first."""
        kit = copy(self)
        kit._turns = {}
        return kit

    def is_machine(self, patch: Patch) -> bool:
        """Whether the drum machine plays in place of these samples. The user's choice comes before the style's."""
        is_wanted = (self.choice or patch.kit) == MACHINE
        if is_wanted and not machine.is_available():
            machine.tell_of_absence()
            return False
        return is_wanted

    def samples_for(self, patch: Patch) -> dict[int, list[Sample]]:
        """For a player that cannot run pyo, such as the page, the drum machine's hits are samples too."""
        if not self.is_machine(patch):
            return self.samples

        def sample(note: int, low: float, high: float, level: float) -> Sample:
            frames = partial(machine.one_shot, note, level, self.rate, patch.knobs)
            return Sample(low, high, level, VELOCITY_CURVE, frames, machine.setting_of(note, patch.knobs))

        return {note: [sample(note, *layer) for layer in _MACHINE_LAYERS] for note in CIRCUITS}

    def _built_in(self, note: int) -> list[Sample]:
        return [
            Sample(low, high, level, VELOCITY_CURVE, partial(_drum, note, level, self.rate, take))
            for low, high, level in _BUILT_IN_LAYERS
            for take in range(_TAKES.get(note, 2))
        ]

    def _from_layers(self, layers: list[Layer]) -> list[Sample]:
        """Soft layers are already quiet, so velocity scales a layered drum less."""
        curve = 1.0 if len({layer.high for layer in layers}) > 1 else VELOCITY_CURVE
        return [Sample(x.low, x.high, 1.0, curve, partial(self._mixed, x.sounds)) for x in layers]

    def prepare(self) -> None:
        """Make or read every sample now, and not on a beat."""
        for samples in self.samples.values():
            for sample in samples:
                sample.frames()

    def sound(self, hit: Hit) -> tuple[Array, float]:
        """Frames, and their gain. Samples that suit the same velocity take turns."""
        turn = self._take_a_turn(hit)
        if not hit.velocity:
            return np.zeros((0, 2), np.float32), 0.0
        if hit.voice == MELODY:
            return piano.tone(hit.note, hit.velocity, hit.duration_s, self.rate), 1.0
        samples = self.samples.get(hit.note) or self.samples[NOTES[hit.voice][0]]
        misses = [max(sample.low - hit.velocity, hit.velocity - sample.high, 0) for sample in samples]
        suitable = [sample for sample, miss in zip(samples, misses, strict=True) if miss == min(misses)]
        sample = suitable[turn % len(suitable)]
        return sample.frames(), (hit.velocity / sample.level) ** sample.curve

    def _take_a_turn(self, hit: Hit) -> int:
        """The count begins again every few seconds, so that an edit to a take changes no sample far from it."""
        stretch = int(hit.time_s // _TURNS_EVERY_S)
        last_stretch, turn = self._turns.get(hit.note, (stretch, 0))
        turn = (turn if stretch == last_stretch else 0) + 1
        if hit.voice != MELODY:
            self._turns[hit.note] = stretch, turn
        return turn + stretch


_drum = cache(acoustic.drum)


def _mixed(rate: int, sounds: Sounds) -> Array:
    each = [_read(path, gain, rate) for path, gain in sounds]
    frames = np.zeros((max(map(len, each)), 2), np.float32)
    for some in each:
        frames[: len(some)] += some
    return frames[: 1 + np.flatnonzero(abs(frames).ravel() > _SILENT).max(initial=0) // 2].copy()


def _read(path: Path, gain: float, rate: int) -> Array:
    frames, own_rate = audio.opening(path, LONGEST_S)
    frames = np.nan_to_num(frames[:, [0, min(frames.shape[1], 2) - 1]]).clip(-4, 4) * np.float32(gain * _HEADROOM)
    fade = min(len(frames) // 4, own_rate // 200)
    frames[len(frames) - fade :] *= np.linspace(1, 0, fade, dtype=np.float32)[:, None]
    return frames if own_rate == rate else require("soxr", "resampling a kit").resample(frames, own_rate, rate)
