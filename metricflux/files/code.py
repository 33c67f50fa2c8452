"""Hits as a host's code: a line for each drum, and another for its ghost notes. Only numbers and fixed names go in."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from ..errors import unknown
from ..music.events import Beat, Hit
from ..music.meter import COMMON_TIME
from ..music.spelling import shortest_loop, spelt
from ..music.voices import COWBELL, MELODY, SHAKER, TAMBOURINE

HOST_OF_SUFFIX = {".tidal": "tidal", ".js": "strudel", ".scd": "supercollider", ".rb": "sonic-pi"}
_TICKS = 384  # to the bar, for hits that are on no simple fraction of it
_GHOST = 0.5  # of that drum's hardest
_ARTICULATED = {37: "sidestick", 39: "clap", 44: "pedalhat", 53: "ridebell"}
_ARTICULATED |= {SHAKER: "shaker", TAMBOURINE: "tambourine", COWBELL: "cowbell"}
SOUNDS = {  # in Tidal, Strudel, SuperCollider and Sonic Pi
    "kick": ("bd", "bd", "kick", "drum_heavy_kick"),
    "snare": ("sn", "sd", "snare", "drum_snare_hard"),
    "sidestick": ("rs", "rim", "sidestick", "elec_wood"),
    "clap": ("cp", "cp", "snare", "perc_snap"),
    "hat": ("hc", "hh", "hat", "drum_cymbal_closed"),
    "pedalhat": ("hc", "hh", "pedalhat", "drum_cymbal_pedal"),
    "openhat": ("ho", "oh", "openhat", "drum_cymbal_open"),
    "lowtom": ("lt", "lt", "lowtom", "drum_tom_lo_soft"),
    "midtom": ("mt", "mt", "midtom", "drum_tom_mid_soft"),
    "hightom": ("ht", "ht", "hightom", "drum_tom_hi_soft"),
    "crash": ("cc", "cr", "crash", "drum_splash_hard"),
    "ride": ("cr", "rd", "ride", "drum_cymbal_soft"),
    "ridebell": ("cr", "rd", "ridebell", "drum_cymbal_hard"),
    "shaker": ("hc", "sh", "hat", "drum_cymbal_pedal"),
    "tambourine": ("hc", "tb", "hat", "drum_cymbal_pedal"),
    "cowbell": ("cb", "cb", "ridebell", "drum_cowbell"),
    MELODY: ("superpiano", "triangle", "melody", "pluck"),
}


class Line(NamedTuple):
    """`notes` has each hit's MIDI note, by its time in bars."""

    sound: str
    amp: float
    notes: dict[Fraction, int]


class Score(NamedTuple):
    lines: list[Line]
    bars: int
    beats: int  # a bar
    bpm: float


def sound_of(hit: Hit) -> str:
    return hit.voice if hit.voice == MELODY else _ARTICULATED.get(hit.note, hit.voice)


def code_of(hits: Sequence[Hit], beats: Sequence[Beat], host: str) -> str:
    writers: dict[str, Callable[[Score], Iterator[str]]]
    writers = dict(zip(HOST_OF_SUFFIX.values(), (_tidal, _strudel, _supercollider, _sonic_pi), strict=True))
    if host not in writers:
        raise unknown("host", host, writers)
    return "\n".join(writers[host](_score(hits, beats))) + "\n"


def _score(hits: Sequence[Hit], beats: Sequence[Beat]) -> Score:
    """Empty bars at the start are left out. Where there are no beats, a bar is two seconds."""
    beats = beats or [Beat(0.0, 1, 120.0, 0.0, COMMON_TIME)]
    numbers = np.cumsum([beat.number == 1 for beat in beats]) + [(beat.number - 1) / beat.meter for beat in beats]
    ends = (beats[0], -1e5, numbers[0]), (beats[-1], 1e5, numbers[-1])
    before, after = ((beat.time_s + far * beat.meter * 60 / beat.bpm, number + far) for beat, far, number in ends)
    times_s, bars = np.array([before, *zip((beat.time_s for beat in beats), numbers, strict=True), after]).T
    places = [_fraction(place) for place in np.interp([hit.time_s for hit in hits], times_s, bars).tolist()]
    places = [
        Fraction(round(at)) if hit.position == 0 and 0 < -at % 1 < 0.03 else at
        for at, hit in zip(places, hits, strict=True)
    ]
    first = math.floor(min(places, default=0))
    count = (
        max(math.floor(numbers[-1]) + 1 - first, 1)
        if len(beats) > 1
        else math.floor(max(places, default=0)) + 1 - first
    )
    hardest: dict[str, float] = defaultdict(float)
    for hit in hits:
        hardest[sound_of(hit)] = max(hardest[sound_of(hit)], hit.velocity)
    groups: dict[tuple[int, bool], dict[Fraction, Hit]] = defaultdict(dict)
    for place, hit in zip(places, hits, strict=True):
        is_ghost = hit.voice != MELODY and hit.velocity < _GHOST * hardest[sound_of(hit)]
        if place - first < count:
            groups[list(SOUNDS).index(sound_of(hit)), is_ghost].setdefault(place - first, hit)
    lines = [
        Line(
            list(SOUNDS)[sound],
            fmean(hit.velocity for hit in group.values()) ** 1.4,
            {at: group[at].note for at in sorted(group)},
        )
        for (sound, _), group in sorted(groups.items())
    ]
    return Score(lines, count, int(beats[-1].meter), round(median(beat.bpm for beat in beats), 2))


