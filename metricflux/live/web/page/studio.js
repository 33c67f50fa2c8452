// One recording with its drums: listen, choose a section, try something else, and keep the rest.

import { button, byId, element, notify, offer, redraw, setPressed, setText } from "./dom.js";
import { EARLY_S, Player } from "./player.js";
import { asMinutes, spanOf, Timeline } from "./timeline.js";
import { onPress, slider } from "./touch.js";

const SETTLE_MS = 250; // A slider's value is sent once it has rested this long.
const MARKING_PX_A_SECOND = 80;
const MARK_PX = 8; // A click this near to a mark takes it away.
const SAME_MARK_S = 0.4; // A new mark replaces one that is this near.
const IDEAS = 1000;
const METERS = ["auto", "2/4", "3/4", "4/4", "5/4", "6/8", "7/8", "12/8"];

export class Studio {
  keys = {
    Space: () => this.#togglePlaying(),
    KeyM: (event) => this.#tapMark(event.timeStamp),
    KeyL: () => byId("loop").click(),
    KeyZ: (event) => this.#step(event.shiftKey ? 1 : -1),
  };
  #jobs;
  #timeline = new Timeline((...click) => this.#click(...click), (number) => this.#goToSection(number));
  #player = null;
  #take = null;
  #wanted = ""; // The key of the recording that should be open.
  #chosen = 0;
  #marks = null; // The user's marks, while the server has yet to take them.
  #isMarking = false;
  #isLooping = false;
  #pending = 0;

