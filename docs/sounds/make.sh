#!/bin/sh
# Makes the README's sound examples, in this folder.
cd "$(dirname "$0")" || exit
metricflux generate --style funk --bpm 98 --seconds 24 --ending crash -o funk.mp3
metricflux generate --style bossa --bpm 130 --seconds 17 --add melody -o bossa.mp3
metricflux generate --style techno --bpm 132 --energy 0.8 --fill 12.5 --seconds 18 -o techno.mp3
metricflux generate --model flux --seconds 25 -o flux.mp3
