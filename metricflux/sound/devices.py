"""Choosing sound devices and booting pyo on them. pyo crashes the process if it is booted with no device."""

import io
import os
import re
from contextlib import redirect_stdout
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

from ..errors import MetricFluxError, require
from .jack import port_latencies
from .quiet import quietly

BLOCK = 256


class Device(NamedTuple):
    name: str = ""
    latency_s: float = 0.0


class _HostApi(NamedTuple):
    number: int
    default_in: int
    default_out: int


class NoSoundCard(MetricFluxError):
    pass


@cache
def import_pyo() -> ModuleType:
    os.environ.setdefault("PYO_GUI_WX", "0")
    with quietly():
        return require("pyo", "sound")


def _devices(pyo: ModuleType) -> tuple[dict[int, Any], dict[int, Any]]:
    with quietly():
        return pyo.pa_get_devices_infos() if pyo.pa_count_devices() > 0 else ({}, {})


def device_names() -> tuple[list[str], list[str]]:
    """Inputs and outputs."""
    inputs, outputs = ([device["name"] for device in side.values()] for side in _devices(import_pyo()))
    return inputs, outputs


def boot(wanted_in: str, wanted_out: str) -> tuple[Any, Device, Device]:
    """A booted server, with its input (if one is wanted) and its output."""
    pyo = import_pyo()
    inputs, outputs = ({}, {}) if "jack" in (wanted_in, wanted_out) else _devices(pyo)
    if not outputs:
        return _boot_jack(pyo, wanted_in, wanted_out)
    api = _preferred_api(pyo)
    out = _choose("output", wanted_out, outputs, api.number, api.default_out)
    source = _choose("input", wanted_in, inputs, outputs[out]["host api index"], api.default_in) if wanted_in else None
    rate = outputs[out]["default sr"]
    server = pyo.Server(sr=rate, buffersize=BLOCK, duplex=int(source is not None), ichnls=1, verbosity=0)
    server.setOutputDevice(out)
    if source is not None:
        server.setInputDevice(source)
    if not _booted(server):
        raise MetricFluxError(f"cannot open {outputs[out]['name']}; close what is using it, or choose with --audio-out")
    heard = Device() if source is None else Device(inputs[source]["name"], inputs[source]["latency"])
    return server, heard, Device(outputs[out]["name"], outputs[out]["latency"])


def _boot_jack(pyo: ModuleType, wanted_in: str, wanted_out: str) -> tuple[Any, Device, Device]:
    os.environ.setdefault("JACK_NO_START_SERVER", "1")
    server = pyo.Server(duplex=int(bool(wanted_in)), ichnls=1, audio="jack", jackname="metricflux", verbosity=0)
    if {wanted_in, wanted_out} <= {"", "default", "jack"} and pyo.withJack() and _booted(server):
        with quietly():
            in_s, out_s = (samples / server.getSamplingRate() for samples in port_latencies())
        return server, Device("JACK port metricflux:input_1", in_s), Device("JACK", out_s)
    if wanted_in or wanted_out:
        raise MetricFluxError(
            f"cannot open {wanted_out or wanted_in!r}: JACK is not running, or there is no sound device; "
            "`metricflux devices` lists them"
        )
    raise NoSoundCard("there is no output device, and JACK is not running")


def _preferred_api(pyo: ModuleType) -> _HostApi:
    """WASAPI where there is one: PortAudio's default on Windows is MME, which has 90 ms of latency each way."""
    listing = io.StringIO()
    with quietly(), redirect_stdout(listing):
        pyo.pa_list_host_apis()
        usual = _HostApi(pyo.pa_get_default_host_api(), pyo.pa_get_default_input(), pyo.pa_get_default_output())
    found = re.search(r"index: (\d+),.*WASAPI.*default in: (-?\d+), default out: (\d+)", listing.getvalue())
    return _HostApi(*map(int, found.groups())) if found else usual


def _choose(side: str, wanted: str, devices: dict[int, Any], api: int, default: int) -> int:
    """Windows lists each device once for every host API, and input and output must share one."""
    if wanted in ("", "default"):
        matches = sorted(devices, key=lambda index: index != default)
    else:
        matches = [index for index, device in devices.items() if wanted.casefold() in device["name"].casefold()]
    if not matches:
        names = ", ".join(device["name"] for device in devices.values()) or "none"
        raise MetricFluxError(f"no sound {side} has {wanted!r} in its name; there are: {names}")
    return min(matches, key=lambda index: devices[index]["host api index"] != api)


def _booted(server: Any) -> bool:
    server.deactivateMidi()
    with quietly():
        return bool(server.boot().getIsBooted())
