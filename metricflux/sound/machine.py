"""The drum machine: a pyo server of its own, which computes a block whenever a sound card or a file asks for one."""

import ctypes
import heapq
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import count, cycle
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import MetricFluxError, log
from ..music.events import Hit
from ..music.voices import MELODY, NOTES, VELOCITY_CURVE
from ..numeric.kernel import Array
from .circuits import CIRCUITS, Drum, Key, Knobs, Room, Voice, Workshop
from .streams import MAKING, import_pyo

BLOCK = 256  # It computes up to this many samples ahead of what has been asked for.
KEYS = -1  # Among notes, this stands for the melody voice.
ALL_NOTES = (*CIRCUITS, KEYS)
_POLYPHONY = 12
_LONGEST_NOTE_S = 6.0
_CHOKED = {42: 46, 44: 46}


@cache
def is_available() -> bool:
    try:
        import_pyo("the drum machine")
    except MetricFluxError:
        return False
    return True


@cache
def tell_of_absence() -> None:
    log.warning("the drum machine needs pyo, so the acoustic kit plays in its place; to get it: pip install pyo")


def note_of(hit: Hit) -> int:
    """Which of the machine's voices plays the hit."""
    if hit.voice == MELODY:
        return KEYS
    return hit.note if hit.note in CIRCUITS else NOTES[hit.voice][0]


@contextmanager
def _own_server(pyo: ModuleType, rate: int) -> Iterator[Any]:
    """pyo puts new objects on the newest server, so the one that the program had is made current again afterwards."""
    with MAKING:
        theirs = pyo.Sig_base(0).getServer() if pyo.serverCreated() else None
        try:
            server = pyo.Server(rate, 2, BLOCK, duplex=0, audio="manual", verbosity=0)
            server.deactivateMidi()
            yield server.boot()
        finally:
            if theirs:
                theirs.setServer()


