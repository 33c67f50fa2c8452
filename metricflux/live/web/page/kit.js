// The server's kit, played through Web Audio. Hits are scheduled ahead, on the audio clock.

import { claimAudio, heardNow, latencyOf, limiter, resumingContext } from "./audio.js";

const OPEN_HAT = 46;
const CLOSED_HATS = [42, 44];
const STALE_S = 0.08; // a hit later than this is dropped
const VELOCITY_CURVE = 1.4;

export class Kit {
  #context;
  #level;
  #query;
  #samples = {};
  #versions = {};
  #loading = Promise.resolve();
  #next = null;
  #strokes = {};
  #voices = new Set();

  /** With a built-in kit's `name`, it is that kit unless the server was given one. Otherwise it is the live kit. */
  constructor(name = "", out = limiter(resumingContext())) {
    claimAudio();
    this.#query = name && `?kit=${name}`;
    this.#context = out.context;
    this.#level = new GainNode(this.#context);
    this.#level.connect(out);
  }

  get latency() {
    return latencyOf(this.#context);
  }

  /** Fetch the sounds that have changed. However often a knob asks, one fetch runs and at most one waits. */
  load() {
    this.#next ??= this.#loading.then(() => {
      this.#next = null;
      return this.#fetchChanges();
    });
    this.#loading = this.#next.catch(() => {});
    return this.#next;
  }

  /** Make the next load fetch everything, since a server that has restarted may have other samples. */
  forget() {
    this.#versions = {};
  }

  async #fetchChanges() {
    const load = async (note, [low, high, level, curve], number) => {
      const wave = await (await fetch(`kit/${note}/${number}${this.#query}`)).arrayBuffer();
      return { low, high, level, curve, buffer: await this.#context.decodeAudioData(wave) };
    };
    const { gain, layers } = await (await fetch(`kit${this.#query}`)).json();
    this.#level.gain.setTargetAtTime(gain, this.#context.currentTime, 0.005);
    for (const [note, own] of Object.entries(layers)) {
      if (this.#versions[note] === String(own)) continue;
      try {
        this.#samples[note] = await Promise.all(own.map((layer, number) => load(note, layer, number)));
        this.#versions[note] = String(own);
      } catch (error) {
        if (!this.#next) throw error; // Otherwise the kit changed meanwhile, and the next fetch gets the new one.
      }
    }
  }

  close() {
    this.#context.close();
  }

  /** `wait` is the seconds until it should be heard; with none, it is played at once. */
  play(hit, wait) {
    this.playAt(hit, wait === undefined ? this.#context.currentTime : heardNow(this.#context) + wait);
  }

  /** `due` is on the audio clock. */
  playAt(hit, due) {
    const now = this.#context.currentTime;
    if (due < now - STALE_S || this.#context.state !== "running") return;
    const start = Math.max(due, now);
    const voice = hit.voice === "melody" ? this.#tone(hit, start) : this.#drum(hit, start);
    if (!voice) return;
    voice.source.connect(voice.gain).connect(this.#level);
    voice.source.onended = () => this.#voices.delete(voice);
    this.#voices.add(voice);
  }

  /** Drop the hits that have not sounded. */
  cancel() {
    for (const voice of this.#voices) {
      if (voice.start > this.#context.currentTime) voice.source.stop();
    }
  }

  #drum({ note, velocity }, start) {
    const samples = this.#samples[note];
    if (!samples) return null;
    const miss = (sample) => Math.max(sample.low - velocity, velocity - sample.high, 0);
    const suitable = samples.filter((sample) => miss(sample) === Math.min(...samples.map(miss)));
    this.#strokes[note] = (this.#strokes[note] ?? 0) + 1;
    const sample = suitable[this.#strokes[note] % suitable.length];
    for (const other of CLOSED_HATS.includes(note) ? this.#voices : []) {
      if (other.note === OPEN_HAT && other.start < start - 0.012) other.gain.gain.setTargetAtTime(0, start, 0.004);
    }
    const source = new AudioBufferSourceNode(this.#context, { buffer: sample.buffer });
    source.start(start);
    const gain = new GainNode(this.#context, { gain: 0.8 * (velocity / sample.level) ** sample.curve });
    return { source, gain, note, start };
  }

  /** An electric piano with two operators, as the server's is. */
  #tone({ note, velocity, duration_s: seconds }, start) {
    const frequency = 440 * 2 ** ((note - 69) / 12);
    const height = velocity ** VELOCITY_CURVE;
    const [source, modulator] = [0, 1].map(() => new OscillatorNode(this.#context, { frequency }));
    const depth = new GainNode(this.#context, { gain: (0.4 + 2 * height) * frequency });
    depth.gain.setTargetAtTime(0.4 * frequency, start, 0.25);
    modulator.connect(depth).connect(source.frequency);
    const gain = new GainNode(this.#context, { gain: 0 });
    gain.gain.setTargetAtTime(0.18 * height, start, 0.001);
    gain.gain.setTargetAtTime(0, start + 0.005, 0.9);
    gain.gain.setTargetAtTime(0, start + seconds, 0.02);
    for (const oscillator of [source, modulator]) {
      oscillator.start(start);
      oscillator.stop(start + seconds + 0.15);
    }
    return { source, gain, start };
  }
}
