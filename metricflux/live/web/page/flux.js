// For Strudel: after `await import(...)` of this file, flux("bd(3,8)", { density: 0.7 }) is a pattern.
// Strudel plays the text itself, and the server is asked only for what the drummer adds.

const QUARTERS_AHEAD = 8;
const MOST_BARS = 512;
const RETRY_MS = 1000;
const PHRASE_BARS = 8;
const STAND_INS = 4; // bars
const SILENT = { steps: 16, added: [], own: [], moved: [], muted: [] };
// These are metricflux's words for drums that Strudel calls something else.
const WORDS = {
  bd: "kick bassdrum",
  sd: "snare sn",
  rim: "rs sidestick",
  cp: "clap",
  hh: "hat hats hihat hc ch pedal",
  oh: "openhat ho",
  lt: "lowtom",
  mt: "midtom",
  ht: "hightom",
  cr: "crash cc cy",
  rd: "ride bell",
  sh: "shaker",
  tb: "tambourine",
  cb: "cowbell",
};

const bars = new Map(); // by address; each is null until it has come
const said = new Set();
let parts = []; // from the last evaluation, in the order of their calls
let earlierParts = null; // from the evaluation before, while this one is being made
let isAway = false;

const say = (text) => (globalThis.logger ?? console.error)(`flux: ${text}`, "error");
const isPattern = (value) => typeof value?.queryArc === "function";
const sampleOf = (word) => Object.keys(WORDS).find((name) => WORDS[name].split(" ").includes(word)) ?? word;
const isOneOf = (word, words) => words.some((other) => sampleOf(other.split(":")[0]) === sampleOf(word.split(":")[0]));
const wrapped = (number, length) => ((number % length) + length) % length;

function fetched(query) {
  const address = new URL(`pattern?${new URLSearchParams(query)}`, import.meta.url).href;
  if (!bars.has(address)) {
    if (bars.size >= MOST_BARS) bars.delete(bars.keys().next().value);
    bars.set(address, null);
    fetchBar(address).catch(() => setTimeout(() => bars.delete(address), RETRY_MS));
  }
  return bars.get(address);
}

async function fetchBar(address) {
  const response = await fetch(address).catch((error) => {
    if (!isAway) say(`metricflux is not answering; run: metricflux serve --web --allow-origin ${location.origin}`);
    isAway = true;
    throw error;
  });
  isAway = false;
  const answer = await response.json();
  for (const remark of answer.remarks ?? [answer.error]) {
    if (!said.has(remark)) say(remark);
    said.add(remark);
  }
  if (answer.error) throw new Error(answer.error);
  bars.set(address, answer);
}

// Strudel turns text in double quotes into a pattern. This writes one phrase of such a pattern as text again.
function spelt(pattern, firstBar) {
  const cycles = Array.from({ length: PHRASE_BARS }, (_, count) => {
    const bar = firstBar + count;
    const places = new Map();
    for (const hap of pattern.queryArc(bar, bar + 1).filter((each) => each.hasOnset())) {
      const word = [hap.value.s ?? hap.value].flat().slice(0, 2).join(":");
      places.set(word, [...(places.get(word) ?? []), hap.whole.begin.sub(bar)]);
    }
    return `[${[...places].map(([word, each]) => spacedOut(word, each)).join(",") || "~"}]`;
  });
  return new Set(cycles).size === 1 ? cycles[0] : `<${cycles.join(" ")}>`;
}

function spacedOut(word, places) {
  const steps = places.reduce((sofar, place) => sofar * Number(place.mul(sofar).d), 1);
  const starts = [...new Set(places.map((place) => Number(place.mul(steps))))].sort((a, b) => a - b);
  const held = (name, length) => (length === 1 ? name : `${name}@${length}`);
  const hits = starts.map((start, index) => held(word, (starts[index + 1] ?? steps) - start));
  return [...(starts[0] ? [held("~", starts[0])] : []), ...hits].join(" ");
}

// One call of flux. Its controls are read at the start of each quarter of a bar.
class Part {
  constructor(text, controls) {
    const written = isPattern(text) ? text : text.trim() ? globalThis.mini(text) : globalThis.silence;
    this.sounds = globalThis.s(written).fmap((value) => (value.n ? value : { ...value, s: sampleOf(String(value.s)) }));
    this.controls = { ...controls, pin: text };
    this.spellings = new Map();
    this.name = this.textOf("pin", 0);
    this.lastPlayed = [];
    this.quarter = 0;
  }

