"""Takes that the agent plays alone: a whole song, or so many seconds with an ending like a chart's."""

import math
from collections.abc import Iterable
from dataclasses import replace

from ..errors import log
from ..loop import Loop
from ..music.chart import FADE_BARS, FAINTEST, UNTIL_NEXT
from ..music.events import Beat, Event, Hit
from .runs import play_until
from .take import Take

_RINGS_S = 1.5  # The last crash has at least this long to ring.
_LONGEST_SONG_S, _AFTER_A_SONG_S = 6 * 3600, 3.0
_GLANCE_S = 0.02
_LONGEST_BARS_S = 100.0  # No two bars are longer than this.
_EARLY_S = 0.05  # A hit this near to a bar line belongs to the next bar.


def whole_song(loop: Loop, ending: str | None = None) -> Take:
    """To its ending, and while that rings. A section that waits for `next` is played twice."""
    if ending and (loaded := loop.conductor.song):
        loop.load_song(replace(loaded, chart=loaded.chart._replace(ending=ending)))
    events: list[Event] = []
    while (song := loop.conductor.status()) and loop.state != "stopped" and loop.now_s < _LONGEST_SONG_S:
        if song.bar and song.repeat == UNTIL_NEXT and song.bar.times and song.bars_to_go == 1:
            loop.conductor.place.next()
        events += loop.step(loop.now_s + 0.1)
    return Take.of(events, 0.0, loop.now_s + _AFTER_A_SONG_S)._sounding_like(loop)


def take_alone(loop: Loop, seconds: float, fills_s: Iterable[float] = (), ending: str | None = None) -> Take:
    """From a loop that is at time 0. The ending is on the last bar line that leaves room for it."""
    events: list[Event] = []
    last_s = seconds - _RINGS_S * (ending == "crash")
    is_ending = ending is not None
    for until_s in (*sorted(time_s for time_s in fills_s if 0 < time_s < seconds), seconds):
        if is_ending:
            events += play_until(loop, min(until_s, seconds - _LONGEST_BARS_S))
        while is_ending and loop.now_s + _GLANCE_S < until_s:
            events += loop.step(loop.now_s + _GLANCE_S)
            is_ending = not _begin_ending(loop, last_s, ending == "crash")
        events += play_until(loop, until_s)
        if until_s < seconds and loop.state != "stopped":
            loop.band.part().fill()
    last_hit_s = max((event.time_s for event in events if isinstance(event, Hit)), default=0.0)
    if ending == "crash" and (loop.state != "stopped" or last_hit_s > seconds - _RINGS_S / 2):
        log.warning("%g s is too short for the ending; ask for a bar more", seconds)
    if ending in ("stop", "fade"):
        events = _to_the_last_bar_line(events + loop.step(seconds + 2 * _EARLY_S), seconds, ending == "fade")
    return Take.of((event for event in events if event.time_s < seconds - 1e-6), 0.0, seconds)._sounding_like(loop)


def _begin_ending(loop: Loop, last_s: float, has_a_crash: bool) -> bool:
    """If it is time to, ask for the last fill, or for no more fills. Returns whether it did."""
    if not (span := loop.timekeeper.span):
        return False
    meter = span.aim.meter
    beats_left = meter - (span.end + span.shift) % meter
    bars_after = math.floor(((last_s - span.end_s) * span.aim.bpm / 60 - beats_left) / meter + 1e-3)
    if has_a_crash and bars_after <= 0 and beats_left <= meter.big_fill_steps / meter.steps + 0.5:
        loop.end()
        return True
    if not has_a_crash and bars_after <= 1:
        loop.band.settings_of("fills").set("fills", 0)
        return True
    return False


def _to_the_last_bar_line(events: list[Event], seconds: float, fades: bool) -> list[Event]:
    lines_s = [event.time_s for event in events if isinstance(event, Beat) and event.number == 1]
    lines_s = [time_s for time_s in lines_s if time_s < seconds + _EARLY_S]
    if len(lines_s) < 2:
        lines_s = [0.0, seconds + _EARLY_S]
    end_s = lines_s[-1] - _EARLY_S
    fade_s = end_s - lines_s[-1 - FADE_BARS :][0]

    def faded(event: Event) -> Event:
        gain = min(FAINTEST + (end_s - event.time_s) / fade_s, 1.0)
        return event._replace(velocity=gain * event.velocity) if fades and isinstance(event, Hit) else event

    return [faded(event) for event in events if event.time_s < end_s]
