"""The drum machine's voices and its room, as pyo graphs.

Every oscillator and envelope starts afresh at its trigger, and nothing is random. So a hit sounds the same whatever
came before it, and a voice can be switched off while it is silent.
"""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ..music.voices import COWBELL, SHAKER, TAMBOURINE
from ..numeric.kernel import Array
from .streams import Feed, Strikes, samples_of

Knobs = Mapping[str, float]
_TABLE = 1 << 16  # The noise and metal tables have this many samples, and play at their own speed at 44.1 kHz.
_TABLE_HZ = 44100 / _TABLE
_METAL_HZ = (263, 400, 421, 474, 587, 845)
_ENVELOPE = 2048
_FLOOR = 1e-9  # This keeps filters and delays away from denormal numbers, which are slow.
_BAND_PASS = 2


class Layer(NamedTuple):
    """An oscillator under an envelope that falls by 60 dB in `seconds`."""

    wave: str  # This is sine, square, noise or metal.
    level: float
    seconds: float
    hz: float = _TABLE_HZ
    bend: float = 0.0  # The pitch starts this many times `hz` too high.
    band_hz: float = 0.0  # This is the centre of a band-pass filter, if there is one.
    q: float = 1.0
    shape: str = "fall"  # This is fall, swell or claps.
    is_accent: bool = False  # An accent grows with the square of the level, so that a hard hit is brighter.


class Circuit(NamedTuple):
    knobs: str  # This begins the names of its tune, decay and tone.
    pan: float
    layers: tuple[Layer, ...]


def _tom(hz: float, pan: float) -> Circuit:
    skin = Layer("sine", 0.42, 70 / hz, hz, bend=0.5)
    return Circuit("tom", pan, (skin, Layer("noise", 0.4, 0.07, band_hz=12 * hz, is_accent=True)))


def _hat(level: float, seconds: float, band_hz: float) -> Circuit:
    metal = Layer("metal", level, seconds, band_hz=band_hz, q=2.5)
    return Circuit("hat", 0.42, (metal, Layer("noise", 0.2, 0.6 * seconds, band_hz=11500, q=1.5, is_accent=True)))


_SHELL = Layer("sine", 0.36, 0.18, 185, bend=0.5)
_WIRES = Layer("noise", 0.7, 0.3, band_hz=2600, q=0.7)
_SNAP = Layer("noise", 0.4, 0.16, band_hz=7000, is_accent=True)
_CLICK = Layer("noise", 0.4, 0.02, band_hz=2800, is_accent=True)
_RIM = Layer("square", 0.45, 0.07, 455, band_hz=1500, q=1.5)
_RIDE_WASH = Layer("metal", 0.26, 2.0, band_hz=6000, q=2)
CIRCUITS = {
    36: Circuit("kick", 0.5, (Layer("sine", 0.8, 0.55, 50, bend=3.0), _CLICK)),
    37: Circuit("snare", 0.5, (_RIM, _CLICK)),
    38: Circuit("snare", 0.5, (_SHELL, _WIRES, _SNAP)),
    39: Circuit("clap", 0.5, (Layer("noise", 1.5, 0.3, band_hz=1200, q=1.6, shape="claps"), _SNAP)),
    40: Circuit("snare", 0.5, (_SHELL, _WIRES, _RIM)),
    42: _hat(0.6, 0.11, 8200),
    43: _tom(82, 0.68),
    44: _hat(0.35, 0.08, 5500),
    46: _hat(0.42, 0.8, 8200),
    47: _tom(116, 0.55),
    49: Circuit(
        "crash",
        0.35,
        (Layer("metal", 0.3, 2.8, band_hz=4500), Layer("noise", 0.25, 1.8, band_hz=8000, q=0.7, is_accent=True)),
    ),
    50: _tom(158, 0.4),
    51: Circuit("ride", 0.65, (_RIDE_WASH, Layer("noise", 0.25, 0.15, band_hz=9000, q=2, is_accent=True))),
    53: Circuit("ride", 0.65, (_RIDE_WASH, Layer("square", 0.22, 1.2, 742, band_hz=2600, q=2))),
    TAMBOURINE: Circuit("perc", 0.62, (Layer("metal", 0.9, 0.35, 3.1 * _TABLE_HZ, band_hz=9000, q=4, shape="claps"),)),
    COWBELL: Circuit("perc", 0.58, tuple(Layer("square", 0.17, 0.4, hz, band_hz=900, q=1.5) for hz in (545, 815))),
    SHAKER: Circuit("perc", 0.36, (Layer("noise", 0.4, 0.14, band_hz=7500, q=1.8, shape="swell"),)),
}


