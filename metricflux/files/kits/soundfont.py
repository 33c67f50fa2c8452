"""The drum kit of a SoundFont (.sf2 or .sf3): the first preset of its percussion bank, or else its first preset.

Only the tables and the samples that are used are read. Each stroke is written to a temporary sound file, with its
tuning, loop, pan and volume envelope applied, so that it is then played like any other kit's sample.
"""

import atexit
import io
import shutil
import struct
import tempfile
from collections.abc import Iterator
from functools import cache, lru_cache, partial
from itertools import count, pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import MetricFluxError, require
from ...numeric.kernel import Array
from ..safely import MEGABYTE, open_input
from .parts import LONGEST_S, Layer, Part, Sounds, banded

SUFFIXES = (".sf2", ".sf3")
_RATE = 44100
_PERCUSSION_BANK = 128
_LARGEST_TABLE = _LARGEST_SAMPLE = 8 * MEGABYTE
_MOST_CHUNKS, _MOST_ZONES, _MOST_ZONES_A_KEY, _MOST_TOGETHER, _MOST_BANDS = 256, 20_000, 256, 6, 12
_BAG, _GENERATOR = "u2,u2", "u2,i2"
_TABLES = {
    b"phdr": [("name", "S20"), ("program", "u2"), ("bank", "u2"), ("bag", "u2"), ("unused", "V12")],
    b"inst": [("name", "S20"), ("bag", "u2")],
    b"shdr": "S20,u4,u4,u4,u4,u4,u1,i1,u2,u2",
    **{b"pbag": _BAG, b"ibag": _BAG, b"pgen": _GENERATOR, b"igen": _GENERATOR},
}
# The numbers of the generators that are used, as the SoundFont 2.04 specification has them.
_START, _END, _PAN, _ATTACK, _HOLD, _DECAY, _SUSTAIN, _INSTRUMENT, _KEYS, _VELOCITIES = (
    0,
    1,
    17,
    *range(34, 38),
    41,
    43,
    44,
)
_ATTENUATION, _SEMITONES, _CENTS, _SAMPLE, _LOOPS, _CENTS_A_KEY, _ROOT = 48, 51, 52, 53, 54, 56, 58
_DEFAULTS = {_ATTACK: -12000, _HOLD: -12000, _DECAY: -12000, _CENTS_A_KEY: 100, _ROOT: -1}
_ADDED_BY_PRESETS = (_PAN, _ATTACK, _HOLD, _DECAY, _SUSTAIN, _ATTENUATION, _SEMITONES, _CENTS, _CENTS_A_KEY)
_COMPRESSED = 0x10
Zone = dict[int, int]  # A generator's number and its amount.


def _damaged(what: str) -> MetricFluxError:
    return MetricFluxError(f"this SoundFont is damaged ({what}); download it again")


def read_parts(path: Path) -> list[Part]:
    return _parts(path.absolute(), path.stat().st_mtime_ns)


@lru_cache(maxsize=2)
def _parts(path: Path, _modified: int) -> list[Part]:
    font = _Font(path)
    try:
        zones = font.drum_zones()
        parts = []
        for key in range(128):
            if own := [zone for zone in zones if _range(zone, _KEYS)[0] <= key <= _range(zone, _KEYS)[1]]:
                name = font.tables[b"shdr"][own[0][_SAMPLE] & 0xFFFF][0].partition(b"\0")[0].decode("latin-1")
                parts.append(Part(name, cache(partial(font.layers, key, own[:_MOST_ZONES_A_KEY])), key))
    except IndexError:
        raise _damaged("its tables do not agree") from None
    return parts


def guess(parts: list[Part]) -> dict[int, list[Part]]:
    """A SoundFont's keys are General MIDI's."""
    return {part.key: [part] for part in parts if part.key is not None}


def _range(zone: Zone, generator: int) -> tuple[int, int]:
    amount = zone.get(generator, 0x7F00)
    return amount & 0xFF, amount >> 8 & 0xFF


def _chunks(file: BinaryIO, start: int, end: int, is_inner: bool = False) -> Iterator[tuple[bytes, tuple[int, int]]]:
    """The name, place and size of each chunk, with lists opened. An .sf3 does not pad a chunk of odd size."""
    for _ in range(_MOST_CHUNKS):
        if start + 8 > end:
            return
        file.seek(start)
        name, size = struct.unpack("<4sI", file.read(8))
        if start + 8 + size > end:
            raise _damaged("it is cut short")
        if name == b"LIST" and not is_inner:
            yield from _chunks(file, start + 12, start + 8 + size, is_inner=True)
        else:
            yield name, (start + 8, size)
        file.seek(start := start + 8 + size)
        start += size % 2 and file.read(1) == b"\0"


