"""The loop: in each frame it hears, keeps time, plans and plays.

It wires the parts together, and they do not know it. Time is an argument, and nothing here reads a clock, a socket or
a file, so live playing and playing to a file are the same code.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

from .errors import MetricFluxError, log
from .hearing.input import Onset, checked
from .music.controls import AUTO, SOUND_CONTROLS
from .music.events import FRAME_RATE, FRAME_S, Event, Hit, Note, Sound
from .music.patch import Patch
from .music.settings import Layer, Settings
from .music.styles import StyleBook
from .numeric.model import Model
from .playing.band import Band
from .playing.part import Moment, Shared
from .playing.performer.listener import Listener
from .songs.conductor import Conductor, Directions
from .songs.song import Song
from .status import Status
from .timing.clock import Report
from .timing.presence import Activity
from .timing.pulse import Span
from .timing.timekeeper import Tick, Timekeeper
from .timing.transport import Stage

_MOST_PATCHES = 4096


class Loop:
    """The agent, given models rather than their names. The loaders are called when their models are needed.

    Its own methods are the things that involve several parts. For anything else, ask the part that owns the fact.
    """

    def __init__(
        self,
        model: Model | None,
        load_ear: Callable[[], Model],
        load_arranger: Callable[[], Model] | None = None,
        styles: StyleBook | None = None,
    ) -> None:
        self.styles = styles
        self.load_ear = load_ear
        self.load_arranger = load_arranger
        self.controls = Settings()
        self.listener = Listener(self.controls, load_ear, load_arranger, styles)
        self.timekeeper = Timekeeper(
            self.controls, self.listener, load_ear, lambda: self.band.part() if self.band else None, self._lose_pulse
        )
        self.band = Band(Shared(self.controls, self.listener.accompanist, self.timekeeper.transport, styles), model)
        self.conductor = Conductor()
        self._directions = Directions({})  # The conductor's directions, as they were last carried out.
        self._frame = 0
        self.patches: deque[tuple[float, Patch]] = deque(maxlen=_MOST_PATCHES)  # Each is timed by its first event.
        self._read_the_knobs()
        for name in SOUND_CONTROLS:
            self.controls.watch(name, self._read_the_knobs)

    @property
    def patch(self) -> Patch:
        return Patch(self.band.kit, self._knobs)

    def _read_the_knobs(self) -> None:
        self._knobs = {name: getattr(self.controls, name) for name in SOUND_CONTROLS}

    @property
    def now_s(self) -> float:
        return self._frame * FRAME_S

    def step(self, now_s: float, heard: Iterable[Note | Sound] = ()) -> list[Event]:
        """Take in what was heard, run every frame that ends by `now_s`, and return the events decided."""
        for item in heard:
            self.hear(item)
        events: list[Event] = []
        last = int(now_s * FRAME_RATE + 1e-6)
        while self._frame < last:
            self._frame += min(self._idle_frames(), last - self._frame) or 1
            events += self._run_frame(self._frame * FRAME_S)
        return events

    def _idle_frames(self) -> int:
        """How many of the coming frames have nothing to hear or decide, and so can be run as one."""
        if not (self.listener.input.is_idle and self.band.is_on_the_grid):
            return 0
        return self.timekeeper.idle_frames()

    def _run_frame(self, now_s: float) -> list[Event]:
        onsets = self._listen(now_s)
        if not (tick := self.timekeeper.advance(now_s)):
            return []
        if tick.span and self.band:
            self._plan(tick, tick.span)
        events = tick.events + self._play(Moment(now_s, tick.start_s, tick.end_s, tick.span, onsets))
        if events and (offset_s := self.controls.offset / 1000):
            events = [event._replace(time_s=event.time_s + offset_s) for event in events]
        events.sort(key=lambda event: event.time_s)
        if events and self.band and not (self.patches and self.patches[-1][1] == self.patch):
            self.patches.append((events[0].time_s, self.patch))
        if self.timekeeper.stage is Stage.FINISHING and self.band and not self.band.has_more:
            self.stop()
        return events

    def _listen(self, now_s: float) -> list[Onset]:
        timekeeper = self.timekeeper
        onsets = self.listener.advance(now_s)
        for onset in onsets:
            timekeeper.hear(onset)
            self.listener.learn(onset, timekeeper.span, timekeeper.follows_the_performer)
            if timekeeper.is_running and not onset.is_click:
                self.conductor.hear(onset.time_s)
        self.listener.digest(onsets, timekeeper.span)
        for time_s in timekeeper.sounded_sticks(now_s):
            self.tap(time_s)
        return onsets

    def _plan(self, tick: Tick, span: Span) -> None:
        is_followed = self.timekeeper.follows_the_performer
        self.listener.keep_up(span, is_followed, may_trade=self.controls.trade > 0 and self.state != "listening")
        if tick.has_jumped:
            self.band.skip()
        for step in tick.steps:
            is_final = self.timekeeper.pass_step(step, self.band.is_sounding)
            situation = self.listener.situation(span, is_followed)
            forecast = self.listener.forecast(step, span)
            if self.conductor.song and not is_final:
                may_begin = self.timekeeper.stage is Stage.PLAYING and not (forecast and forecast.is_before_the_song)
                situation = self.conductor.direct(step, span, situation, may_begin, self.listener.signature)
                self.follow_chart()
            is_last_chord = bool(forecast and forecast.is_last)
            is_final = (is_final or is_last_chord) and self.conductor.has_a_last_stroke
            self.band.decide(step, span, situation, forecast, is_final or situation.is_last_stroke)

    def _play(self, moment: Moment) -> list[Hit]:
        if self.timekeeper.stage is Stage.STOPPED or not self.band:
            return []
        hits = self.band.play(moment)
        for hit in hits:
            self.timekeeper.overhear(hit)
            self.listener.expect_echo(hit)
        return hits

    def _lose_pulse(self, had_pulse: bool) -> None:
        self.band.lose_pulse(had_pulse)
        if had_pulse:
            self.listener.lose_pulse()
            self.conductor.lose_pulse()

    # What comes in.

    def hear(self, heard: Note | Sound) -> None:
        self.listener.add(checked(heard), self.timekeeper.span)

    def tap(self, time_s: float) -> None:
        if self.timekeeper.follows_the_performer:
            self.conductor.tap()
        self.timekeeper.tap(time_s)

    def report_clock(self, time_s: float, beats: float, bpm: float, exact: bool = True) -> None:
        if not (abs(beats) < 1e9 and 5 <= bpm <= 1000 and math.isfinite(time_s)):
            raise MetricFluxError(f"the clock says beat {beats:g} at {bpm:g} bpm; expected a count, and 5 to 1000 bpm")
        self.timekeeper.forget_clock(before_s=self.now_s)
        self.timekeeper.report_clock(Report(time_s, beats, bpm), exact)

    def report_quarters(self, time_s: float, quarters: float, a_minute: float) -> None:
        """For MIDI clock and Link, which count quarter notes whatever the beat is."""
        unit = self.controls.beats_a_bar.unit
        self.report_clock(time_s, quarters / unit, a_minute / unit)

    # Starting and stopping.

    def start(self, time_s: float, waits_for_a_bar: bool = False) -> None:
        """In its own time, `time_s` is the first downbeat, or begins the count-in that a song asks for."""
        timekeeper = self.timekeeper
        if timekeeper.is_counting_in:
            return
        if self.conductor.count_in_bars and timekeeper.owns_the_bar and not timekeeper.is_running:
            self.count_in(time_s)
        else:
            timekeeper.start(time_s, waits_for_a_bar)

    def count_in(self, time_s: float) -> None:
        if self.timekeeper.is_running and self.controls.sync != "clock":
            self.stop()  # The count is at the tempo of the song's first section.
        self.timekeeper.count_in(time_s, max(self.conductor.count_in_bars, 1))
        self._rewind_song()

    def stop_when_due(self) -> bool:
        """Stop at the next multiple of `quant` bars. If there is none, do nothing and return False."""
        if not (self.controls.quant and self.timekeeper.span):
            return False
        self.timekeeper.close(Stage.STOPPING)
        return True

    def end(self) -> None:
        """Play a fill onto the next downbeat, and stop."""
        if self.timekeeper.span:
            self.timekeeper.close(Stage.ENDING)
            self.band.fill_all()
        else:
            self.stop()

    def stop(self) -> None:
        self.timekeeper.stop()
        self._rewind_song()

    def resume(self) -> None:
        """Be playing again, with the song at its top, after a song has been played to its end."""
        self.stop()
        self.timekeeper.start(self.now_s)

    def reset(self) -> None:
        """Forget what was heard and played, and rewind the seed and the song. The controls stay."""
        self.listener.forget(self.now_s)
        self.timekeeper.reset()
        self._rewind_song()
        self.band.reset()

    def recover(self, thoroughly: bool) -> None:
        """After a failure, start the players afresh. `thoroughly` also rebuilds the hearing, pulse and song."""
        if thoroughly:
            self.listener.rebuild(self.now_s)
            self.timekeeper.reset()
            self.conductor.rebuild()
        self.band.reset()

    def skip_to(self, now_s: float) -> None:
        """After a stall, pass over the lost time in place of playing it."""
        self._frame = max(int(now_s * FRAME_RATE), self._frame)
        self.listener.skip_to(self.now_s)
        self.timekeeper.skip_to(self.now_s)

    # Players and songs.

    def add(self, name: str, model: Model) -> None:
        """Add a player. If there is one of that name, give it this model."""
        if isinstance(name, str) and name in self.band.players():
            self.swap(model, name)
        else:
            self.band.add(name, model)

    def swap(self, model: Model, player: str | None = None) -> None:
        needed_pulse = self.band.part().needs_pulse
        self.band.swap(model, player)
        if self.controls.sync == "free" and self.band.part().needs_pulse != needed_pulse:
            self.timekeeper.restart_source()
        self.follow_chart(is_forced=True)

    def load_song(self, song: Song | None, number: int = 0) -> None:
        """Leave the song that it has, and take up another, if any. `number` is its place in the set list."""
        timekeeper = self.timekeeper
        if self.conductor.song:
            self.conductor.load(None)
            self.follow_chart()
            if self.controls.sync == "clock":  # The song may have moved the bar lines.
                timekeeper.restart_source()
        self.conductor.load(song, number)
        self.follow_chart()
        self.listener.end_piece()
        is_about_to_start = timekeeper.owns_the_bar and timekeeper.is_running and not timekeeper.span
        if timekeeper.is_counting_in or (is_about_to_start and self.conductor.count_in_bars):
            self.count_in(timekeeper.horizon_s)

    def revise_song(self, song: Song) -> None:
        self.conductor.revise(song, may_change_now=not self.timekeeper.is_counting_in)
        self.follow_chart()

    def _rewind_song(self) -> None:
        self.conductor.rewind()
        self.follow_chart()

    def follow_chart(self, is_forced: bool = False) -> None:
        """Bring the controls, the groove and the transport into line with the conductor's directions."""
        timekeeper = self.timekeeper
        before = self._directions
        directions = self._directions = self.conductor.directions(timekeeper.owns_the_bar)
        has_new_values = is_forced or not directions.has_values_of(before)
        if has_new_values:
            meter = self.controls.beats_a_bar
            self._set_chart_values(directions)
            if self.controls.beats_a_bar is not meter and directions.is_under_way:
                timekeeper.rebar()
        if self.band:
            self.band.play_groove(directions.groove, has_new_values)
        if directions.ends and not timekeeper.transport.is_closing:
            timekeeper.close(Stage.ENDING)
        elif before.ends and not directions.ends and timekeeper.stage is Stage.ENDING:
            timekeeper.start(self.now_s)

    def _set_chart_values(self, directions: Directions) -> None:
        for controls in (self.controls, self.band.part().controls):
            values = {name: value for name, value in directions.values.items() if name in controls}
            for refusal in controls.fill_layer(Layer.CHART, values):
                log.warning("the chart's setting is left out: %s", refusal)

    # What it is doing.

    @property
    def state(self) -> str:
        """stopped, listening, playing or break."""
        timekeeper = self.timekeeper
        if not timekeeper.is_running:
            return "playing" if timekeeper.is_counting_in else "stopped"
        if not timekeeper.owns_the_bar and not self.band.is_sounding:
            return "listening"
        is_silent = self.listener.presence.activity in (Activity.BREAK, Activity.GONE)
        return "break" if is_silent and timekeeper.follows_the_performer else "playing"

    def status(self) -> Status:
        first = self.band.part()
        resonance = first.resonance if self.listener.resonance is None else self.listener.resonance
        energy = self.band.get("energy")
        return Status(
            state=self.state,
            pending=self._pending(),
            sync=self.controls.sync,
            span=self.timekeeper.span,
            own_bpm=self.controls.bpm if self.timekeeper.owns_the_bar else None,
            song=self.conductor.status(),
            players=tuple(self.band.players()),
            chosen=first.chosen,
            groove=first.recalled,
            energy=None if energy == AUTO else energy,
            resonance=resonance / (abs(resonance).max() + 0.02),
        )

    def _pending(self) -> str:
        stage, span = self.timekeeper.stage, self.timekeeper.span
        if stage is Stage.STOPPED:
            return "counting in" if self.timekeeper.is_counting_in else ""
        if span and stage in (Stage.STARTING, Stage.STOPPING, Stage.ENDING):
            return stage.name.lower()
        if span and self.controls.trade and self.band.part().sounding:
            return "my turn" if self.listener.accompanist.is_our_turn(span) else "your turn"
        return "fill" if self.band.part().has_a_fill else ""
