"""The closed loop: ear, pulse and players, stepped with time as an argument.

The ear runs at the present. The pulse and the players run `lead` ahead of it, so every event is returned that long
before it should sound. Nothing here reads a clock, a socket or a file: live and offline are the same code.
"""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

from .arranging.arranger import Arranger
from .conductor import Conductor
from .errors import MetricFluxError, log, unknown
from .hearing.ear import Ear
from .hearing.input import Onset, PerformerInput, checked
from .hearing.key import KeyFinder
from .hearing.rehearsal import Rehearsal
from .music.controls import AUTO, Controls, find, random_seed
from .music.drum_maps import GENERAL_MIDI
from .music.events import FRAME_RATE, FRAME_S, Event, Hit, Note, Sound
from .music.meter import Meter, meter_of
from .music.notation import Notation, read
from .numeric.model import Model
from .playing.flux.part import FluxPart
from .playing.network.transcribe import Transcript
from .playing.part import Band, Moment, Part, onset_of
from .playing.performer.accompanist import Accompanist
from .playing.pulse.part import PulsePart
from .timing.clock import HostClock, HostTime, Report
from .timing.count_off import CountOff
from .timing.feel import Feel
from .timing.follow import Follower
from .timing.overheard import Overheard
from .timing.own import FreeTime, OwnTime
from .timing.presence import Doing, Presence
from .timing.pulse import Pulse, Span, Steps
from .timing.source import PulseSource
from .timing.taps import Taps
from .timing.transport import Stage, Transport

MOST_PLAYERS = 8
_KEY_EVERY_S = 0.4
_FEEL_FROM = 0.4  # the confidence in the pulse below which places in the beat mean nothing
_EARLIEST_ECHO_S = 0.01  # an offset that cancels the round trip may leave a hit this early in the microphone


