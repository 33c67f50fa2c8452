"""What the page is told of the agent."""

from typing import Any

from ...music.controls import CONTROLS, Control
from ...music.voices import KEYS, VOICES
from ...playing.part import style_names
from ...status import Status
from ..session import Session

News = dict[str, Any]


def controls() -> News:
    def described(control: Control) -> News:
        names = ("name", "about", "low", "high", "whole", "own", "follows", "default")
        words = {"key": KEYS, "mute": VOICES}.get(control.name, control.words)
        return {name: getattr(control, name) for name in names} | {"words": words}

    return {"kind": "controls", "controls": list(map(described, CONTROLS.values()))}


def meters(status: Status, level: float) -> News:
    song = status.song
    return {
        "kind": "meters",
        "state": status.state,
        "pending": status.pending,
        "confidence": status.span.aim.confidence if status.span else 0.0,
        "level": level,
        "energy": status.energy,
        "bpm": status.own_bpm,
        "song": song and {"title": song.title, "section": song.section, "toGo": song.bars_to_go, "coming": song.coming},
        "oscillators": [[round(z.real, 2), round(z.imag, 2)] for z in status.resonance.astype(complex).tolist()],
    }


def settings(session: Session) -> News:
    loop = session.loop
    players = [
        {
            "name": name if part is not loop.band.part() else "",
            "model": part.model.name,
            "styles": style_names(part.model, loop.styles)[1:],
            "values": {c.name: getattr(part.controls if c.own else loop.controls, c.name) for c in CONTROLS.values()},
        }
        for name, part in loop.band.players().items()
    ]
    return {
        "kind": "settings",
        "players": players,
        "automatic": [name for name in CONTROLS if CONTROLS[name].follows and loop.controls.is_automatic(name)],
        "song": session.value("song"),
        "setlist": loop.conductor.set_list.names,
    }


def set_up(session: Session) -> dict[str, list[Any]]:
    """The messages that would make the agent as it now is, by what each sets."""
    loop, messages = session.loop, dict[str, list[Any]]()
    for player, part in loop.band.players().items():
        is_first = part is loop.band.part()
        messages["model" if is_first else player] = (
            ["/mf/model", part.model.name] if is_first else ["/mf/add", player, part.model.name]
        )
        for name in (name for name, control in CONTROLS.items() if control.own or is_first):
            held = part.controls if CONTROLS[name].own else loop.controls
            value = held.by_hand(name)
            address = f"/mf/{name}" if is_first else f"/mf/{player}/{name}"
            if is_first or value != CONTROLS[name].default:
                messages[address] = [address, value]
    return messages | {"/mf/song": ["/mf/song", session.value("song")]}
