// A duet for flux and a bass line. Flux's oscillators shape a drone, and each of its drums has a SynthDef of its own.
// Install the quark first (docs/hosts.md). Cmd-period stops it.
(
s.waitForBoot {
	var flux = MetricFlux.boot(["--model", "flux", "--sync", "follow"], 9412).stopOnCmdPeriod_(true);
	var fall = { |seconds| EnvGen.ar(Env.perc(0.001, seconds, 1, -5)) };
	var skin = { |hz, seconds| SinOsc.ar(hz * (1 + fall.(0.08))) * fall.(seconds) };
	var hiss = { |hz, seconds| BPF.ar(WhiteNoise.ar, hz, 0.6) * fall.(seconds) };
	var bell = { |hz, seconds| Ringz.ar(Impulse.ar(0), hz * [1, 2.76, 5.4], seconds, 0.15).sum };
	var drums = (
		kick: { skin.(46, 0.5) },
		snare: { skin.(196, 0.12) * 0.5 + hiss.(2600, 0.2) },
		hat: { hiss.(9000, 0.05) },
		openhat: { hiss.(7500, 0.5) },
		lowtom: { skin.(82.4, 0.6) },
		midtom: { skin.(110, 0.5) },
		hightom: { skin.(146.8, 0.4) },
		crash: { hiss.(4500, 2) },
		ride: { bell.(880, 1.2) }
	);
	var phrase = Pbind(
		\instrument, \duet_bass, \scale, Scale.minorPentatonic, \root, 9, \octave, 2, \legato, 0.7,
		\degree, Pseq([0, 0, 2, 3, Prand([4, 5, -1])], inf),
		\dur, Pseq([Pseq([2, 1, 3, 2, 3], 6), Prand([Pseq([Rest(11)]), Pseq([1, 2, 1, 1, 6])])], inf) * 0.17,
		\amp, Pseg([0.04, 0.18, 0.04], 40, \sin, inf)
	);

	drums.keysValuesDo { |voice, sound|
		SynthDef(\duet_ ++ voice, { |out = 0, amp = 0.2|
			Line.kr(0, 1, 2, doneAction: 2);
			OffsetOut.ar(out, Pan2.ar(sound.value, Rand(-0.3, 0.3), amp));
		}).add;
	};
	SynthDef(\duet_bass, { |out = 0, freq = 55, amp = 0.1, sustain = 0.2|
		var held = EnvGen.ar(Env.linen(0.004, sustain, 0.1), doneAction: 2);
		OffsetOut.ar(out, RLPF.ar(Saw.ar(freq), freq * (2 + (10 * fall.(0.2))), 0.5) * held * amp ! 2);
	}).add;

	// Each partial is as loud as one oscillator. The filter opens where a note is expected, a surprise detunes the
	// partials, and the slowest wave moves them from side to side.
	SynthDef(\duet_drone, { |out = 0|
		var amplitudes = flux.bus(\oscillators).kr.clump(2).collect(_.first).clip(0, 1).lag(0.2);
		var detune = flux.bus(\surprise).kr.lag(0.05, 1) * 0.02;
		var partials = amplitudes.collect { |amplitude, index|
			SinOsc.ar(55 * (index + 2) * (1 + (detune * Rand(-1, 1))), 0, amplitude / (index + 2).sqrt)
		};
		var sound = RLPF.ar(partials.sum, flux.bus(\expectation).kr.lag(0.02, 0.2).linexp(0, 1, 250, 2500), 0.4);
		var side = sin(2pi * flux.bus(\bar).kr.first).lag(0.1) * 0.6;
		Out.ar(out, Pan2.ar(sound.tanh, side, 0.05 + (0.1 * flux.bus(\energy).kr.lag(1))));
	}).add;
	s.sync;

	Synth(\duet_drone);
	flux.pattern = Pbind(\instrument, Pkey(\voice).collect { |voice| (\duet_ ++ voice).asSymbol });
	flux.play;
	Pdef(\duet, flux.hear(phrase)).play;
};
)
