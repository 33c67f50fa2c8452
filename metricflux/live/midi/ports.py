"""MIDI ports that are found by part of their name, and found again after being unplugged."""

import ctypes
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import mido

from ...errors import MetricFluxError, require
from ...sound.quiet import quietly
from ..session import log

VIRTUAL = "virtual"
_LOOK_EVERY_S = 1.0
_CALLBACK_S = 0.03  # This is long enough for a callback that has begun to finish.
_listing = threading.Lock()


@cache
def _rtmidi() -> Any:
    """The wheel's own copy of JACK's library cannot talk to today's servers, so the system's is put before it."""
    with suppress(OSError):
        ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
    return require("supriya_midi", "using MIDI ports", "supriya-midi")


def _failures() -> tuple[type[Exception], ...]:
    return OSError, RuntimeError, ValueError, _rtmidi().RtMidiError


class _Client:
    """One of RtMidi's clients, with its errors raised as OSError after the call that caused them.

    The library raises them from inside its error callback, and RtMidi then never reports another on that client.
    """

    def __init__(self, is_input: bool, api: Any, name: str) -> None:
        self.api = api
        self._midi = (_rtmidi().MidiIn if is_input else _rtmidi().MidiOut)(api, name)
        self._receiver: Callable[..., None] | None = None
        self._errors = errors = deque[str](maxlen=1)
        self._midi.set_error_callback(lambda _kind, text, *_: errors.append(text))

    def _call(self, method: Callable[..., Any], *arguments: Any) -> Any:
        self._errors.clear()
        result = method(*arguments)
        if self._errors:
            raise OSError(self._errors.pop())
        return result

    def get_ports(self) -> list[str]:
        return self._call(self._midi.get_ports)

    def open_port(self, name: str, own_name: str) -> None:
        self._call(self._midi.open_port, self.get_ports().index(name), own_name)

    def open_virtual_port(self, name: str) -> None:
        self._call(self._midi.open_virtual_port, name)

    def listen(self, callback: Callable[[Any], None]) -> None:
        self._receiver = partial(_receive, callback)
        self._midi.ignore_types(timing=False)
        self._midi.set_callback(self._receiver)

    def send_message(self, data: list[int]) -> None:
        self._call(self._midi.send_message, data)

    def close_port(self) -> None:
        """Closing holds the interpreter, so a callback that is waiting for it would hang or abort the process.

        An input therefore stops the clock messages, then the callback, and sleeps after each so that it can finish.
        """
        if self._receiver:
            self._midi.ignore_types()
            time.sleep(_CALLBACK_S)
            self._midi.cancel_callback()
            time.sleep(_CALLBACK_S)
        self._midi.close_port()


@cache
def _listers() -> tuple[_Client, _Client]:
    """A client for each direction, on the system that MIDO_BACKEND names, else the machine's own, else JACK.

    They are kept open. Under JACK, closing one waits for a period while holding the interpreter, which a live input's
    callback needs in order to finish that period, and so all would stall.
    """
    rtmidi = _rtmidi()
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    named = os.environ.get("MIDO_BACKEND", "").partition("/")[2]
    for api in sorted(rtmidi.get_compiled_apis(), key=lambda api: api.name == "UNIX_JACK"):
        with suppress(*_failures()), quietly():
            if named in ("", api.name) and "DUMMY" not in api.name:
                listers = _Client(True, api, "metricflux ports"), _Client(False, api, "metricflux ports")
                listers[0].get_ports()  # Only this shows whether JACK is running.
                return listers
    raise MetricFluxError("there is no MIDI system here; on Linux, load ALSA's sequencer (snd-seq) or start JACK")


def _opened(name: str, is_virtual: bool, callback: Callable[[Any], None] | None) -> _Client:
    port = _Client(bool(callback), _listers()[0].api, name if is_virtual else "metricflux")
    if is_virtual:
        port.open_virtual_port(name)
    else:
        port.open_port(name, "in" if callback else "out")
    if callback:
        port.listen(callback)
    return port


