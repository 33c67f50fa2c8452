"""The pulse of `sync free` when the first player has none: an ear listens to it, so that a host can still follow."""

from ..hearing.ear import Ear
from ..hearing.input import Onset, PerformerInput
from ..music.events import BARE_ONSET, FRAME_S, Hit, Note
from ..music.settings import Settings
from .feel import Feel
from .follow import Follower
from .presence import Presence
from .pulse import Aim, Span
from .source import PulseSource


class Overheard(PulseSource):
    def __init__(self, controls: Settings, ear: Ear) -> None:
        self._controls = controls
        self._heard = PerformerInput()
        self._presence = Presence()
        self._follower = Follower(self._heard, self._presence, controls, ear, Feel())
        self._now_s: float | None = None

    def first_span_s(self, now_s: float, horizon_s: float) -> float:
        return horizon_s

    def hear(self, onset: Onset) -> None:
        self._heard.add(Note(onset.time_s, BARE_ONSET, onset.strength))

    def overhear(self, hit: Hit) -> None:
        self._heard.add(Note(hit.time_s, hit.note, hit.velocity, hit.channel))

    def one(self, time_s: float, last: Span | None) -> None:
        self._follower.one(time_s, last)

    def scale(self, factor: float) -> None:
        self._follower.scale(factor)

    def aim(self, time_s: float, last: Span | None) -> Aim | None:
        now_s = time_s - self._controls.lead - FRAME_S
        if self._now_s is None or now_s - self._now_s > 1:
            self._heard.skip_to(now_s)
        self._now_s = now_s
        for onset in self._heard.advance(now_s):
            self._presence.hear(onset.time_s)
        return self._follower.aim(time_s, last)
