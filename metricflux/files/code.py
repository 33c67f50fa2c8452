"""Hits as a host's code: a line for each drum, with its levels as a pattern.

Only numbers, fixed names and words that the notation's reader has accepted go in.
"""

import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from ..errors import unknown
from ..music.events import Beat, Hit
from ..music.meter import COMMON_TIME
from ..music.notation import note_of_word
from ..music.spelling import shortest_loop, spelt, spelt_levels
from ..music.voices import COWBELL, MELODY, SHAKER, TAMBOURINE

HOST_OF_SUFFIX = {".tidal": "tidal", ".js": "strudel", ".scd": "supercollider", ".rb": "sonic-pi"}
_TICKS = 384  # to the bar, for hits that are on no simple fraction of it
_OWN_LINES = ("clap", "shaker", "tambourine", "cowbell")  # Other sounds share the line of their voice.
SAMPLE_VELOCITY = 0.75
# These words name drums, but no samples. BootTidal.hs and flux.js have the same tables.
SAMPLE_OF_WORD = (
    {"kick": "bd", "bassdrum": "bd", "snare": "sn", "rim": "rs", "sidestick": "rs", "clap": "cp", "cowbell": "cb"}
    | dict.fromkeys(("hat", "hats", "hihat", "ch", "pedal", "sh", "shaker", "tb", "tambourine"), "hc")
    | {"openhat": "ho", "oh": "ho", "lowtom": "lt", "midtom": "mt", "hightom": "ht", "crash": "cc", "cy": "cc"}
    | dict.fromkeys(("ride", "rd", "bell"), "cr"),
    {"kick": "bd", "bassdrum": "bd", "snare": "sd", "sn": "sd", "rs": "rim", "sidestick": "rim", "clap": "cp"}
    | dict.fromkeys(("hat", "hats", "hihat", "hc", "ch", "pedal"), "hh")
    | {"openhat": "oh", "ho": "oh", "lowtom": "lt", "midtom": "mt", "hightom": "ht", "ride": "rd", "bell": "rd"}
    | {"crash": "cr", "cc": "cr", "cy": "cr", "shaker": "sh", "tambourine": "tb", "cowbell": "cb"},
)
_ARTICULATED = {37: "sidestick", 39: "clap", 44: "pedalhat", 53: "ridebell"}
_ARTICULATED |= {SHAKER: "shaker", TAMBOURINE: "tambourine", COWBELL: "cowbell"}
SOUNDS = {  # in Tidal, Strudel, SuperCollider and Sonic Pi
    "kick": ("bd", "bd", "kick", "drum_heavy_kick"),
    "snare": ("sn", "sd", "snare", "drum_snare_hard"),
    "sidestick": ("rs", "rim", "sidestick", "elec_wood"),
    "clap": ("cp", "cp", "clap", "perc_snap"),
    "hat": ("hc", "hh", "hat", "drum_cymbal_closed"),
    "pedalhat": ("hc", "hh", "pedalhat", "drum_cymbal_pedal"),
    "openhat": ("ho", "oh", "openhat", "drum_cymbal_open"),
    "lowtom": ("lt", "lt", "lowtom", "drum_tom_lo_soft"),
    "midtom": ("mt", "mt", "midtom", "drum_tom_mid_soft"),
    "hightom": ("ht", "ht", "hightom", "drum_tom_hi_soft"),
    "crash": ("cc", "cr", "crash", "drum_splash_hard"),
    "ride": ("cr", "rd", "ride", "drum_cymbal_soft"),
    "ridebell": ("cr", "rd", "ridebell", "drum_cymbal_hard"),
    "shaker": ("hc", "sh", "shaker", "drum_cymbal_pedal"),
    "tambourine": ("hc", "tb", "tambourine", "drum_cymbal_pedal"),
    "cowbell": ("cb", "cb", "cowbell", "drum_cowbell"),
    MELODY: ("superpiano", "triangle", "melody", "pluck"),
}


class Sample(NamedTuple):
    """A word of the user's text, and when it sounds."""

    time_s: float
    word: str


class Stroke(NamedTuple):
    """`sound` is a key of SOUNDS, or None for a sample that is no drum. `word` is the user's name for it, if any."""

    sound: str | None
    word: str
    velocity: float
    note: int


class Line(NamedTuple):
    """`strokes` are by their times in bars, in order."""

    name: str
    strokes: dict[Fraction, Stroke]


class Score(NamedTuple):
    lines: list[Line]
    bars: int
    beats: int  # a bar
    bpm: float


