"""Which driver a sound card is opened with."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from ..errors import MetricFluxError
from . import portaudio
from .card import Card
from .jack import JackCard, pyo_has_jack


class NoSoundCard(MetricFluxError):
    pass


def open_card(now: Callable[[], float], wanted_in: str, wanted_out: str | None, channels: Sequence[int] = ()) -> Card:
    """With no `wanted_in` it does not listen. An empty `wanted_out` is the default output, and None is none."""
    if numbered := re.fullmatch(r"(jack|default):(\d+)", wanted_in):
        raise MetricFluxError(f"to hear that input, use: --audio-in {numbered[1]} --audio-channel {numbered[2]}")
    wanted = {wanted_in, wanted_out or ""} - {""}
    if "asio" in "".join(wanted).casefold():
        # ASIO is enabled only when it is asked for, since a bad ASIO driver crashes on loading.
        os.environ.setdefault("SD_ENABLE_ASIO", "1")
    if "jack" in wanted and not pyo_has_jack():  # PortAudio can be JACK's client too.
        wanted_in, wanted_out, wanted = wanted_in and "JACK", None if wanted_out is None else "JACK", {"JACK"}
    if "jack" not in wanted and portaudio.names()[wanted_out is not None]:
        return portaudio.PortAudioCard(now, wanted_in or None, wanted_out, channels)
    with suppress(MetricFluxError):
        if wanted <= {"default", "jack"}:
            return JackCard(now, bool(wanted_in), channels)
    if wanted:
        raise MetricFluxError(
            f"cannot open {wanted_out or wanted_in!r}: JACK is not running, or there is no sound device; "
            "`metricflux devices` lists them"
        )
    raise NoSoundCard("there is no output device, and JACK is not running")
