"""The sound card: the kit out, a microphone in. The audio thread only mixes, runs the drum machine and copies."""

import math
from collections import deque
from statistics import median

import numpy as np

from ..files.kits import Choice
from ..music.events import Event, Hit, Sound
from ..music.patch import MACHINE
from ..numeric.kernel import Array
from ..sound import machine
from ..sound.card import Card
from ..sound.kit import Kit
from ..sound.mixer import Mixer
from .plug import Plug
from .session import Session, log

_SILENT_S, _SILENT_LEVEL = 4.0, 1e-4
_CLIPPED, _CLIPPED_SAMPLES, _CLIPPING_AGAIN_S = 0.995, 3, 60.0
_SPARE_S = 0.015  # This much of the lead is spare, in case the music's thread is woken late.
_LATE_S = 0.002  # A hit later than this is counted.
_LATE_HITS = 3  # This many late hits within _LATE_WINDOW_S show that the device needs more lead than it reports.
_LATE_WINDOW_S = 10.0
_MOST_LEAD_S = 0.4
_SHORTEST_GAP_S = 0.003
_LONGEST_GAP_S = 0.5  # After a longer one the ear starts afresh.
_MOST_BLOCKS = 1500  # At most this many blocks of input wait for the music's thread.


class LevelWatch:
    """Says when an input is silent, when it no longer is, and now and then that it clips."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._silent_s = 0.0
        self._told = False
        self._clipped_s = -math.inf

    def hear(self, time_s: float, samples: Array, rate: int) -> None:
        levels = np.abs(samples)
        silent = not np.any(levels > _SILENT_LEVEL)
        self._silent_s = (self._silent_s + len(samples) / rate) * silent
        if self._silent_s > _SILENT_S and not self._told:
            cure = "check its cable, gain and permissions, or choose with --audio-in and --audio-channel"
            log.warning("%s is silent; %s", self._device, cure)
        elif self._told and not silent:
            log.info("%s has sound again", self._device)
        self._told = self._silent_s > _SILENT_S
        if np.count_nonzero(levels > _CLIPPED) >= _CLIPPED_SAMPLES and time_s > self._clipped_s + _CLIPPING_AGAIN_S:
            self._clipped_s = time_s
            log.warning("%s is clipping; turn its gain down", self._device)


class SoundCard(Plug):
    """Hits are placed, and input is stamped, by when they pass the device's sockets."""

    def __init__(self, session: Session, card: Card, plays: bool, kit: Choice) -> None:
        self._session = session
        self._card = card
        self._blocks: deque[tuple[float, Array]] = deque(maxlen=_MOST_BLOCKS)
        self._late: deque[tuple[float, float]] = deque(maxlen=_LATE_HITS)
        self._watch = LevelWatch(card.input.name if card.input else "")
        self._mixer: Mixer | None = None
        self._heard_to_s = -math.inf
        self.late_hits = 0
        if plays and (out := card.output):
            sounds, patch = Kit(out.rate, kit), session.loop.patch
            # Unless the user has chosen, a change of style may ask for either kit, and neither can be made on a beat.
            has_machine = kit in (None, MACHINE) and machine.is_available()
            if not (sounds.is_machine(patch) and kit):
                sounds.prepare()
            self._mixer = Mixer(sounds, patch, machine.ALL_NOTES if has_machine else ())
            log.info("playing through %s at %d Hz", out.name, out.rate)
            self._need_lead(out.latency_s + (out.block + has_machine * machine.BLOCK) / out.rate + _SPARE_S)
        if card.input:
            log.info("listening to %s", card.input.name)
        card.start(self._mixer.block if self._mixer else None, lambda *block: self._blocks.append(block))

    def _need_lead(self, seconds: float) -> None:
        controls = self._session.loop.controls
        before_s = controls.lead
        controls.need_lead("sound card", min(math.ceil(1000 * seconds) / 1000, _MOST_LEAD_S))
        if controls.lead > before_s:
            log.info("lead is raised to %g s, which the sound card needs", controls.lead)

    def _follow_the_patch(self) -> None:
        if self._mixer and self._session.loop.band and (patch := self._session.loop.patch) != self._mixer.patch:
            self._mixer.change(patch)

    def poll(self, now_s: float) -> None:
        self._follow_the_patch()
        if (source := self._card.input) and (blocks := [self._blocks.popleft() for _ in range(len(self._blocks))]):
            blocks = [self._joined_on(*block, source.rate) for block in blocks]
            time_s = blocks[0][0]
            samples = np.concatenate([samples for _, samples in blocks])
            self._watch.hear(time_s, samples, source.rate)
            self._session.hear(Sound(time_s, samples.mean(1), source.rate))
        while self._mixer and self._mixer.lateness and self._card.output:
            self._count_late(now_s, self._mixer.lateness.popleft() / self._card.output.rate)

    def _joined_on(self, time_s: float, samples: Array, rate: int) -> tuple[float, Array]:
        """The ear counts samples, so a dropout is filled: with the block mirrored, as silence would make an onset."""
        gap_s = time_s - self._heard_to_s
        self._heard_to_s = time_s + len(samples) / rate
        if not _SHORTEST_GAP_S < gap_s < _LONGEST_GAP_S:
            return time_s, samples
        return time_s - gap_s, np.pad(samples, ((round(gap_s * rate), 0), (0, 0)), "symmetric")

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
        if self._mixer and isinstance(event, Hit) and (sample := self._card.sample_at(event.time_s)) is not None:
            self._follow_the_patch()
            self._mixer.add(sample, event)

    def cancel(self) -> None:
        if self._mixer:
            self._mixer.cancel()

    def close(self) -> None:
        self._card.close()
        if self._mixer:
            self._mixer.close()
        if self.late_hits:
            log.info("%d hits reached the sound card late", self.late_hits)