  constructor(jobs) {
    this.#jobs = jobs;
    this.#wireTransport();
    this.#wireChanges();
    this.#wireDownloads();
    const draw = () => {
      if (this.#take) this.#drawFrame();
      requestAnimationFrame(draw);
    };
    requestAnimationFrame(draw);
  }

  open(key) {
    this.#wanted = key;
    if (this.#take?.key === key) return;
    this.close(key);
    const then = (take) => this.#wanted === key && this.take(take);
    this.#jobs.run("Opening", () => this.#wanted === key && { address: `recordings/${key}/open`, then });
  }

  close(wanted = "") {
    this.#player?.pause();
    [this.#take, this.#wanted] = [null, wanted];
    document.body.classList.remove("has-take");
    setText("recording-name", wanted ? "" : "Recordings");
  }

  /** Shows and plays what the server has made. */
  async take(take) {
    this.#player ??= new Player();
    if (take.key !== this.#take?.key) {
      this.#timeline.setSound(await this.#player.loadSound(`recordings/${take.key}/sound`));
      [this.#chosen, this.#marks, this.#isMarking] = [0, null, false];
    } else {
      const [start] = spanOf(this.#take, this.#chosen);
      if (String(take.lines) !== String(this.#take.lines) || take.sections.length !== this.#take.sections.length) this.#chosen = sectionAt(take, start + 0.1);
    }
    await this.#player.setHits(take.hits, take.gain);
    if (!location.hash) return; // The user has gone back to the stage meanwhile.
    this.#take = take;
    document.body.classList.add("has-take");
    this.#show();
  }

  #wireTransport() {
    byId("play").onclick = () => this.#togglePlaying();
    byId("loop").onclick = () => {
      this.#isLooping = !this.#isLooping;
      this.#show();
    };
    byId("hear-drums").onclick = ({ target }) => {
      setPressed(target, target.ariaPressed !== "true");
      this.#player.hearDrums(target.ariaPressed === "true");
    };
    byId("zoom-in").onclick = () => this.#timeline.zoom(2, this.#player.position());
    byId("zoom-out").onclick = () => this.#timeline.zoom(0.5, this.#player.position());
    byId("part").onchange = ({ target }) => this.#goToSection(Number(target.value));
  }

  #wireChanges() {
    for (const field of byId("studio").querySelectorAll("[data-key]")) {
      const changeTo = (value) => ({ set: { [field.dataset.key]: value }, section: field.closest("#part-panel") ? this.#chosen : null });
      let timer;
      if (field.type === "range") {
        const [parent, next] = [field.parentElement, field.nextSibling];
        parent.insertBefore(slider(field), next);
        field.oninput = () => {
          const change = changeTo(field.valueAsNumber);
          setText(`${field.id}-value`, field.value);
          clearTimeout(timer);
          timer = setTimeout(() => this.#edit(change), SETTLE_MS);
        };
      } else {
        field.onchange = () => {
          this.#edit(changeTo(field.value.trim()));
          field.blur();
        };
      }
    }
    const nextIdea = (own, top) => ({ idea: (Number(own === "" ? top : own) + 1) % IDEAS });
    byId("part-idea").onclick = () => {
      const section = this.#chosen;
      this.#edit(({ sections, top }) => ({ set: nextIdea(sections[section].idea, top.idea), section }));
    };
    byId("song-idea").onclick = () => this.#edit(({ top }) => ({ set: nextIdea(top.idea, 0), section: null }));
    byId("split").onclick = () => this.#edit({ split: this.#nearestBar() });
    byId("join").onclick = () => this.#edit({ join: this.#chosen });
    byId("undo").onclick = () => this.#step(-1);
    byId("redo").onclick = () => this.#step(1);
    byId("half-tempo").onclick = () => this.#edit({ tempo: 0.5 });
    byId("double-tempo").onclick = () => this.#edit({ tempo: 2 });
    byId("song-meter").onchange = ({ target }) => this.#edit({ meter: target.value });
    byId("clear-marks").onclick = () => this.#setMarks([]);
    onPress(byId("tap-mark"), (pageMs) => this.#tapMark(pageMs));
    byId("marking").onclick = () => {
      this.#isMarking = !this.#isMarking;
      if (this.#isMarking) this.#timeline.zoomToAtLeast(MARKING_PX_A_SECOND, this.#player.position());
      this.#show();
    };
  }

  #wireDownloads() {
    for (const each of byId("studio").querySelectorAll("[data-download]")) {
      const what = each.dataset.download;
      each.onclick = () =>
        this.#ask(`Making the ${each.textContent}`, "render", () => ({ what }), ({ suffix }, { key, name }) => {
          const download = `${name} ${what === "stems" ? "stems" : "with drums"}${suffix}`;
          element("a", { href: `recordings/${key}/${what}`, download }).click();
        });
    }
    byId("save-song").onclick = (event) =>
      event.detail < 2 && this.#ask("Saving", "song", () => ({}), ({ name }) => notify(`Saved ${name} among the songs.`, true));
  }

  /** Requests take turns, so each is made from the take as it is when its turn comes. */
  #ask(label, verb, contentOf, then, onRefusal) {
    const key = this.#take?.key;
    return this.#jobs.run(label, () => {
      const take = this.#take;
      const content = key && take?.key === key && contentOf(take);
      const body = JSON.stringify({ revision: take?.revision, ...content });
      const onPreview = (preview) => this.#preview(take, preview);
      return content && { address: `recordings/${key}/${verb}`, body, then: (answer) => then(answer, take), onPreview, onRefusal };
    });
  }

  /** The stretch round the playhead comes ahead of the whole take, and is played at once. */
  #preview(take, { span: [start, end], hits, gain }) {
    const isInside = ([time]) => time >= start - EARLY_S && time < end;
    if (take === this.#take) this.#player.setHits([...take.hits.filter((hit) => !isInside(hit)), ...hits.filter(isInside)], gain).catch(() => {});
  }

  /** `change` may be a function of the take. After a refusal, the page shows what the server has. */
  async #edit(change) {
    const contentOf = (take) => {
      const made = typeof change === "function" ? change(take) : change;
      return made && { change: made, heard_ms: Math.round(1000 * this.#player.position()) };
    };
    const show = (take) => take.key === this.#take?.key && this.take(take);
    this.#pending++;
    let refusal = null;
    const answer = await this.#ask("Changing it", "edit", contentOf, show, (error) => (refusal = error));
    const fault = byId("job").textContent;
    if (!answer && this.#take) this.#player.setHits(this.#take.hits, this.#take.gain); // A preview is taken back.
    if (refusal?.type === "ChangedElsewhere") {
      await this.#ask("Opening", "open", () => ({}), show);
      this.#jobs.say(fault, true);
    }
    if (--this.#pending === 0) this.#marks = null;
    this.#show();
  }

  #step(step) {
    this.#edit((take) => (step < 0 ? take.canUndo : take.canRedo) && { step });
  }

  #togglePlaying() {
    if (this.#take) this.#player[this.#player.isPlaying ? "pause" : "play"]();
  }

  #click(time, secondsAPixel) {
    if (!this.#isMarking) {
      this.#choose(sectionAt(this.#take, time));
      return this.#player.seek(time);
    }
    const marks = this.#marks ?? this.#take.ones;
    const others = marks.filter((mark) => Math.abs(mark - time) > MARK_PX * secondsAPixel);
    if (others.length < marks.length) this.#setMarks(others);
    else this.#addMark(time);
  }

  #tapMark(pageMs) {
    if (this.#take) this.#addMark(this.#player.position(pageMs));
  }

  #addMark(time) {
    const others = (this.#marks ?? this.#take.ones).filter((mark) => Math.abs(mark - time) > SAME_MARK_S);
    this.#setMarks([...others, Math.round(1000 * Math.min(time, this.#take.seconds - 0.001)) / 1000]);
  }

  /** Marks that are made while the server is busy go to it together. */
  #setMarks(marks) {
    this.#marks = marks;
    this.#show();
    this.#edit(() => this.#marks === marks && { ones: marks });
  }

  #choose(number) {
    this.#chosen = number;
    this.#show();
  }

  #goTo(time) {
    this.#choose(sectionAt(this.#take, time));
    this.#player.seek(time);
    this.#timeline.centre(time);
  }

  #goToSection(number) {
    this.#goTo(spanOf(this.#take, number)[0]);
  }

  #nearestBar() {
    const distances = this.#take.lines.map((line) => Math.abs(line - this.#player.position()));
    return distances.indexOf(Math.min(...distances));
  }

