"""What a live agent is plugged into. Options of `play` and `serve`, and keys of a config file, come from this table."""

import re
from dataclasses import dataclass, field, fields
from typing import Any

from .errors import MetricFluxError, unknown
from .music.drum_maps import GENERAL_MIDI, DrumMap
from .music.routing import Routing

DELIVERIES = ("bundle", "early", "ontime", "dirt")
WEB_PORT = 9480


def _option(default: Any, about: str, metavar: str = "") -> Any:
    return field(default=default, metadata={"about": about, "metavar": metavar})


@dataclass(frozen=True, init=False)
class Rig:
    host: str = _option("127.0.0.1", "The address to listen on; 0.0.0.0 lets other machines in.", "HOST")
    port: int = _option(9400, "The UDP port to listen on.", "PORT")
    send: tuple[str, ...] = _option((), "Send OSC to this client from the start. May be repeated.", "HOST:PORT")
    delivery: str = _option("bundle", f"How hits are sent to the --send clients: {', '.join(DELIVERIES)}.", "NAME")
    sample: tuple[str, ...] = _option((), "SuperDirt's sample for a voice, such as kick=808bd:3.", "VOICE=NAME")
    orbit: int = _option(0, "The SuperDirt orbit that hits play on.", "N")
    web: int = _option(0, f"Serve the stage page, on port {WEB_PORT} unless one is given.", "[PORT]")
    allow_origin: tuple[str, ...] = _option(
        (), "Let pages from this site, such as https://strudel.cc, fetch patterns from --web.", "URL"
    )
    start: bool = _option(False, "Start playing at once, without waiting for /mf/start.")
    audio_in: str = _option("", "Listen to this sound input: part of its name, default, or jack.", "DEVICE")
    audio_channel: str = _option(
        "", "Which channels of --audio-in to hear. By default, the first two are mixed.", "N[,N]"
    )
    audio_out: str = _option("", "Play through this sound output: part of its name, or jack.", "DEVICE")
    midi_in: tuple[str, ...] = _option(
        (), "Take notes, CCs and clock from a port: part of its name, or virtual.", "PORT"
    )
    midi_out: str = _option("", "Send notes to a port: part of its name, or virtual.", "PORT")
    clock_out: bool = _option(False, "Also send MIDI clock to the --midi-out port.")
    drums_in: bool = _option(False, "Hear notes on every MIDI channel as drums, not only those on 10.")
    drum_channel: int = _option(10, "The MIDI channel that drums are sent on.", "1-16")
    note: tuple[str, ...] = _option(
        (),
        "Send a voice as another MIDI note: kick=35, or kick=60@2 for channel 2. A drum map's name remaps all.",
        "VOICE=NOTE",
    )
    cc: tuple[str, ...] = _option(
        (), "Put a control or a footswitch on a CC: 74=density, 80=next, latching81=tap.", "CC=CONTROL"
    )
    pad: tuple[str, ...] = _option(
        (), "Make a note or a program change a button: 40=tap, 42=recall:verse, pc3=next.", "NOTE=ACTION"
    )
    program_channel: int = _option(
        0,
        "The MIDI channel whose program changes choose songs. By default any channel does, but only between songs.",
        "1-16",
    )
    link: str = _option(
        "", "Join an Ableton Link session. ROLE is follow, to take its tempo, or lead, to set it.", "ROLE"
    )
    kit: str = _option(
        "",
        "The drum sounds: acoustic, machine, an installed kit, or a path to samples. By default the style chooses.",
        "KIT",
    )
    grooves: str = _option("", "Keep and recall grooves as MIDI files here, not in ~/.metricflux/grooves.", "FOLDER")
    record: str = _option("", "Save the performer's notes and the agent's hits to this MIDI file as they play.", "FILE")

    def routing(self, drum_map: DrumMap = GENERAL_MIDI) -> Routing:
        return Routing(self.drum_channel, self.note, drum_map)

    def __init__(self, **options: Any) -> None:
        if isinstance(options.get("web"), bool):
            options["web"] = WEB_PORT if options["web"] else 0
        if isinstance(channels := options.get("audio_channel"), int | list | tuple):
            options["audio_channel"] = str(channels).strip("[](),")
        defaults = {option.name: option.default for option in fields(self)}
        for name, value in (defaults | options).items():
            if name not in defaults:
                raise unknown("option", name, defaults)
            object.__setattr__(self, name, _like(defaults[name], name, value))
        if self.delivery not in DELIVERIES:
            raise unknown("delivery", self.delivery, DELIVERIES)
        if self.link not in ("", "follow", "lead"):
            raise unknown("link role", self.link, ("follow", "lead"))
        for name, highest in (("port", 65535), ("web", 65535), ("orbit", 255)):
            if not 0 <= getattr(self, name) <= highest:
                raise MetricFluxError(f"{name} is {getattr(self, name)}; expected a number up to {highest}")
        if not 1 <= self.drum_channel <= 16:
            raise MetricFluxError(f"drum_channel is {self.drum_channel}; expected 1 to 16")
        if not 0 <= self.program_channel <= 16:
            raise MetricFluxError(f"program_channel is {self.program_channel}; expected 1 to 16")
        for origin in self.allow_origin:
            if not re.fullmatch(r"https?://[\w.:\[\]-]+/?", origin):
                raise MetricFluxError(f"allow_origin is {origin[:60]!r}; expected a site, such as https://strudel.cc")
        if self.allow_origin and not self.web:
            raise MetricFluxError("allow_origin has no page to allow; add web")
        self.routing()
        if channels_of(self.audio_channel) and not self.audio_in:
            raise MetricFluxError("audio_channel has no device to choose from; add audio_in, such as default")
        if self.clock_out and not self.midi_out:
            raise MetricFluxError("clock_out has no port to send to; name one with midi_out")


def channels_of(text: str) -> list[int]:
    if not re.fullmatch(r"\s*([1-9]\d?(\s*[, +]\s*[1-9]\d?)*)?\s*", text):
        raise MetricFluxError(f"audio_channel is {text[:40]!r}; expected inputs counted from 1, such as 2 or 3,4")
    return sorted(set(map(int, re.findall(r"\d+", text))))


def _like(default: Any, name: str, value: Any) -> Any:
    if isinstance(default, tuple):
        if isinstance(value, dict):
            return tuple(f"{key}={item}" for key, item in value.items())
        return tuple(map(str, value if isinstance(value, list | tuple) else [value]))
    value = value.__fspath__() if hasattr(value, "__fspath__") else value
    if type(value) is not type(default):
        kind = {bool: "true or false", int: "a whole number", str: "text in quotes"}[type(default)]
        raise MetricFluxError(f"{name} is {value!r}; expected {kind}")
    return value
