"""The pyo drum kit and melody voice, the same live and offline.

A hit is one sample, of its velocity's height, written into a voice's table just before the block is computed. Those
impulses ring resonators and charge decaying envelopes, so every hit starts on its exact sample and tails pile up as
they do on real cymbals. Brightness comes from squared envelopes, which grow faster with velocity than the body does.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable
from typing import Any

from ..music.events import Hit
from ..music.voices import DRUMS, MELODY
from .pyo_server import import_pyo, samples_of

_PAN = {"hat": 0.38, "openhat": 0.38, "lowtom": 0.68, "midtom": 0.56, "hightom": 0.42, "crash": 0.33, "ride": 0.66}
_TOMS_HZ = {"lowtom": 82, "midtom": 116, "hightom": 158}
_METAL_HZ = (263, 400, 421, 474, 587, 845)


class _Keeping:
    """pyo, with every object that it makes kept alive: it frees one with its wrapper, even while others read it."""

    def __init__(self) -> None:
        self._made: list[Any] = []

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def make(*arguments: Any, **options: Any) -> Any:
            self._made.append(getattr(import_pyo(), name)(*arguments, **options))
            return self._made[-1]

        return make


class Kit:
    """Build it on a booted server; call `prepare` before each block. `add` may be called from another thread."""

    def __init__(self, server: Any, tones: int = 4) -> None:
        self._pyo = pyo = _Keeping()
        self._rate, self._block = server.getSamplingRate(), server.getBufferSize()
        self._incoming: deque[tuple[int, Hit] | None] = deque()
        self._waiting: list[tuple[int, int, float, float]] = []  # sample, line, height, frequency
        self._lines: list[Any] = []
        self._written: list[Any] = []
        self._next_tone = 0
        self._noise = pyo.Noise()
        squares = pyo.Mix(pyo.LFO(list(_METAL_HZ), sharp=1, type=2, mul=0.3), 1)
        self._metal = squares * pyo.Sine(3170, mul=0.7, add=0.6) + self._noise * 0.7
        strike = {voice: self._line() for voice in DRUMS}
        sounds = {
            "kick": self._kick(strike["kick"]),
            "snare": self._snare(strike["snare"]),
            "hat": self._hat(strike["hat"], 0.03),
            "openhat": self._hat(strike["openhat"], 0.22, strike["hat"]) * 0.8,
            **{voice: self._tom(strike[voice], hz) for voice, hz in _TOMS_HZ.items()},
            "crash": self._crash(strike["crash"]),
            "ride": self._ride(strike["ride"]),
        }
        self._pitches = [pyo.Sig(440.0) for _ in range(tones)]
        notes = [self._tone(self._line(), self._line(), pitch) for pitch in self._pitches]
        melody = pyo.ButHP(pyo.Mix(notes, 1), 60)
        dry = pyo.Mix(
            [pyo.Pan(sound, 2, _PAN.get(voice, 0.5), 0) for voice, sound in (sounds | {"": melody}).items()], 2
        )
        room = pyo.Freeverb(pyo.ButHP(dry, 250), size=[0.55, 0.58], damp=0.6, bal=1, mul=0.22)
        self._out = pyo.Tanh(pyo.DCBlock(dry + room), mul=0.93).out()  # rounds off a pile-up, where it would clip

    def _line(self) -> Any:
        table = self._pyo.DataTable(self._block)
        self._lines.append(samples_of(table))
        return self._pyo.TableScan(table).play()

    def _decay(self, strike: Any, seconds: float, choke: Any = None) -> Any:
        """An envelope that each impulse adds to. An impulse on `choke` drains it in a few milliseconds."""
        pole: Any = -math.exp(-1 / (seconds * self._rate))
        if choke is not None:
            pole = self._pyo.Clip(self._decay(choke, 0.003) * 200, 0, 1, mul=-pole * 500 / self._rate, add=pole)
        return self._pyo.Biquada(strike + 1e-9, b0=1, b1=0, b2=0, a0=1, a1=pole, a2=0)

    def _ring(self, strike: Any, hz: Any, seconds: float) -> Any:
        return self._pyo.ComplexRes(strike + self._noise * 1e-12, hz, seconds, mul=100)

    def _band(self, source: Any, hz: float, q: float) -> Any:
        return self._pyo.Biquad(source, min(hz, 0.4 * self._rate), q, type=2)

    def _kick(self, strike: Any) -> Any:
        snap = self._decay(strike, 0.012)
        body = self._ring(strike, self._decay(strike, 0.022) * 110 + 54, 0.085)
        return self._pyo.Tanh(body * 1.6, mul=0.9) + self._band(self._noise, 2800, 0.8) * snap * snap * 0.5

    def _snare(self, strike: Any) -> Any:
        crack, bend = self._decay(strike, 0.06), self._decay(strike, 0.015)
        shell = self._ring(strike, bend * 50 + 182, 0.04) * 0.42 + self._ring(strike, 331, 0.028) * 0.2
        wires = self._band(self._noise, 2600, 0.6) * self._decay(strike, 0.055) * 0.75
        return shell + wires + self._band(self._noise, 6500, 0.7) * crack * crack * 0.5

    def _tom(self, strike: Any, hz: float) -> Any:
        bend, stick = self._decay(strike, 0.06) * 0.35 + 1, self._decay(strike, 0.015)
        skin = self._ring(strike, bend * hz, 16 / hz) * 0.5 + self._ring(strike, bend * hz * 1.59, 7 / hz) * 0.15
        return skin + self._band(self._noise, 14 * hz, 0.7) * stick * stick * 0.6

    def _hat(self, strike: Any, seconds: float, choke: Any = None) -> Any:
        level = self._decay(strike, seconds, choke)
        sizzle = self._pyo.ButHP(self._metal, min(7000, 0.35 * self._rate))
        return self._band(sizzle, 7500, 1.2) * level * 0.5 + sizzle * level * level * 0.18

    def _crash(self, strike: Any) -> Any:
        wash, splash = self._pyo.Tanh(self._decay(strike, 0.65)), self._decay(strike, 0.3)
        bright = self._pyo.ButHP(self._metal, min(5000, 0.35 * self._rate))
        return self._band(self._metal, 4200, 0.8) * wash * 0.3 + bright * self._pyo.Tanh(splash * splash) * 0.2

    def _ride(self, strike: Any) -> Any:
        partials = [hz for hz in (412, 1243, 2517, 3371, 4519, 5903) if hz < 0.45 * self._rate]
        bell, tip = self._pyo.Mix(self._ring(strike, partials, 0.3), 1), self._decay(strike, 0.05)
        shimmer = self._band(self._metal, 6200, 1.5)
        return bell * 0.016 + shimmer * self._pyo.Tanh(self._decay(strike, 0.5)) * 0.1 + shimmer * tip * tip * 0.5

    def _tone(self, strike: Any, release: Any, hz: Any) -> Any:
        """An electric piano of two operators."""
        level = self._pyo.Tone(self._decay(strike, 0.9, release), 90)
        return self._pyo.FM(hz, 1, self._decay(strike, 0.25) * 2 + 0.4) * level * 0.3

    def add(self, sample: int, hit: Hit) -> None:
        self._incoming.append((sample, hit))

    def cancel(self) -> None:
        """Drop the hits that have not sounded. Notes that have are still released."""
        self._incoming.append(None)

    def prepare(self, first_sample: int) -> None:
        while self._written:
            self._written.pop()[:] = 0
        while self._incoming:
            self._schedule(self._incoming.popleft())
        while self._waiting and self._waiting[0][0] < first_sample + self._block:
            sample, line, height, hz = heapq.heappop(self._waiting)
            if hz:
                self._pitches[(line - len(DRUMS)) // 2].value = hz
            self._lines[line][max(sample - first_sample, 0)] = height
            self._written.append(self._lines[line])

    def _schedule(self, entry: tuple[int, Hit] | None) -> None:
        if entry is None:
            self._waiting = sorted(item for item in self._waiting if item[1] >= len(DRUMS) and not item[3])
            return
        sample, hit = entry
        if hit.voice != MELODY:
            heapq.heappush(self._waiting, (sample, DRUMS.index(hit.voice), hit.velocity**1.4, 0.0))
            return
        line, self._next_tone = len(DRUMS) + 2 * self._next_tone, (self._next_tone + 1) % len(self._pitches)
        heapq.heappush(self._waiting, (sample, line, hit.velocity**1.4, 440 * 2 ** ((hit.note - 69) / 12)))
        heapq.heappush(self._waiting, (sample + int(hit.duration_s * self._rate), line + 1, 1.0, 0.0))