@cache
def _wave(name: str) -> Array:
    if name == "noise":
        return np.random.default_rng(0).uniform(-1, 1, _TABLE)
    if name == "metal":
        turns = np.arange(_TABLE) / _TABLE
        squares = [np.sign((round(hz / _TABLE_HZ) * turns + hz / 7) % 1 - 0.5) for hz in _METAL_HZ]
        return 0.3 * sum(a * b for a, b in pairwise(squares)) + 0.3 * _wave("noise")
    angles = 2 * np.pi * np.arange(1024) / 1024
    return np.sum([np.sin(k * angles) / k for k in ((1,) if name == "sine" else (1, 3, 5, 7, 9))], axis=0)


@cache
def _envelope(shape: str) -> Array:
    x = np.linspace(0, 1, _ENVELOPE)
    fall = np.exp(-6.9 * x) - np.exp(-6.9)
    if shape == "swell":
        return 3 * fall * (1 - np.exp(-12 * x))
    return np.where(x < 0.105, np.exp(-70 * (x % 0.035)), fall) if shape == "claps" else fall


class Workshop:
    """Makes pyo objects on the current server, and keeps its tables, since pyo frees a table with its wrapper."""

    def __init__(self, pyo: ModuleType, rate: int, block: int) -> None:
        self.pyo = pyo
        self.rate = rate
        self.block = block
        self._tables: dict[object, Any] = {}

    def wave(self, name: str) -> Any:
        return self._table(name, _wave(name))

    def envelope(self, shape: str = "fall", level: float = 1.0) -> Any:
        return self._table((shape, level), level * _envelope(shape))

    def _table(self, key: object, samples: Array) -> Any:
        if key not in self._tables:
            self._tables[key] = table = self.pyo.DataTable(len(samples))
            samples_of(table)[:] = samples
        return self._tables[key]


class Voice:
    """One sound at a time. Its `strikes` carry an amplitude below 1, and `sound` is its output before panning."""

    def __init__(self, shop: Workshop) -> None:
        self.strikes = Strikes(shop.pyo, shop.block)
        self.rings = 0  # This is the length of a hit, in samples.
        self._shop = shop
        self._objects = [self.strikes.trigger.stream, self.strikes.velocity.stream]

    def _keep(self, made: Any) -> Any:
        self._objects.append(made)
        return made

    def _finish(self, dry: Any, pan: float) -> None:
        """Each voice is saturated by itself, so that the voices still add up to the mix."""
        self.sound = self._keep(self._shop.pyo.Disto(dry, slope=0))
        self._output = self._shop.pyo.Sig(self.sound, mul=[(1 - pan) ** 0.5, pan**0.5])
        # A wrapper's play and stop take many times longer than those of the objects inside it.
        faders = [each._in_fader for each in self._objects if hasattr(each, "_in_fader")]
        self._inner = [inner for each in (*self._objects, *faders) for inner in each.getBaseObjects()]
        self.sleep()

    def turn(self, knobs: Knobs) -> None:
        amount = 0.9 * knobs["kit_drive"]
        self.sound.setDrive(amount)
        self.sound.setMul(((1 - amount) / (1 + amount)) ** 0.4)

    def wake(self) -> None:
        for each in self._inner:
            each.play()
        for side, each in enumerate(self._output.getBaseObjects()):
            each.out(side)

    def sleep(self) -> None:
        for each in (*self._inner, *self._output.getBaseObjects()):
            each.stop()

    def carry_over(self) -> None:
        self.strikes.carry_over()


