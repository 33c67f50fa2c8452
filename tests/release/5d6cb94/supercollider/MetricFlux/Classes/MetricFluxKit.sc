// The bundled sounds, as SynthDefs named \mf_kick and so on. OffsetOut starts each on its exact sample.
MetricFluxKit {
	var server, openHat;

	*initClass {
		ServerBoot.add({ |server| this.load(server) }, \all);
	}

	*new { |server|
		if(server.serverRunning) { this.load(server) };
		^super.newCopyArgs(server)
	}

	*load { |server|
		var fade = { |seconds| EnvGen.ar(Env.perc(0.0005, seconds, 1, -6)) };
		var metal = { Pulse.ar([263, 400, 421, 474, 587, 845]).sum * SinOsc.ar(3170, 0, 0.2) + WhiteNoise.ar(0.6) };
		var skin = { |hz, bend, seconds| SinOsc.ar(hz * (1 + (bend * fade.(0.1)))) * fade.(seconds) };
		var stick = { |hz, seconds| BPF.ar(WhiteNoise.ar, hz, 1.4) * fade.(seconds) };
		var tom = { |hz| { |v| skin.(hz, 0.35, 0.7) + (stick.(14 * hz, 0.06) * v) } };
		var hat = { |seconds| { |v| HPF.ar(metal.value, 9000 - (3000 * v)) * fade.(seconds) * 0.6 } };
		[
			[\kick, 0.5, 0, { |v| (skin.(49, 2.5 * v, 0.45) * 1.6).tanh + (stick.(2800, 0.03) * v * 0.5) }],
			[\snare, 0.35, 0, { |v| skin.(182, 0.3, 0.2) * 0.6 + (stick.(2000 + (2500 * v), 0.3) * 1.2) }],
			[\sidestick, 0.1, 0, { |v| SinOsc.ar([480, 1130, 1720]).sum * fade.(0.07) * 0.3 + stick.(3000, 0.03) }],
			[\pedalhat, 0.12, -0.25, { |v| BPF.ar(metal.value, 5200, 0.7) * fade.(0.1) * 0.5 }],
			[\ridebell, 2, 0.3, { |v| SinOsc.ar([735, 1480, 2270, 2930, 3810]).sum * fade.(2) * 0.07 + stick.(6200, 0.1) }],
			[\clap, 0.3, 0.1, { |v| stick.(1300, 0.25) * (1 + (LFPulse.ar(95) * fade.(0.15) * 2)) }],
			[\shaker, 0.12, 0.35, { |v| HPF.ar(WhiteNoise.ar(0.3), 6000) * EnvGen.ar(Env.perc(0.015, 0.08)) }],
			[\tambourine, 0.3, -0.4, { |v| BPF.ar(metal.value, 8500, 0.25) * fade.(0.28) }],
			[\cowbell, 0.4, 0.2, { |v| BPF.ar(Pulse.ar([545, 815]).sum, 900, 0.8) * fade.(0.35) * 0.5 }],
			[\hat, 0.15, -0.25, hat.(0.12)],
			[\openhat, 1, -0.25, hat.(1)],
			[\lowtom, 0.7, 0.35, tom.(82)],
			[\midtom, 0.7, 0.1, tom.(116)],
			[\hightom, 0.7, -0.15, tom.(158)],
			[\crash, 3, -0.35, { |v| BPF.ar(metal.value, 3500 + (2500 * v), 1.5) * fade.(3) * 0.7 }],
			[\ride, 2, 0.3, { |v|
				BPF.ar(metal.value, 6200, 0.7) * (fade.(2) * 0.2 + (fade.(0.15) * v * 0.6))
				+ (SinOsc.ar([1243, 2517, 3371, 4519]).sum * fade.(1.2) * 0.02)
			}],
			[\melody, 8, 0, { |v|
				var hz = \freq.kr(440), held = EnvGen.ar(Env.linen(0.003, \sustain.kr(0.3), 0.08), doneAction: 2);
				PMOsc.ar(hz, hz, fade.(1.5) * 2 * v + 0.4) * fade.(5) * held * 0.5
			}]
		].do { |row|
			var name, seconds, pan, sound;
			#name, seconds, pan, sound = row;
			SynthDef(("mf_" ++ name).asSymbol, { |out = 0, amp = 0.3, velocity = 0.8, choke = 0|
				Line.kr(0, 1, seconds, doneAction: 2);
				OffsetOut.ar(out, Pan2.ar(sound.(velocity) * (1 - Lag.kr(choke, 0.02)), pan, amp));
			}).add;
		};
	}

	*instrument { |voice, note|
		var sounds = (37: \sidestick, 39: \clap, 44: \pedalhat, 53: \ridebell, 54: \tambourine, 56: \cowbell, 70: \shaker);
		if(voice != \melody) { voice = sounds[note] ? voice };
		^("mf_" ++ voice).asSymbol
	}

	play { |hit, out = 0|
		if(server.serverRunning.not) { ^this };
		server.makeBundle(hit[\latency], {
			var synth;
			if(hit[\voice] == \hat and: { openHat.notNil }) {
				server.sendMsg('/error', -1);  // it may have died away already
				openHat.set(\choke, 1);
				openHat = nil;
			};
			synth = Synth(this.class.instrument(hit[\voice], hit[\midinote]), [
				out: out, amp: hit[\amp], velocity: hit[\velocity], freq: hit[\midinote].midicps, sustain: hit[\sustain]
			], server);
			if(hit[\voice] == \openhat) { openHat = synth };
		});
	}
}

// An onset detector on a sound input, which comes back after Cmd-period or a reboot.
MetricFluxOnsets {
	var server, input, threshold, synth;

	*new { |server, input, threshold|
		^super.newCopyArgs(server, input, threshold).init
	}

	init {
		ServerTree.add(this, server);
		if(server.serverRunning) { this.doOnServerTree };
	}

	doOnServerTree {
		synth = {
			var sound = SoundIn.ar(input), onset = Onsets.kr(FFT(LocalBuf(512), sound), threshold);
			SendReply.kr(onset, '/metricflux/onset', Amplitude.kr(sound, 0.001, 0.05).sqrt * 1.5);
			Silent.ar
		}.play(server);
	}

	free {
		ServerTree.remove(this, server);
		synth.free;
	}
}
