"""Let it play by itself: drums and a tune in 3, with no clock, growing from a whisper. Writes waltz.mid."""

import metricflux

agent = metricflux.Agent(sync="free", meter=3, bpm=112, rubato=0.8, style="jazz", key="D", scale="dorian")
agent.add("melody", density=0.4)
hits, beats = [], []
for second in range(60):
    agent.dynamics = 0.2 + second / 100
    for event in agent.step(second + 1):
        (hits if isinstance(event, metricflux.Hit) else beats).append(event)
metricflux.Take(hits, beats, seconds=60).save("waltz.mid")
print(f"waltz.mid: {len(hits)} notes, from {min(b.bpm for b in beats):.0f} to {max(b.bpm for b in beats):.0f} bpm")