class Drum(Voice):
    def __init__(self, shop: Workshop, circuit: Circuit) -> None:
        super().__init__(shop)
        self._circuit = circuit
        self._parts: list[tuple[Layer, Any, Any, Any, Any]] = []
        pyo, trigger, height = shop.pyo, self.strikes.trigger.stream, self.strikes.velocity.stream
        total = 0
        for layer in circuit.layers:
            envelope = self._keep(pyo.TrigEnv(trigger, shop.envelope(layer.shape, layer.level), mul=height, add=_FLOOR))
            bend = self._keep(pyo.TrigEnv(trigger, shop.envelope(), 0.11)) if layer.bend else None
            # Noise is read from a place that depends on the velocity, so that hits differ.
            start = height if layer.wave in ("noise", "metal") else 0
            pitch = bend if layer.bend else layer.hz
            last = oscillator = self._keep(pyo.OscTrig(shop.wave(layer.wave), trigger, pitch, start, mul=envelope))
            if layer.band_hz:
                gain = height if layer.is_accent else 1
                last = self._keep(pyo.Biquad(oscillator, q=layer.q, type=_BAND_PASS, mul=gain))
            last.setAdd(total)
            total = last
            self._parts.append((layer, envelope, bend, oscillator, last))
        self._finish(total, circuit.pan)

    def turn(self, knobs: Knobs) -> None:
        super().turn(knobs)
        tune, decay, tone = (knobs[f"{self._circuit.knobs}_{knob}"] for knob in ("tune", "decay", "tone"))
        pitch = 2 ** (tune / 12)
        length = 4 ** (2 * decay - 1)
        brightness = 2 ** (2 * tone - 1)
        self.rings = int((length * max(layer.seconds for layer in self._circuit.layers) + 0.02) * self._shop.rate)
        for layer, envelope, bend, oscillator, band in self._parts:
            envelope.setDur(length * layer.seconds)
            if layer.bend:
                bend.setMul(pitch * layer.hz * layer.bend * brightness)
                bend.setAdd(pitch * layer.hz)
            else:
                oscillator.setFreq(pitch * layer.hz)
            if layer.band_hz:
                band.setFreq(min(layer.band_hz * brightness * pitch**0.5, 0.42 * self._shop.rate))


class Key(Voice):
    """One note of an electric piano with two operators. It is released when its velocity goes to 0."""

    def __init__(self, shop: Workshop) -> None:
        super().__init__(shop)
        pyo, trigger, sine = shop.pyo, self.strikes.trigger.stream, shop.wave("sine")
        self.hz = Feed(pyo, shop.block)
        hz = self._keep(self.hz.stream)
        held = self._keep(pyo.Sig(self.strikes.velocity.stream, add=_FLOOR))
        gate = self._keep(pyo.Port(held, 0.001, 0.015))
        depth = self._keep(pyo.TrigEnv(trigger, shop.envelope(level=0.32), 1.7, mul=gate, add=0.064))
        # pyo does not wrap a negative phase, so the modulator swings about half a turn.
        modulator = self._keep(pyo.OscTrig(sine, trigger, hz, mul=depth, add=0.5))
        envelope = self._keep(pyo.TrigEnv(trigger, shop.envelope(level=0.27), 6.2, mul=gate))
        self._finish(self._keep(pyo.OscTrig(sine, trigger, hz, modulator, mul=envelope)), 0.5)
        self.rings = int(0.2 * shop.rate)  # A key rings this long after it is released.

    def carry_over(self) -> None:
        super().carry_over()
        self.hz.samples[:] = self.hz.samples[-1]


class Room:
    """All-pass filters into combs, after Schroeder. pyo's own reverbs draw their delays at random."""

    def __init__(self, shop: Workshop, sounds: list[Any]) -> None:
        pyo = shop.pyo
        self._chain = [pyo.Mix(sounds)]
        self._chain.append(pyo.Biquad(self._chain[-1], 1500, 0.3, _BAND_PASS, add=_FLOOR))
        for delay in (113, 337, 547):
            self._chain.append(pyo.Allpass(self._chain[-1], delay / 44100, 0.65, maxdelay=0.02))
        delays_s = [delay / 44100 for delay in (1129, 1327, 1613, 1867)]  # Left and right take turns.
        feedbacks = [10 ** (-3 * delay_s / 0.9) for delay_s in delays_s]
        self._combs = pyo.Delay(self._chain[-1], delays_s, feedbacks, maxdelay=0.05).out()

    def turn(self, knobs: Knobs) -> None:
        self._combs.setMul(0.37 * knobs["kit_room"])
