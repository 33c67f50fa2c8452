// One player's signals, as values in the language and as control buses that change when the hits sound.
MetricFluxSignals {
	classvar channels;
	var flux, player, values, buses, responder;

	*initClass {
		channels = (step: 3, beat: 3, bar: 3, expectation: 1, surprise: 1, energy: 1, oscillators: 72);
	}

	*new { |flux, player| ^super.newCopyArgs(flux, player, (), ()).init }

	init {
		responder = flux.prRespond(flux.prAddress(player, "signal"), { |msg, time| this.prReceive(msg[1], msg[2..], time) });
		ServerQuit.add(this, flux.server);
		this.ask;
	}

	ask { |rate = 60| flux.addr.sendMsg(flux.prAddress(player, "signals"), NetAddr.langPort, rate) }

	at { |name|
		var latest = values[name] ?? { 0 ! this.prChannels(name) };
		^latest.unbubble
	}

	bus { |name|
		buses[name] ?? { buses[name] = Bus.control(flux.server, this.prChannels(name)) };
		^buses[name]
	}

	// A server that boots again gives out its buses afresh.
	doOnServerQuit { buses = () }

	free {
		this.ask(0);
		responder.free;
		buses.do(_.free);
		ServerQuit.remove(this, flux.server);
	}

	prChannels { |name|
		^channels[name] ?? { Error("metricflux has no signal %; expected one of %".format(name, channels.keys.asArray.sort)).throw }
	}

	prReceive { |name, numbers, time|
		var bus = buses[name], latency = flux.prLatency(time);
		values[name] = numbers;
		if(bus.notNil and: { flux.server.serverRunning }) {
			// A value that is nearly due goes unstamped, since the server would report it as late.
			flux.server.sendBundle(if(latency > 0.03) { latency }, bus.setnMsg(numbers.keep(bus.numChannels)));
		};
	}
}