class _Font:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._numbers = count()
        self.tables: dict[bytes, Array] = {}
        with open_input(path) as file:
            head = file.read(12)
            if head[:4] + head[8:] != b"RIFFsfbk":
                raise MetricFluxError("this is not a SoundFont; if it is a compressed one, unpack it first")
            chunks = dict(_chunks(file, 12, min(path.stat().st_size, 8 + int.from_bytes(head[4:8], "little"))))
            if missing := {*_TABLES, b"smpl"} - set(chunks):
                raise _damaged(f"it has no {min(missing).decode()} chunk")
            for name, form in _TABLES.items():
                start, size = chunks[name]
                if size > _LARGEST_TABLE:
                    raise MetricFluxError(
                        f"one of its tables is over {_LARGEST_TABLE // MEGABYTE} MB; use a smaller kit"
                    )
                file.seek(start)
                row = np.dtype(form).newbyteorder("<")  # type: ignore[call-overload]
                self.tables[name] = np.frombuffer(file.read(size), row, size // row.itemsize)
        self._samples_at, self._samples_size = chunks[b"smpl"]

    def drum_zones(self) -> list[Zone]:
        """The zones of the drum preset's instruments, each with the preset's own generators folded in."""
        presets = self.tables[b"phdr"][:-1]
        number = int(np.lexsort((presets["program"], presets["bank"], presets["bank"] != _PERCUSSION_BANK))[0])
        zones_of = cache(partial(self._zones, b"inst", b"ibag", b"igen", _SAMPLE))
        zones = []
        for outer in self._zones(b"phdr", b"pbag", b"pgen", _INSTRUMENT, number):
            zones += [_folded(outer, inner) for inner in zones_of(outer[_INSTRUMENT] & 0xFFFF)]
            if len(zones) > _MOST_ZONES:
                raise MetricFluxError(f"its drum kit has over {_MOST_ZONES} zones; use a smaller kit")
        if (
            presets["bank"][number] != _PERCUSSION_BANK
            and len({zone[_SAMPLE] for zone in zones if _is_a_drum(zone)}) < 2
        ):
            raise MetricFluxError("it has no drum kit; choose a General MIDI SoundFont, or one of drums")
        return zones

    def _zones(self, heads: bytes, bags: bytes, generators: bytes, last: int, number: int) -> list[Zone]:
        """The zones of one preset or instrument. A zone without the generator `last` holds defaults for the rest."""
        first, end = self.tables[heads]["bag"][[number, number + 1]].tolist()
        edges = self.tables[bags]["f0"][first : end + 1].tolist()
        if edges != sorted(edges):
            raise _damaged("its zones are out of order")
        zones = [dict(self.tables[generators][a:b].tolist()) for a, b in pairwise(edges)]
        shared = zones[0] if zones and last not in zones[0] else {}
        shared = {generator: amount for generator, amount in shared.items() if generator <= _ROOT}
        return [shared | zone for zone in zones if last in zone]

    def layers(self, key: int, zones: list[Zone]) -> list[Layer]:
        def span(zone: Zone) -> tuple[float, float]:
            """Its velocities, on a coarser scale if the key has very many layers."""
            low, high = _range(zone, _VELOCITIES)
            return round(low / 128 * steps) / steps, round(min(high + 1, 128) / 128 * steps) / steps

        def strokes(inside: list[Zone]) -> list[Sounds]:
            each = [self._sound(key, zone) for zone in inside[:_MOST_TOGETHER]]
            frames = np.zeros((max(map(len, each)), 2), np.float32)
            for some in each:
                frames[: len(some)] += some
            path = _scratch() / f"{id(self)}-{next(self._numbers)}.wav"
            require("soundfile", "reading a SoundFont").write(path, frames, _RATE, "FLOAT")
            return [((path, 1.0),)]

        edges = {edge for zone in zones for edge in _range(zone, _VELOCITIES)}
        steps = 128 if len(edges) <= 2 * _MOST_BANDS else _MOST_BANDS
        return banded(zones, span, strokes)

    def _sound(self, key: int, zone: Zone) -> Array:
        """[samples, 2] of one zone, struck and left to ring."""
        if (number := zone[_SAMPLE] & 0xFFFF) >= len(self.tables[b"shdr"]):
            raise _damaged("a sample is missing")
        _, start, end, loop_start, loop_end, rate, root, cents, _, kind = self.tables[b"shdr"][number].tolist()
        wave = self._wave(start, end, bool(kind & _COMPRESSED))
        root = zone[_ROOT] if zone[_ROOT] >= 0 else root if root < 128 else 60
        cents += (key - root) * zone[_CENTS_A_KEY] + 100 * zone.get(_SEMITONES, 0) + zone.get(_CENTS, 0)
        rate = float(np.clip(rate * 2 ** np.clip(cents / 1200, -8, 8), 2000, 400_000))
        envelope = _envelope(zone)
        wanted = int(len(envelope) / _RATE * rate) + 1
        loop = wave[loop_start:loop_end] if kind & _COMPRESSED else wave[loop_start - start : loop_end - start]
        if zone.get(_LOOPS, 0) & 1 and len(loop):
            head = wave[: loop_start if kind & _COMPRESSED else loop_start - start]
            wave = np.concatenate([head, np.tile(loop, wanted // len(loop) + 1)])
        wave = wave[max(zone.get(_START, 0), 0) :][:wanted]
        if rate != _RATE and len(wave):
            wave = require("soxr", "resampling a kit").resample(wave, rate, _RATE)
        wave = wave[: len(envelope)] * envelope[: len(wave)]
        angle = np.pi / 2 * np.clip(0.5 + zone.get(_PAN, 0) / 1000, 0, 1)
        # SoundFonts are made for players that take an attenuation at 0.4 of its stated size.
        gain = 10 ** (-0.4 * max(zone.get(_ATTENUATION, 0), 0) / 200)
        return np.outer(np.append(wave, np.float32(0)), np.array([np.cos(angle), np.sin(angle)], np.float32) * gain)

    def _wave(self, start: int, end: int, is_compressed: bool) -> Array:
        """An .sf3's places are in bytes, and hold an Ogg stream. An .sf2's are in 16-bit samples."""
        width = 1 if is_compressed else 2
        if not start <= end <= self._samples_size // width + 1:
            raise _damaged("a sample lies outside it")
        with open_input(self._path) as file:
            file.seek(self._samples_at + width * start)
            data = file.read(min(width * (end - start), _LARGEST_SAMPLE))
        if not is_compressed:
            return np.frombuffer(data, "<i2", len(data) // 2) / np.float32(32768)
        soundfile = require("soundfile", "reading a SoundFont")
        try:
            return soundfile.read(io.BytesIO(data), int(LONGEST_S * 96000), dtype="float32", always_2d=True)[0][:, 0]
        except soundfile.LibsndfileError:
            raise _damaged("a sample cannot be decoded") from None


def _is_a_drum(zone: Zone) -> bool:
    low, high = _range(zone, _KEYS)
    return low == high and low in (36, 38, 42)


def _folded(preset: Zone, instrument: Zone) -> Zone:
    zone = _DEFAULTS | instrument
    for generator in _ADDED_BY_PRESETS:
        zone[generator] = zone.get(generator, 0) + preset.get(generator, 0)
    for generator in (_KEYS, _VELOCITIES):
        lows, highs = zip(_range(preset, generator), _range(instrument, generator), strict=True)
        zone[generator] = max(lows) | min(highs) << 8
    return zone


def _envelope(zone: Zone) -> Array:
    """The volume of a held note, until it is 80 dB down. Its decay time is the time to fall by 100 dB."""
    attack_s, hold_s, decay_s = (2 ** (np.clip(zone[each], -12000, 8000) / 1200) for each in (_ATTACK, _HOLD, _DECAY))
    floor_db = max(zone[_SUSTAIN], 0) / 10
    seconds = min(attack_s + hold_s + 0.8 * decay_s, LONGEST_S) if floor_db >= 80 else LONGEST_S
    times_s = np.arange(1, seconds * _RATE + 2, dtype=np.float32) / _RATE
    fallen_db = ((times_s - float(attack_s + hold_s)) * float(100 / decay_s)).clip(0, floor_db)
    return np.minimum(times_s / float(attack_s), 1) * np.exp(fallen_db * -0.1151)


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="metricflux-kit-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
