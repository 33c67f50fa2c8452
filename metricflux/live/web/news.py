"""What the page is told of the agent."""

from typing import Any

from ...loop import Loop
from ...music.controls import AUTO, CONTROLS, Control
from ...music.voices import KEYS, VOICES
from ..meters import pending, resonance
from ..session import Session

News = dict[str, Any]


def controls() -> News:
    def described(control: Control) -> News:
        names = ("name", "about", "low", "high", "whole", "own", "follows", "default")
        words = {"key": KEYS, "mute": VOICES}.get(control.name, control.words)
        return {name: getattr(control, name) for name in names} | {"words": words}

    return {"kind": "controls", "controls": list(map(described, CONTROLS.values()))}


def meters(loop: Loop, level: float) -> News:
    song, part = loop.conductor.song if loop.conductor else None, loop.part()
    energy = part.chosen.get("energy") if part.controls.energy == AUTO else part.controls.energy
    return {
        "kind": "meters",
        "state": loop.state,
        "pending": pending(loop),
        "confidence": loop.pulse.span.aim.confidence if loop.pulse.span else 0.0,
        "level": level,
        "energy": energy,
        "bpm": loop.controls.bpm if loop.owns_the_bar else None,
        "song": song
        and {"title": song.chart.title, "section": song.section.name, "toGo": song.bars_to_go, "coming": song.coming},
        "oscillators": [[round(z.real, 2), round(z.imag, 2)] for z in resonance(loop).astype(complex).tolist()],
    }


def settings(session: Session) -> News:
    loop = session.loop
    players = [
        {
            "name": name if part is not loop.part() else "",
            "model": part.model.name,
            "styles": list(part.model.settings["styles"]),
            "values": {c.name: getattr(part.controls if c.own else loop.controls, c.name) for c in CONTROLS.values()},
        }
        for name, part in loop.parts.items()
    ]
    return {
        "kind": "settings",
        "players": players,
        "automatic": [name for name in CONTROLS if loop.controls.is_automatic(name)],
        "song": session.value("song"),
        "setlist": session.repertoire.setlist,
    }


def set_up(session: Session) -> dict[str, list[Any]]:
    """The messages that would make the agent as it now is, by what each sets."""
    loop, messages = session.loop, dict[str, list[Any]]()
    for player, part in loop.parts.items():
        is_first = part is loop.part()
        messages["model" if is_first else player] = (
            ["/mf/model", part.model.name] if is_first else ["/mf/add", player, part.model.name]
        )
        for name in (name for name, control in CONTROLS.items() if control.own or is_first):
            held = part.controls if CONTROLS[name].own else loop.controls
            value = AUTO if held.is_automatic(name) else getattr(held, name)
            value = loop.conductor.without_the_song(name, value) if loop.conductor and is_first else value
            address = f"/mf/{name}" if is_first else f"/mf/{player}/{name}"
            if is_first or value != CONTROLS[name].default:
                messages[address] = [address, value]
    return messages | {"/mf/song": ["/mf/song", session.value("song")]}
