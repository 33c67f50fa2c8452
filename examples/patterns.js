// An opening, for strudel.cc. First run: metricflux serve --web --allow-origin https://strudel.cc
await import('http://127.0.0.1:9480/flux.js')
setcps(0.45)

$: arrange(
  [8, flux("bd:3(3,8)", { style: 'hiphop', energy: "<0.4 0.4 0.4 0.6>" })],
  [8, flux("bd(5,16), ~ sd", { style: 'funk', energy: 0.9 }).every(4, rev)],
).room(0.2)

$: note("<c2 eb2 f2 g1>").struct("x(3,8)").s("sawtooth").lpf(400)
