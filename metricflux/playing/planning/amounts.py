"""How much the drummer plays. Less than a groove is written out, and more is left to the network as its freedom."""

from ...arranging.planner import RIM, TIME_ONLY
from ...music.meter import Meter
from ...music.settings import Settings
from ...music.styles import Style
from ...music.voices import HAT, KICK, OPEN_HAT, SNARE, SOUNDS
from ..network.reading import Freedom, Mark
from ..written.bars import ALL_DRUMS, REST, TIMEKEEPERS, Bar, Entry, Written, rewritten, struck

_WITH_A_BUSY_PERFORMER = 0.3  # At a `listen` of 1, how busy the performer is moves the density by up to this much.
# A written hit is left out when the amount of its drum falls below these.
_NEEDS_OF_A_GHOST, _NEEDS_OF_A_SIXTEENTH, _NEEDS_OF_AN_EIGHTH, _NEEDS_OF_A_BEAT = 0.36, 0.28, 0.2, 0.08

# These are the departures of a drummer who plays alone at the default variation.
_USUAL = Freedom(0.04, 0.25, 0.02, added_kicks=0.17, added_snares=0.5, added_cymbals=0.04, openings=0.04)
_WITH_A_BAND = 0.15  # Beside a band it departs this much as often.
_IN_A_KEPT_GROOVE = 0.4  # The user has chosen these very notes, so it departs this much as often from them.
_MOST_GHOSTS = 1.5  # A style whose `ghosts` is 1 asks for this many in a beat. Asked for very few, it plays none.
_ADDED_BY_AMOUNT = 2.5  # A drum's amount adds this many hits a beat, for each 1 that it is above 0.5.


def amounts_of(own: Settings, busy: float) -> list[float]:
    """How much of each drum is wanted, where 0.5 is the groove as it is written."""
    density = own.density + _WITH_A_BUSY_PERFORMER * busy * max(2 * own.listen - 1, 0)
    wishes = {KICK: own.kicks, SNARE: own.snares, HAT: own.hats, OPEN_HAT: own.hats}
    return [density + wishes.get(drum, 0.5) - 0.5 for drum in ALL_DRUMS]


def turned_off(own: Settings) -> list[int]:
    return [KICK] * (not own.kicks) + [SNARE] * (not own.snares) + [HAT, OPEN_HAT] * (not own.hats)


def thinned(bar: Bar, amounts: list[float], meter: Meter) -> Bar:
    """The hits on the weakest places in the bar go first. Those on like places go one after another."""

    def thin(step: int, drum: int, entry: Entry) -> Entry:
        if not entry.is_firm:
            needed = _NEEDS_OF_A_GHOST
        elif step % meter.steps:
            needed = _NEEDS_OF_A_SIXTEENTH if step % 2 else _NEEDS_OF_AN_EIGHTH
        else:
            needed = 0.0 if step == 0 or drum == SNARE else _NEEDS_OF_A_BEAT
        spread = 0.1 * (step * 7 % 16) / 16 if needed else 0.0
        return entry if amounts[drum] >= needed + spread else REST

    return bar if min(amounts) >= 0.5 else rewritten(bar, thin)


def held_back(bar: Bar, energy: float, meter: Meter, is_machine: bool, may_mark_the_bar: bool) -> Bar:
    """At a low energy the snare becomes a side stick, and at a lower one only time is kept."""

    def hold(step: int, drum: int, entry: Entry) -> Entry:
        if drum in TIMEKEEPERS:
            is_unmarked = step % meter.steps == 0 and not any(
                bar[step].get(cymbal, REST).hits for cymbal in TIMEKEEPERS
            )
            return struck("hat") if energy < TIME_ONLY and drum == HAT and is_unmarked else entry
        if energy < TIME_ONLY:
            return entry if drum == KICK and step == 0 and may_mark_the_bar else REST
        if drum == SNARE and entry.is_firm and not is_machine:
            return Entry((Written(SOUNDS["sidestick"], Mark.ACCENT, entry.hits[0].offset),))
        return entry if drum == KICK or (drum == SNARE and is_machine) else REST

    return rewritten(bar, hold) if energy < RIM else bar


def freedom_of(
    own: Settings, style: Style, bar: Bar, amounts: list[float], flams: float, has_a_band: bool, is_exact: bool
) -> Freedom:
    """A groove that `is_exact` has additions only where the controls are above their defaults."""
    usual = (2 * own.variation) ** 2 * (_WITH_A_BAND if has_a_band and own.variation <= 0.5 else 1.0)
    departing = max(usual - 1, 0) if is_exact else usual * (_IN_A_KEPT_GROOVE if style.is_kept else 1.0)
    kicks, snares, cymbals = amounts[KICK], amounts[SNARE], amounts[HAT]
    written_snares = [step[SNARE] for step in bar if step.get(SNARE, REST).hits]
    share_of_ghosts = sum(not entry.is_firm for entry in written_snares) / max(len(written_snares), 1)
    is_comping = style.kind == "jazz" and share_of_ghosts == 1  # With no backbeat, the snare is free to answer.
    has_side_stick = any(entry.hits[0].note == SOUNDS["sidestick"] for entry in written_snares)
    has_a_downbeat = bool(bar[0].get(KICK, REST).hits)  # Otherwise the gap is the groove, as in a one drop.
    ornamenting = 0.0 if is_exact else min(2 * own.variation, 1.5) * _share(snares)
    return Freedom(
        dropped_kicks=departing * _USUAL.dropped_kicks,
        dropped_snares=min(departing, 1.5) * _USUAL.dropped_snares * share_of_ghosts,
        dropped_cymbals=departing * _USUAL.dropped_cymbals,
        added_kicks=departing * _USUAL.added_kicks * _share(kicks) * has_a_downbeat + _extra(kicks) + own.avoid / 2,
        added_snares=departing * _USUAL.added_snares * _share(snares) * style.ghosts * is_comping,
        added_cymbals=departing * _USUAL.added_cymbals * _share(cymbals) + _extra(cymbals),
        ghosts=ornamenting * _MOST_GHOSTS * style.ghosts + _extra(snares),
        openings=min(departing, 1.5) * _USUAL.openings,
        flams=0.0 if has_side_stick else ornamenting * flams,
    )


def _share(amount: float) -> float:
    """The usual additions stop before the written ghost notes do."""
    return min(max((amount - _NEEDS_OF_A_GHOST) / (0.5 - _NEEDS_OF_A_GHOST), 0.0), 1.0)


def _extra(amount: float) -> float:
    return _ADDED_BY_AMOUNT * max(amount - 0.5, 0.0)
