"""Writes metricflux.amxd, the Max for Live device, with py2max: python device.py [FILE]"""

import sys
from itertools import pairwise
from pathlib import Path

from py2max import Box, Patcher
from py2max.core import Rect
from py2max.m4l import read_amxd, write_amxd

path = sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("metricflux.amxd")
device = Patcher(path, device_type="midi_effect", validate_connections=False)
device.rect = Rect(60, 80, 1200, 1000)
device.enable_presentation(devicewidth=390)
flux = device.add_textbox("metricflux", numinlets=1, numoutlets=5, outlettype=[""] * 5)


def chain(*boxes):
    """Join each box's first outlet to the next one's first inlet. Text makes a new object."""
    boxes = [device.add_textbox(box) if isinstance(box, str) else box for box in boxes]
    for source, target in pairwise(boxes):
        device.add_line(source, target)
    return boxes


def shown(box, *rectangle):
    box.add_to_presentation(list(rectangle))
    return box


def parameter(name, **attributes):
    names = {"parameter_longname": name, "parameter_shortname": name}
    return {"parameter_enable": 1, "saved_attribute_attributes": {"valueof": names | attributes}}


loaded, *_ = chain("live.thisdevice", "deferlow", device.add_message("set energy auto, transport 1"), flux)
# Two objects cannot listen on one port, so each copy of the device takes a port at random.
chain(loaded, "random 10000", "+ 20000", "prepend listen", flux)

notes, heard, *_ = chain("notein", "pack 0 0.", "prepend note", flux)
(velocity,) = chain("/ 127.")
device.add_line(notes, velocity, outlet=1)
device.add_line(velocity, heard, inlet=1)

_, hit, made, out = chain(flux, "unpack 0 0. 0. 0. 0", "makenote 100 100", "noteout")
for outlet, text, inlet in ((1, "* 127.", 1), (3, "* 1000.", 2)):
    (scaled,) = chain(text)
    device.add_line(hit, scaled, outlet=outlet)
    device.add_line(scaled, made, inlet=inlet)
device.add_line(made, out, outlet=1, inlet=1)

dials = ("energy", 0, 1, 0.5), ("density", 0, 1, 0.5), ("variation", 0, 1, 0.5), ("offset", -200, 200, 0)
for place, (name, low, high, initial) in enumerate(dials):
    limits = {"parameter_mmin": low, "parameter_mmax": high, "parameter_initial": [initial]}
    kind = {"parameter_type": 0, "parameter_unitstyle": 1, "parameter_initial_enable": 1}
    dial = device.add_textbox("live.dial", **parameter(name, **limits, **kind))
    chain(shown(dial, 10 + 60 * place, 10, 50, 48), f"prepend set {name}", flux)

numbers = ("idea", "set idea", 0, 999, 0), ("port", "port", 1024, 65535, 9400)
for place, (name, message, low, high, initial) in enumerate(numbers):
    limits = {"parameter_mmin": low, "parameter_mmax": high, "parameter_initial": [initial]}
    kind = {"parameter_type": 0, "parameter_unitstyle": 0, "parameter_initial_enable": 1}
    number = device.add_textbox("live.numbox", **parameter(name, **limits, **kind))
    shown(device.add_comment(name), 250 + 66 * place, 14, 60, 20)
    chain(shown(number, 250 + 66 * place, 38, 60, 16), "int", f"prepend {message}", flux)

buttons = {"auto energy": "set energy auto", "fill": "fill", "next": "next", "again": "again", "end": "end"}
for place, (name, message) in enumerate(buttons.items()):
    box = Box(
        "live.text", 1, 2, device.get_id(), Rect(900, 20 + 40 * place, 60, 22), text=name, mode=0, **parameter(name)
    )
    button = device.add_box(box)
    chain(shown(button, 10 + 62 * place, 70, 60, 22), device.add_message(message), flux)

song = device.add_textbox("textedit", keymode=1, outputmode=1)
shown(device.add_comment("song"), 10, 104, 40, 20)
chain(shown(song, 50, 102, 268, 22), "route text", "prepend song", flux)
section, *_ = chain("route section", "prepend set", shown(device.add_comment("no song"), 10, 134, 308, 22))
device.add_line(flux, section, outlet=3)
device.save()

# py2max names the embedded patcher metricflux.maxpat, and [metricflux] would then resolve to the device itself.
patcher, device_type = read_amxd(path)
write_amxd(path, patcher, device_type=device_type, patcher_filename="metricflux.amxd")
