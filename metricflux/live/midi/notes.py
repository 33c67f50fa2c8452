"""MIDI in (notes, the pedal, CCs, pads and clock) and MIDI notes out."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from ...actions import ACTIONS
from ...errors import MetricFluxError, log, unknown
from ...files.midi import midi_velocity
from ...music.controls import CONTROLS
from ...music.drum_maps import HAT_PEDAL_CC
from ...music.events import DRUM_CHANNEL, PEDAL, Event, Hit, Note
from ...rig import Rig
from ..plug import Plug
from ..session import Session
from .clock import ClockIn
from .ports import Port
from .switches import KINDS, Switch

DEFAULT_CCS = dict(
    enumerate(("density", "dynamics", "variation", "swing", "tightness", "rubato", "listen", "hold"), 102)
)
BUTTONS = [name for name, action in ACTIONS.items() if not action.takes_text]
NAMED = [name for name, action in ACTIONS.items() if action.takes_text]
_ON_A_CC = (*(name for name, control in CONTROLS.items() if control.low is not None), "hold", *BUTTONS)
_SUSTAIN = 64
_SHORTEST_S = 0.03


def _numbered(entries: Iterable[str], option: str, choices: Iterable[str], prefix: str = "") -> dict[int, str]:
    table = {}
    for entry in entries:
        number, _, name = (part.strip() for part in entry.partition("="))
        number = number.lower().removeprefix(prefix)
        if not number.isdecimal() or int(number[:9]) > 127:
            raise MetricFluxError(f"{option} is {entry!r}; expected a number from 0 to 127, =, and a name")
        action, _, named = name.partition(":")
        if name not in choices and not (action in NAMED and named.strip()):
            raise unknown(f"{option} target", name, (*choices, *(f"{each}:NAME" for each in NAMED)))
        table[int(number)] = name
    return table


def _split(entries: Sequence[str], prefix: str) -> tuple[list[str], list[str]]:
    """The entries that begin with the prefix, and the others."""
    marked = [entry for entry in entries if entry.strip().lower().startswith(prefix)]
    return marked, [entry for entry in entries if entry not in marked]


class MidiIn(Plug):
    """`receive` runs on the driver's thread, and only stamps and queues."""

    def __init__(self, session: Session, now: Callable[[], float], rig: Rig) -> None:
        self._session = session
        self._now = now
        self._all_drums = rig.drums_in
        self._ccs = dict(DEFAULT_CCS)
        self._switches = defaultdict[int, Switch](Switch)
        ccs: Sequence[str] = rig.cc
        for kind in KINDS:
            of_this_kind, ccs = _split(ccs, kind)
            buttons = _numbered(of_this_kind, "cc", BUTTONS, kind)
            self._ccs |= buttons
            self._switches |= {number: Switch(kind) for number in buttons}
        self._ccs |= _numbered(ccs, "cc", _ON_A_CC)
        programs, pads = _split(rig.pad, "pc")
        self._program_channel = rig.program_channel
        self._has_explained_programs = False
        self._pads = _numbered(pads, "pad", BUTTONS)
        self._programs = _numbered(programs, "pad", BUTTONS, "pc")
        self._queue: deque[tuple[float, Any]] = deque(maxlen=20_000)
        self._clock = ClockIn(session)
        self._pedal = False
        self._hat_pedal: int | None = None
        self.port: Port | None = None

    def receive(self, message: Any) -> None:
        self._queue.append((self._now(), message))

    def poll(self, now_s: float) -> None:
        while self._queue:
            time_s, message = self._queue.popleft()
            if message.type in ("note_on", "note_off"):
                self._note(time_s, message.note, message.velocity * (message.type == "note_on"), message.channel + 1)
            elif message.type == "control_change":
                self._control(time_s, message.control, message.value, message.channel + 1)
            elif message.type == "program_change":
                self._program(time_s, message.program, message.channel + 1)
            else:
                self._clock.receive(time_s, message)

    def _program(self, time_s: float, number: int, channel: int) -> None:
        """Program 0, which most devices show as 1, is the set list's first song."""
        loop = self._session.loop
        if number in self._programs:
            self._session.press(self._programs[number], time_s)
        elif not loop.conductor.set_list.names or self._program_channel not in (0, channel):
            return
        elif self._program_channel or not loop.conductor.song or loop.state in ("stopped", "listening"):
            self._session.press("song", time_s, number + 1)
        elif not self._has_explained_programs:  # A keyboard sends one whenever its sound is changed.
            self._has_explained_programs = True
            log.info("a program change does not interrupt a song; to let it, give --program-channel %d", channel)

    def _note(self, time_s: float, note: int, velocity: int, channel: int) -> None:
        if note not in self._pads:
            played = Note(time_s, note, velocity / 127, DRUM_CHANNEL if self._all_drums else channel)
            self._session.hear(self._session.library.drum_map.heard(played, self._hat_pedal))
        elif velocity:
            self._session.press(self._pads[note], time_s)

    def _control(self, time_s: float, number: int, value: int, channel: int) -> None:
        name = self._ccs.get(number)
        down = value >= 64
        if name and name not in CONTROLS:
            if self._switches[number].is_pressed(time_s, value):
                self._session.press(name, time_s)
        elif name == "hold":
            self._session.loop.band.set(name, int(self._switches[number].turned(value)))
        elif name in CONTROLS:
            control = CONTROLS[name]
            # A value of 64 is the exact middle.
            low, amount = control.low or 0, value / 128 if value <= 64 else (value - 1) / 126
            setting = low + amount * (control.high - low)
            self._session.loop.band.set(name, round(setting) if control.whole else setting)
        elif number == HAT_PEDAL_CC:
            self._hat_pedal = value
        elif name is None and number == _SUSTAIN and down != self._pedal:
            self._pedal = down
            self._session.hear(Note(time_s, PEDAL, float(down), channel))

    def close(self) -> None:
        if self.port:
            self.port.close()


