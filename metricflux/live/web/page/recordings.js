// The stored recordings, and the ways in for a new one. The address's hash says which is open, so a reload comes back to it.

import { ask, button, byId, element, notify, redraw, setText } from "./dom.js";
import { Jobs } from "./jobs.js";
import { Studio } from "./studio.js";

const MEGABYTE = 2 ** 20;
const HASH = /^#recordings(?:\/(\w+))?$/;

export class Recordings {
  #jobs = new Jobs();
  #studio = new Studio(this.#jobs);
  #limits = null;

  constructor() {
    addEventListener("hashchange", () => this.#show());
    addEventListener("dragover", (event) => event.preventDefault());
    addEventListener("drop", (event) => {
      event.preventDefault();
      for (const file of event.dataTransfer.files) this.#add(file);
    });
    byId("recording").onchange = ({ target }) => {
      for (const file of target.files) this.#add(file);
      target.value = ""; // The same file can then be chosen again.
    };
    byId("to-recordings").onclick = () => (location.hash = "recordings");
    byId("leave").onclick = () => (location.hash = HASH.exec(location.hash)?.[1] ? "recordings" : "");
    byId("open-take").onclick = () => {
      const name = `jam at ${new Date().toTimeString().slice(0, 5).replace(":", ".")}`;
      this.#begin(name, { address: "recordings/last-take", query: { name } });
    };
    byId("take").onclick = async () => {
      try {
        element("a", { href: URL.createObjectURL(await (await ask("take.mid")).blob()), download: "take.mid" }).click();
      } catch (error) {
        notify(error.message);
      }
    };
    this.#show();
  }

  /** What each key does, or null if the stage is shown. */
  get keys() {
    return HASH.test(location.hash) ? this.#studio.keys : null;
  }

  /** A recording that could not be opened while the server was away is opened now. */
  reconnect() {
    if (HASH.test(location.hash) && !document.body.classList.contains("is-working")) this.#show();
  }

  #show() {
    const [isShown, key] = HASH.exec(location.hash) ?? [];
    document.body.classList.toggle("in-the-studio", Boolean(isShown));
    byId("recording-list").hidden = Boolean(key);
    setText("leave", key ? "‹ back" : "‹ stage");
    if (key) return this.#studio.open(key);
    this.#studio.close();
    if (isShown) this.#list();
  }

  #add(file) {
    if (file.size <= (this.#limits?.bytes ?? Infinity)) return this.#begin(file.name, { address: "recordings", query: { name: file.name }, body: file });
    if (!HASH.test(location.hash)) location.hash = "recordings";
    this.#jobs.say(`${file.name}: it is over ${this.#limits.bytes / MEGABYTE} MB; compress it, or use metricflux accompany`, true);
  }

  /** The recording that is open stays open until the new one has its drums. */
  #begin(label, request) {
    if (!HASH.test(location.hash)) location.hash = "recordings";
    const then = async (take) => {
      if (!HASH.test(location.hash)) return notify(`${take.name} has its drums. It is under more, with the recordings.`, true);
      await this.#studio.take(take);
      location.hash = `recordings/${take.key}`;
    };
    this.#jobs.run(label, () => ({ ...request, then }));
  }

  async #list() {
    const listing = await ask("recordings").then((response) => response.json(), (error) => this.#jobs.say(error.message, true));
    if (!listing) return;
    const { recordings, limits } = listing;
    const megabytes = (bytes) => Math.ceil(bytes / MEGABYTE);
    const used = recordings.reduce((sum, { bytes }) => sum + bytes, 0);
    // Getting ready waits its turn, so by then a file that was dropped before a reload is in the list too.
    if (!this.#limits) fetch(`recordings/get-ready?job=${Math.random()}`, { method: "POST" }).then(() => this.#list(), () => {});
    this.#limits = limits;
    setText("limits", `A file can be up to ${limits.seconds / 60} minutes and ${megabytes(limits.bytes)} MB. Recordings are kept until you delete them, and use ${megabytes(used)} of ${megabytes(limits.stored)} MB.`);
    const row = ({ key, name, bytes, changed }) => {
      const when = new Date(1000 * changed).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
      const open = button(name, () => (location.hash = `recordings/${key}`));
      open.append(element("small", {}, `${when}, ${megabytes(bytes)} MB`));
      const remove = () =>
        confirm(`Delete ${name} and its edits for good? Your own file is not touched.`) &&
        this.#jobs.run(`Deleting ${name}`, () => ({ address: `recordings/${key}/delete`, then: () => this.#list() }));
      return element("li", {}, open, button("delete", remove, { ariaLabel: `delete ${name}` }));
    };
    redraw("recordings", recordings, () => recordings.map(row));
  }
}