def _fraction(place: float) -> Fraction:
    simple = Fraction(place).limit_denominator(256)
    return simple if abs(simple - place) < 1e-7 else Fraction(round(place * _TICKS), _TICKS)


def _notation(score: Score, line: Line, host: int) -> str:
    bars: list[list[tuple[Fraction, str]]] = [[] for _ in range(score.bars)]
    for time, note in line.notes.items():
        bars[int(time)].append((time % 1, str(note) if line.sound == MELODY else SOUNDS[line.sound][host]))
    return spelt(list(map(tuple, bars)))


def _tidal(score: Score) -> Iterator[str]:
    yield f"setcps ({score.bpm:g}/60/{score.beats})\n\nd1 $ stack ["
    for line in score.lines:
        text = f'"{_notation(score, line, 0)}"'
        notes = f'note ({text} - 60) # s "{SOUNDS[MELODY][0]}"' if line.sound == MELODY else f"s {text}"
        yield f"  {notes} # amp {0.6 * line.amp:.2f}{',' * (line is not score.lines[-1])}"
    yield "  ]"


def _strudel(score: Score) -> Iterator[str]:
    yield f"setcps({score.bpm:g}/60/{score.beats})\nstack("
    for line in score.lines:
        text = f'"{_notation(score, line, 1)}"'
        notes = f'note({text}).s("{SOUNDS[MELODY][1]}")' if line.sound == MELODY else f"s({text})"
        yield f"  {notes}.gain({line.amp:.2f}),"
    yield ")"


def _loop(score: Score, line: Line, point: str = "") -> tuple[str, str, str]:
    """In beats: the wait for its first hit, and the gaps from there round to it again; and its notes."""

    def number(bars: Fraction) -> str:
        beats = bars * score.beats
        return f"{float(beats):.9g}" if 8 % beats.denominator == 0 else f"{beats}{point}"

    times = [*line.notes]
    gaps = [number(end - start) for start, end in pairwise([*times, times[0] + score.bars])]
    return number(times[0]), ", ".join(shortest_loop(gaps)), ", ".join(map(str, shortest_loop([*line.notes.values()])))


def _supercollider(score: Score) -> Iterator[str]:
    yield f"(\nTempoClock.default.tempo = {score.bpm:g}/60;\nPtpar(["
    for line in score.lines:
        wait, gaps, notes = _loop(score, line)
        pitch = f"\\midinote, Pseq([{notes}], inf), " * (line.sound == MELODY)
        sound = f"\\instrument, \\mf_{SOUNDS[line.sound][2]}, \\amp, {0.5 * line.amp:.2f}"
        yield f"\t{wait}, Pbind({sound}, {pitch}\\dur, Pseq([{gaps}], inf)),"
    yield f"]).play(quant: {score.beats});\n)"


def _sonic_pi(score: Score) -> Iterator[str]:
    yield f"use_bpm {score.bpm:g}"
    for index, line in enumerate(score.lines):
        (wait, gaps, notes), sound = _loop(score, line, ".0"), SOUNDS[line.sound][3]
        is_second = index and line.sound == score.lines[index - 1].sound
        yield f"\nlive_loop :{line.sound}{'_ghosts' * is_second}{f', delay: {wait}' * (wait != '0')} do"
        what = f"synth :{sound}, note: ring({notes}).tick(:note)" if line.sound == MELODY else f"sample :{sound}"
        yield f"  {what}, amp: {line.amp:.2f}\n  sleep ring({gaps}).tick\nend"
