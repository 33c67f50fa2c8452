// Bars of the drummer's playing round the drums that `text` pins, as an Event pattern. Controls are pairs or an Event.
Pflux : Pattern {
	classvar made, keys, serial = 0;
	var <text, <bars, <start, <controls, <flux, key, askedAt;

	*initClass {
		made = Dictionary.new;
		keys = List.new;
	}

	*new { |text = "", bars = inf, start = 0, controls, flux|
		^super.newCopyArgs(text.asString, bars, start, (controls ? []).asPairs, flux ?? { MetricFlux.new }).init
	}

	storeArgs { ^[text, bars, start, controls] }

	init {
		key = (serial = serial + 1);
		askedAt = Dictionary.new;
		made[flux] ?? {
			made[flux] = Dictionary.new;
			OSCFunc({ |msg| this.class.prKeep(flux, msg) }, '/mf/bar', flux.addr).permanent_(true);
		};
		this.prAsk(start);
	}

	*prKeep { |flux, msg|
		made[flux][[msg[1], msg[2]]] = msg[3..].clump(4);
		keys.add([flux, [msg[1], msg[2]]]);
		if(keys.size > 4096) { keys.removeAt(0) !? { |old| made[old[0]].removeAt(old[1]) } };
	}

	// This bar and the next two, again if there has been no answer.
	prAsk { |first|
		(first..min(first + 2, start + bars - 1).asInteger).do { |bar|
			if(made[flux][[key, bar]].isNil and: { Main.elapsedTime > ((askedAt[bar] ? -1) + 0.5) }) {
				askedAt[bar] = Main.elapsedTime;
				flux.addr.sendMsg('/mf/pattern', key, text, 1, bar, *controls);
			};
		};
		askedAt.removeAt(first - 1);
	}

	// A bar that has not come yet is waited for in rests, and joined in time.
	embedInStream { |event|
		bars.do { |count|
			var bar = start + count, place = 0, beats = thisThread.clock.tryPerform(\beatsPerBar) ? 4, hits;
			while { this.prAsk(bar); hits = made[flux][[key, bar]]; hits.isNil and: { place < 1 } } {
				event = Event.silent(beats / 32, event).yield;
				place = place + (1 / 32);
			};
			hits = (hits ? []).select { |hit| hit[0] >= place };
			([[place]] ++ hits ++ [[1]]).doAdjacentPairs { |hit, next|
				var dur = next[0] - hit[0] * beats;
				if(event.isNil) { ^nil.yield };
				if(hit.size > 1) { event = this.prEvent(hit, dur, event).yield } {
					if(dur > 0) { event = Event.silent(dur, event).yield }
				};
			};
		};
		^event
	}

	prEvent { |hit, dur, event|
		^event.copy.putAll((
			instrument: MetricFluxKit.instrument(hit[1], hit[3]), voice: hit[1], velocity: hit[2], midinote: hit[3],
			amp: hit[2].pow(1.4) * flux.amp, dur: dur, fromMetricFlux: true
		))
	}
}