def sound_of(hit: Hit) -> str:
    return hit.voice if hit.voice == MELODY else _ARTICULATED.get(hit.note, hit.voice)


def code_of(hits: Sequence[Hit], beats: Sequence[Beat], host: str, samples: Sequence[Sample] = ()) -> str:
    writers: dict[str, Callable[[Score], Iterator[str]]]
    writers = dict(zip(HOST_OF_SUFFIX.values(), (_tidal, _strudel, _supercollider, _sonic_pi), strict=True))
    if host not in writers:
        raise unknown("host", host, writers)
    return "\n".join(writers[host](_score(hits, beats, samples))) + "\n"


def _score(hits: Sequence[Hit], beats: Sequence[Beat], samples: Sequence[Sample]) -> Score:
    """Empty bars at the start are left out. Where there are no beats, a bar is two seconds."""
    beats = beats or [Beat(0.0, 1, 120.0, 0.0, COMMON_TIME)]
    numbers = np.cumsum([beat.number == 1 for beat in beats]) + [(beat.number - 1) / beat.meter for beat in beats]
    ends = (beats[0], -1e5, numbers[0]), (beats[-1], 1e5, numbers[-1])
    before, after = ((beat.time_s + far * beat.meter * 60 / beat.bpm, number + far) for beat, far, number in ends)
    times_s, bars = np.array([before, *zip((beat.time_s for beat in beats), numbers, strict=True), after]).T

    def places_of(events: Sequence[Hit] | Sequence[Sample]) -> list[Fraction]:
        return [_fraction(place) for place in np.interp([event.time_s for event in events], times_s, bars).tolist()]

    places = [
        Fraction(round(at)) if hit.position == 0 and 0 < -at % 1 < 0.03 else at
        for at, hit in zip(places_of(hits), hits, strict=True)
    ]
    strokes = _strokes(list(zip(places, hits, strict=True)), list(zip(places_of(samples), samples, strict=True)))
    first = math.floor(min((place for _, place, _ in strokes), default=0))
    last = math.floor(numbers[-1] if len(beats) > 1 else max(places, default=0))
    count = max(last + 1 - first, 1)
    by_line: dict[str, dict[Fraction, Stroke]] = defaultdict(dict)
    for name, place, stroke in sorted(strokes, key=lambda each: each[1]):
        if place - first < count:
            by_line[name].setdefault(place - first, stroke)
    order = {sound: index for index, sound in enumerate(SOUNDS)}
    lines = [Line(name, by_line[name]) for name in sorted(by_line, key=lambda name: order.get(name, len(order)))]
    return Score(lines, count, int(beats[-1].meter), round(median(beat.bpm for beat in beats), 2))


def _fraction(place: float) -> Fraction:
    simple = Fraction(place).limit_denominator(256)
    return simple if abs(simple - place) < 1e-7 else Fraction(round(place * _TICKS), _TICKS)


def _strokes(
    hits: list[tuple[Fraction, Hit]], samples: list[tuple[Fraction, Sample]]
) -> list[tuple[str, Fraction, Stroke]]:
    """Each with the name of its line, and its place. A hit on a drum of the text takes its nearest word."""
    written: dict[int | None, list[tuple[Fraction, str]]] = defaultdict(list)
    for place, sample in samples:
        written[note_of_word(sample.word)].append((place, sample.word))
    strokes = [
        (f"sample {word.partition(':')[0]}", place, Stroke(None, word, SAMPLE_VELOCITY, 0))
        for place, word in written.pop(None, [])
    ]
    for place, hit in hits:
        sound, words = sound_of(hit), [] if hit.voice == MELODY else written[hit.note]
        after = bisect_left(words, place, key=lambda each: each[0])
        nearest = min(words[max(after - 1, 0) : after + 1], key=lambda each: abs(each[0] - place), default=(0, ""))
        strokes.append(
            (sound if sound in _OWN_LINES else hit.voice, place, Stroke(sound, nearest[1], hit.velocity, hit.note))
        )
    return strokes


def _level(stroke: Stroke, loudest: float) -> str:
    """Levels go in tenths, so that a line is short enough to edit."""
    return f"{max(round(loudest * stroke.velocity**1.4, 1), 0.05):g}"


def _word(stroke: Stroke, host: int) -> str:
    """Only Strudel takes a gain after a second colon, and the line has its own gains."""
    if stroke.sound == MELODY:
        return str(stroke.note)
    word = ":".join(stroke.word.split(":")[:2])
    return SAMPLE_OF_WORD[host].get(word, word) if word else SOUNDS[str(stroke.sound)][host]


