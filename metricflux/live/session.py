"""A live agent and the things plugged into it. One thread owns all of this, and time is an argument here too."""

import heapq
import itertools
import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import MetricFluxError, log
from ..files.grooves import Grooves
from ..files.songs import Songs
from ..loop import Loop
from ..music.events import FRAME_S, Event, Note, Sound
from ..takes import keeping, learning
from ..takes.repertoire import Repertoire
from .plug import Plug
from .requests import Requests

MOST_WAITING = 20_000
STALE_S = 0.05  # what is later than this is dropped: after a stall, silence is better than a burst
_STALL_S = 1.0  # a gap this long is skipped rather than caught up with
_RELAPSE_S = 0.5  # a second failure of the loop this soon shows that new players were not the cure


def unexpected(error: Exception) -> str:
    return f"unexpected {type(error).__name__}: {error}"


class Throttle:
    """Allows a burst, and then so many a second."""

    def __init__(self, a_second: float, burst: int) -> None:
        self._a_second = a_second
        self._burst = burst
        self._credit = float(burst)
        self._time_s = 0.0

    def allows(self, now_s: float) -> bool:
        self._credit = min(self._credit + (now_s - self._time_s) * self._a_second, self._burst)
        self._time_s = now_s
        allowed = self._credit >= 1
        self._credit -= allowed
        return allowed