  textOf(name, bar) {
    const key = `${name} ${Math.floor(bar / PHRASE_BARS)}`;
    if (!isPattern(this.controls[name])) return this.controls[name];
    if (this.spellings.size > MOST_BARS) this.spellings.clear();
    if (!this.spellings.has(key)) this.spellings.set(key, spelt(this.controls[name], bar - wrapped(bar, PHRASE_BARS)));
    return this.spellings.get(key);
  }

  ask(quarter) {
    const query = { bar: Math.floor(quarter / 4) };
    for (const [name, value] of Object.entries(this.controls)) {
      if (name === "pin" || name === "toward") query[name] = this.textOf(name, query.bar);
      else if (!isPattern(value)) query[name] = value;
      else {
        const values = value.queryArc(quarter / 4, quarter / 4 + 1 / 1024).map((hap) => hap.value);
        if (values.length) query[name] = values.map((each) => (each.toFixed ? Number(each.toFixed(2)) : each));
      }
    }
    return fetched(query);
  }

  askAhead(quarter) {
    this.quarter = quarter;
    for (let ahead = 0; ahead <= QUARTERS_AHEAD; ahead++) this.ask(quarter + ahead);
  }

  // Until this quarter has come, the same quarter of one of the last bars stands in for it.
  answer(quarter) {
    const slot = (back) => wrapped(quarter - 4 * back, 4 * STAND_INS);
    const answer = this.ask(quarter);
    if (answer) return (this.lastPlayed[slot(0)] = answer);
    const earlier = [0, 1, 2, 3].map((back) => this.lastPlayed[slot(back)]).find(Boolean);
    const standIn = earlier ?? this.lastPlayed.find(Boolean) ?? SILENT;
    return { ...standIn, moved: [], muted: isAway ? [] : standIn.muted };
  }

  query(state) {
    const bar = Number(state.span.begin.sam());
    const first = Math.floor(4 * state.span.begin);
    this.askAhead(first);
    const answers = [0, 1, 2, 3].map((quarter) => 4 * bar + quarter >= first - 1 && this.answer(4 * bar + quarter));
    const drummer = answers.flatMap((answer, quarter) => (answer ? hitsOf(answer, quarter) : []));
    const own = this.sounds.query(state).flatMap((hap) => {
      const place = Number(hap.wholeOrPart().begin.cyclePos());
      return withTouch(hap, place, answers[Math.floor(4 * place)] || SILENT);
    });
    return [...own, ...drummer.flatMap((hit) => hit.query(state))];
  }
}

function hitsOf({ steps, added, own, moved }, quarter) {
  const { pure, Fraction } = globalThis;
  const hits = [...added, ...own.filter(([, word]) => isOneOf(word, moved))];
  return hits
    .filter(([place]) => Math.floor(4 * place) === quarter)
    .map(([place, word, gain, note]) => {
      const start = Fraction(Math.round(place * 40320)).div(40320);
      const [s, n] = sampleOf(word).split(":");
      const value = { s, gain, ...(n && { n: Number(n) }), ...(note !== null && { note }) };
      return pure(value).compress(start, start.add(Fraction(1).div(steps)).min(Fraction(1)));
    });
}

// One of the user's own hits takes the drummer's accent, unless it has a gain of its own.
function withTouch(hap, place, { own, moved, muted }) {
  const name = String(hap.value.s);
  if (isOneOf(name, [...moved, ...muted])) return [];
  const accent = own.find(([at, word]) => Math.abs(at - place) < 1e-6 && isOneOf(name, [word]));
  return [accent ? hap.withValue((value) => ({ gain: accent[2], ...value })) : hap];
}

// A new part carries on from the one that had the same text in the last evaluation, or else the same place in it.
function takeOver(part) {
  if (!earlierParts) {
    [earlierParts, parts] = [parts, []];
    setTimeout(() => {
      parts.push(...earlierParts.slice(parts.length)); // A mistake may have ended the evaluation early.
      earlierParts = null;
    });
  }
  const earlier = earlierParts.find((each) => each.name === part.name) ?? earlierParts[parts.length];
  part.lastPlayed = [...(earlier?.lastPlayed ?? [])];
  part.askAhead((earlier ?? earlierParts[0])?.quarter ?? presentQuarter());
  parts.push(part);
}

function presentQuarter() {
  try {
    return Math.floor(4 * globalThis.getTime()) || 0;
  } catch {
    return 0; // Strudel has no time until it has a scheduler.
  }
}

export function flux(text = "", controls = {}) {
  const part = new Part(text, controls);
  takeOver(part);
  return new globalThis.Pattern((state) => state.span.spanCycles.flatMap((span) => part.query(state.setSpan(span))));
}

globalThis.flux = flux;