def _notation(score: Score, line: Line, host: int, loudest: float) -> tuple[str, str]:
    """Its sounds and its levels, each quoted unless it is one number."""

    def by_bar(shown: Callable[[Stroke], str]) -> list[tuple[tuple[Fraction, str], ...]]:
        bars: list[list[tuple[Fraction, str]]] = [[] for _ in range(score.bars)]
        for time, stroke in line.strokes.items():
            bars[int(time)].append((time % 1, shown(stroke)))
        return list(map(tuple, bars))

    levels = spelt_levels(by_bar(partial(_level, loudest=loudest)))
    is_number = levels.replace(".", "").isdecimal()
    return f'"{spelt(by_bar(partial(_word, host=host)))}"', levels if is_number else f'"{levels}"'


def _tidal(score: Score) -> Iterator[str]:
    yield f"-- For its own tempo: setcps ({score.bpm:g}/60/{score.beats})\n\nd1 $ stack ["
    for line in score.lines:
        text, levels = _notation(score, line, 0, 0.6)
        notes = f'note ({text} - 60) # s "{SOUNDS[MELODY][0]}"' if line.name == MELODY else f"s {text}"
        yield f"  {notes} # amp {levels}{',' * (line is not score.lines[-1])}"
    yield "  ]"


def _strudel(score: Score) -> Iterator[str]:
    yield f"// For its own tempo: setcps({score.bpm:g}/60/{score.beats})\n$: stack("
    for line in score.lines:
        text, levels = _notation(score, line, 1, 1.0)
        notes = f'note({text}).s("{SOUNDS[MELODY][1]}")' if line.name == MELODY else f"s({text})"
        yield f"  {notes}.gain({levels}),"
    yield ")"


def _gaps(score: Score, line: Line, point: str = "") -> tuple[str, list[str]]:
    """In beats: the wait for its first hit, and the gaps from there round to it again."""

    def number(bars: Fraction) -> str:
        beats = bars * score.beats
        return f"{float(beats):.9g}" if 8 % beats.denominator == 0 else f"{beats}{point}"

    times = [*line.strokes]
    return number(times[0]), [number(end - start) for start, end in pairwise([*times, times[0] + score.bars])]


def _looped(items: Iterable[str], form: str) -> str:
    """One item by itself, or several in the host's `form` for a loop."""
    loop = shortest_loop(list(items))
    return form.format(", ".join(loop)) if len(loop) > 1 else loop[0]


def _supercollider(score: Score) -> Iterator[str]:
    def instrument(stroke: Stroke) -> str:
        return f"\\mf_{SOUNDS[stroke.sound][2]}" if stroke.sound else f"'{stroke.word.partition(':')[0]}'"

    yield f"(\n// For its own tempo: TempoClock.default.tempo = {score.bpm:g}/60;\nPdef(\\drums, Ptpar(["
    for line in score.lines:
        strokes = line.strokes.values()
        wait, gaps = _gaps(score, line)
        keys = {"instrument": [instrument(stroke) for stroke in strokes], "dur": gaps}
        keys["amp"] = [_level(stroke, 0.5) for stroke in strokes]
        if line.name == MELODY:
            keys["midinote"] = [str(stroke.note) for stroke in strokes]
        pairs = ", ".join(f"\\{key}, {_looped(items, 'Pseq([{}], inf)')}" for key, items in keys.items())
        yield f"\t{wait}, Pbind({pairs}),"
    yield f"])).quant_({score.beats}).play;\n)"


def _sonic_pi(score: Score) -> Iterator[str]:
    def sample(stroke: Stroke) -> str:
        return f":{SOUNDS[stroke.sound][3]}" if stroke.sound else f':"{stroke.word.partition(":")[0]}"'

    yield f"# For its own tempo: use_bpm {score.bpm:g}"
    for line in score.lines:
        strokes = line.strokes.values()
        wait, gaps = _gaps(score, line, ".0")
        if line.name == MELODY:
            what = f"synth :{SOUNDS[MELODY][3]}, note: {_looped((str(each.note) for each in strokes), 'ring({}).look')}"
        else:
            what = f"sample {_looped(map(sample, strokes), 'ring({}).look')}"
        name = re.sub(r"\W", "_", line.name)
        yield f"\nlive_loop :{name}{f', delay: {wait}' * (wait != '0')} do\n  tick"
        yield f"  {what}, amp: {_looped((_level(stroke, 1.0) for stroke in strokes), 'ring({}).look')}"
        yield f"  sleep {_looped(gaps, 'ring({}).look')}\nend"
