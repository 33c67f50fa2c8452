"""What the built-in kits cost, in processor time: python benchmarks/kit_speed.py"""

import tempfile
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path

from metricflux import Agent, Take
from metricflux.music.patch import BUILT_IN_KITS, MACHINE, Patch
from metricflux.sound import machine
from metricflux.sound.kit import Kit
from metricflux.sound.mixer import Mixer

RATE, BLOCK = 48000, 128


def spent_s(job: Callable[[], object]) -> float:
    began_s = time.process_time()
    job()
    return time.process_time() - began_s


def play(take: Take, mixer: Mixer) -> None:
    """As a sound card would ask for it."""
    coming = deque(take.hits)
    for first in range(0, int(take.seconds * RATE), BLOCK):
        while coming and coming[0].time_s < first / RATE + 0.05:
            hit = coming.popleft()
            mixer.add(round(hit.time_s * RATE), hit)
        mixer.block(first, BLOCK)


if __name__ == "__main__":
    song = Agent(style="rock").generate(240)
    band = Agent(style="rock", energy=1)
    band.add("melody")
    busy = band.generate(30)
    for name in BUILT_IN_KITS:
        with tempfile.TemporaryDirectory() as scratch:
            file_s = spent_s(partial(song.save, Path(scratch, "song.wav"), kit=name))
        kit = Kit(RATE, name)
        kit.prepare()
        mixer = Mixer(kit, Patch(), machine.ALL_NOTES if name == MACHINE else ())
        share = spent_s(partial(play, busy, mixer)) / busy.seconds
        print(f"{name}: four minutes to a file in {file_s:.1f} s; live with a melody, {100 * share:.1f}% of a core")
