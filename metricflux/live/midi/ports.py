"""MIDI ports that are found by part of their name, and found again after being unplugged."""

import ctypes
import os
import threading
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
_listing = threading.Lock()


@cache
def _rtmidi() -> Any:
    """The wheel's own copy of JACK's library cannot talk to today's servers, so the system's is put before it."""
    with suppress(OSError):
        ctypes.CDLL("libjack.so.0", ctypes.RTLD_GLOBAL)
    return require("supriya_midi", "using MIDI ports", "supriya-midi")


def _failures() -> tuple[type[Exception], ...]:
    return OSError, RuntimeError, ValueError, _rtmidi().RtMidiError


@cache
def _listers() -> tuple[Any, Any]:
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
                listers = rtmidi.MidiIn(api, "metricflux ports"), rtmidi.MidiOut(api, "metricflux ports")
                listers[0].get_ports()  # only this shows whether JACK is running
                return listers
    raise MetricFluxError("there is no MIDI system here; on Linux, load ALSA's sequencer (snd-seq) or start JACK")


def _opened(name: str, is_virtual: bool, callback: Callable[[Any], None] | None) -> Any:
    kind = _rtmidi().MidiIn if callback else _rtmidi().MidiOut
    port = kind(_listers()[0].get_current_api(), name if is_virtual else "metricflux")
    if is_virtual:
        port.open_virtual_port(name)
    else:
        port.open_port(port.get_ports().index(name), "in" if callback else "out")
    if callback:
        port.ignore_types(timing=False)
        port.set_callback(partial(_receive, callback))
    return port


def _receive(callback: Callable[[Any], None], data: list[int], *_: object) -> None:
    with suppress(ValueError):  # not a whole message
        callback(mido.Message.from_bytes(data))


def port_names() -> tuple[list[str], list[str]]:
    """Inputs and outputs."""
    with _listing:
        inputs, outputs = (lister.get_ports() for lister in _listers())
    return inputs, outputs


class Port:
    """An input if it has a `callback`, else an output. `opened` counts how often it has been opened."""

    def __init__(self, wanted: str, callback: Callable[[Any], None] | None = None) -> None:
        self._wanted = wanted
        self._callback = callback
        self._side = "input" if callback else "output"
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._port: Any = None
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
        self.name = name
        self.opened = self.opened + 1
        log.info("MIDI %s: %s", self._side, name + " (virtual)" * is_virtual)

    def _watch(self) -> None:
        """Listing ports can take milliseconds, so it is not done on the music's thread."""
        while not self._closing.wait(_LOOK_EVERY_S):
            self.look()

    def look(self) -> None:
        try:
            names = self._names()
            if self._port and self.name not in names:
                log.warning("MIDI %s %s was unplugged; waiting for it to come back", self._side, self.name)
                self._drop()
            matches = [name for name in names if self._wanted.casefold() in name.casefold()]
            if not self._port and matches and not self._closing.is_set():
                self._open(self._wanted if self._wanted in matches else matches[0])
        except MetricFluxError:
            raise
        except _failures():
            pass  # it vanished again while being opened: the next look will tell

    def send(self, kind: str, **values: int) -> None:
        with self._lock:
            if self._port:
                self._port.send_message(mido.Message(kind, **values).bytes())

    def _drop(self) -> None:
        with self._lock:
            port = self._port
            self._port = None
        if port:
            port.close_port()

    def close(self) -> None:
        self._closing.set()
        self._drop()