class Session:
    def __init__(self, loop: Loop, repertoire: Repertoire | None = None) -> None:
        self.loop = loop
        self.repertoire = repertoire or Repertoire(loop, Songs(), Grooves())
        self.grooves = self.repertoire.grooves
        self._learning: threading.Thread | None = None
        loop.load_groove = partial(keeping.as_pattern, self.grooves)
        self.now_s = loop.now_s
        self._state = loop.state
        self.requests = Requests()
        self.plugs: list[Plug] = [self.requests]
        self.dropped = 0
        self.is_compiled = True  # False while the kernels that were not needed at the start are being compiled
        self._alive_until_s = math.inf
        self._failed_s = -math.inf
        self._timetable: list[tuple[float, int, Callable[[], object], bool]] = []
        self._from_threads: deque[Callable[[], object]] = deque()
        self._serial = itertools.count()
        self._log_throttle = Throttle(0.5, 5)
        self._unlogged = 0

    @property
    def next_s(self) -> float:
        """When `advance` next has something to do."""
        frame_s = self.loop.now_s + FRAME_S
        return min(frame_s, self._timetable[0][0]) if self._timetable else frame_s

    @property
    def is_full(self) -> bool:
        return len(self._timetable) >= MOST_WAITING

    def at(self, time_s: float, action: Callable[[], object], sounds: bool = False) -> None:
        """Do something later. If it `sounds`, it is dropped on a stop, or when it has gone stale."""
        heapq.heappush(self._timetable, (time_s, next(self._serial), action, sounds))

    def keep_alive(self, seconds: float) -> None:
        """Stop unless this is called again within `seconds`; 0 withdraws that."""
        self._alive_until_s = self.now_s + seconds if seconds else math.inf

    def value(self, name: str, player: str | None = None) -> Any:
        """Of a control; or the model, the song or the section."""
        song = self.loop.conductor.song if self.loop.conductor else None
        others = {
            "model": self.loop.part(player).model.name,
            "song": song.chart.name if song else "none",
            "section": song.section.name if song else "none",
        }
        return others[name] if name in others else self.loop.get(name, player)

    def hear(self, item: Note | Sound) -> None:
        self.loop.hear(item)
        for plug in self.plugs:
            plug.heard(item)

    def follow_transport(self, is_rolling: bool, time_s: float) -> None:
        """A host's own stop is obeyed at once, whatever `quant` says: its clock will never reach the bar line."""
        if is_rolling:
            self.loop.start(time_s)
        else:
            self.stop()

    def stop(self) -> None:
        self.loop.stop()
        self._timetable = sorted(entry for entry in self._timetable if not entry[3])
        for plug in self.plugs:
            plug.cancel()

    def press(self, button: str, time_s: float) -> None:
        """One of BUTTONS; or one of NAMED, a colon and a name."""
        action, colon, name = button.partition(":")
        if colon:
            NAMED[action](self, name)
        else:
            BUTTONS[button](self, time_s)

    def learn(self, name: str, refuse: Callable[[str], None] | None = None) -> None:
        """The work is done on another thread."""
        if self._learning and self._learning.is_alive():
            raise MetricFluxError("a song is being learnt already; wait a moment")
        work = learning.just_played(self.loop, self.repertoire.songs, name)

        def attempt() -> None:
            try:
                work()
            except MetricFluxError as error:
                self._from_threads.append(partial(refuse or self.complain, f"cannot learn {name}: {error}"))

        self._learning = threading.Thread(target=attempt)
        self._learning.start()

    def keep(self, name: str) -> None:
        log.info("kept %s", keeping.keep(self.loop, self.grooves, name))

    def complain(self, problem: object, bug: Exception | None = None) -> None:
        """Log a line, with the traceback of a `bug`, unless there have been too many lately."""
        if self._log_throttle.allows(self.now_s):
            more = f" (and {self._unlogged} more not shown)" * bool(self._unlogged)
            log.warning("%s%s", problem, more, exc_info=bug)
            self._unlogged = 0
        else:
            self._unlogged += 1

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        if (lost_s := now_s - self.loop.now_s) > _STALL_S:
            self.complain(f"the process stalled for {lost_s:.1f} s; going on from now")
            self.loop.skip_to(now_s)
        for plug in self.plugs:
            self._safely(plug.poll, now_s)
        while self._from_threads:
            self._safely(self._from_threads.popleft())
        self._run_timetable()
        if now_s > self._alive_until_s:
            self._alive_until_s = math.inf
            self.stop()
        while self.loop.now_s + FRAME_S <= now_s + 1e-9:
            for event in self._step():
                if event.time_s < now_s - STALE_S:
                    self.dropped += 1
                    continue
                for plug in self.plugs:
                    self._safely(plug.emit, event, now_s)
            for plug in self.plugs:
                self._safely(plug.pulse, self.loop.pulse.span)
        while self.loop.conductor and (marks := self.loop.conductor.song.marks):
            mark = marks.popleft()
            for plug in self.plugs:
                self._safely(plug.section, mark._replace(time_s=mark.time_s + self.loop.controls.offset / 1000))
        if (state := self.loop.state) != self._state:
            self._state = state
            for plug in self.plugs:
                self._safely(plug.changed, state)
        self._run_timetable()

    def close(self) -> None:
        while self.plugs:
            self._safely(self.plugs.pop().close)

    def _step(self) -> list[Event]:
        """One frame of the loop. Even after a bug of ours the music comes back."""
        try:
            return self.loop.step(self.loop.now_s + FRAME_S)
        except Exception as error:
            self.complain(unexpected(error), error)
            self._safely(self.loop.recover, self.loop.now_s - self._failed_s < _RELAPSE_S)
            self._failed_s = self.loop.now_s
            return []

    def _run_timetable(self) -> None:
        while self._timetable and self._timetable[0][0] <= self.now_s:
            time_s, _, action, sounds = heapq.heappop(self._timetable)
            if not sounds or time_s > self.now_s - STALE_S:
                self._safely(action)

    def _safely(self, action: Callable[..., object], *arguments: object) -> None:
        """Whatever goes wrong with one plug or message, the music goes on."""
        try:
            action(*arguments)
        except MetricFluxError as error:
            self.complain(error)
        except Exception as error:
            self.complain(unexpected(error), error)


BUTTONS: dict[str, Callable[[Session, float], None]] = {
    "start": lambda session, time_s: session.loop.start(time_s),
    "stop": lambda session, _: None if session.loop.stop_when_due() else session.stop(),
    "end": lambda session, _: session.loop.end(),
    "reset": lambda session, _: session.loop.reset(),
    "tap": lambda session, time_s: session.loop.tap(time_s),
    "one": lambda session, time_s: session.loop.one(time_s),
    "half": lambda session, _: session.loop.scale_tempo(0.5),
    "double": lambda session, _: session.loop.scale_tempo(2.0),
    "fill": lambda session, _: session.loop.part().fill(),
    "count": lambda session, time_s: session.loop.count(time_s),
    "next": lambda session, _: session.repertoire.song.next(),
    "again": lambda session, _: session.repertoire.song.again(),
    "skip": lambda session, _: session.repertoire.skip(),
}
NAMED: dict[str, Callable[[Session, str], None]] = {
    "keep": Session.keep,
    "recall": lambda session, name: keeping.recalling(session.loop, session.grooves, name)(),
    "song": lambda session, name: session.repertoire.load(name),
    "goto": lambda session, name: session.repertoire.song.goto(name),
    "learn": Session.learn,
}
