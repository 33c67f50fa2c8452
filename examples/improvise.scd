// Trade bars with a bass line. First run `metricflux serve`, and install the quark (docs/hosts.md).
// Edit it and evaluate it again as it plays: the clock, the bass and the drummer carry on.
(
s.waitForBoot {
	var clock = TempoClock.default.tempo_(104 / 60);
	var flux = MetricFlux().lock(clock).play;
	flux.stopOnCmdPeriod = true;
	flux.style = \funk;

	Pdef(\bass, flux.hear(Pbind(
		\scale, Scale.minorPentatonic, \octave, 3, \legato, 0.4, \amp, 0.25,
		\degree, Pseq([0, 0, 3, 2, Prand([0, 4, 5]), -1], inf),
		\dur, Pseq([0.75, 0.75, 0.5, 1, 0.25, 0.75], inf)
	))).quant_(4).play(clock);

	// Four bars at each energy, with a fill to lead into the next.
	Tdef(\form, {
		Pseq([0.3, 0.55, 0.9], inf).do { |energy|
			flux.energy = energy;
			13.wait;
			flux.fill;
			3.wait;
		};
	}).quant_(4).play(clock);
};
)
