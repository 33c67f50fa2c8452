// Bars of the drummer's playing round the drums that `text` pins, as an Event pattern. Controls are pairs or an Event.
// A request is [key, bar, controls]. Its key stands for the text and the controls, so equal Pfluxes share their bars.
Pflux : Pattern {
	classvar lastClock;
	var <text, <bars, <start, <controls, <flux, store, upcoming;

	*new { |text = "", bars = inf, start, controls, flux|
		^super.newCopyArgs(text.asString, bars, start, (controls ? []).asPairs, flux ?? { MetricFlux.new }).init
	}

	storeArgs { ^[text, bars, start, controls] }

	init {
		var clock = lastClock ? TempoClock.default;
		store = MetricFluxBars.of(flux);
		this.prPrepare;
		2.do { |ahead| store.ask(text, upcoming[\values], this.prFirstBar(clock) + ahead) };
	}

	// An endless Pflux with no start keeps to its clock's bars, so that a new one carries on where the last one was.
	prFollows { |clock| ^start.isNil and: { bars == inf } and: { clock.isKindOf(TempoClock) } and: { clock.isRunning } }

	prFirstBar { |clock| ^if(this.prFollows(clock)) { (this.prBarsOn(clock) + 1e-6).floor.asInteger } { start ? 0 } }

	prBarsOn { |clock| ^clock.beats2bars(clock.beats) }

	// Starts the controls' streams for the next time that this pattern is played.
	prPrepare {
		var streams = controls.collect { |each| if(each.isKindOf(Pattern)) { each.asStream } { each } };
		upcoming = (streams: streams, values: this.prNextValues(streams));
	}

	// A pattern or a function gives one value for each bar. A pattern that has ended keeps its last value.
	prNextValues { |streams, last|
		^streams.collect { |each, index| each.value ?? { last !? { last[index] } } }
	}

	embedInStream { |event|
		var clock = thisThread.clock, bar = this.prFirstBar(clock), place = 0;
		var streams = upcoming[\streams], values = upcoming[\values];
		if(this.prFollows(clock)) {
			lastClock = clock;
			place = this.prBarsOn(clock) - bar;
			if(place < 1e-6) { place = 0 };
		};
		this.prPrepare;
		bars.do { |count|
			var isLast = count + 1 >= bars;
			var nextValues = if(isLast) { upcoming[\values] } { this.prNextValues(streams, values) };
			var nextBar = if(isLast) { start ? 0 } { bar + 1 };
			event = this.prEmbedBar(event, values, bar, place, { store.ask(text, nextValues, nextBar) });
			if(event.isNil) { ^nil.yield };
			values = nextValues;
			bar = nextBar;
			place = 0;
		};
		^event
	}

	// Until this bar has come, an earlier one plays in its place, and it looks again every sixteenth of a bar.
	prEmbedBar { |event, values, bar, place, askForNext|
		var beats = thisThread.clock.tryPerform(\beatsPerBar) ? 4, hits;
		while { place < 1 and: { event.notNil } } {
			var sounding, nextOnset, until;
			if(hits.isNil) {
				store.ask(text, values, bar);
				hits = store.at(text, values, bar);
				hits !? { store.remember(bar, hits) };
			};
			askForNext.value;
			sounding = hits ?? { store.standIn(bar) };
			nextOnset = sounding.detect { |hit| hit[0] > place } !? (_.first) ? 1;
			until = if(hits.isNil) { nextOnset.min((place * 16 + 1).floor / 16) } { nextOnset };
			sounding = sounding.select { |hit| hit[0] == place };
			if(sounding.isEmpty) { event = Event.silent(until - place * beats, event).yield };
			sounding.do { |hit, index|
				var dur = if(index + 1 < sounding.size) { 0 } { until - place * beats };
				event = event !? { this.prEvent(hit, dur, nextOnset - place * beats, event).yield };
			};
			place = until;
		};
		^event
	}

	// A word that is no drum is the name of one of the user's SynthDefs. It is a rest if there is no such SynthDef.
	prEvent { |hit, dur, beatsToNextOnset, event|
		var voice = hit[1], words = voice.asString.split($:);
		event = event.copy.putAll((
			voice: voice, velocity: hit[2], amp: hit[2].pow(1.4) * flux.amp, fromMetricFlux: true,
			dur: dur, sustain: beatsToNextOnset * (event[\legato] ? 0.8)
		));
		if(hit[3] > 0) { ^event.putAll((instrument: MetricFluxKit.instrument(voice, hit[3]), midinote: hit[3])) };
		event.putAll((instrument: words[0].asSymbol, n: (words[1] ? "0").asFloat));
		if(SynthDescLib.global[event[\instrument]].isNil) { event[\type] = \rest };
		^event
	}
}

// The bars that one server has sent, and the last four that each player has played. A hit is [place, voice, velocity, note].
MetricFluxBars {
	classvar all;
	const mostBars = 1024, mostPlayers = 32, askEvery = 0.5;
	var flux, bars, askedAt, order, played;

	*initClass { all = IdentityDictionary.new }

	*of { |flux|
		all[flux] ?? { all[flux] = super.newCopyArgs(flux, Dictionary.new, Dictionary.new, List.new, List.new).init };
		^all[flux]
	}

	init {
		OSCFunc({ |msg|
			if(askedAt.includesKey(msg[1..2])) { bars[msg[1..2]] = msg[3..].clump(4).sort { |a, b| a[0] <= b[0] } }
		}, '/mf/bar', flux.addr).permanent_(true);
	}

	prKey { |text, values, bar| ^[(text ++ values.asCompileString).hash, bar.asInteger] }

	at { |text, values, bar| ^bars[this.prKey(text, values, bar)] }

	// A bar that has come is asked for again, because the server's own controls may have changed.
	ask { |text, values, bar|
		var key = this.prKey(text, values, bar), pairs;
		if(askedAt[key].notNil and: { Main.elapsedTime < (askedAt[key] + askEvery) }) { ^this };
		if(askedAt[key].isNil) { order.add(key) };
		if(order.size > mostBars) { [askedAt, bars].do(_.removeAt(order.first)); order.removeAt(0) };
		askedAt[key] = Main.elapsedTime;
		pairs = values.clump(2).reject { |pair| pair[1].isNil }.collect { |pair| [pair[0], MetricFlux.prArgument(pair[1])] };
		flux.addr.sendMsg('/mf/pattern', key[0], text, 1, key[1], *pairs.flatten);
	}

	remember { |bar, hits|
		var player = thisThread.threadPlayer, last = this.prPlayedBy(player);
		last[bar.asInteger % 4] = hits;
		played = played.reject { |entry| entry.key === player }.keep(mostPlayers.neg).add(player -> last);
	}

	standIn { |bar|
		var last = this.prPlayedBy(thisThread.threadPlayer);
		^last[bar.asInteger % 4] ?? { last.detect(_.notNil) } ? []
	}

	// A new player takes over from the last one that has stopped, and never from one that is still playing.
	prPlayedBy { |player|
		var entry = played.detect { |each| each.key === player }
		?? { played.reverse.detect { |each| each.key.tryPerform(\isPlaying) != true } };
		^entry !? { entry.value.copy } ?? { Array.newClear(4) }
	}
}