class Machine:
    """Only the voices for `notes` are built. One thread at a time may use it, and `close` frees its server."""

    def __init__(self, rate: int, knobs: Knobs, notes: Collection[int] = ALL_NOTES) -> None:
        pyo = import_pyo("the drum machine")
        self._rate = rate
        with _own_server(pyo, rate) as self._server:
            self._shop = shop = Workshop(pyo, rate, BLOCK)
            self._drums = {note: Drum(shop, circuit) for note, circuit in CIRCUITS.items() if note in notes}
            keys = [Key(shop) for _ in range(_POLYPHONY * (KEYS in notes))]
            self._voices: list[Voice] = [*self._drums.values(), *keys]
            self._room = Room(shop, [voice.sound for voice in self._voices])
        self._keys = cycle(keys)
        self._holders: dict[Key, Hit] = {}
        # Each entry has a sample, an order, whether it is a hit, and what to do.
        self._due: list[tuple[int, int, bool, Callable[[int], None]]] = []
        self._order = count()
        self._awake: dict[Voice, int] = {}  # Each is awake until that sample.
        self._touched: set[Voice] = set()
        self._turn(knobs)
        self._server.start()
        memory = (ctypes.c_float * (2 * BLOCK)).from_address(int(self._server.getOutputAddr(), 16))
        self._output = np.ctypeslib.as_array(memory).reshape(BLOCK, 2)
        for _ in range(1 + rate // 100 // BLOCK):  # The server fades in.
            self._server.process()
        self._spare = np.zeros((0, 2), np.float32)
        self._quiet_from = 0
        self.computed = 0  # A hit before this sample is late.

    def add(self, sample: int, hit: Hit) -> None:
        """A hit with no velocity only cuts off what its voice was playing."""
        self._schedule(sample, partial(self._strike, hit), is_a_hit=True)

    def turn(self, sample: int, knobs: Knobs) -> None:
        """The knobs move at the start of the block that holds `sample`."""
        self._schedule(sample, lambda _: self._turn(knobs))

    def cancel(self) -> None:
        """Drop the hits that have not sounded."""
        self._due = sorted(entry for entry in self._due if not entry[2])

    def add_to(self, out: Array, first: int) -> None:
        """Mix its sound into `out`, [samples, 2], which starts at sample `first`."""
        if first != self.computed - len(self._spare):
            self.computed, self._spare = first, self._spare[:0]
        done = min(len(self._spare), len(out))
        out[:done] += self._spare[:done]
        self._spare = self._spare[done:]
        for start in range(done, len(out), BLOCK):
            has_sound = self._compute()
            part = out[start : start + BLOCK]
            if has_sound:
                part += self._output[: len(part)]
            if len(part) < BLOCK:
                self._spare = self._output[len(part) :] * has_sound

    def close(self) -> None:
        self._server.stop()
        self._server.shutdown()

    def _schedule(self, sample: int, act: Callable[[int], None], is_a_hit: bool = False) -> None:
        """`act` is called with the sample's place in its block."""
        heapq.heappush(self._due, (sample, next(self._order), is_a_hit, act))

    def _compute(self) -> bool:
        """Run the graph for one block, unless even the room has fallen silent."""
        end = self.computed + BLOCK
        while self._due and self._due[0][0] < end:
            sample, _, _, act = heapq.heappop(self._due)
            act(max(sample - self.computed, 0))
        if has_sound := self.computed < self._quiet_from:
            self._server.process()
        while self._touched:
            self._touched.pop().carry_over()
        if end // BLOCK % 8 == 0:
            for voice in [voice for voice, until in self._awake.items() if until < end]:
                voice.sleep()
                del self._awake[voice]
        self.computed = end
        return has_sound

    def _turn(self, knobs: Knobs) -> None:
        self._room.turn(knobs)
        for voice in self._voices:
            voice.turn(knobs)

    def _strike(self, hit: Hit, offset: int) -> None:
        height = min(max(hit.velocity, 0) ** VELOCITY_CURVE, 0.999)
        if (note := note_of(hit)) == KEYS:
            if key := next(self._keys, None):
                self._press(key, hit, offset, height)
            return
        if drum := self._drums.get(note):
            self._sound(drum, offset, height, drum.rings)
        if choked := self._drums.get(_CHOKED.get(note, 0)):
            self._sound(choked, offset, 0, 0)

    def _press(self, key: Key, hit: Hit, offset: int, height: float) -> None:
        def release(offset: int) -> None:
            if self._holders[key] is hit:
                key.strikes.velocity.samples[offset:] = 0
                self._touched.add(key)

        held = max(int(min(hit.duration_s, _LONGEST_NOTE_S) * self._rate), 1)
        self._holders[key] = hit
        key.hz.samples[offset:] = 440 * 2 ** ((hit.note - 69) / 12)
        self._sound(key, offset, height, held + key.rings)
        self._schedule(self.computed + offset + held, release)

    def _sound(self, voice: Voice, offset: int, height: float, samples: int) -> None:
        if voice not in self._awake:
            if not height:
                return
            voice.wake()
        voice.strikes.strike(offset, height)
        self._touched.add(voice)
        self._awake[voice] = until = self.computed + offset + samples + BLOCK
        self._quiet_from = max(self._quiet_from, until + int(1.3 * self._rate))


def setting_of(note: int, knobs: Knobs) -> str:
    """The knobs that shape a note, as text to compare."""
    return repr([value for name, value in knobs.items() if name.split("_")[0] in ("kit", CIRCUITS[note].knobs)])


def one_shot(note: int, velocity: float, rate: int, knobs: Knobs) -> Array:
    """[samples, 2] of one hit, for the page."""
    machine = Machine(rate, knobs, [note])
    machine.add(0, Hit(0.0, "", velocity, note, 0, 0.1))
    sound = np.zeros((machine._drums[note].rings + rate // 2, 2), np.float32)
    machine.add_to(sound, 0)
    machine.close()
    return sound
