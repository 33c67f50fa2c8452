// Trade bars with a bass line. First run `metricflux serve`, and install the quark (docs/hosts.md).
(
s.waitForBoot {
	var clock = TempoClock(104 / 60);
	var flux = MetricFlux().lock(clock).play;
	flux.stopOnCmdPeriod = true;
	flux.style = \funk;

	Pbind(
		\scale, Scale.minorPentatonic, \octave, 3, \legato, 0.4, \amp, 0.25,
		\degree, Pseq([0, 0, 3, 2, Prand([0, 4, 5]), -1], inf),
		\dur, Pseq([0.75, 0.75, 0.5, 1, 0.25, 0.75], inf)
	).play(clock, quant: 4);

	// Four bars at each density, with a fill to lead into the next.
	Routine {
		[0.3, 0.5, 0.8].dup(8).flat.do { |density|
			flux.density = density;
			13.wait;
			flux.fill;
			3.wait;
		};
	}.play(clock, quant: 4);
};
)