class MidiOut(Plug):
    """Every note that is started is ended: on time, when struck again, on a stop, on closing, and after a replug."""

    def __init__(self, session: Session, port: Port, rig: Rig) -> None:
        self._session = session
        self._port = port
        self._opened = port.opened
        self._routing = rig.routing(session.library.drum_map)
        self._sounding: dict[tuple[int, int], Hit] = {}
        self._used: set[tuple[int, int]] = set()

    def emit(self, event: Event, now_s: float) -> None:
        if isinstance(event, Hit):
            hit = self._routing.route(event)
            key = hit.channel, hit.note
            self._session.at(event.time_s, partial(self._strike, key, event), sounds=True)

    def _strike(self, key: tuple[int, int], hit: Hit) -> None:
        if key in self._sounding:
            self._release(key, self._sounding[key])
        self._sounding[key] = hit
        self._used.add(key)
        self._session.at(hit.time_s + max(hit.duration_s, _SHORTEST_S), partial(self._release, key, hit))
        self._port.send("note_on", channel=key[0] - 1, note=key[1], velocity=midi_velocity(hit.velocity))

    def _release(self, key: tuple[int, int], hit: Hit) -> None:
        if self._sounding.get(key) is hit:
            del self._sounding[key]
            self._port.send("note_off", channel=key[0] - 1, note=key[1], velocity=0)

    def poll(self, now_s: float) -> None:
        if self._port.opened != self._opened:  # Any releases that were sent while the port was away have been lost.
            self._opened = self._port.opened
            for channel, note in sorted(self._used):
                self._port.send("note_off", channel=channel - 1, note=note, velocity=0)

    def cancel(self) -> None:
        for key, hit in list(self._sounding.items()):
            self._release(key, hit)

    def close(self) -> None:
        self.cancel()
        self._port.close()
