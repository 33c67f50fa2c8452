"""The system's sound devices, through sounddevice. The input and the output each keep their own rate and channels."""

import ctypes.util
import importlib.util
import re
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import MetricFluxError, require
from ..numeric.kernel import Array
from ..processes import python_command
from .card import Card, Side, columns
from .quiet import quietly

BLOCK = 256
_LOOKOUT = "from metricflux.sound.portaudio import list_when_asked; list_when_asked()"
_LONGEST_LISTING_S = 10
_LOOKS_BEFORE_RESTART = 30
Device = dict[str, Any]


@cache
def _library() -> Any:
    """sounddevice brings PortAudio with it, but not on Linux. There the copy in pyo's wheel stands in."""
    find, pyo = ctypes.util.find_library, importlib.util.find_spec("pyo")
    spare = next(Path(pyo.origin).parents[1].glob("pyo.libs/libportaudio*"), None) if pyo and pyo.origin else None
    ctypes.util.find_library = lambda name: find(name) or (str(spare) if spare and name == "portaudio" else None)
    try:
        with quietly():
            return require("sounddevice", "sound")
    except OSError:
        raise MetricFluxError("sound needs PortAudio; install it, as with: apt install libportaudio2") from None
    finally:
        ctypes.util.find_library = find


def _devices(side: str) -> list[Device]:
    """The best first. PortAudio's default on Windows is MME, which has 90 ms of latency each way; WASAPI has little."""
    library = _library()
    apis = library.query_hostapis()
    found = []
    for device in library.query_devices():
        api = apis[device["hostapi"]]
        if device[f"max_{side}_channels"]:
            rank = "WASAPI" not in api["name"], device["index"] != api[f"default_{side}_device"], device["index"]
            found.append(device | {"label": f"{device['name']} ({api['name']})", "rank": rank})
    return sorted(found, key=lambda device: device["rank"])


def names() -> tuple[list[str], list[str]]:
    """Inputs and outputs."""
    inputs, outputs = ([device["label"] for device in _devices(side)] for side in ("input", "output"))
    return inputs, outputs


def _matches(side: str, wanted: str) -> list[Device]:
    """Windows lists a device once for each of its drivers, so if one refuses there are others to try."""
    devices = _devices(side)
    if wanted in ("", "default"):
        matches = [device for device in devices if not device["rank"][1]] or devices
    else:
        matches = [device for device in devices if wanted.casefold() in device["label"].casefold()]
    if matches:
        return matches
    listed = ", ".join(device["label"] for device in devices) or "none"
    raise MetricFluxError(f"no sound {side} has {wanted or 'default'!r} in its name; there are: {listed}")


