"""A microphone that also hears the agent's own drums."""

import numpy as np
import pytest

from metricflux import Agent, Hit, Sound, Take
from metricflux.sound.kit import Kit
from metricflux.takes.render import kit_sound

from music import backbeat, beat_f, drum_sound, strummed, times

RATE, BLOCK = 22050, 512
BEATS_S = 0.5 + np.cumsum(0.56 + 0.05 * np.sin(np.arange(54) / 5))


def keyboard(notes, seconds):
    hits = [Hit(note.time_s, "melody", note.velocity, note.pitch, 0, 0.25) for note in notes if note.velocity]
    return np.concatenate(list(kit_sound(hits, int(seconds * RATE), Kit(RATE)))).mean(1)


def in_a_room(agent, performer, spill, delay_s=0.03):
    kit, events = Kit(RATE), []
    microphone = performer + np.random.default_rng(0).normal(0, 1e-4, len(performer))
    for at in range(0, len(microphone) - BLOCK, BLOCK):
        for event in agent.step((at + BLOCK) / RATE, [Sound(at / RATE, microphone[at : at + BLOCK].copy(), RATE)]):
            events.append(event)
            if isinstance(event, Hit):
                frames, gain = kit.sound(event)
                echo = microphone[int((event.time_s + delay_s) * RATE) :][: len(frames)]
                echo += spill * gain * frames[: len(echo), 0]
    return Take.of(events, 0, len(performer) / RATE)


@pytest.mark.parametrize("performer", ["keys", "drums"])
def test_it_follows_the_performer_and_stops_when_they_do(performer):
    if performer == "keys":
        sound = keyboard(strummed(BEATS_S, (0, 0.5)), 55)
    else:
        sound = drum_sound(backbeat(BEATS_S), 55, RATE)
    take = in_a_room(Agent(sync="follow"), sound, spill=0.4)
    assert beat_f(BEATS_S, take.beats, 8, BEATS_S[-2]) > 0.9
    assert len(take.hits) > 60
    assert times(take.hits).max() < BEATS_S[-1] + 14


def test_listen_does_not_feed_on_its_own_hits():
    agent = Agent(listen=1)
    take = in_a_room(agent, np.zeros(20 * RATE), spill=1.0)
    assert len(agent._loop.listener.accompanist.recent) < 0.1 * len(take.hits)


def test_it_hears_past_its_own_melody():
    agent = Agent(sync="follow")
    agent.add("melody")
    take = in_a_room(agent, keyboard(strummed(BEATS_S, (0, 0.5)), 60), spill=0.4)
    assert beat_f(BEATS_S, take.beats, 8, BEATS_S[-2]) > 0.9
    assert sum(hit.voice == "melody" for hit in take.hits) > 20
    assert times(take.hits).max() < BEATS_S[-1] + 14
