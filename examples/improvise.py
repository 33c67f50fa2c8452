"""Improvise to a host's clock: here the host is a loop that speeds up, and turns the density up as it goes."""

import metricflux

agent = metricflux.Agent(sync="clock", style="funk")
now_s = 0.0
for beat in range(32):
    bpm, agent.density = 90 + beat, 0.2 + beat / 50
    agent.clock(now_s, beat, bpm)
    now_s += 60 / bpm
    for event in agent.step(now_s):
        if isinstance(event, metricflux.Hit):
            print(f"{event.time_s:7.3f} s  beat {event.position + 1:4.2f}  {event.voice:8} {event.velocity:.2f}")
