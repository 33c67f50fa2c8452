// A connection to a metricflux server. It remembers what it has set, and sets it again if the server restarts.
MetricFlux {
	var <addr, <server, <settings, <players, <playing = false;
	var <>action, <>beatAction, <>amp = 0.5, <>out = 0, <>stopOnCmdPeriod = false;
	var <kit, stream, sounding = true, modelName, responders, forwarders, heartbeat, lockedTo, ticker, driven, detector;

	*new { |host = "127.0.0.1", port = 9400, server|
		^super.new.init(NetAddr(host, port), server ? Server.default)
	}

	init { |anAddr, aServer|
		addr = anAddr;
		server = aServer;
		settings = ();
		players = ();
		kit = MetricFluxKit(server);
		responders = [
			this.prRespond('/mf/hit', { |msg, time| this.prHit(msg, time, nil) }),
			this.prRespond('/mf/beat', { |msg, time| this.prBeat(msg, time) }),
			this.prRespond('/mf/error', { |msg| "metricflux: %".format(msg[1]).warn }),
			this.prRespond('/mf/connected', { this.prRestore })
		];
		heartbeat = SkipJack({ this.prConnect }, 1, name: "MetricFlux");
		CmdPeriod.add(this);
		this.prConnect;
	}

	free {
		this.stop.unlock;
		addr.sendMsg('/mf/disconnect', NetAddr.langPort);
		(responders ++ forwarders).do(_.free);
		heartbeat.stop;
		detector.free;
		CmdPeriod.remove(this);
	}

	// With sound false, hits only reach your action and pattern.
	play { |sound = true|
		sounding = sound;
		playing = true;
		addr.sendMsg('/mf/start');
	}

	stop {
		playing = false;
		addr.sendMsg('/mf/stop');
	}

	pattern_ { |pattern| stream = pattern !? { pattern.asStream } }

	// The agent follows this clock, with its beats where they are heard: the server's latency later.
	lock { |clock|
		this.unlock;
		lockedTo = clock ? TempoClock.default;
		this.set(\sync, \clock);
		this.prTick;
	}

	// The agent follows the performer, and this clock follows the agent.
	drive { |clock|
		this.unlock;
		driven = clock ? TempoClock.default;
		this.set(\sync, \follow);
	}

	unlock {
		ticker.stop;
		lockedTo = driven = nil;
	}

	set { |name, value, player|
		value = case { value === true } { 1 } { value === false } { 0 }
		{ value.isArray and: { value.isString.not } } { value.join(",") } { value };
		if(player.isNil) { settings[name] = value } { players[player] !? { |own| own[name] = value } };
		addr.sendMsg(this.prAddress(player, "set"), name, value);
	}

	model_ { |name|
		modelName = name;
		addr.sendMsg('/mf/model', name);
	}

	addPlayer { |name, model|
		if(players[name].isNil) {
			players[name] = ();
			responders = responders.add(this.prRespond(this.prAddress(name, "hit"), { |msg, time|
				this.prHit(msg, time, name)
			}));
		};
		players[name][\model] = model ? name;
		addr.sendMsg('/mf/add', name, model ? name);
	}

	fill { |player| addr.sendMsg(this.prAddress(player, "fill")) }
	tap { addr.sendMsg('/mf/tap') }
	one { addr.sendMsg('/mf/one') }
	halfTime { addr.sendMsg('/mf/half') }
	doubleTime { addr.sendMsg('/mf/double') }
	reset { addr.sendMsg('/mf/reset') }
	note { |pitch, velocity = 0.8, channel = 1| addr.sendMsg('/mf/note', pitch, velocity, channel) }
	onset { |strength = 0.8| addr.sendMsg('/mf/onset', strength) }

	// Call MIDIIn.connectAll first.
	forwardMIDI { |srcID|
		forwarders = forwarders ++ [
			MIDIFunc.noteOn({ |vel, num, chan| this.note(num, vel / 127, chan + 1) }, srcID: srcID),
			MIDIFunc.noteOff({ |vel, num, chan| this.note(num, 0, chan + 1) }, srcID: srcID),
			MIDIFunc.cc({ |value| addr.sendMsg('/mf/pedal', value / 127) }, 64, srcID: srcID)
		].do(_.permanent_(true));
	}

	forwardOnsets { |input = 0, threshold = 0.5|
		var responder = OSCFunc({ |msg| this.onset(msg[3].clip(0.05, 1)) }, '/metricflux/onset', server.addr);
		forwarders = forwarders.add(responder.permanent_(true));
		detector.free;
		detector = MetricFluxOnsets(server, input, threshold);
	}

	sync_ { |value| this.set(\sync, value) }
	bpm_ { |value| this.set(\bpm, value) }
	meter_ { |value| this.set(\meter, value) }
	style_ { |value| this.set(\style, value) }
	density_ { |value| this.set(\density, value) }
	dynamics_ { |value| this.set(\dynamics, value) }
	variation_ { |value| this.set(\variation, value) }
	swing_ { |value| this.set(\swing, value) }
	tightness_ { |value| this.set(\tightness, value) }
	rubato_ { |value| this.set(\rubato, value) }
	listen_ { |value| this.set(\listen, value) }
	hold_ { |value| this.set(\hold, value) }
	tempoMin_ { |value| this.set(\tempo_min, value) }
	tempoMax_ { |value| this.set(\tempo_max, value) }
	mute_ { |value| this.set(\mute, value) }
	key_ { |value| this.set(\key, value) }
	scale_ { |value| this.set(\scale, value) }
	seed_ { |value| this.set(\seed, value) }
	lead_ { |value| this.set(\lead, value) }
	offset_ { |value| this.set(\offset, value) }

	doOnCmdPeriod {
		if(stopOnCmdPeriod) { this.stop };
		if(lockedTo.notNil) { AppClock.sched(0.05, { this.prTick; nil }) };
	}

	prAddress { |player, name| ^("/mf/" ++ (player !? { player ++ "/" } ? "") ++ name).asSymbol }

	prRespond { |path, function| ^OSCFunc(function, path, addr).permanent_(true) }

	prConnect { addr.sendMsg('/mf/connect', NetAddr.langPort, \bundle) }

	prRestore {
		modelName !? { addr.sendMsg('/mf/model', modelName) };
		settings.keysValuesDo { |name, value| addr.sendMsg('/mf/set', name, value) };
		players.keysValuesDo { |player, own|
			addr.sendMsg('/mf/add', player, own[\model]);
			own.keysValuesDo { |name, value|
				if(name != \model) { addr.sendMsg(this.prAddress(player, "set"), name, value) }
			};
		};
		if(playing) { addr.sendMsg('/mf/start') };
	}

	prTick {
		var clock = lockedTo;
		ticker.stop;
		if(clock.isNil or: { clock.isRunning.not }) { ^this };
		ticker = Routine {
			loop {
				// OSC floats have 24 bits, so the count wraps round, at the end of a phrase.
				var beats = (clock.beats - clock.baseBarBeat) % (clock.beatsPerBar * 256);
				if(clock.beatsPerBar != (settings[\meter] ? 4)) { this.set(\meter, clock.beatsPerBar) };
				addr.sendBundle(server.latency ? 0, ['/mf/clock', beats, clock.tempo * 60]);
				0.25.wait;
			}
		}.play(clock, 0.25);
	}

	// Seconds until a stamp. One that means "immediately" reads as years ahead.
	prLatency { |time|
		var latency = time - SystemClock.seconds;
		^if(latency > 10) { 0 } { latency.max(0) }
	}

	prHit { |msg, time, player|
		var hit = (
			voice: msg[1], velocity: msg[2], midinote: msg[3], position: msg[5], sustain: msg[6],
			amp: msg[2].pow(1.4) * amp, latency: this.prLatency(time), player: player, time: time, server: server
		);
		action.value(hit);
		stream !? { stream.next(hit.copy.parent_(Event.default.parent)) !? (_.play) };
		if(sounding and: { stream.isNil }) { kit.play(hit, out) };
	}

	prBeat { |msg, time|
		var number = msg[1], bpm = msg[2], confidence = msg[3];
		beatAction.value(number, bpm, confidence, this.prLatency(time));
		if(driven.notNil and: { driven.isRunning } and: { confidence > 0.4 }) {
			// Patterns sound the server's latency after their clock. Bending the tempo never skips their events.
			var bar = driven.beatsPerBar, now = driven.secs2beats(SystemClock.seconds) - driven.baseBarBeat;
			var wanted = number - 1 + ((server.latency ? 0) - this.prLatency(time) * bpm / 60);
			var behind = (wanted - now).wrap(bar / -2, bar / 2);
			driven.tempo = bpm / 60 * (1 + (0.8 * behind).clip(-0.5, 1));
		};
	}
}
