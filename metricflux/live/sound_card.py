"""The sound card: the kit out, a microphone in. The audio thread only mixes and copies blocks."""

import math
from collections import deque
from collections.abc import Callable
from statistics import median

import numpy as np

from ..files.kits import KitFile
from ..music.events import Event, Hit, Sound
from ..numeric.kernel import Array
from ..sound.card import Card
from ..sound.kit import Kit
from ..sound.mixer import Mixer
from .plug import Plug
from .session import Session, log

_SILENT_S, _SILENT_LEVEL = 4.0, 1e-4
_DROPOUT_S = 0.1
_SPARE_S = 0.015  # of lead, for the music's thread to be woken late
_LATE_S = 0.002  # a hit later than this is counted
_LATE_HITS = 3  # so many late within _LATE_WINDOW_S show that the device asks for more than it reports
_LATE_WINDOW_S = 10.0
_MOST_LEAD_S = 0.4


class SilenceWatch:
    """Says once that an input is silent, and once more when it is not."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._silent_s = 0.0
        self._told = False

    def hear(self, sound: Sound) -> None:
        silent = not np.any(np.abs(sound.samples) > _SILENT_LEVEL)
        self._silent_s = (self._silent_s + len(sound.samples) / sound.rate) * silent
        if self._silent_s > _SILENT_S and not self._told:
            log.warning("%s is silent; check its cable, gain and permissions, or choose with --audio-in", self._device)
        elif self._told and not silent:
            log.info("%s has sound again", self._device)
        self._told = self._silent_s > _SILENT_S


class SoundCard(Plug):
    """Hits are placed, and input is stamped, by when they pass the device's sockets."""

    def __init__(
        self, session: Session, now: Callable[[], float], card: Card, plays: bool, kit: KitFile | None
    ) -> None:
        self._session = session
        self._now = now
        self._card = card
        self._origin_s: float | None = None  # the session's time at which sample 0 was asked for
        self._blocks: deque[tuple[float, Array]] = deque(maxlen=int(2 * card.rate / card.block))
        self._late: deque[tuple[float, float]] = deque(maxlen=_LATE_HITS)
        self._watch = SilenceWatch(card.input.name)
        self._mixer: Mixer | None = None
        self.late_hits = 0
        if plays:
            (sounds := Kit(card.rate, kit)).prepare()
            self._mixer = Mixer(sounds)
            log.info("playing through %s at %d Hz", card.output.name, card.rate)
            self._need_lead(card.output_latency_s + card.block / card.rate + _SPARE_S)
        if card.input.name:
            log.info("listening to %s", card.input.name)
        card.start(self._exchange)

    def _need_lead(self, seconds: float) -> None:
        loop = self._session.loop
        loop.least_lead_s = min(math.ceil(1000 * seconds) / 1000, _MOST_LEAD_S)
        if loop.least_lead_s > loop.controls.lead:
            loop.controls.lead = loop.least_lead_s
            log.info("lead is raised to %g s, which %s needs", loop.least_lead_s, self._card.output.name)

    def _exchange(self, sample: int, captured: Array | None) -> Array | None:
        card = self._card
        origin_s = self._now() - sample / card.rate
        if self._origin_s is None or abs(origin_s - self._origin_s) > _DROPOUT_S + card.output_latency_s:
            self._origin_s = origin_s
        else:  # callbacks come late but never early, so the earliest are believed
            self._origin_s += (origin_s - self._origin_s) * (0.5 if origin_s < self._origin_s else 0.002)
        if captured is not None:
            self._blocks.append((self._origin_s + (sample - card.block) / card.rate - card.input_latency_s, captured))
        return self._mixer.block(sample, card.block) if self._mixer else None

    def poll(self, now_s: float) -> None:
        if blocks := [self._blocks.popleft() for _ in range(len(self._blocks))]:
            sound = Sound(blocks[0][0], np.concatenate([samples for _, samples in blocks]), self._card.rate)
            self._watch.hear(sound)
            self._session.hear(sound)
        while self._mixer and self._mixer.lateness:
            self._count_late(now_s, self._mixer.lateness.popleft() / self._card.rate)

    def _count_late(self, now_s: float, late_s: float) -> None:
        """One stall makes a few hits late at once. Hits that are late again and again need more lead."""
        if late_s < _LATE_S:
            return
        self.late_hits += 1
        if not self._late or now_s > self._late[-1][0] + 0.2:
            self._late.append((now_s, late_s))
        if len(self._late) == _LATE_HITS and now_s - self._late[0][0] < _LATE_WINDOW_S:
            self._need_lead(self._session.loop.controls.lead + median(late for _, late in self._late) + _LATE_S)
            self._late.clear()

    def emit(self, event: Event, now_s: float) -> None:
        if self._mixer and isinstance(event, Hit) and self._origin_s is not None:
            self._mixer.add(
                round((event.time_s - self._origin_s - self._card.output_latency_s) * self._card.rate), event
            )

    def cancel(self) -> None:
        if self._mixer:
            self._mixer.cancel()

    def close(self) -> None:
        self._card.close()
        if self.late_hits:
            log.info("%d hits reached the sound card late", self.late_hits)
