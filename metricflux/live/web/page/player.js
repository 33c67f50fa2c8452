// Plays a recording, and the drummer's hits against it on the page's own kit.

import { claimAudio, heardNow, limiter, resumingContext } from "./audio.js";
import { ask } from "./dom.js";
import { Kit } from "./kit.js";

const AHEAD_S = 0.25;
const START_S = 0.05;
export const EARLY_S = 0.04; // A hit this far before a bar line belongs to that bar.

export class Player {
  #context = resumingContext();
  #out = limiter(this.#context);
  #drums = new GainNode(this.#context);
  #kits = {};
  #loads = {};
  #turn = 0; // Hits that have waited for their kit give way to newer ones.
  #sound = null;
  #hits = [];
  #gain = 1;
  #hasDrums = true;
  #loop = null;
  #source = null;
  #fromS = 0; // Where in the recording it began to play, or will.
  #beganS = 0; // When that was, on the audio clock.
  #scheduledS = 0; // The hits before this time have been scheduled. It counts on through each turn of a loop.

  constructor() {
    this.#drums.connect(this.#out);
    setInterval(() => this.#schedule(), 40);
  }

  get isPlaying() {
    return this.#source !== null;
  }

  /** The time in the recording of what was heard at this moment of the page's. */
  position(pageMs = performance.now()) {
    if (!this.#source) return this.#fromS;
    const time = this.#fromS + Math.max(heardNow(this.#context) - (performance.now() - pageMs) / 1000 - this.#beganS, 0);
    if (!this.#loop) return Math.min(time, this.#sound.duration);
    const [start, end] = this.#loop;
    return time < end ? time : start + ((time - start) % (end - start));
  }

  /** Returns the decoded sound. */
  async loadSound(address) {
    const sound = await this.#context.decodeAudioData(await (await ask(address)).arrayBuffer());
    this.pause();
    [this.#sound, this.#fromS, this.#hits] = [sound, 0, []];
    return sound;
  }

  /** New hits take over at once, without a break in the recording. */
  async setHits(hits, gain) {
    const turn = ++this.#turn;
    await Promise.all([...new Set(hits.map((hit) => hit[4]))].map((name) => this.#loadKit(name)));
    if (turn !== this.#turn) return;
    [this.#hits, this.#gain] = [hits, gain];
    this.hearDrums(this.#hasDrums);
  }

  hearDrums(isOn) {
    this.#hasDrums = isOn;
    this.#drums.gain.setTargetAtTime(isOn ? this.#gain : 0, this.#context.currentTime, 0.005);
  }

  /** `span` is a start and an end, or null for no loop. */
  setLoop(span) {
    span &&= [span[0], Math.min(span[1], this.#sound.duration)];
    if (String(span) !== String(this.#loop)) this.#restart(() => (this.#loop = span));
  }

  seek(time) {
    this.#restart(() => (this.#fromS = Math.max(0, Math.min(time, this.#sound.duration))));
  }

  play() {
    if (this.#source || !this.#sound) return;
    claimAudio();
    const [start, end] = this.#loop ?? [0, this.#sound.duration];
    if (this.#fromS < start || this.#fromS >= end - EARLY_S) this.#fromS = start;
    this.#source = new AudioBufferSourceNode(this.#context, { buffer: this.#sound, loop: Boolean(this.#loop), loopStart: start, loopEnd: end });
    this.#source.connect(this.#out);
    this.#source.onended = () => this.pause();
    this.#beganS = this.#context.currentTime + START_S;
    this.#scheduledS = this.#fromS - EARLY_S;
    this.#source.start(this.#beganS, this.#fromS);
    this.#schedule();
  }

  pause() {
    if (!this.#source) return;
    this.#fromS = this.position();
    this.#source.onended = null;
    this.#source.stop();
    this.#source = null;
    for (const kit of Object.values(this.#kits)) kit.cancel();
  }

  #loadKit(name) {
    this.#kits[name] ??= new Kit(name, this.#drums);
    this.#loads[name] ??= this.#kits[name].load().catch(() => {
      delete this.#loads[name];
      throw new Error("the kit could not be loaded; load the page again");
    });
    return this.#loads[name];
  }

  #restart(change) {
    const wasPlaying = this.isPlaying;
    this.pause();
    change();
    if (wasPlaying) this.play();
  }

  #schedule() {
    if (!this.#source) return;
    const [from, until] = [this.#scheduledS, this.#fromS + this.#context.currentTime - this.#beganS + AHEAD_S];
    const [start, end] = this.#loop?.map((time) => time - EARLY_S) ?? [-Infinity, Infinity];
    for (const [time, note, velocity, voice, kit] of this.#hits) {
      if (time < start || time >= end) continue;
      const due = this.#loop ? time + Math.max(Math.ceil((from - time) / (end - start)), 0) * (end - start) : time;
      if (due >= from && due < until) this.#kits[kit].playAt({ note, velocity, voice }, this.#beganS + due - this.#fromS);
    }
    this.#scheduledS = until;
  }
}
