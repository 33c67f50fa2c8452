"""A host's clock, from reports that may be early, jittery, lost or out of order."""

import bisect
from typing import NamedTuple

from ..music.meter import Meter
from ..music.settings import Settings
from .pulse import Aim, Span
from .source import PulseSource

_MOST_WAITING = 4096
_JITTER_S = 0.06  # An unstamped report further out than this is not jitter.
_NEWS_S = 2.0  # A start waits this long for a host that has been silent.
_STILL_WORTH_PLAYING_S = 0.04  # A host's first downbeat is played late rather than lost, up to this.
_STRAGGLER = 2.5  # A report that is up to this many beats behind may only have been overtaken.


class Report(NamedTuple):
    time_s: float
    beats: float
    bpm: float
    meter: Meter | None = None  # This is given where the clock has bars of its own.

    def at(self, time_s: float, bpm: float | None = None) -> float:
        return self.beats + (time_s - self.time_s) * (bpm or self.bpm) / 60


class HostClock:
    """When reports stop coming it carries on at the last tempo, until it is told to `stop`."""

    def __init__(self) -> None:
        self._reports: list[Report] = []  # The first report is in force, and the rest are stamped for later.
        self._doubted: Report | None = None
        self._guessed = False  # This says that the only report is our own guess.

    @property
    def since_s(self) -> float:
        return self._reports[0].time_s

    @property
    def next_report_s(self) -> float:
        """When the next report takes effect. With none waiting, one may come at any moment."""
        return self._reports[1].time_s if len(self._reports) > 1 else 0.0

    def stop(self) -> None:
        self._reports = []
        self._doubted = None
        self._guessed = False

    def resume(self, time_s: float) -> None:
        """A host that has been silent may have stopped or moved, so wait a little for news before carrying on."""
        if self._reports and (last := self._reports[-1]).at(time_s) - last.beats > _STRAGGLER:
            time_s += _NEWS_S
            self._reports = [Report(time_s, last.at(time_s), last.bpm)]
            self._guessed = True

    def report(self, report: Report, exact: bool) -> None:
        """An `exact` report is stamped by its sender. Others are timed on arrival, and so are smoothed."""
        if self._guessed:
            self.stop()
        if not exact and self._reports:
            last = self._reports[-1]
            doubted = self._doubted
            self._doubted = None
            error = _unexplained(last, report)
            if abs(error) * 60 / report.bpm < _JITTER_S:
                report = report._replace(beats=report.beats - error * (0.4 if error > 0 else 0.75))
            elif -_STRAGGLER < error < 0 and not (doubted and abs(_unexplained(doubted, report)) < 0.2):
                self._doubted = report
                return
        if len(self._reports) < _MOST_WAITING:
            bisect.insort(self._reports, report, key=lambda each: each[:3])

    def forget_before(self, time_s: float) -> None:
        while len(self._reports) > 1 and self._reports[1].time_s <= time_s:
            del self._reports[0]

    def aim(self, time_s: float, meter: Meter) -> Aim | None:
        self.forget_before(time_s)
        if not self._reports or self._reports[0].time_s >= time_s:
            return None
        now = self._reports[0]
        meter = now.meter or meter
        if len(self._reports) > 1:
            coming = self._reports[1]
            if coming.meter and coming.meter is not meter:
                return Aim(now.at(time_s), now.bpm, meter, next_meter=coming.meter)
            # The coming report belongs to the same run, so aim to meet it.
            if coming.beats > now.beats and abs(_unexplained(now, coming)) < 0.05:
                between = 60 * (coming.beats - now.beats) / (coming.time_s - now.time_s)
                return Aim(now.at(time_s, between), now.bpm, meter)
        return Aim(now.at(time_s), now.bpm, meter)


class HostTime(PulseSource):
    """The pulse of `sync clock`. The clock outlives it, since reports may come before `sync` is set."""

    def __init__(self, clock: HostClock, controls: Settings) -> None:
        self._clock = clock
        self._controls = controls
        self._shift = 0  # These beats are added to the host's count, since a song has changed metre.

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        aim, rate = self._clock.aim(time_s, self._controls.beats_a_bar), self._controls.rate
        if aim and (rate != 1 or self._shift):
            return aim._replace(beats=rate * aim.beats + self._shift, bpm=rate * aim.bpm)
        return aim

    def steady_until_s(self, last: Span) -> float:
        return self._clock.next_report_s

    def rebar(self, meter: Meter, last: Span) -> None:
        self._shift += -(round(last.aim.beats / last.aim.meter) * last.aim.meter) % meter

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        return max(self._clock.since_s, now_s - _STILL_WORTH_PLAYING_S)

    def scale(self, factor: float) -> None:
        self._controls.set("rate", self._controls.rate * factor)


def _unexplained(last: Report, report: Report) -> float:
    """Beats by which a report is off, allowing for the tempo to have changed at any moment since the last."""
    low, high = sorted((last.at(report.time_s), last.at(report.time_s, report.bpm)))
    return report.beats - min(max(report.beats, low), high)
