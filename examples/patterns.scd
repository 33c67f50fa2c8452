// Your kick, and a drummer round it, as event patterns. First run `metricflux serve`, and install the quark.
(
s.waitForBoot {
	var verse = Pflux("bd(3,8)", 4, controls: (style: \hiphop, energy: 0.45));
	var lift = Pflux("bd(5,16), ~ sn", 4, controls: (style: \funk, energy: 0.9));
	TempoClock.default.tempo = 92 / 60;
	Pdef(\drums, Pseq([Pn(verse, 2), lift, Pstretch(2, Pfindur(8, lift))], inf)).quant_(4).play;
};
)
