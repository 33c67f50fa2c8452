"""The listener: the one owner of what is known about the performer."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...arranging.arranger import Arranger, Forecast
from ...hearing.ear import Ear
from ...hearing.input import Onset, PerformerInput
from ...hearing.rehearsal import Recorded, Rehearsal
from ...music.events import Hit, Note, Sound
from ...music.meter import Meter
from ...music.settings import Layer, Settings
from ...music.styles import StyleBook
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...timing.feel import Feel
from ...timing.presence import Presence
from ...timing.pulse import Span, Step
from .accompanist import Accompanist, Situation

_KEY_EVERY_S = 0.4
_FEEL_FROM = 0.4  # With less confidence in the pulse than this, an onset's place in the beat means nothing.
_EARLIEST_ECHO_S = 0.01  # An offset that cancels the round trip may leave a hit this early in the microphone.


class Listener:
    """Turns notes and sound into onsets, and learns the performer's feel, key and manner from them."""

    def __init__(
        self,
        controls: Settings,
        load_ear: Callable[[], Model],
        load_arranger: Callable[[], Model] | None,
        styles: StyleBook | None = None,
    ) -> None:
        self.input = PerformerInput()
        self.presence = Presence()
        self.feel = Feel()
        self.accompanist = Accompanist(controls, self.feel)
        self._controls = controls
        self._load_ear = load_ear
        self._arranger = Arranger(load_arranger, styles) if load_arranger else None
        self._is_arranging = True
        self._rehearsal = Rehearsal()
        self._is_live = True
        self._key_s = -math.inf  # When the key was last looked for.

    @property
    def resonance(self) -> Array | None:
        """The ear's oscillators, if it is listening."""
        return self.input.ear.features.onsets.z if self.input.ear else None

    def recorded(self) -> Recorded:
        """The piece that is being played, or was played last."""
        return self._rehearsal.recorded()

    def end_piece(self) -> None:
        """Whatever is played next belongs to another piece."""
        self._rehearsal.end()

    def use_arranger(self, is_on: bool) -> None:
        """Without the arranger, the drummer plays unaided."""
        self._is_arranging = is_on

    @contextmanager
    def hearing_a_file(
        self, foresight: Arranger | None = None, reads_ahead: bool = False, replay: PerformerInput | None = None
    ) -> Iterator[None]:
        """A file cannot hold the agent's own hits.

        If it has been read already, a `foresight` takes the live arranger's place, and a `replay` the input's.
        """
        live_arranger, live_input = self._arranger, self.input
        self._arranger = foresight or live_arranger
        self.input = replay or live_input
        self._is_live = False
        self.input.read_ahead(reads_ahead)
        try:
            yield
        finally:
            self.input.read_ahead(False)
            self._arranger = live_arranger
            self.input = live_input
            self._is_live = True

    def forget(self, now_s: float) -> None:
        self.presence.forget()
        self.accompanist.forget()
        self.feel.forget()
        self.input = self.input.afresh(now_s)
        self._key_s = -math.inf
        self._controls.fill_layer(Layer.HEARD, {})

    def rebuild(self, now_s: float) -> None:
        """After a failure, begin again with nothing of what had been heard."""
        self.input = PerformerInput()
        self._rehearsal = Rehearsal()
        self.forget(now_s)

    def skip_to(self, now_s: float) -> None:
        self.input.skip_to(now_s)

    def lose_pulse(self) -> None:
        self.accompanist.trading.restart()

    def add(self, heard: Note | Sound, span: Span | None) -> None:
        if isinstance(heard, Note):
            self.foresee(heard, span)
        elif self.input.ear is None:  # It takes an ear to tell the performer from the agent's own drums.
            self.input.listen_with(Ear(self._load_ear()))
        self.input.add(heard)

    def foresee(self, note: Note, span: Span | None) -> None:
        """A host is going to play this note. It must still be added when it sounds."""
        self.accompanist.doubling.hear(note, span)

    def expect_echo(self, hit: Hit) -> None:
        """A microphone may pick up this hit."""
        if self._is_live:
            heard_s = hit.time_s + max(self._controls.offset / 1000, -_EARLIEST_ECHO_S)
            self.input.add_own_hit(heard_s, hit.voice, hit.velocity)

    def advance(self, now_s: float) -> list[Onset]:
        """The onsets before `now_s` that are new. Pass each to `learn`, and then call `digest`."""
        return self.input.advance(now_s)

    def learn(self, onset: Onset, span: Span | None, is_followed: bool) -> None:
        self.presence.hear(onset.time_s)
        if span and span.aim.confidence > _FEEL_FROM:
            self._learn_feel(onset, span, is_followed)
        self.accompanist.hear(onset, span)
        if onset.time_s > self._key_s + _KEY_EVERY_S:
            self._learn_key(onset.time_s)

    def digest(self, onsets: list[Onset], span: Span | None) -> None:
        """Hand the latest frames to those that remember the piece."""
        if not (frames := self.input.frames):
            return
        if self._is_live:
            self._rehearsal.hear(frames, onsets, self.presence.has_left(frames[-1][0]))
        if self._arranger and self._is_arranging:
            self._arranger.hear(frames, span, self.presence)

    def _learn_feel(self, onset: Onset, span: Span, is_followed: bool) -> None:
        position = span.position_at(onset.time_s)
        if is_followed or not self.feel.is_cross_rhythm(position, span.aim.meter):
            self.feel.hear(position, onset.strength)
        self.take_the_swing(span.aim.meter)

    def take_the_swing(self, meter: Meter) -> None:
        if self.feel.swing is not None:
            self._controls.hear("swing", self.feel.swing if meter.unit == 1 else 0.0)

    def _learn_key(self, time_s: float) -> None:
        controls = self._controls
        self._key_s = time_s
        key = None if controls.is_automatic("key") else controls.key
        scale = None if controls.is_automatic("scale") else controls.scale
        if found := self.input.key.find(time_s, key, scale):
            controls.hear("key", found[0])
            controls.hear("scale", found[1])

    def keep_up(self, span: Span, is_followed: bool, may_trade: bool) -> None:
        """Call in every frame that has a pulse."""
        is_our_turn = may_trade and self.accompanist.is_our_turn(span)
        self.presence.update(span, is_followed, is_our_turn, self.input.held.is_ringing)
        if is_followed:
            self.accompanist.keep_up(span, self.presence)

    def situation(self, span: Span, is_followed: bool) -> Situation:
        return self.accompanist.situation(span, self.presence, is_followed)

    def forecast(self, step: Step, span: Span) -> Forecast | None:
        """What the arranger expects a drummer to play on this step."""
        return self._arranger.forecast(step, span) if self._arranger else None

    def signature(self, first: int, steps: int) -> Array | None:
        """What so many steps of the pulse sounded like, if they have all been heard."""
        return self._arranger.signature(first, steps) if self._arranger else None
