// Beat, bar, tempo and hits, each shown as it sounds; and the oscillators.

import { byId, element, redraw, setPressed, setText } from "./dom.js";

export const LANES = ["melody", "crash", "ride", "openhat", "hat", "hightom", "midtom", "lowtom", "snare", "kick"];
export const HUES = [285, 50, 50, 190, 190, 130, 130, 130, 25, 355];
const WINDOW_S = 4;
const LABELS_PX = 58;
const FITTED = ["title", "section", "then"];
const SMALLEST_FIT = 0.3; // Text that would have to shrink further is cut off.
const ADVICE = {
  internal: "It keeps its own time. To lead it from the pads, choose follows you.",
  clock: "It keeps to the host's clock. To lead it from the pads, choose follows you.",
  free: "It makes its own time. To lead it from the pads, choose follows you.",
  stopped: "It is stopped. Press start, and then play in time.",
  listening: "It is listening. Play in time for a few bars, and it comes in.",
  following: "It is following you.",
};

export class Display {
  #now;
  #events = [];
  #coming = [];
  #oscillators = [];
  #sync = "internal";
  #song;

  /** `now` gives the server's time. */
  constructor(now) {
    this.#now = now;
    new ResizeObserver(fitText).observe(byId("readout"));
    const draw = () => {
      this.#draw();
      requestAnimationFrame(draw);
    };
    requestAnimationFrame(draw);
  }

  add(event) {
    this.#events = [...this.#events.filter((kept) => kept.time_s > this.#now() - WINDOW_S), event];
    if (event.kind === "beat") this.#coming = [...this.#coming.slice(-16), event];
  }

  showSync(sync) {
    this.#sync = sync;
    for (const button of document.querySelectorAll("[data-sync]")) setPressed(button, button.dataset.sync === sync);
  }

  showMeters({ state, pending, song, bpm, meter, energy, confidence = 0, level = 0, oscillators = [] }) {
    document.body.dataset.state = state;
    setText("state", state === "offline" ? "reconnecting" : state);
    setText("pending", pending);
    setText("pads-advice", this.#sync === "follow" ? (ADVICE[state] ?? ADVICE.following) : ADVICE[this.#sync]);
    if (state !== "offline") this.#showSong(song);
    const hasPulse = this.#events.some(({ kind }) => kind === "beat") && this.#events.at(-1).time_s > this.#now() - WINDOW_S;
    if (state === "stopped" || state === "offline" || (state === "listening" && !hasPulse)) {
      this.#coming = [];
      this.#showBeat({ number: 0, bar: 0, bpm, signature: meter?.[0], meter: meter?.[1] ?? 0 });
    }
    byId("energy").value = energy ?? 0;
    if (state === "offline") this.#events = [];
    byId("confidence").value = confidence;
    byId("level").value = level;
    this.#oscillators = oscillators;
  }

  #showSong(song) {
    setText("to-go", song?.toGo);
    const shown = JSON.stringify([song?.title, song?.section, song?.coming, String(song?.toGo).length]);
    if (shown === this.#song) return;
    this.#song = shown;
    document.body.classList.toggle("has-song", Boolean(song));
    setText("title", song?.title ?? "jam");
    setText("section", song?.section);
    setText("coming", song?.coming);
    fitText();
  }

  #draw() {
    const now = this.#now();
    while (this.#coming[0]?.time_s <= now) this.#showBeat(this.#coming.shift());
    if (!byId("hits").clientWidth) return;
    this.#drawHits(now);
    this.#drawOscillators();
  }

  #showBeat({ number, meter, bpm, signature, bar }) {
    redraw("beats", [number, meter], () => Array.from({ length: meter }, (_, i) => element("li", { className: i + 1 === number ? "now" : "" }, i + 1)));
    setText("bpm", bpm?.toFixed(0) ?? "–");
    setText("signature", signature);
    setText("bar-number", bar ? `bar ${bar}` : "");
  }

  #drawHits(now) {
    const { pen, width, height } = cleared(byId("hits"));
    const lane = height / LANES.length;
    pen.fillStyle = "#939cb0";
    pen.font = `${Math.min(lane - 1, 12)}px system-ui, sans-serif`;
    pen.textBaseline = "middle";
    LANES.forEach((voice, i) => pen.fillText(voice, 6, (i + 0.5) * lane));
    for (const event of this.#events) {
      const age = (now - event.time_s) / WINDOW_S;
      const x = width - 12 - age * (width - 12 - LABELS_PX);
      const i = LANES.indexOf(event.voice);
      if (age < 0 || age > 1) continue;
      if (event.kind === "beat") {
        pen.fillStyle = event.number === 1 ? "#ffffff55" : "#ffffff18";
        pen.fillRect(x - 0.5, 0, 1, height);
      } else {
        pen.fillStyle = `hsl(${HUES[i]} 90% ${age < 0.03 ? 90 : 64}% / ${0.35 + 0.65 * event.velocity})`;
        disc(pen, x, (i + 0.5) * lane, Math.min(lane, 20) * (0.16 + 0.36 * event.velocity));
      }
    }
  }

  /** Each is a bar as tall as its amplitude, with a dot that swings as it does. */
  #drawOscillators() {
    const { pen, width, height } = cleared(byId("oscillators"));
    const column = width / this.#oscillators.length;
    this.#oscillators.forEach(([real, imaginary], i) => {
      const reach = 0.42 * height * Math.hypot(real, imaginary);
      pen.fillStyle = "#5cb8ff55";
      pen.fillRect((i + 0.2) * column, height / 2 - reach, 0.6 * column, 2 * reach);
      pen.fillStyle = "#bfe2ff";
      disc(pen, (i + 0.5) * column, height * (0.5 - 0.42 * real), 2.5);
    });
  }
}

/** Shrinks the type of each name until it fits. */
function fitText() {
  for (const line of FITTED.map(byId)) {
    for (let fit = 1; fit >= SMALLEST_FIT; fit *= 0.94) {
      line.style.setProperty("--fit", fit);
      if (line.scrollWidth <= line.clientWidth) break;
    }
  }
}

export function cleared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return { pen, width, height };
}

function disc(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}
