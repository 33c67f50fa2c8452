"""What is written in a fill, a solo, a crash and a last stroke. The network plays a fill's notes itself."""

import numpy as np

from ...arranging.planner import RIM
from ...music.styles import Style
from ...music.voices import CRASH, DRUMS, KICK, SNARE
from ..network.reading import NO_FILL, FillShape
from ..network.strokes import Place, Stroke
from ..written.bars import ALL_DRUMS, REST, SILENCE, TIMEKEEPERS, Bar, Entries, made_exact, only_at, struck
from .fills import Fills

_RESTS: Entries = dict.fromkeys(ALL_DRUMS, REST)
# These are the ranges that a fill's notes a step, share of toms and loudness are drawn from.
_FULL = (0.7, 1.15), (0.25, 0.95), (0.62, 0.85)
_LIGHT = (0.65, 1.0), (0.0, 0.7), (0.45, 0.62)
_UNDER_AN_ANSWER = FillShape(16, 0.35, 0.2, 0.28)
_ACCENT, _BENEATH = 0.78, 0.42
_SOLO_DRUMS = ("snare", "snare", "snare", "hightom", "midtom", "lowtom")
_BASS = 0.3  # A note of the call with this much bass in it is answered with the kick too.


def written_in(
    fills: Fills, place: Place, groove: Bar, style: Style, energy: float, has_a_band: bool, rng: np.random.Generator
) -> Bar | None:
    """The bar that passes over the groove on this step, if there is one."""
    bar_steps = place.meter.bar_steps
    if fills.crashes:
        crash = dict.fromkeys(TIMEKEEPERS, REST) | {CRASH: struck("crash")}
        return only_at(place.step, crash, bar_steps)
    if not fills.is_on:
        return None
    if _is_answering(place):
        return [_RESTS | _answer(place, rng) if step == place.step else _RESTS for step in range(bar_steps)]
    if style.fills == "builds":
        return made_exact([_build(fills, step, groove) for step in range(bar_steps)])
    is_light = _is_light(style, energy) and not place.is_solo
    steps = []
    for step, entries in enumerate(groove):
        kept = [KICK, *TIMEKEEPERS * is_light] if step % place.meter.steps == 0 else [KICK] * is_light
        kept += [SNARE] * (has_a_band and not place.is_solo and entries.get(SNARE, REST).is_firm)
        steps.append(_RESTS | {drum: entries[drum] for drum in kept if entries.get(drum, REST).hits})
    return steps


def shape_of(fills: Fills, place: Place, style: Style, energy: float) -> FillShape:
    if _is_answering(place):
        return _UNDER_AN_ANSWER
    if style.fills == "builds":
        return NO_FILL
    ranges = _LIGHT if _is_light(style, energy) and not place.is_solo else _FULL
    notes, toms, loudness = (low + luck * (high - low) for (low, high), luck in zip(ranges, fills.luck, strict=True))
    steps_left = min(place.meter.bar_steps - place.step, 16)
    return FillShape(steps_left, notes * (0.75 if place.swing.is_shuffle else 1.0), toms, loudness)


def accented(strokes: list[Stroke], place: Place) -> list[Stroke]:
    """In an answer to a call, the strokes on the call's rhythm stand out from all the others."""
    if not _is_answering(place):
        return strokes
    softest, hardest = (_ACCENT, 1.0) if place.call.onset else (0.0, _BENEATH)
    return [stroke._replace(velocity=min(max(stroke.velocity, softest), hardest)) for stroke in strokes]


def last_stroke(place: Place) -> Bar | None:
    if not place.is_final:
        return None
    stroke = dict.fromkeys(ALL_DRUMS, SILENCE) | {KICK: struck("kick"), CRASH: struck("crash")}
    return made_exact(only_at(place.step, stroke, place.meter.bar_steps))


def _is_light(style: Style, energy: float) -> bool:
    return energy < RIM or style.fills == "light"


def _is_answering(place: Place) -> bool:
    """Where there was no call a solo is free, as it is in its last beat, which hands the turn back."""
    hands_back = place.ends_turn and place.step >= (place.meter - 1) * place.meter.steps
    return place.is_solo and place.call.in_bar and (not hands_back or place.call.onset is not None)


def _answer(place: Place, rng: np.random.Generator) -> Entries:
    """The rhythm of the performer's call is accented, on the snare or round the kit."""
    if not place.call.onset:
        return {}
    sound = _SOLO_DRUMS[rng.integers(len(_SOLO_DRUMS)) if place.step else 0]
    return {DRUMS.index(sound): struck(sound)} | ({KICK: struck("kick")} if place.call.onset.accent > _BASS else {})


def _build(fills: Fills, step: int, groove: Bar) -> Entries:
    """A drum machine's fill is a drop, in which the kick stops, or a build, in which the snare rolls as well."""
    entries = _RESTS | groove[step] | {KICK: REST}
    steps_left = len(groove) - step
    is_rolling = fills.luck[0] >= 0.35 and (step % 2 == 0 or steps_left <= max(fills.length, 4))
    if (is_rolling or (step % 2 == 0 and steps_left <= 2)) and not entries[SNARE].hits:
        entries[SNARE] = struck("snare", is_ghost=steps_left > max(fills.length, 2))
    return entries