def _receive(callback: Callable[[Any], None], data: list[int], *_: object) -> None:
    with suppress(ValueError):  # The bytes may not be a whole message.
        callback(mido.Message.from_bytes(data))


def port_names() -> tuple[list[str], list[str]]:
    """Inputs and outputs."""
    with _listing:
        inputs, outputs = (lister.get_ports() for lister in _listers())
    return inputs, outputs


def _devices(names: list[str]) -> list[str]:
    """The names without the index that Windows adds to each, which shifts when another device is unplugged."""
    bare = [name.removesuffix(f" {index}") for index, name in enumerate(names)]
    return names if any(map(str.__eq__, bare, names)) else bare


class Port:
    """An input if it has a `callback`, else an output. `opened` counts how often it has been opened."""

    def __init__(self, wanted: str, callback: Callable[[Any], None] | None = None) -> None:
        self._wanted = wanted
        self._callback = callback
        self._side = "input" if callback else "output"
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._port: _Client | None = None
        self._device = ""
        self._is_failing = False  # This says whether sending has failed since the port was last opened.
        self._has_warned = False
        self.name = ""
        self.opened = 0
        if wanted == VIRTUAL:
            try:
                self._open("metricflux-in" if callback else "metricflux-out", is_virtual=True)
            except NotImplementedError:
                raise MetricFluxError("virtual MIDI ports cannot be made here; on Windows, use loopMIDI") from None
            return
        self.look()
        if not self._port:
            names = ", ".join(self._names()) or "none"
            raise MetricFluxError(
                f"no MIDI {self._side} with {wanted!r} in its name could be opened; there are: {names}"
            )
        threading.Thread(target=self._watch, daemon=True).start()

    def _names(self) -> list[str]:
        return port_names()[0 if self._callback else 1]

    def _open(self, name: str, is_virtual: bool = False) -> None:
        self._port = _opened(name, is_virtual, self._callback)
        self._is_failing = False
        self.name = name
        self.opened = self.opened + 1
        log.info("MIDI %s: %s", self._side, name + " (virtual)" * is_virtual)

    def _watch(self) -> None:
        """Listing ports can take milliseconds, so it is not done on the music's thread."""
        while not self._closing.wait(_LOOK_EVERY_S):
            with suppress(MetricFluxError):
                self.look()

    def look(self) -> None:
        try:
            names = self._names()
            devices = _devices(names)
            if self._port and self.name not in names and self._device not in devices:
                log.warning("MIDI %s %s was unplugged; waiting for it to come back", self._side, self.name)
                self._drop()
            elif self._is_failing:  # It may have been unplugged and put back between two looks.
                self._drop()
            if not self._port and (name := self._best_of(names, devices)) and not self._closing.is_set():
                self._open(name)
                self._device = devices[names.index(name)]
        except MetricFluxError:
            raise
        except _failures():
            pass  # The port vanished again while it was being opened, and the next look will notice.

    def _best_of(self, names: list[str], devices: list[str]) -> str | None:
        if self._device in devices:
            return names[devices.index(self._device)]
        matches = [name for name in names if self._wanted.casefold() in name.casefold()]
        return self._wanted if self._wanted in matches else next(iter(matches), None)

    def send(self, kind: str, **values: int) -> None:
        """A failure is reported once, until a message gets through again."""
        data = mido.Message(kind, **values).bytes()
        with self._lock:
            if not self._port:
                return
            try:
                self._port.send_message(data)
            except _failures() as error:
                if not self._has_warned:
                    log.warning("cannot send to MIDI output %s (%s); check its cable", self.name, error)
                self._is_failing = self._has_warned = True
            else:
                self._is_failing = self._has_warned = False

    def _drop(self) -> None:
        with self._lock:
            port = self._port
            self._port = None
        if port:
            with suppress(*_failures()):  # The device may be gone already.
                port.close_port()

    def close(self) -> None:
        self._closing.set()
        self._drop()
