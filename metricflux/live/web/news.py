"""What the page is told of the agent."""

from typing import Any

from ...loop import Loop
from ...music.chart import ENDINGS, FILL_SIZES
from ...music.controls import CONTROLS, Control
from ...music.voices import KEYS, VOICES
from ...playing.part import Part, style_names, takes_written_styles
from ..session import Session

News = dict[str, Any]
_ONLY_WITH_SYNC = {
    "rubato": ("free",),
    "rate": ("clock",),
    "anchor": ("follow",),
    "bpm": ("internal", "free", "follow"),
    **dict.fromkeys(("hold", "tempo_min", "tempo_max"), ("follow", "free")),
}
_FOR_A_MELODY = ("key", "scale")
_FOR_A_KIT = ("kicks", "snares", "hats")
_FOR_A_DRUMMER = ("idea", "feel", "cymbal", "fills")


def controls() -> News:
    def described(control: Control) -> News:
        names = ("name", "about", "low", "high", "whole", "own", "follows", "default", "group")
        words = {"key": KEYS, "mute": VOICES, "swing_on": ("auto", 8, 16), "hold": (0, 1)}
        return {name: getattr(control, name) for name in names} | {"words": words.get(control.name, control.words)}

    table = list(map(described, CONTROLS.values()))
    return {"kind": "controls", "controls": table, "endings": ENDINGS, "fills": FILL_SIZES}


def meters(loop: Loop, level: float, is_getting_ready: bool) -> News:
    status = loop.status()
    meter = loop.timekeeper.meter
    song = status.song
    return {
        "kind": "meters",
        "state": status.state,
        "pending": "getting ready" if is_getting_ready else status.pending,
        "meter": [meter.name, meter],
        "confidence": status.span.aim.confidence if status.span else 0.0,
        "level": level,
        "energy": status.energy,
        "bpm": status.own_bpm,
        "song": song and {"title": song.title, "section": song.section, "toGo": song.bars_to_go, "coming": song.coming},
        "oscillators": [[round(z.real, 2), round(z.imag, 2)] for z in status.resonance.astype(complex).tolist()],
    }


def settings(session: Session, has_machine: bool) -> News:
    loop = session.loop
    players = [
        {
            "name": name if part is not loop.band.part() else "",
            "model": part.model.name,
            "styles": style_names(part.model, loop.styles)[1:],
            "playing": part.style_playing,
            "groove": part.recalled,
            "ignores": sorted(_ignored_by(part)),
            "values": {c.name: getattr(part.controls if c.own else loop.controls, c.name) for c in CONTROLS.values()},
        }
        for name, part in loop.band.players().items()
    ]
    return {
        "kind": "settings",
        "players": players,
        "automatic": [name for name in CONTROLS if CONTROLS[name].follows and loop.controls.is_automatic(name)],
        "song": session.value("song"),
        "number": loop.conductor.set_list.number,
        "idle": [name for name in CONTROLS if _is_idle(CONTROLS[name], loop.controls.sync, has_machine)],
    }


def _ignored_by(part: Part) -> set[str]:
    ignored = {*part.ignores, *(_FOR_A_KIT if part.model.settings["instrument"] == "melody" else _FOR_A_MELODY)}
    if not takes_written_styles(part.model):
        ignored.update(_FOR_A_DRUMMER)
    if not part.model.settings["styles"]:
        ignored.add("style")
    return ignored | ({"swing_on"} if "swing" in ignored else set())


def _is_idle(control: Control, sync: str, has_machine: bool) -> bool:
    """Whether the control does nothing with this source of the beat and this kit."""
    if control.group == "The drum machine":
        return not has_machine
    return sync not in _ONLY_WITH_SYNC.get(control.name, (sync,))