  #drawFrame() {
    const [time, bar, { sections, lines }] = [this.#player.position(), this.#nearestBar(), this.#take];
    const canSplit = bar < lines.length - 1 && !sections.some(({ first }) => first === bar);
    this.#timeline.draw(time, this.#player.isPlaying);
    setText("play", this.#player.isPlaying ? "pause" : "play");
    setText("clock", asMinutes(time));
    setText("split", canSplit ? `split at bar ${bar + 1}` : "split");
    byId("split").disabled = !canSplit;
  }

  #show() {
    const take = this.#take;
    if (!take) return;
    const [span, marks] = [spanOf(take, this.#chosen), this.#marks ?? take.ones];
    this.#timeline.show(take, this.#chosen, marks);
    this.#player.setLoop(this.#isLooping ? span : null);
    setText("recording-name", take.name);
    setPressed(byId("loop"), this.#isLooping);
    setPressed(byId("marking"), this.#isMarking);
    byId("timeline").classList.toggle("is-marking", this.#isMarking);
    byId("undo").disabled = !take.canUndo;
    byId("redo").disabled = !take.canRedo;
    byId("join").disabled = this.#chosen === take.sections.length - 1;
    byId("clear-marks").disabled = !marks.length;
    setText("song-bpm", `${take.top.bpm} bpm in ${take.signature}`);
    const label = ({ name, bars }, number) => [number, `${name}, ${asMinutes(spanOf(take, number)[0])}, ${bars} bar${bars > 1 ? "s" : ""}`];
    offer(byId("part"), take.sections.map(label), this.#chosen);
    const doubt = ([start, end]) => button(`${asMinutes(start)} to ${asMinutes(end)}`, () => this.#goTo(start));
    redraw("doubts", take.doubts, () => take.doubts.map(doubt));
    byId("doubts-note").hidden = !take.doubts.length;
    this.#showValues();
  }

  #showValues() {
    const { top, sections, meter, choices } = this.#take;
    const section = sections[this.#chosen];
    const { style: styles, feel, cymbal, fill, ending } = choices;
    const usual = (words) => [["", words[0]], ...words.slice(1)];
    const lists = {
      "part-style": [["", section.groove ? "the file's own drums" : `(${top.style || "auto"})`], ...styles],
      "part-feel": usual(feel),
      "part-cymbal": usual(cymbal),
      "part-fill": [["", "auto"], ...fill],
      "part-stop": [["", "none"], ...[1, 2, 3, 4, 6, 8].map((beats) => [beats, `${beats} beat${beats > 1 ? "s" : ""}`])],
      "song-style": styles,
      "song-ending": ending,
    };
    setText("part-idea-number", section.idea === "" ? "" : `now ${section.idea}`);
    setText("song-idea-number", top.idea === "" ? "" : `now ${top.idea}`);
    offer(byId("song-meter"), METERS, meter);
    for (const field of byId("studio").querySelectorAll("[data-key]")) {
      const value = (field.closest("#part-panel") ? section : top)[field.dataset.key];
      if (field.type === "range" && field.matches(":active")) continue;
      if (lists[field.id]) offer(field, lists[field.id], value);
      else if (field.type === "range") setText(`${field.id}-value`, (field.value = value || 0));
      else if (document.activeElement !== field) field.value = value;
    }
  }
}

function sectionAt(take, time) {
  return Math.max(take.sections.findLastIndex((_, number) => spanOf(take, number)[0] <= time), 0);
}
