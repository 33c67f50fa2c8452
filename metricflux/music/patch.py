"""How the agent's own sound is set: the built-in kit that suits its style, its level and the drum machine's knobs."""

from collections.abc import Mapping
from typing import NamedTuple

from .controls import CONTROLS, SOUND_CONTROLS

ACOUSTIC, MACHINE = BUILT_IN_KITS = "acoustic", "machine"
_USUAL_KNOBS = {name: CONTROLS[name].default for name in SOUND_CONTROLS}


class Patch(NamedTuple):
    kit: str = ACOUSTIC
    knobs: Mapping[str, float] = _USUAL_KNOBS

    @property
    def gain(self) -> float:
        return float(10 ** (self.knobs["level"] / 20))


Patches = list[tuple[float, Patch]]  # Each holds from its time, in seconds. The first also holds before that.
