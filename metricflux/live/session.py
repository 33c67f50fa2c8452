"""A live agent and the things plugged into it. All of this belongs to the music's thread, and time is an argument."""

import heapq
import itertools
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

from ..actions import ACTIONS, Call, needs_of
from ..errors import MetricFluxError, log
from ..library import Library
from ..loop import Loop
from ..music.events import FRAME_S, Event, Note, Sound
from ..songs.song import Song
from .plug import Plug
from .requests import Requests
from .worker import Worker

T = TypeVar("T")
_EDITS_EVERY_S = 0.25
MOST_WAITING = 20_000
STALE_S = 0.05  # Anything later than this is dropped, since after a stall silence is better than a burst.
_STALL_S = 1.0  # A gap this long is skipped rather than caught up with.
_RELAPSE_S = 0.5  # A second failure of the loop this soon shows that new players were not the cure.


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


class Asker(Protocol):
    """Whoever asked for an action."""

    def attempt(self, action: Callable[[], object], /) -> object:
        """Run this, and tell the asker if it fails."""

    def confirm(self, done: str, name: str) -> None:
        """Tell the asker that a file of this name has been kept or learnt."""


class _LiveCall(Call):
    """Slow work goes to the session's worker, and its mistakes go back to whoever asked."""

    def __init__(self, session: "Session", time_s: float, player: str | None, asker: Asker) -> None:
        super().__init__(session.loop, session.library, time_s, player)
        self._session = session
        self._asker = asker

    def after(self, work: Callable[[], T], then: Callable[[T], object]) -> None:
        self._session.worker.after(work, then, self._asker.attempt)

    def save(self, write: Callable[[], Path], done: str, is_long: bool = False) -> None:
        def report(path: Path) -> None:
            log.info("%s %s", done, path)
            self._asker.confirm(done, path.stem)

        worker = self._session.worker
        (worker.alongside if is_long else worker.after)(write, report, self._asker.attempt)

    def drop_unsounded(self) -> None:
        self._session.drop_unsounded()


class Session:
    """With no `worker` given, slow work is done at once, as suits a fake clock."""

    def __init__(self, loop: Loop, library: Library | None = None, worker: Worker | None = None) -> None:
        self.loop = loop
        self.library = library or Library()
        self.worker = worker or Worker(uses_threads=False)
        self._looked_s = -math.inf  # When the song's and the style's files were last looked at for edits.
        self.now_s = loop.now_s
        self._state = loop.state
        self.requests = Requests()
        self.plugs: list[Plug] = [self.requests]
        self.dropped = 0
        self.is_compiled = True  # This is False while the kernels that were not needed at the start are being compiled.
        self._alive_until_s = math.inf
        self._failed_s = -math.inf
        self._timetable: list[tuple[float, int, Callable[[], object], bool]] = []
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
        song = self.loop.conductor.status()
        others = {
            "model": self.loop.band.part(player).model.name,
            "song": song.name if song else "none",
            "section": song.section if song else "none",
        }
        return others[name] if name in others else self.loop.band.get(name, player)

    def hear(self, item: Note | Sound) -> None:
        self.loop.hear(item)
        for plug in self.plugs:
            plug.heard(item)

    def follow_transport(self, is_rolling: bool, time_s: float, waits_for_a_bar: bool = False) -> None:
        """A host's own stop is obeyed at once, whatever `quant` says: its clock will never reach the bar line."""
        if is_rolling:
            self.loop.start(time_s, waits_for_a_bar)
        else:
            self.stop()

    def stop(self) -> None:
        self.loop.stop()
        self.drop_unsounded()

    def drop_unsounded(self) -> None:
        self._timetable = sorted(entry for entry in self._timetable if not entry[3])
        for plug in self.plugs:
            plug.cancel()

    def call(self, time_s: float, player: str | None = None, asker: Asker | None = None) -> Call:
        """For running an action. With no `asker`, a mistake is only logged."""
        return _LiveCall(self, time_s, player, asker or self)

    def press(self, target: str, time_s: float, *arguments: float) -> None:
        """Run an action for a pad or a pedal. `target` is such as "fill" or "goto:chorus"."""
        name, colon, argument = target.partition(":")
        run = partial(ACTIONS[name], self.call(time_s), *([argument] if colon else arguments))
        self.worker.in_turn(partial(self.attempt, run))

    def confirm(self, done: str, name: str) -> None:
        """A pedal has nobody to tell."""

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
            self.attempt(plug.poll, now_s)
        self.worker.poll()
        self._look_for_edits()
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
                    self.attempt(plug.emit, event, now_s)
            for plug in self.plugs:
                self.attempt(plug.pulse, self.loop.timekeeper.span)
        for mark in self.loop.conductor.take_marks():
            for plug in self.plugs:
                self.attempt(plug.section, mark._replace(time_s=mark.time_s + self.loop.controls.offset / 1000))
        if (state := self.loop.state) != self._state:
            self._state = state
            for plug in self.plugs:
                self.attempt(plug.changed, state)
        self._run_timetable()

    def _look_for_edits(self) -> None:
        loop = self.loop
        if self.now_s < self._looked_s + _EDITS_EVERY_S or not loop.band:
            return
        self._looked_s = self.now_s
        song = loop.conductor.song
        needs = needs_of(loop)
        styles = {loop.band.get("style", player) for player in loop.band.players()}

        def read() -> Song | None:
            if loop.styles:
                for style in styles:
                    loop.styles.reload(style)
            return song and self.library.latest(song, needs)

        def take_up(latest: Song | None) -> None:
            if latest:
                loop.revise_song(latest)

        self.worker.when_idle(read, take_up, self.attempt)

    def close(self) -> None:
        self.worker.close()
        while self.plugs:
            self.attempt(self.plugs.pop().close)

    def _step(self) -> list[Event]:
        """One frame of the loop. Even after a bug of ours the music comes back."""
        try:
            return self.loop.step(self.loop.now_s + FRAME_S)
        except Exception as error:
            self.complain(unexpected(error), error)
            self.attempt(self.loop.recover, self.loop.now_s - self._failed_s < _RELAPSE_S)
            self._failed_s = self.loop.now_s
            return []

    def _run_timetable(self) -> None:
        while self._timetable and self._timetable[0][0] <= self.now_s:
            time_s, _, action, sounds = heapq.heappop(self._timetable)
            if not sounds or time_s > self.now_s - STALE_S:
                self.attempt(action)

    def attempt(self, action: Callable[..., object], *arguments: object) -> None:
        """Whatever goes wrong with one plug or message, the music goes on."""
        try:
            action(*arguments)
        except MetricFluxError as error:
            self.complain(error)
        except Exception as error:
            self.complain(unexpected(error), error)
