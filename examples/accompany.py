"""Follow a performer: `python accompany.py SONG` writes together.mid. With no song, a free-time tune is made first."""

import sys

import metricflux

song = sys.argv[1] if len(sys.argv) > 1 else "performer.mid"
if len(sys.argv) == 1:
    metricflux.Agent("melody", sync="free", bpm=84, rubato=0.6, density=0.7).generate(45).save(song)

take = metricflux.Agent(style="soul", listen=0.8).accompany(song)
take.save("together.mid")
for beat in take.beats:
    if beat.number == 1:
        print(f"{beat.time_s:6.2f} s  {beat.meter} beats at {beat.bpm:5.1f} bpm, confidence {beat.confidence:.2f}")
print(f"together.mid: {len(take.hits)} hits added")
