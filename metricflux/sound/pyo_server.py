"""Importing and booting pyo without falling into its traps: it crashes the process if booted with no device."""

import ctypes
import os
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import MetricFluxError, require
from ..numeric.kernel import Array
from .quiet import quietly

BLOCK = 256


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


def boot_offline(rate: int) -> Any:
    """A server that computes one block for each call of `process`."""
    server = import_pyo().Server(sr=rate, buffersize=BLOCK, duplex=0, audio="manual", verbosity=0)
    return _boot(server)


def boot_live(wanted_in: str, wanted_out: str) -> tuple[Any, str, str]:
    """A running server, and the names of its input (if one is wanted) and output."""
    pyo = import_pyo()
    inputs, outputs = ({}, {}) if "jack" in (wanted_in, wanted_out) else _devices(pyo)
    if not outputs:
        os.environ.setdefault("JACK_NO_START_SERVER", "1")
        server = pyo.Server(duplex=int(bool(wanted_in)), ichnls=1, audio="jack", jackname="metricflux", verbosity=0)
        if {wanted_in, wanted_out} <= {"", "default", "jack"} and pyo.withJack() and _boot(server).getIsBooted():
            return server, "JACK port metricflux:input_1", "JACK"
        if wanted_in or wanted_out:
            raise MetricFluxError(
                f"cannot open {wanted_out or wanted_in!r}: JACK is not running, or there is no sound device; "
                "`metricflux devices` lists them"
            )
        raise NoSoundCard("there is no output device, and JACK is not running")
    with quietly():
        default_in, default_out = pyo.pa_get_default_input(), pyo.pa_get_default_output()
    out = _choose("output", wanted_out, outputs, default_out)
    source = _choose("input", wanted_in, inputs, default_in) if wanted_in else None
    rate = outputs[out]["default sr"]
    server = pyo.Server(sr=rate, buffersize=BLOCK, duplex=int(source is not None), ichnls=1, verbosity=0)
    server.setOutputDevice(out)
    if source is not None:
        server.setInputDevice(source)
    if not _boot(server).getIsBooted():
        raise MetricFluxError(f"cannot open {outputs[out]['name']}; close what is using it, or choose with --audio-out")
    return server, "" if source is None else inputs[source]["name"], outputs[out]["name"]


def _choose(side: str, wanted: str, devices: dict[int, Any], default: int) -> int:
    if wanted in ("", "default") and devices:
        return default if default in devices else next(iter(devices))
    for index, device in devices.items():
        if wanted.casefold() in device["name"].casefold():
            return index
    names = ", ".join(device["name"] for device in devices.values()) or "none"
    raise MetricFluxError(f"no sound {side} has {wanted!r} in its name; there are: {names}")


def _boot(server: Any) -> Any:
    server.deactivateMidi()
    server.setGlobalSeed(1)
    with quietly():
        return server.boot()


def samples_of(table: Any) -> Array:
    """A table's own memory, to read or write for as long as the table lives."""
    stream = table.getBuffer()
    # pyo does not count the reference that a view holds, and frees the stream regardless; so no view may outlive this.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
    return floats_at(np.asarray(stream).ctypes.data, table.getSize())


def floats_at(address: int, count: int) -> Array:
    return np.ctypeslib.as_array((ctypes.c_float * count).from_address(address))


def shut_down(server: Any) -> None:
    with quietly():
        server.stop()
        server.shutdown()
