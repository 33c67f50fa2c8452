"""The form that a drummer makes up when it plays alone. It is a chart of its own, which goes on for ever.

Each time round, the drummer draws another form and moves on to other grooves.
"""

import random
from functools import lru_cache
from typing import NamedTuple

from ...music.chart import Passage, Section
from ...music.styles import Style
from ..network.strokes import Place

# Each form is sections and their bars. A kind's forms have one length, so that any bar can be found at once.
_SONGS = (
    "verse 16, bridge 4, build 4, chorus 8, verse 8, break 4, build 4, chorus 16",
    "verse 8, bridge 8, verse 4, build 4, chorus 8, bridge 8, verse 12, build 4, chorus 8",
    "verse 12, build 4, chorus 16, break 8, verse 12, build 4, chorus 8",
    "verse 16, bridge 12, build 4, chorus 16, verse 16",
)
_FORMS_OF_KIND = {
    "jazz": (
        "verse 16, bridge 8, verse 4, build 4, chorus 16, bridge 8, verse 8",
        "verse 16, bridge 12, build 4, chorus 16, break 8, verse 8",
    ),
    "shuffle": (
        "verse 12, bridge 8, build 4, chorus 12, verse 12, break 8, build 4, chorus 12",
        "verse 20, build 4, chorus 24, bridge 12, verse 12",
    ),
    "dance": (
        "verse 16, bridge 12, build 4, chorus 16, break 4, build 4, verse 8",
        "verse 12, build 4, chorus 16, break 12, build 4, verse 16",
    ),
}
# Each section's energy, how many ideas on from the verse's its groove is, and the fill that leads into it.
_SECTIONS = {
    "verse": (0.62, 0, "small"),
    "bridge": (0.66, 1, "small"),
    "build": (0.58, 0, "none"),
    "chorus": (0.85, 2, "big"),
    "break": (0.3, 1, "none"),
}
_RISE_IN_A_BUILD = 0.3
_MACHINE_ENERGY = 0.72  # A drum machine changes its groove with the section, but not its level.


class FormPlace(NamedTuple):
    """`energy` is the present step's, and `groove_energy` is what the section's groove is chosen for."""

    passage: Passage
    energy: float
    groove_energy: float
    idea: int


def place_in_form(style: Style, seed: int, place: Place, has_fills: bool) -> FormPlace:
    name, bars, bar, coming, times = _section_at(style, seed, max(place.bar, 0))
    energy, idea, lead_in = _SECTIONS[name]
    fill = _SECTIONS[coming][2]
    bar_steps = place.meter.bar_steps
    steps_left = (bars - bar) * bar_steps - place.step
    passage = Passage(
        section=Section("", bars, fill=fill if has_fills else "none"),
        bar=bar,
        begins=has_fills and lead_in != "none" and bar == place.step == 0 < place.bar,
        steps_left=steps_left,
        steps_to_play=steps_left,
    )
    rise = _RISE_IN_A_BUILD * (1 - steps_left / (bars * bar_steps)) if name == "build" else 0.0
    return FormPlace(passage, _MACHINE_ENERGY if style.kit == "machine" else energy + rise, energy, idea + times)


@lru_cache(maxsize=16)
def _section_at(style: Style, seed: int, bar: int) -> tuple[str, int, int, str, int]:
    """The section's name and length, the bar within it, the next section's name, and how many forms have gone by."""
    forms = _FORMS_OF_KIND.get(style.kind, _SONGS)
    times, bar = divmod(bar, sum(bars for _, bars in _sections(forms[0])))
    sections = _sections(random.Random(f"{seed} {style.name} {times}").choice(forms))
    while bar >= sections[0][1]:
        bar -= sections.pop(0)[1]
    return *sections[0], bar, sections[1][0] if len(sections) > 1 else "verse", times


def _sections(form: str) -> list[tuple[str, int]]:
    return [(name, int(bars)) for name, bars in map(str.split, form.split(","))]
