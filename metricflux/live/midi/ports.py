"""MIDI ports that are found by part of their name, and found again after being unplugged."""

import os
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import mido

from ...errors import MetricFluxError, require
from ...sound.quiet import quietly
from ..session import log

VIRTUAL = "virtual"
_LOOK_EVERY_S = 1.0
_listing = threading.Lock()


@cache
def backend() -> Any:
    """The one that MIDO_BACKEND names; else the system's own; else JACK's, which rtmidi does not try by itself."""
    require("rtmidi", "using MIDI ports", "python-rtmidi")
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    named = os.environ.get("MIDO_BACKEND")
    for name in [named] if named else ["mido.backends.rtmidi", "mido.backends.rtmidi/UNIX_JACK"]:
        try:
            with quietly():
                (found := mido.Backend(name)).get_input_names()
            return found
        except (OSError, ValueError, ImportError):
            continue
    raise MetricFluxError("there is no MIDI system here; on Linux, load ALSA's sequencer (snd-seq) or start JACK")


@cache
def _listers() -> tuple[Any, Any]:
    """One client for each direction, kept open.

    mido opens and closes a client for every listing. Under JACK that waits for a period while holding the interpreter,
    which a live input's callback needs in order to finish that period, and so all stalls.
    """
    rtmidi = require("rtmidi", "using MIDI ports", "python-rtmidi")
    api = getattr(rtmidi, f"API_{backend().api or 'UNSPECIFIED'}")
    return rtmidi.MidiIn(api, "metricflux ports"), rtmidi.MidiOut(api, "metricflux ports")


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
                name = "metricflux-in" if callback else "metricflux-out"
                self._open(name, virtual=True, client_name=name)
            except (OSError, RuntimeError, NotImplementedError):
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

    def _open(self, name: str, **options: Any) -> None:
        if self._callback:
            port = backend().open_input(name, callback=self._callback, **options)
        else:
            port = backend().open_output(name, **options)
        self._port = port
        self.name = name
        self.opened = self.opened + 1
        log.info("MIDI %s: %s", self._side, name + " (virtual)" * bool(options))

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
        except (OSError, RuntimeError):
            pass  # it vanished again while being opened: the next look will tell

    def send(self, kind: str, **values: int) -> None:
        with self._lock:
            if self._port:
                self._port.send(mido.Message(kind, **values))

    def _drop(self) -> None:
        with self._lock:
            port = self._port
            self._port = None
        if port:
            port.close()

    def close(self) -> None:
        self._closing.set()
        self._drop()
