// A recording from left to right: its sections, its bars, its waveform and the drums.

import { cleared, HUES, LANES } from "./display.js";
import { button, byId, redraw, setPressed } from "./dom.js";

const PEAKS_A_SECOND = 200;
const MOST_PX_A_SECOND = 400;
const RULER_PX = 18;
const DRUMS = LANES.filter((voice) => voice !== "melody");

export const asMinutes = (time) => {
  const seconds = Math.round(time);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
};

/** When a section starts and ends. */
export function spanOf({ lines, sections }, number) {
  const { first, bars } = sections[number];
  return [first, first + bars].map((bar) => lines[Math.min(bar, lines.length - 1)]);
}

export class Timeline {
  #take = null;
  #marks = [];
  #chosen = 0;
  #peaks = [];
  #zoom = 1;
  #drawnFrom = "";
  #onSection;

  /** `onTime` is given the time of a click, and how many seconds a pixel stands for. */
  constructor(onTime, onSection) {
    this.#onSection = onSection;
    byId("waveform").onclick = ({ offsetX }) => onTime((byId("timeline").scrollLeft + offsetX) / this.#pxASecond, 1 / this.#pxASecond);
    new ResizeObserver(() => (byId("waveform").style.width = `${byId("timeline").clientWidth}px`)).observe(byId("timeline"));
  }

  get #pxASecond() {
    return (this.#zoom * byId("timeline").clientWidth) / this.#take.seconds;
  }

  setSound(sound) {
    const channels = Array.from({ length: sound.numberOfChannels }, (_, i) => sound.getChannelData(i));
    const peaks = new Float32Array(Math.ceil(sound.duration * PEAKS_A_SECOND));
    const share = PEAKS_A_SECOND / sound.sampleRate;
    for (const samples of channels) {
      for (let i = 0; i < samples.length; i += 4) {
        const at = Math.floor(i * share);
        peaks[at] = Math.max(peaks[at], Math.abs(samples[i]));
      }
    }
    const highest = peaks.reduce((a, b) => Math.max(a, b), 1e-6);
    this.#peaks = peaks.map((peak) => peak / highest);
    this.#setZoom(1);
  }

  show(take, chosen, marks) {
    [this.#take, this.#chosen, this.#marks, this.#drawnFrom] = [take, chosen, marks, ""];
    const block = ({ name, energy }, number) => {
      const [start, end] = spanOf(take, number);
      const made = button(name, () => this.#onSection(number), { id: `part-${number}`, title: `${name}, from ${asMinutes(start)}` });
      made.style.left = `${(100 * start) / take.seconds}%`;
      made.style.width = `${(100 * (Math.min(end, take.seconds) - start)) / take.seconds}%`;
      made.style.setProperty("--energy", Number(energy) || 0);
      setPressed(made, number === chosen);
      return made;
    };
    redraw("parts", [take.key, take.revision, chosen], () => take.sections.map(block));
  }

  /** Zooms by this factor, and brings this time to the middle. */
  zoom(factor, time) {
    const most = (MOST_PX_A_SECOND * this.#take.seconds) / byId("timeline").clientWidth;
    this.#setZoom(Math.max(1, Math.min(this.#zoom * factor, most)));
    this.centre(time);
  }

  zoomToAtLeast(pxASecond, time) {
    if (this.#pxASecond < pxASecond) this.zoom(pxASecond / this.#pxASecond, time);
  }

  centre(time) {
    byId("timeline").scrollLeft = time * this.#pxASecond - byId("timeline").clientWidth / 2;
  }

  #setZoom(zoom) {
    this.#zoom = zoom;
    byId("reel").style.width = `${100 * zoom}%`;
  }

  /** Called for every frame. While it plays, the view turns the page when the playhead leaves it. */
  draw(time, isPlaying) {
    const view = byId("timeline");
    if (!this.#take || !view.clientWidth) return;
    const [before, x] = [parseFloat(byId("playhead").style.left), time * this.#pxASecond];
    const isShown = (at) => at >= view.scrollLeft && at <= view.scrollLeft + view.clientWidth;
    if (isPlaying && isShown(before) && !isShown(x)) view.scrollLeft = x - 20;
    byId("playhead").style.left = `${x}px`;
    const source = [view.scrollLeft, byId("waveform").clientWidth, byId("waveform").clientHeight, this.#zoom].join();
    if (source !== this.#drawnFrom) this.#paint();
    this.#drawnFrom = source;
  }

  #paint() {
    const { pen, width, height } = cleared(byId("waveform"));
    const [scale, left, take] = [this.#pxASecond, byId("timeline").scrollLeft, this.#take];
    const xOf = (time) => time * scale - left;
    const shade = (colour, [start, end], top, depth) => {
      pen.fillStyle = colour;
      pen.fillRect(xOf(start), top, Math.max((end - start) * scale, 1), depth);
    };
    const drumsTop = RULER_PX + 0.48 * (height - RULER_PX);
    shade("#ffffff10", spanOf(take, this.#chosen), 0, height);
    for (const doubt of take.doubts) shade("#ff6b6b55", doubt, 0, RULER_PX);
    this.#paintWave(pen, width, (RULER_PX + drumsTop) / 2, (drumsTop - RULER_PX) / 2 - 2, (x) => (x + left) / scale);

    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    const barPx = (scale * (take.lines.at(-1) - take.lines[0])) / (take.lines.length - 1);
    const every = 2 ** Math.max(Math.ceil(Math.log2(30 / barPx)), 0);
    for (const beat of barPx > 48 ? take.beats : []) shade("#ffffff14", [beat, beat], RULER_PX, height);
    take.lines.forEach((line, bar) => {
      if (barPx > 8 || bar % every === 0) shade(bar % every ? "#ffffff22" : "#ffffff50", [line, line], 0, height);
      pen.fillStyle = "#c5ccdb";
      if (bar % every === 0 && bar < take.lines.length - 1) pen.fillText(bar + 1, xOf(line) + 4, RULER_PX / 2);
    });

    const lane = (height - drumsTop) / DRUMS.length;
    for (const [time, , velocity, voice] of take.hits) {
      const tall = lane * (0.25 + 0.65 * velocity);
      pen.fillStyle = `hsl(${HUES[LANES.indexOf(voice)]} 90% 64% / ${0.4 + 0.6 * velocity})`;
      pen.fillRect(xOf(time), drumsTop + (DRUMS.indexOf(voice) + 0.5) * lane - tall / 2, Math.min(Math.max(scale / 16, 1), 5), tall);
    }
    pen.fillStyle = "#eef1f7";
    pen.strokeStyle = "#1b1f2a";
    pen.lineWidth = 3;
    DRUMS.forEach((voice, i) => lane >= 10 && ["strokeText", "fillText"].forEach((draw) => pen[draw](voice, 3, drumsTop + (i + 0.5) * lane)));
    pen.fillStyle = "#4fdc8c";
    for (const mark of this.#marks) {
      pen.fillRect(xOf(mark) - 1, 0, 2, height);
      pen.fillRect(xOf(mark) - 6, RULER_PX, 12, 12);
    }
  }

  #paintWave(pen, width, middle, reach, timeOf) {
    pen.fillStyle = "#5cb8ffaa";
    for (let x = 0; x < width; x++) {
      const [first, last] = [x, x + 1].map((each) => Math.floor(timeOf(each) * PEAKS_A_SECOND));
      const peak = this.#peaks.subarray(first, Math.max(last, first + 1)).reduce((a, b) => Math.max(a, b), 0);
      pen.fillRect(x, middle - peak * reach, 1, 2 * peak * reach);
    }
  }
}