class PortAudioCard(Card):
    """A side that is wanted as None is not opened."""

    def __init__(
        self, now: Callable[[], float], wanted_in: str | None, wanted_out: str | None, channels: Sequence[int]
    ) -> None:
        super().__init__(now)
        self._wanted = {"output": wanted_out, "input": wanted_in}
        self._channels = channels
        self._columns: list[int] = []
        self._streams: list[Any] = []
        self._lookout = Lookout()
        try:
            self._open()
        except MetricFluxError:
            self._shut()
            raise

    def _open(self) -> None:
        matches = {side: _matches(side, wanted) for side, wanted in self._wanted.items() if wanted is not None}
        if len(matches) == 2 and any("ASIO" in devices[0]["label"] for devices in matches.values()):
            side = "input" if "ASIO" in matches["input"][0]["label"] else "output"
            return self._open_first(matches[side], ["input", "output"])  # ASIO allows only one stream.
        for side, devices in matches.items():
            self._open_first(devices, [side])

    def _open_first(self, devices: list[Device], sides: list[str]) -> None:
        for device in devices:
            with suppress(_library().PortAudioError), quietly():
                self._streams.append(stream := self._stream(device, sides))
                for side, latency_s in zip(sides, stream.latency if sides[1:] else [stream.latency], strict=True):
                    opened = getattr(self, side) or Side(device["label"], int(stream.samplerate), BLOCK, latency_s)
                    setattr(self, side, opened)
                return
        option = "--audio-in" if sides[0] == "input" else "--audio-out"
        raise MetricFluxError(f"cannot open {devices[0]['label']}; close what is using it, or choose with {option}")

    def _stream(self, device: Device, sides: list[str]) -> Any:
        library, before = _library(), getattr(self, sides[0])
        if "input" in sides:
            self._columns = columns(self._channels, device["max_input_channels"], device["label"])
        inputs, outputs = max(self._columns, default=0) + 1, min(device["max_output_channels"], 2)
        kind, channels, callback = {
            ("input",): (library.InputStream, inputs, self._took),
            ("output",): (library.OutputStream, outputs, self._filled),
            ("input", "output"): (library.Stream, (inputs, outputs), self._exchanged),
        }[tuple(sides)]
        return kind(
            samplerate=before.rate if before else device["default_samplerate"],
            blocksize=BLOCK,
            device=device["index"],
            channels=channels,
            dtype="float32",
            latency="low",
            extra_settings=library.WasapiSettings(auto_convert=True) if "WASAPI" in device["label"] else None,
            callback=callback,
        )

    def _took(self, samples: Array, _count: int = 0, _times: Any = None, status: Any = None) -> None:
        self.take(self._now(), samples[:, self._columns], bool(status and status.input_overflow))

    def _filled(self, out: Array, _count: int = 0, _times: Any = None, status: Any = None) -> None:
        block = self.fill(self._now(), len(out), bool(status and status.output_underflow))
        out[:] = block if out.shape[1] == 2 else block.mean(1, keepdims=True)

    def _exchanged(self, samples: Array, out: Array, *details: Any) -> None:
        self._took(samples, *details)
        self._filled(out, *details)

    def _run(self) -> None:
        try:
            for stream in self._streams:
                stream.start()
        except _library().PortAudioError as error:
            raise MetricFluxError(f"the sound device would not start ({error}); close what is using it") from None

    def _take_back(self) -> None:
        """PortAudio sees new devices only when it starts again, which silences it. So another process looks first."""
        listed = self._lookout.listed()
        if all(_stem(side.name) in _stem(listed) for side in (self.input, self.output) if side and side.is_lost):
            self._shut()
            _restart()
            try:
                self._open()
            finally:
                self._run()

    def _stop_searching(self) -> None:
        self._lookout.close()

    def _shut(self) -> None:
        while self._streams:
            with quietly():
                self._streams.pop().close()


def _restart() -> None:
    with suppress(_library().PortAudioError), quietly():
        _library()._terminate()
    with suppress(_library().PortAudioError), quietly():
        _library()._initialize()


class Lookout:
    """One other process, which lists the devices afresh whenever it is asked."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._looks_to_wait = 0

    def listed(self) -> str:
        """The names of the devices, or nothing if the process has failed. It is then left a while, and started anew."""
        self._looks_to_wait -= 1
        if self._looks_to_wait > 0:
            return ""
        with suppress(OSError, ValueError):
            if answer := self._ask():
                return answer
        self.close()
        self._looks_to_wait = _LOOKS_BEFORE_RESTART
        return ""

    def _ask(self) -> str:
        process = self._process = self._process or subprocess.Popen(
            python_command(_LOOKOUT),
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        assert process.stdin
        assert process.stdout
        deadline = threading.Timer(_LONGEST_LISTING_S, process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            process.stdin.write(b"\n")
            return process.stdout.readline().decode("ascii", "replace")
        finally:
            deadline.cancel()

    def close(self) -> None:
        if process := self._process:
            self._process = None
            with process:
                process.kill()


def list_when_asked() -> None:
    """The lookout's side: a line of names for each line that it reads."""
    for _ in sys.stdin:
        _restart()
        print(ascii(names()), flush=True)


def _stem(label: str) -> str:
    """Only its plain letters, since a device may come back under another number."""
    return re.sub(r"\\(x..|u....)|[^A-Za-z]", "", label)
