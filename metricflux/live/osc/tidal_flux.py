"""Answers to `flux` in BootTidal.hs. Each goes back as a control, written as Haskell's `read` takes it."""

import math
from functools import partial
from typing import Any

from ...music.events import Hit
from ...playing.pulse.phrases import SHAPING, Recipe
from ..additions import TIDAL, Sounded, additions, forgiving_recipe, read_request, sounded
from .caller import Caller
from .tidal_state import CONTROL_PORT, MIDDLE_C, PREFIX, Event, number_in

_SLOTS, _STAND_INS = 16, 4  # BootTidal.hs keeps this many bars of each text, and of each line.
_RESEND_S, _MOST_ANSWERS = 2.0, 1024
_BARS_AHEAD = 3


def answer(caller: Caller, event: Event) -> None:
    """An ask carries its text, the quarter of a bar that it wants, and the controls that its line has at that time."""
    controls = {name: event[PREFIX + name] for name in SHAPING if PREFIX + name in event}
    beats = caller.session.loop.controls.beats_a_bar
    controls.setdefault("bpm", min(max(round(60 * float(event["cps"]) * beats), 20), 400))
    read = partial(read_request, str(event["flux"]), controls, caller.session.library.resolved)
    caller.call().after(read, partial(_ask, caller, event))


def _ask(caller: Caller, event: Event, request: tuple[dict[str, Any], list[str]]) -> None:
    given, remarks = request
    recipe, mistakes = forgiving_recipe(caller.session.loop, given)
    for remark in (*remarks, *mistakes):
        caller.refuse(remark)
    text = str(event["flux"])
    if "flux_quarter" in event:
        bar, quarter = divmod(math.floor(number_in(event, "flux_quarter", 0)), 4)
        line = f"flux {event.get('flux_line', '')} {quarter}"
        if _is_due(caller, (line, text, bar), recipe):
            caller.session.requests.ask(recipe, 1, bar, partial(_send_quarter, caller, line, text, recipe, quarter))
        return
    first = math.floor(number_in(event, "flux_bar", 0))
    for bar in range(first, first + _BARS_AHEAD):
        if _is_due(caller, (text, bar), recipe):
            caller.session.requests.ask(recipe, 1, bar, partial(_send_whole_bar, caller, text, recipe))


def _is_due(caller: Caller, what: object, recipe: Recipe) -> bool:
    answered, now_s = caller.clients.tidal.answered, caller.session.now_s
    if len(answered) > _MOST_ANSWERS:
        answered.clear()
    last_recipe, last_s = answered.get(what, (None, -math.inf))
    if last_recipe == recipe and last_s > now_s - _RESEND_S:
        return False
    answered[what] = recipe, now_s
    return True


def _send_quarter(
    caller: Caller, line: str, text: str, recipe: Recipe, quarter: int, bar: int, hits: list[Hit]
) -> None:
    found = additions(recipe, bar, hits, TIDAL)
    added, own = (_shown([hit for hit in each if hit.place * 4 // 1 == quarter]) for each in found[:2])
    moved, muted = (",".join(f'"{word}"' for word in words) for words in found[2:])
    value = f"({bar},{recipe.meter.bar_steps},{added},{own},[{moved}],[{muted}])"
    caller.reply("/ctrl", f"{line} {bar % _SLOTS} {text}", value, port=CONTROL_PORT)
    caller.reply("/ctrl", f"{line} last{bar % _STAND_INS}", value, port=CONTROL_PORT)


def _send_whole_bar(caller: Caller, text: str, recipe: Recipe, bar: int, hits: list[Hit]) -> None:
    """Copies of the first boot file ask with `flux_bar`, and play nothing but the answer."""
    value = f"({recipe.meter.bar_steps},{_shown([sounded(hit, recipe, TIDAL) for hit in hits])})"
    caller.reply("/ctrl", f"flux {bar % _SLOTS} {text}", value, port=CONTROL_PORT)


def _shown(hits: list[Sounded]) -> str:
    def shown(hit: Sounded) -> str:
        note = 0 if hit.pitch is None else hit.pitch - MIDDLE_C
        return f'({hit.place.numerator}%{hit.place.denominator},"{hit.word}",{note},{0.6 * hit.velocity**1.4:.3f})'

    return f"[{','.join(map(shown, hits))}]"
