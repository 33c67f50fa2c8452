// For Strudel: after `await import(...)` of this file, flux('bd(3,8)', { density: 0.7 }) is a pattern.

const BARS_AHEAD = 3;
const MOST_BARS = 512;
const RETRY_MS = 1000;
const bars = new Map(); // by address; each is silent until it has come
let lastGood = "";

function patternOf({ steps, hits }) {
  const { pure, stack, Fraction } = globalThis;
  return stack(
    ...hits.map(([place, s, gain, note, voice]) => {
      const start = Fraction(Math.round(place * 40320)).div(40320);
      const value = voice === "melody" ? { s, gain, note } : { s, gain };
      return pure(value).compress(start, start.add(Fraction(1).div(steps)).min(Fraction(1)));
    }),
  );
}

function barOf(part, bar) {
  const address = new URL(`pattern?${part.query}&bar=${bar}`, import.meta.url).href;
  if (!bars.has(address)) {
    if (bars.size >= MOST_BARS) bars.delete(bars.keys().next().value);
    bars.set(address, globalThis.silence);
    fetchBar(part, address).catch(() => setTimeout(() => bars.delete(address), RETRY_MS));
  }
  return bars.get(address);
}

// After a mistake, the last good pattern plays on.
async function fetchBar(part, address) {
  const query = part.query;
  const answer = await (await fetch(address)).json();
  if (!answer.error) {
    bars.set(address, patternOf(answer));
    lastGood = query;
    return;
  }
  if (part.query === query) (globalThis.logger ?? console.error)(`flux: ${answer.error}`, "error");
  part.query = part.fallback;
  throw new Error(answer.error);
}

export function flux(text = "", controls = {}) {
  if (![text, ...Object.values(controls)].every((value) => ["string", "number"].includes(typeof value))) {
    throw new Error("flux takes text in single quotes, as in flux('bd(3,8)'); double quotes make a pattern");
  }
  const part = { query: String(new URLSearchParams({ pin: text, ...controls })), fallback: lastGood };
  barOf(part, 0);
  return new globalThis.Pattern((state) =>
    state.span.spanCycles.flatMap((span) => {
      const bar = Number(span.begin.sam());
      for (let ahead = 1; ahead < BARS_AHEAD; ahead++) barOf(part, bar + ahead);
      return barOf(part, bar).query(state.setSpan(span));
    }),
  );
}

globalThis.flux = flux;
