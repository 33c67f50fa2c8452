"""An agent plays a synthesiser of your own in pyo. Give a file's name to record ten seconds in place of playing."""

import sys

import pyo

import metricflux
from metricflux.pyo import PyoAgent

server = pyo.Server(duplex=0, audio="offline" if sys.argv[1:] else "portaudio").boot()
drummer = PyoAgent(metricflux.Agent(style="funk", bpm=104))
fall = pyo.ExpTable([(0, 1), (8191, 0)], exp=4)


def envelope(voice, seconds):
    return pyo.TrigEnv(drummer.trigger(voice), fall, seconds, mul=drummer.velocity(voice))


kick = pyo.Sine(55, mul=envelope("kick", 0.3))
snare = pyo.ButBP(pyo.Noise(envelope("snare", 0.2)), 1800)
hat = pyo.ButHP(pyo.Noise(envelope("hat", 0.05)), 7000)
drone = pyo.ButLP(pyo.SuperSaw(55, mul=0.2), 200 + 1500 * drummer.signal("bar"))  # The filter opens through each bar.
mix = pyo.Pan(pyo.Mix([kick, snare, hat, drone]), mul=0.5).out()

if sys.argv[1:]:
    server.recordOptions(dur=10, filename=sys.argv[1])
server.start()
while not sys.argv[1:] and input("Enter plays a fill, and q quits: ") != "q":
    with drummer.editing() as agent:
        agent.fill()
