// Two flux players in two processes, with no leader and no clock. Each hears the other's hits, and they fall into time
// and borrow each other's figures.
// Install the quark first (docs/hosts.md). Cmd-period stops them.
(
s.waitForBoot {
	var players = [[9410, 92, 1], [9411, 112, 2]].collect { |each|
		var flux = MetricFlux.boot(["--model", "flux", "--sync", "free", "--bpm", each[1], "--seed", each[2]], each[0]);
		flux.stopOnCmdPeriod_(true).listen_(0.8)
	};
	players[0].hats = 0;
	players[1].kicks_(0).snares_(0);
	players.do { |flux, number|
		var other = players[1 - number];
		flux.action = { |hit| other.addr.sendBundle(hit.latency, ['/mf/note', hit.midinote, hit.velocity, 10]) };
		flux.play;
	};
};
)
