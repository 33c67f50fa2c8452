"""The written bar, its sources and their merge, with no network."""

import numpy as np
import pytest

from metricflux.files.styles import Styles
from metricflux.music.chart import Passage, Section
from metricflux.music.meter import COMMON_TIME, SIGNATURES, meter_of
from metricflux.music.notation import read
from metricflux.music.settings import Settings
from metricflux.music.swing import STRAIGHT, Swing, swing_in
from metricflux.music.voices import CRASH, HAT, KICK, OPEN_HAT, SNARE
from metricflux.playing.network.reading import Freedom, Mark
from metricflux.playing.network.strokes import Place
from metricflux.playing.performer.accompanist import ALONE
from metricflux.playing.planning.director import Director
from metricflux.playing.planning.form import place_in_form
from metricflux.playing.written.bars import REST, SILENCE, fitted, made_exact, merged, struck
from metricflux.playing.written.notated import styled_bar

STYLES = Styles()


def briefs(bars=1, typed="", can_read=True, **controls):
    director = Director(Settings(own=True, **controls), Settings(), STYLES, "rock")
    for bar in range(bars):
        for step in range(16):
            place = Place(step, COMMON_TIME, bar, 120.0, cycle=bar)
            passage = Passage(Section("a", 64, groove=read(typed)), bar, False, 999, 999) if typed else None
            director.begin(place, ALONE._replace(passage=passage), is_drummer=True)
            yield director.brief(place, can_read, 0.1, np.random.default_rng(0))


def bar_of(**options):
    return [brief.steps[0] for brief in briefs(**options)]


def steps_of(bar, drum):
    return [step for step, entries in enumerate(bar) if entries.get(drum, REST).hits]


def exact_drums(bar):
    return {drum for entries in bar for drum, entry in entries.items() if entry.is_exact}


def test_the_strongest_bar_that_writes_a_drum_decides_it():
    kick, snare = struck("kick"), struck("snare")
    weak = [{KICK: kick, SNARE: snare}, {KICK: kick}]
    strong = [{KICK: SILENCE}, {HAT: REST}]
    assert merged(weak, None, strong) == [{KICK: SILENCE, SNARE: snare}, {KICK: kick, HAT: REST}]
    assert not merged(None, None)


def test_an_exact_bar_may_leave_a_drums_rests_open():
    (entries,) = made_exact([{KICK: struck("kick"), SNARE: REST, HAT: REST}], open_drums=[KICK, SNARE])
    assert [entries[drum].is_exact for drum in (KICK, SNARE, HAT)] == [True, False, True]


@pytest.mark.parametrize("name", [name for name in STYLES.names() if STYLES.get(name).kit == "acoustic"])
def test_nothing_is_forced_in_an_acoustic_style(name):
    assert not exact_drums(bar_of(bars=64, style=name))


@pytest.mark.parametrize("options", [{"style": "techno"}, {"variation": 0}, {"can_read": False}])
def test_a_machine_a_strict_repeat_and_a_network_that_cannot_read_get_an_exact_bar(options):
    assert all(entry.is_exact for entries in bar_of(**options) for entry in entries.values())
    assert {brief.freedom for brief in briefs(**options)} == {Freedom()}


def test_a_pin_outranks_a_charts_groove_which_outranks_the_style():
    bar = bar_of(style="rock", typed="bd*4, ~ ~ sn ~", pin="bd(3,8)")
    assert steps_of(bar, KICK) == [0, 6, 12]
    assert steps_of(bar, SNARE) == [8]
    assert steps_of(bar, HAT) == list(range(0, 16, 2))
    assert exact_drums(bar) == {KICK, SNARE}


def test_a_pin_outranks_a_drum_that_is_turned_off_and_closes_no_open_hat():
    bar = bar_of(kicks=0, snares=0, pin="bd*2, [~ oh]*4")
    assert (steps_of(bar, KICK), steps_of(bar, SNARE)) == ([0, 8], [])
    assert (steps_of(bar, OPEN_HAT), steps_of(bar, HAT)) == ([2, 6, 10, 14], [0, 4, 8, 12])


def test_a_styles_soft_notes_are_written_as_ghosts_and_its_cymbal_accents_are_left_open():
    bar = bar_of(style="funk")
    assert [bar[step][SNARE].mark for step in (3, 4, 7)] == [Mark.REST, Mark.ACCENT, Mark.GHOST]
    assert bar[0][HAT].mark is Mark.PLAIN


def test_more_variation_is_more_freedom_but_the_backbeat_is_never_offered_up():
    low, usual, high = (next(briefs(style="rock", variation=amount)).freedom for amount in (0.1, 0.5, 1))
    assert 0 < low.added_kicks < usual.added_kicks < high.added_kicks
    assert high.dropped_snares == 0


def test_a_crash_is_written_in_place_of_the_cymbal_that_keeps_time():
    crashes = [entries for entries in bar_of(bars=64, style="rock") if entries[CRASH].hits]
    assert len(crashes) > 3
    assert not any(entries[HAT].hits or entries[OPEN_HAT].hits for entries in crashes)


@pytest.mark.parametrize("meter", [*map(meter_of, range(1, 17)), *SIGNATURES.values()], ids=lambda meter: meter.name)
def test_a_groove_can_be_fitted_to_any_metre(meter):
    groove = STYLES.get("rock").grooves_for(COMMON_TIME, 1)[0]
    bar = fitted(styled_bar(groove, groove, 0, "normal"), COMMON_TIME, meter)
    assert steps_of(bar, KICK)[0] == 0
    assert steps_of(bar, HAT) == list(range(0, meter.bar_steps, 2))


def form_of(style, seed, bars=64):
    places = (Place(0, COMMON_TIME, bar, 120.0) for bar in range(bars))
    return [place_in_form(STYLES.get(style), seed, place, True) for place in places]


@pytest.mark.parametrize("style", ["rock", "jazz", "blues"])
@pytest.mark.parametrize("seed", range(4))
def test_a_form_builds_to_a_chorus_and_returns(style, seed):
    form = form_of(style, seed, 72)
    chorus = next(bar for bar, place in enumerate(form) if place.groove_energy > 0.8)
    assert np.all(np.diff([place.energy for place in form[chorus - 4 : chorus + 1]]) > 0)
    assert (form[0].groove_energy, form[0].idea) in [(place.groove_energy, place.idea) for place in form[chorus:]]


def test_the_form_depends_on_the_style_and_the_seed():
    def outline(style, seed):
        return tuple(place.passage.bar for place in form_of(style, seed))

    assert len({outline("rock", seed) for seed in range(8)}) > 2
    assert len({outline(style, 0) for style in ("rock", "funk", "soul", "pop", "punk")}) > 1


@pytest.mark.parametrize("style", ["bossa", "latin", "afrocuban", "samba"])
def test_a_form_does_not_turn_the_clave_round(style):
    steps = bar_of(bars=64, style=style, fills=0)
    claves = {tuple(at for at, step in enumerate(steps[k : k + 32]) if step[SNARE].is_firm) for k in range(0, 1024, 32)}
    assert len(claves) == 1


@pytest.mark.parametrize("swing", [STRAIGHT, Swing(1.0, 8), Swing(0.6, 8), Swing(0.5, 16)])
def test_a_swing_is_found_and_taken_off_again(swing):
    straight = np.arange(0, 16, 0.5 if swing.is_shuffle else 0.25)
    played = np.array([swing.moved(beats) for beats in straight])
    assert swing_in(played) == swing
    assert swing.straightened(played) == pytest.approx(straight)