class Loop:
    """The agent, given models rather than their names. The loaders are called when their models are needed."""

    def __init__(
        self, model: Model | None, load_ear: Callable[[], Model], load_arranger: Callable[[], Model] | None = None
    ) -> None:
        self.controls = Controls()
        self.load_ear = load_ear
        self.clock = HostClock()
        self.performer = PerformerInput()
        self.feel = Feel()
        self.accompanist = Accompanist(self.controls, self.feel)
        self.pulse = Pulse()
        self.transport = Transport()
        self.presence = Presence()
        self.load_arranger = load_arranger
        self.load_groove: Callable[[str], Notation] = read  # with no grooves, a name is only a faulty pattern
        self.arranger = load_arranger and Arranger(load_arranger)
        self.parts = {model.name: self._part_for(model, Controls(own=True), "", 1)} if model else {}
        self.energies: list[tuple[float, float]] | None = None  # if a list, the time and energy of each step go in it
        self.has_microphone = True  # False while the sound that it hears cannot hold its own hits
        self.least_lead_s = 0.0  # that the sound card needs
        self.horizon_s = 0.0  # everything before this has been decided
        self.conductor: Conductor | None = None  # while there is a song
        self.rehearsal = Rehearsal()
        self.drum_map = GENERAL_MIDI  # for whoever hands it a performer's notes
        self._count_off: CountOff | None = None
        self._frame = 0
        self._taps = Taps()
        self._steps = Steps()
        self._key_s = -math.inf
        self._last_hits: list[Hit] = []
        self._remarked: set[tuple[str, str]] = set()
        self._begin()

    def _begin(self) -> None:
        """Start the source of the pulse afresh."""
        controls = self.controls
        sources: dict[str, Callable[[], PulseSource]] = {
            "internal": lambda: OwnTime(controls, self.transport, self.horizon_s),
            "free": lambda: FreeTime(controls, self.transport, self.horizon_s, lambda: self.part().pull_on_tempo),
            "clock": lambda: HostTime(self.clock, controls),
            "follow": lambda: Follower(self.performer, self.presence, controls, Ear(self.load_ear()), self.feel),
        }
        if self.parts and not self.part().needs_pulse:
            sources["free"] = lambda: Overheard(controls, Ear(self.load_ear()))
        self.performer.listen_with(None)
        self._source = sources[controls.sync]()

    def _part_for(self, model: Model, controls: Controls, label: str, channel: int) -> Part:
        kind = FluxPart if model.settings.get("flux") else PulsePart
        return kind(model, Band(self.controls, self.accompanist, self.transport), controls, label, channel)

    @property
    def state(self) -> str:
        """stopped, listening (for a beat, a clock or its bar), playing, or break."""
        if not self.transport.is_running:
            return "playing" if self._count_off else "stopped"
        if not self._source.owns_the_bar and not any(part.sounding for part in self.parts.values()):
            return "listening"
        is_silent = self.presence.doing in (Doing.BREAK, Doing.GONE)
        return "break" if is_silent and self._source.is_the_performers else "playing"

    @property
    def owns_the_bar(self) -> bool:
        """Whether the tempo and the metre are its own."""
        return self._source.owns_the_bar

    @property
    def now_s(self) -> float:
        return self._frame * FRAME_S

    def part(self, name: str | None = None) -> Part:
        """A player by name, or the first."""
        if name is None and self.parts:
            return next(iter(self.parts.values()))
        if name not in self.parts:
            raise unknown("player", name, self.parts)
        return self.parts[name]

    def add(self, name: str, model: Model) -> None:
        if name in self.parts:
            return self.swap(model, name)
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,31}", name):
            raise MetricFluxError(f"a player cannot be called {name[:40]!r}; expected letters, digits, - or _")
        if len(self.parts) == MOST_PLAYERS:
            raise MetricFluxError(f"there are already {MOST_PLAYERS} players, which is the limit; remove one first")
        taken = {part.channel for part in self.parts.values() if part.model.settings["instrument"] == "melody"}
        channel = min(set(range(1, 10)) - taken)
        self.parts[name] = self._part_for(model, Controls(own=True), name, channel)
        self.parts[name].waits_for_a_boundary = True

    def swap(self, model: Model, player: str | None = None) -> None:
        """Give a player another model. It keeps its controls."""
        old = self.part(player)
        if model.settings.get("flux") == old.model.settings.get("flux"):
            return old.swap(model)
        name = next(name for name, part in self.parts.items() if part is old)
        self.parts[name] = new = self._part_for(model, old.controls, old.label, old.channel)
        new.swap(model)
        if new is self.part() and self.controls.sync == "free":
            self._begin()

    def remove(self, name: str) -> None:
        if self.part(name) is self.part():
            raise MetricFluxError(f"{name} is the first player and stays; mute it, or give it another model")
        del self.parts[name]

    def get(self, name: str, player: str | None = None) -> Any:
        """For a control that is left to a player, what it has chosen."""
        if not find(name).own:
            return getattr(self.controls, name)
        value = getattr(self.part(player).controls, name)
        return self.part(player).chosen.get(name, value) if value == AUTO else value

    def set(self, name: str, value: Any, player: str | None = None) -> None:
        control = find(name)
        before = self.get(name, player)
        value = control.read(value)
        if name == "seed" and value == "random":
            value = random_seed()
            log.info("the seed is %d", value)
        if name == "lead":
            value = max(value, self.least_lead_s)
        if name == "style":
            self.part(player).check_style(value)
        if name == "sync" and value == "follow":
            self.load_ear()  # if that fails, nothing has changed
        if name == "toward" and value != AUTO and not isinstance(value, Notation):
            value = self.load_groove(value)
        if name in ("sync", "meter"):
            sync, meter = (value if name == each else getattr(self.controls, each) for each in ("sync", "meter"))
            if sync == "follow" and not meter_of(meter).can_be_followed:
                raise MetricFluxError(
                    f"the ear cannot follow {meter_of(meter).name}; set meter to auto, or use sync clock"
                )
        setattr(self.part(player).controls if control.own else self.controls, name, value)
        part = self.part(player) if self.parts else None
        if part and name in part.ignores and value != control.default and (part.label, name) not in self._remarked:
            self._remarked.add((part.label, name))
            log.warning("%s means nothing to %s, which has no grid", name, part.model.name)
        if name == "sync" and value != before:
            self._begin()
        if name == "seed":
            for part in self.parts.values():
                part.reseed()

    def start(self, time_s: float) -> None:
        """In its own time, `time_s` is the first downbeat, or begins the count-in that a song asks for."""
        if self._count_off:
            return
        if (
            self.conductor
            and self.conductor.song.chart.count_in
            and self.owns_the_bar
            and not self.transport.is_running
        ):
            return self.count(time_s)
        self._start(time_s)

    def _start(self, time_s: float) -> None:
        if not self.transport.is_running:
            self.clock.resume(time_s)
        self.transport.start(max(time_s, self.horizon_s))

    def count(self, time_s: float) -> None:
        """Count in with sticks from this time, or from the host's next downbeat, and then start."""
        first_s, bpm, meter = max(time_s, self.horizon_s), self.controls.bpm, self.controls.beats_a_bar
        if self.controls.sync == "clock":
            if not (aim := self._source.aim(first_s, None)):
                raise MetricFluxError("there is no clock to count in to; start the host's clock first")
            first_s, bpm, meter = first_s + -aim.beats % aim.meter * 60 / aim.bpm, aim.bpm, aim.meter
        if self.transport.is_running:
            self.stop()
        self._count_off = CountOff(
            first_s, bpm, meter, max(self.conductor.song.chart.count_in if self.conductor else 0, 1)
        )

    def _counting(self, count_off: CountOff) -> list[Hit]:
        for time_s in count_off.taps(self.now_s) if self._source.is_the_performers else ():
            self.tap(time_s)
        if count_off.is_done(self.horizon_s):
            self._count_off = None
            self._start(count_off.end_s)
            self.transport.waits_for_a_bar = True
        return count_off.sticks(self.horizon_s)

    def conduct(self, make: Callable[[], Conductor] | None) -> None:
        """Leave the song that it has, and take up another, if any."""
        if self.conductor:
            self.conductor.leave()
            if self.controls.sync == "clock":
                self._begin()
        self.conductor = None
        self.conductor = make() if make else None

    def rebar(self, meter: Any) -> None:
        """The bar that has just begun is in this metre, where the bars are somebody else's."""
        self.set("meter", meter)
        if self.pulse.span:
            self._source.rebar(self.controls.beats_a_bar, self.pulse.span)

    def stop_when_due(self) -> bool:
        """Stop at the next multiple of `quant` bars. Does nothing, and returns False, if there is none."""
        if not (self.controls.quant and self.pulse.span):
            return False
        self.transport.close(Stage.STOPPING)
        return True

    def end(self) -> None:
        """Play a fill onto the next downbeat, and stop."""
        if not self.pulse.span:
            self.stop()
            return
        self.transport.close(Stage.ENDING)
        for part in self.parts.values():
            if part.sounding:
                part.fill()

    def stop(self) -> None:
        self.transport.stop()
        self._count_off = None
        self._lose_pulse()
        if self.conductor and (self.conductor.song.bearing or self.conductor.song.entered_s is not None):
            self.conductor.song.rewind()
            self.conductor.get_ready()

    def reset(self) -> None:
        """Forget what was heard and played, and rewind the seed. Controls stay."""
        self._lose_pulse()
        self.pulse = Pulse()
        self.presence = Presence()
        self._taps = Taps()
        self.accompanist.forget()
        self.feel.forget()
        self.performer.key = KeyFinder()
        for name in ("swing", "key", "scale"):
            self.controls.follow(name, find(name).default)
        self._begin()
        for part in self.parts.values():
            part.reset()

    def recover(self, thoroughly: bool) -> None:
        """After a failure in `step`, start the players afresh; and `thoroughly` the hearing and the pulse too."""
        if thoroughly:
            self.performer = PerformerInput()
            self.performer.skip_to(self.now_s)
            self.reset()
        for part in self.parts.values():
            part.reset()

    def skip_to(self, now_s: float) -> None:
        """After a stall: pass over the time lost, in place of playing it."""
        self._frame = max(int(now_s * FRAME_RATE), self._frame)
        self.horizon_s = max(self.now_s + self.controls.lead, self.horizon_s)
        self.performer.skip_to(self.now_s)
        self._lose_pulse()

    def report_clock(self, time_s: float, beats: float, bpm: float, exact: bool = True) -> None:
        if not (abs(beats) < 1e9 and 5 <= bpm <= 1000 and math.isfinite(time_s)):
            raise MetricFluxError(f"the clock says beat {beats:g} at {bpm:g} bpm; expected a count, and 5 to 1000 bpm")
        self.clock.forget_before(self.now_s)
        self.clock.report(Report(time_s, beats, bpm), exact)

    def report_quarters(self, time_s: float, quarters: float, a_minute: float) -> None:
        """From MIDI clock and Link, which count quarter notes whatever the beat is."""
        unit = self.controls.beats_a_bar.unit
        self.report_clock(time_s, quarters / unit, a_minute / unit)

    def recall(self, part: PulsePart, groove: Transcript, meter: Meter) -> None:
        """A groove brings its metre with it, unless the bars are somebody else's."""
        playing = self.pulse.span.aim.meter if self.pulse.span else self.controls.beats_a_bar
        if meter is not playing:
            if self.pulse.span and not self._source.owns_the_bar:
                raise MetricFluxError(
                    f"that groove is in {meter.name} and the music in {playing.name}; set meter first"
                )
            self.controls.meter = meter.name
        part.recall(groove)

    def tap(self, time_s: float) -> None:
        if self.conductor and self._source.is_the_performers and self.conductor.song.entered_s is None:
            self.conductor.song.bearing = None  # the count-in goes on for another bar
        if self._taps.add(time_s):
            self._source.tap(self._taps, self.pulse.span)

    def one(self, time_s: float) -> None:
        self._source.one(time_s, self.pulse.span)

    def scale_tempo(self, factor: float) -> None:
        self._source.scale(factor)

    def hear(self, heard: Note | Sound) -> None:
        heard = checked(heard)
        if isinstance(heard, Sound) and self.performer.ear is None:  # to tell the performer from its own drums
            self.performer.listen_with(Ear(self.load_ear()))
        self.performer.add(heard)
        if isinstance(heard, Note):
            self.foresee(heard)

    def foresee(self, note: Note) -> None:
        """A host is going to play this. It must still be heard."""
        self.accompanist.doubling.hear(note, self.pulse.span)

    def step(self, now_s: float, heard: Iterable[Note | Sound] = ()) -> list[Event]:
        """Take in what was heard, run every frame that ends by `now_s`, and return the events decided."""
        for item in heard:
            self.hear(item)
        events: list[Event] = []
        for _ in range(int(now_s * FRAME_RATE + 1e-6) - self._frame):
            self._frame += 1
            events += self._run_frame()
        return events

    def _run_frame(self) -> list[Event]:
        now_s = self._frame * FRAME_S
        source = self._source
        controls = self.controls
        heard = self.performer.advance(now_s)
        for onset in heard:
            source.hear(onset)
            self.presence.hear(onset.time_s)
            self._listen(onset)
        if self.has_microphone and self.performer.frames:
            self.rehearsal.hear(self.performer.frames, self.presence.played_s)
        if self.arranger and self.performer.frames:
            self.arranger.hear(self.performer.frames, self.pulse.span, self.presence.played_s)
        offset_s = controls.offset / 1000
        start_s = self.horizon_s
        end_s = now_s + FRAME_S + controls.lead - min(offset_s, 0.0)
        if end_s < start_s + 1e-6:  # the lead was shortened: let the present catch up
            return []
        self.horizon_s = end_s
        aim = source.aim(end_s, self.pulse.span)
        events: list[Event] = [*self._counting(self._count_off)] if self._count_off else []
        if aim and self.transport.is_running:
            if self.pulse.span is None:
                start_s = source.first_span_s(now_s, start_s)
            events += self.pulse.beats(span := self.pulse.advance(start_s, end_s, aim))
            if self.parts:
                self._decide(span)
        else:
            self._lose_pulse()
        if self.parts and self.transport.is_running:
            events += self._play(Moment(now_s, start_s, end_s, self.pulse.span, heard))
        if offset_s:
            events = [event._replace(time_s=event.time_s + offset_s) for event in events]
        return sorted(events, key=lambda event: event.time_s) if len(events) > 1 else events

    def _listen(self, onset: Onset) -> None:
        """Learn the performer's feel, key and manner from one more onset."""
        controls = self.controls
        span = self.pulse.span
        if span and span.aim.confidence > _FEEL_FROM:
            position = span.position_at(onset.time_s)
            if self._source.is_the_performers or not self.feel.is_cross_rhythm(position, span.aim.meter):
                self.feel.hear(position, onset.strength)
            controls.follow("swing", (self.feel.swing or 0.0) if span.aim.meter.unit == 1 else 0.0)
        if not self.parts:
            return
        self.accompanist.hear(onset, span)
        if self.conductor and self.transport.is_running and not onset.is_click:
            self.conductor.song.hear(onset.time_s)
        if onset.time_s > self._key_s + _KEY_EVERY_S:
            self._key_s = onset.time_s
            key, scale = (None if controls.is_automatic(name) else getattr(controls, name) for name in ("key", "scale"))
            if found := self.performer.key.find(onset.time_s, key, scale):
                controls.follow("key", found[0])
                controls.follow("scale", found[1])

    def _decide(self, span: Span) -> None:
        parts = self.parts.values()
        quant = self.controls.quant
        is_followed = self._source.is_the_performers
        is_our_turn = self.controls.trade and self.state != "listening" and self.accompanist.is_our_turn(span)
        self.presence.is_ringing = self.performer.held.is_ringing
        self.presence.update(span, is_followed, is_our_turn)
        situation = self.accompanist.situation(span, self.presence, is_followed)
        steps = self._steps.due(span, quant)
        for part in parts if self._steps.has_jumped else ():
            part.skip()
        for step in steps:
            is_final = self.transport.pass_step(step, quant, any(part.sounding for part in parts))
            outlook = self.arranger.outlook(step, span) if self.arranger else None
            asked = self.conductor.direct(step, span, situation) if self.conductor and not is_final else situation
            for part in parts:
                part.decide(step, span, asked, outlook, is_final or bool(outlook and outlook.is_last))
            if self.energies is not None:
                self.energies.append((span.end_s, self.part().chosen.get("energy", math.nan)))

    def _play(self, moment: Moment) -> list[Hit]:
        parts = self.parts.values()
        hits: list[Hit] = []
        for part in parts:
            others = [onset_of(hit) for hit in self._last_hits if hit.player != part.label]
            hits += part.play(moment._replace(others=others) if others else moment)
        self._last_hits = hits
        for hit in hits:
            self._source.overhear(hit)
        for hit in hits if self.has_microphone else ():
            heard_s = hit.time_s + max(self.controls.offset / 1000, -_EARLIEST_ECHO_S)
            self.performer.add_own_hit(heard_s, hit.voice, hit.velocity)
        if self.transport.stage is Stage.FINISHING and not any(part.has_more for part in parts):
            self.stop()
        return hits

    def _lose_pulse(self) -> None:
        """A stop or an ending takes effect now, since the bar line that it was waiting for has gone."""
        if self.transport.is_closing:
            self.transport.stop()
        for part in self.parts.values():
            if self.pulse.span if part.needs_pulse else not self.transport.is_running:
                part.rest()
        if self.pulse.span:
            self.pulse.span = None
            self._steps = Steps()
            self.accompanist.trading.restart()
