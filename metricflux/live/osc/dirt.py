"""SuperDirt's /dirt/play: hits as its samples, and TidalCycles' events as a clock and controls."""

from ...errors import MetricFluxError
from ...music.events import Hit
from ...music.voices import DRUMS, MELODY
from .wire import Argument

_SAMPLES = dict(zip(DRUMS, ("bd", "sn", "hh", "ho", "lt", "mt", "ht", "cc", "cr"), strict=True))
_HAT_CUT_GROUP = 42
PREFIX = "mf_"


def play(hit: Hit) -> list[Argument]:
    """Velocity goes to amp, which is linear, where gain is a fourth power."""
    common: list[Argument] = ["amp", 0.6 * hit.velocity**1.4, "orbit", 0]
    if hit.voice == MELODY:
        return ["s", "arpy", "note", float(hit.note - 60), "sustain", hit.duration_s, *common]
    choke: list[Argument] = ["cut", _HAT_CUT_GROUP] if hit.voice in ("hat", "openhat") else []
    return ["s", _SAMPLES[hit.voice], "n", 0.0, *choke, *common]


def read(arguments: list[Argument]) -> tuple[float, float, dict[str, Argument]]:
    """A Tidal event's cycle, its cycles a second, and the controls that it carries as mf_NAME."""
    event = dict(zip(map(str, arguments[::2]), arguments[1::2], strict=False))
    cycle, cps = event.get("cycle"), event.get("cps")
    if not isinstance(cycle, int | float) or not isinstance(cps, int | float):
        raise MetricFluxError("/dirt/play has no cycle and cps; send it from Tidal with superdirtShape")
    return cycle, cps, {key.removeprefix(PREFIX): value for key, value in event.items() if key.startswith(PREFIX)}
