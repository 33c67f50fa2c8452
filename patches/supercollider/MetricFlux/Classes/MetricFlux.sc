// A connection to a metricflux server. It remembers what it has set, and sets it again if the server restarts.
MetricFlux {
	classvar all, <>program;
	var <addr, <server, <settings, <players, <playing = false, <state = \stopped, <section;
	var <>action, <>beatAction, <>stateAction, <>sectionAction, <>amp = 0.5, <>out = 0, <>stopOnCmdPeriod = false;
	var <kit, <pattern, layers, signals, unanswered = 0, sounding = true, modelName, responders, playerResponders, forwarders, detector, heartbeat;
	var lockedTo, ticker, clockMeter, driven, pid, booting = false, values, songName, grooveName, trips;

	*initClass {
		all = Dictionary.new;
		ShutDown.add { all.do(_.quit) };
	}

	// There is one for each server, so evaluating this again gives the one that is already playing.
	*new { |host = "127.0.0.1", port = 9400, server|
		var addr = NetAddr(host, port), key = [addr.ip, port];
		if(all[key].isNil) { all[key] = super.new.init(addr, server ? Server.default) };
		^all[key]
	}

	// The same, and it starts `metricflux serve` with these options unless a server is already answering.
	*boot { |options, port = 9400, server|
		^this.new("127.0.0.1", port, server).prBoot(options ? [])
	}

	*prProgram {
		var note = this.filenameSymbol.asString.dirname.dirname +/+ "program.txt";
		^program ?? { if(File.exists(note)) { File.readAllString(note).stripWhiteSpace } { "metricflux" } }
	}

	*prArgument { |value|
		^case { value === true } { 1 } { value === false } { 0 }
		{ value.isArray and: { value.isString.not } } { value.join(",") } { value }
	}

	init { |anAddr, aServer|
		addr = anAddr;
		server = aServer;
		settings = ();
		values = ();
		players = ();
		playerResponders = ();
		signals = Dictionary.new;
		forwarders = Dictionary.new;
		kit = MetricFluxKit(server);
		responders = [
			this.prRespond('/mf/hit', { |msg, time| this.prHit(msg, time, nil) }),
			this.prRespond('/mf/beat', { |msg, time| this.prBeat(msg, time) }),
			this.prRespond('/mf/state', { |msg| state = msg[1]; stateAction.value(state) }),
			this.prRespond('/mf/section', { |msg, time| this.prSection(msg, time) }),
			this.prRespond('/mf/value', { |msg| values[msg[1]] = msg[2]; this.prAnswered }),
			this.prRespond('/mf/error', { |msg| "metricflux: %".format(msg[1]).warn }),
			this.prRespond('/mf/connected', { this.prRestore })
		];
		heartbeat = SkipJack({ this.prCheckServer; this.prConnect; this.prFitLead }, 1, name: "MetricFlux");
		CmdPeriod.add(this);
		this.prConnect;
	}

	free {
		this.stop.prRelease;
		addr.sendMsg('/mf/disconnect', NetAddr.langPort, \bundle);
		(responders ++ playerResponders.values ++ signals.values ++ forwarders.values.flat).do(_.free);
		heartbeat.stop;
		detector.free;
		CmdPeriod.remove(this);
		all.removeAt([addr.ip, addr.port]);
		this.quit;
	}

	// Ends the server, if boot started it.
	quit {
		pid !? { (if(thisProcess.platform.name == \windows, "taskkill /F /T /pid ", "kill ") ++ pid).unixCmd };
		pid = nil;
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

	end {
		playing = false;
		addr.sendMsg('/mf/end');
	}

	// Each of a Ppar's patterns is given every hit.
	pattern_ { |aPattern|
		pattern = aPattern;
		layers = pattern !? { this.prLayersOf(pattern).collect { |each| (source: each, stream: each.asStream) } };
	}

	// A control bus that carries this signal, such as \expectation or \beat.
	bus { |name, player| ^this.prSignals(player).bus(name) }

	// The signal's latest value.
	signal { |name, player| ^this.prSignals(player).at(name) }

	// The agent follows this clock, with its beats where they are heard: the server's latency later.
	lock { |clock|
		this.prRelease;
		lockedTo = clock ? TempoClock.default;
		this.set(\sync, \clock);
		this.prTick;
	}

	// The agent follows the performer, and this clock follows the agent.
	drive { |clock|
		this.prRelease;
		driven = clock ? TempoClock.default;
		this.set(\sync, \follow);
	}

	// The agent keeps its own time, from the clock's tempo.
	unlock {
		var clock = lockedTo ? driven;
		this.prRelease;
		if(clock.notNil and: { #[\clock, \follow].includes(settings[\sync].asSymbol) }) {
			if(clock.isRunning) { this.set(\bpm, (clock.tempo * 60).clip(20, 400)) };
			this.set(\sync, \internal);
		};
	}

	// The same pattern, which the agent hears as its performer. Channel 10 makes its notes drums.
	hear { |pattern, channel = 1|
		^pattern.collect { |event|
			if(event[\fromMetricFlux] == true) { event } {
				event.copy.put(\callback, event[\callback].addFunc { this.prHearEvent(currentEnvironment, channel) })
			}
		}
	}

	set { |name, value, player|
		value = this.class.prArgument(value);
		if(player.isNil) { [settings, values].do(_.put(name, value)) } { players[player] !? { |own| own[name] = value } };
		if(name == \meter) { clockMeter = nil };
		if(player.isNil and: { #[\style, \idea].includes(name) }) { grooveName = nil };
		addr.sendMsg(this.prAddress(player, "set"), name, value);
	}

	// Calls the action with a control's value, or posts it.
	get { |name, action, player|
		var answer = { |msg| (action ? { |value| "%: %".format(name, value).postln }).value(msg[2]) };
		OSCFunc(answer, this.prAddress(player, "value"), addr, argTemplate: [name.asSymbol]).oneShot;
		addr.sendMsg(this.prAddress(player, "get"), name);
	}

	// Calls the action with the last bars as code, or posts them.
	code { |host = \supercollider, bars = 4, action|
		OSCFunc({ |msg| (action ? _.postln).value(msg[2].asString) }, '/mf/value', addr, argTemplate: [\code]).oneShot;
		addr.sendMsg('/mf/code', host, bars);
	}

	model { ^values[\model] }

	model_ { |name|
		modelName = name;
		addr.sendMsg('/mf/model', name);
	}

	addPlayer { |name, model|
		if(players[name].isNil) {
			players[name] = ();
			playerResponders[name] = this.prRespond(this.prAddress(name, "hit"), { |msg, time|
				this.prHit(msg, time, name)
			});
		};
		players[name][\model] = model ? name;
		addr.sendMsg('/mf/add', name, model ? name);
	}

	removePlayer { |name|
		players.removeAt(name);
		playerResponders.removeAt(name).free;
		signals.removeAt([name]).free;
		addr.sendMsg('/mf/remove', name);
	}

	song { ^songName }

	// By name, or by number in the set list. With nil it goes back to jamming.
	song_ { |name|
		songName = name;
		grooveName = nil;
		section = nil;
		addr.sendMsg('/mf/song', name ? \none);
	}

	skip { |songs = 1|
		songName = nil;
		addr.sendMsg('/mf/skip', songs);
	}

	countIn {
		playing = true;
		addr.sendMsg('/mf/count');
	}

	nextSection { addr.sendMsg('/mf/next') }
	again { addr.sendMsg('/mf/again') }
	goto { |name| addr.sendMsg('/mf/goto', name) }
	learn { |name| addr.sendMsg('/mf/learn', name) }
	keep { |name| addr.sendMsg('/mf/keep', name) }
	recall { |name| addr.sendMsg('/mf/recall', grooveName = name) }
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
		this.prForward(\midi, [
			MIDIFunc.noteOn({ |vel, num, chan| this.note(num, vel / 127, chan + 1) }, srcID: srcID),
			MIDIFunc.noteOff({ |vel, num, chan| this.note(num, 0, chan + 1) }, srcID: srcID),
			MIDIFunc.cc({ |value| addr.sendMsg('/mf/pedal', value / 127) }, 64, srcID: srcID)
		], srcID);
	}

	forwardOnsets { |input = 0, threshold = 0.5|
		this.prForward(\onsets, [OSCFunc({ |msg| this.onset(msg[3].clip(0.05, 1)) }, '/metricflux/onset', server.addr)]);
		detector.free;
		detector = MetricFluxOnsets(server, input, threshold);
	}

	// A getter gives what the server said, a second ago at most.
	sync { ^values[\sync] }  sync_ { |value| this.set(\sync, value) }
	bpm { ^values[\bpm] }  bpm_ { |value| this.set(\bpm, value) }
	meter { ^values[\meter] }  meter_ { |value| this.set(\meter, value) }
	style { ^values[\style] }  style_ { |value| this.set(\style, value) }
	density { ^values[\density] }  density_ { |value| this.set(\density, value) }
	energy { ^values[\energy] }  energy_ { |value| this.set(\energy, value) }
	kicks { ^values[\kicks] }  kicks_ { |value| this.set(\kicks, value) }
	snares { ^values[\snares] }  snares_ { |value| this.set(\snares, value) }
	hats { ^values[\hats] }  hats_ { |value| this.set(\hats, value) }
	pin { ^values[\pin] }  pin_ { |value| this.set(\pin, value) }
	toward { ^values[\toward] }  toward_ { |value| this.set(\toward, value) }
	morph { ^values[\morph] }  morph_ { |value| this.set(\morph, value) }
	avoid { ^values[\avoid] }  avoid_ { |value| this.set(\avoid, value) }
	rate { ^values[\rate] }  rate_ { |value| this.set(\rate, value) }
	idea { ^values[\idea] }  idea_ { |value| this.set(\idea, value) }
	feel { ^values[\feel] }  feel_ { |value| this.set(\feel, value) }
	cymbal { ^values[\cymbal] }  cymbal_ { |value| this.set(\cymbal, value) }
	fills { ^values[\fills] }  fills_ { |value| this.set(\fills, value) }
	swingOn { ^values[\swing_on] }  swingOn_ { |value| this.set(\swing_on, value) }
	dynamics { ^values[\dynamics] }  dynamics_ { |value| this.set(\dynamics, value) }
	variation { ^values[\variation] }  variation_ { |value| this.set(\variation, value) }
	swing { ^values[\swing] }  swing_ { |value| this.set(\swing, value) }
	tightness { ^values[\tightness] }  tightness_ { |value| this.set(\tightness, value) }
	rubato { ^values[\rubato] }  rubato_ { |value| this.set(\rubato, value) }
	listen { ^values[\listen] }  listen_ { |value| this.set(\listen, value) }
	anchor { ^values[\anchor] }  anchor_ { |value| this.set(\anchor, value) }
	trade { ^values[\trade] }  trade_ { |value| this.set(\trade, value) }
	quant { ^values[\quant] }  quant_ { |value| this.set(\quant, value) }
	hold { ^values[\hold] }  hold_ { |value| this.set(\hold, value) }
	tempoMin { ^values[\tempo_min] }  tempoMin_ { |value| this.set(\tempo_min, value) }
	tempoMax { ^values[\tempo_max] }  tempoMax_ { |value| this.set(\tempo_max, value) }
	mute { ^values[\mute] }  mute_ { |value| this.set(\mute, value) }
	key { ^values[\key] }  key_ { |value| this.set(\key, value) }
	scale { ^values[\scale] }  scale_ { |value| this.set(\scale, value) }
	seed { ^values[\seed] }  seed_ { |value| this.set(\seed, value) }
	lead { ^values[\lead] }  lead_ { |value| this.set(\lead, value) }
	offset { ^values[\offset] }  offset_ { |value| this.set(\offset, value) }

	// These shape the sound of `metricflux play` and of its page, and not the kit that this class plays.
	level { ^values[\level] }  level_ { |value| this.set(\level, value) }
	kitDrive { ^values[\kit_drive] }  kitDrive_ { |value| this.set(\kit_drive, value) }
	kitRoom { ^values[\kit_room] }  kitRoom_ { |value| this.set(\kit_room, value) }
	kickTune { ^values[\kick_tune] }  kickTune_ { |value| this.set(\kick_tune, value) }
	kickDecay { ^values[\kick_decay] }  kickDecay_ { |value| this.set(\kick_decay, value) }
	kickTone { ^values[\kick_tone] }  kickTone_ { |value| this.set(\kick_tone, value) }
	snareTune { ^values[\snare_tune] }  snareTune_ { |value| this.set(\snare_tune, value) }
	snareDecay { ^values[\snare_decay] }  snareDecay_ { |value| this.set(\snare_decay, value) }
	snareTone { ^values[\snare_tone] }  snareTone_ { |value| this.set(\snare_tone, value) }
	clapTune { ^values[\clap_tune] }  clapTune_ { |value| this.set(\clap_tune, value) }
	clapDecay { ^values[\clap_decay] }  clapDecay_ { |value| this.set(\clap_decay, value) }
	clapTone { ^values[\clap_tone] }  clapTone_ { |value| this.set(\clap_tone, value) }
	hatTune { ^values[\hat_tune] }  hatTune_ { |value| this.set(\hat_tune, value) }
	hatDecay { ^values[\hat_decay] }  hatDecay_ { |value| this.set(\hat_decay, value) }
	hatTone { ^values[\hat_tone] }  hatTone_ { |value| this.set(\hat_tone, value) }
	tomTune { ^values[\tom_tune] }  tomTune_ { |value| this.set(\tom_tune, value) }
	tomDecay { ^values[\tom_decay] }  tomDecay_ { |value| this.set(\tom_decay, value) }
	tomTone { ^values[\tom_tone] }  tomTone_ { |value| this.set(\tom_tone, value) }
	crashTune { ^values[\crash_tune] }  crashTune_ { |value| this.set(\crash_tune, value) }
	crashDecay { ^values[\crash_decay] }  crashDecay_ { |value| this.set(\crash_decay, value) }
	crashTone { ^values[\crash_tone] }  crashTone_ { |value| this.set(\crash_tone, value) }
	rideTune { ^values[\ride_tune] }  rideTune_ { |value| this.set(\ride_tune, value) }
	rideDecay { ^values[\ride_decay] }  rideDecay_ { |value| this.set(\ride_decay, value) }
	rideTone { ^values[\ride_tone] }  rideTone_ { |value| this.set(\ride_tone, value) }
	percTune { ^values[\perc_tune] }  percTune_ { |value| this.set(\perc_tune, value) }
	percDecay { ^values[\perc_decay] }  percDecay_ { |value| this.set(\perc_decay, value) }
	percTone { ^values[\perc_tone] }  percTone_ { |value| this.set(\perc_tone, value) }

	doOnCmdPeriod {
		if(stopOnCmdPeriod) { this.stop };
		if(lockedTo.notNil) { AppClock.sched(0.05, { this.prTick; nil }) };
	}

	prAddress { |player, name| ^("/mf/" ++ (player !? { player ++ "/" } ? "") ++ name).asSymbol }

	prRespond { |path, function| ^OSCFunc(function, path, addr).permanent_(true) }

	prConnect {
		addr.sendMsg('/mf/connect', NetAddr.langPort, \bundle);
		addr.sendMsg('/mf/get');
	}

	// A server that this class is booting gets as long as it needs.
	prCheckServer {
		if(pid.isNil) { unanswered = unanswered + 1 };
		if(unanswered == 3 and: { pid.isNil }) {
			"metricflux is not answering on port %; run: metricflux serve".format(addr.port).postln
		};
	}

	prAnswered {
		if(unanswered >= 3) { "metricflux is answering again".postln };
		unanswered = 0;
	}

	prSignals { |player|
		signals[[player]] ?? { signals[[player]] = MetricFluxSignals(this, player) };
		^signals[[player]]
	}

	// A bundle must reach the sound server about three of its blocks early, and a sync takes one or two.
	prFitLead {
		var sent = Main.elapsedTime, id = UniqueID.next;
		if(server.serverRunning.not or: { settings[\lead].notNil }) { ^this };
		OSCFunc({
			var needed;
			trips = (trips ++ [Main.elapsedTime - sent]).keep(-5);
			needed = (0.03 + (2.5 * trips.median)).min(server.latency ? 0.2).roundUp(0.01);
			if(needed > (values[\lead] ? 0 + 0.001) and: { settings[\lead].isNil }) { addr.sendMsg('/mf/set', \lead, needed) };
		}, '/synced', server.addr, argTemplate: [id]).oneShot;
		server.sendMsg('/sync', id);
	}

	prSection { |msg, time|
		section = (song: msg[1], name: msg[2], bar: msg[3], bars: msg[4], coming: msg[5], latency: this.prLatency(time));
		sectionAction.value(section);
	}

	prBoot { |options|
		var answered = false, pong;
		if(pid.notNil or: { booting }) { ^this };
		booting = true;
		pong = this.prRespond('/mf/pong', { answered = true });
		addr.sendMsg('/mf/ping');
		SkipJack({
			pong.free;
			booting = false;
			if(answered.not) { this.prLaunch(options) };
		}, 0.3, { booting.not }, "MetricFlux boot");
	}

	prLaunch { |options|
		var command = ([this.class.prProgram, "serve", "--port", addr.port] ++ options).collect(_.asString);
		pid = command.unixCmd({ |status, ended|
			if(pid == ended) { pid = nil };
			if(status != 0) {
				"metricflux: % ended with status %; is MetricFlux.program its path?".format(command[0], status).warn
			};
		});
		if(pid <= 0) {
			pid = nil;
			"metricflux: cannot run %; set MetricFlux.program to its path".format(command[0]).warn;
		};
	}

	// Forwarding the same source again replaces the first, so that no note is heard twice.
	prForward { |kind, functions, source|
		forwarders[[kind, source]].do(_.free);
		forwarders[[kind, source]] = functions.do(_.permanent_(true));
	}

	prRelease {
		ticker.stop;
		lockedTo = driven = clockMeter = nil;
	}

	prRestore {
		clockMeter = nil;
		modelName !? { addr.sendMsg('/mf/model', modelName) };
		settings.keysValuesDo { |name, value| addr.sendMsg('/mf/set', name, value) };
		players.keysValuesDo { |player, own|
			addr.sendMsg('/mf/add', player, own[\model]);
			own.keysValuesDo { |name, value|
				if(name != \model) { addr.sendMsg(this.prAddress(player, "set"), name, value) }
			};
		};
		signals.do(_.ask);
		songName !? { addr.sendMsg('/mf/song', songName) };
		grooveName !? { addr.sendMsg('/mf/recall', grooveName) };
		if(playing) { addr.sendMsg('/mf/start') };
	}

	prTick {
		var clock = lockedTo;
		ticker.stop;
		if(clock.isNil or: { clock.isRunning.not }) { ^this };
		ticker = Routine {
			loop {
				// OSC floats have 24 bits, so the count wraps round, at the end of a phrase in every metre.
				var beats = (clock.beats - clock.baseBarBeat) % 3360, meter = clock.beatsPerBar;
				if((settings[\meter] ? \auto).asString.asSymbol == \auto and: { meter != clockMeter }) {
					clockMeter = meter;
					addr.sendMsg('/mf/set', \meter, meter);
				};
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
			amp: msg[2].pow(1.4) * amp, latency: this.prLatency(time), player: player, time: time, server: server,
			fromMetricFlux: true
		);
		var played;
		action.value(hit);
		played = layers.collect { |layer| this.prPlayLayer(layer, hit) };
		if(sounding and: { played.isNil or: { played.every(_.not) } }) { kit.play(hit, out) };
	}

	prLayersOf { |aPattern|
		^if(aPattern.isKindOf(Ppar) and: { aPattern.isKindOf(Ptpar).not }) {
			aPattern.list.collect { |each| this.prLayersOf(each) }.flatten
		} { [aPattern] }
	}

	// Returns false after an error, which is reported once. The pattern starts again with the next hit.
	// A Ppar inside another pattern gives all but the last of its simultaneous events a delta of 0.
	prPlayLayer { |layer, hit|
		var event, count = 0, worked = true;
		try {
			while {
				event = layer[\stream].next(hit.copy.parent_(Event.default.parent));
				event !? (_.play);
				count = count + 1;
				event.notNil and: { event[\delta] == 0 } and: { count < 32 }
			};
		} { |error|
			if(layer[\hasFailed].isNil) { "metricflux: your pattern failed. %".format(error.errorString).warn };
			layer[\hasFailed] = true;
			layer[\stream] = layer[\source].asStream;
			worked = false;
		};
		^worked
	}

	// Called in an event that has just been played, so its keys are worked out.
	prHearEvent { |event, channel|
		var wait = (event[\latency] ? server.latency ? 0) + (event[\lag] ? 0) + ((event[\timingOffset] ? 0) / thisThread.clock.tempo);
		var velocity = (event[\amp].value.asArray.first * 5).sqrt.clip(0, 1);
		var seconds = (event[\sustain].value.asArray.first / thisThread.clock.tempo).clip(0.02, 30);
		if(event.isRest or: { velocity == 0 }) { ^this };
		event[\freq].value.asArray.do { |freq|
			var pitch = freq.cpsmidi.round.clip(0, 127);
			addr.sendBundle(wait, ['/mf/note', pitch, velocity, channel]);
			addr.sendBundle(wait + seconds, ['/mf/note', pitch, 0, channel]);
		};
	}

	prBeat { |msg, time|
		var number = msg[1], bpm = msg[2], confidence = msg[3];
		beatAction.value(number, bpm, confidence, this.prLatency(time));
		if(driven.notNil and: { driven.isRunning } and: { confidence > 0.4 }) {
			// Patterns sound the server's latency after their clock. A gentle bend of its tempo meets the nearest beat,
			// and never skips an event. Whole beats are made up by moving its bar line, which takes no time.
			var bar = driven.beatsPerBar, now = driven.secs2beats(SystemClock.seconds) - driven.baseBarBeat;
			var wanted = number - 1 + ((server.latency ? 0) - this.prLatency(time) * bpm / 60);
			var behind = wanted - now;
			if(number == 1 and: { behind.round % bar != 0 }) {
				driven.setMeterAtBeat(bar, driven.baseBarBeat + (behind.round.neg % bar) + now.trunc(bar));
			};
			driven.tempo = bpm / 60 * (1 + (0.6 * (behind - behind.round)).clip(-0.08, 0.08));
		};
	}
}
