// The set lists, the songs, and learning a song. The server owns them all, and this shows what it says.

import { button, byId, element, notify, onSubmit, post, redraw, setPressed, setText } from "./dom.js";
import { Editor } from "./editor.js";

const ARMED_MS = 4000;
const DOUBLE_TAP_MS = 350; // A second tap that comes sooner than this was not meant as an answer.

/** Asks the server to change its files. Returns its answer, or undefined if it refused. */
export function change(name, ...given) {
  return post(`shelves/${name}`, { arguments: given }).catch((error) => notify(error.message));
}

/** `kind` is song, setlist or groove. */
export async function deleteWithUndo(kind, name, title = name) {
  const key = await change("delete", kind, name);
  if (!key) return;
  const row = element("p", { className: "row" }, element("span", {}, `Deleted ${title}.`));
  row.append(button("undo", async () => (await change("undo", key)) !== undefined && row.remove(), { ariaLabel: `undo deleting ${title}` }));
  byId(kind === "groove" ? "deleted-grooves" : "deleted-songs").append(row);
  row.scrollIntoView({ block: "nearest" });
}

export class Songs {
  #send;
  #shelves = { songs: {}, setlists: [], setlist: "", entries: [], grooves: [] };
  #loaded = { song: "none", number: 0 };
  #armed = null; // This song is loaded by one more tap.
  #isArranging = false;
  #isLearning = false;

  constructor(send) {
    this.#send = send;
    this.editor = new Editor();
    byId("jam").onclick = () => this.#load("jam", "none");
    byId("new-song").onclick = () => this.editor.begin();
    byId("arrange").onclick = () => {
      this.#isArranging = !this.#isArranging;
      this.#draw();
    };
    byId("setlists").onchange = async ({ target }) => {
      if ((await change("choose", target.value)) === undefined) target.value = this.#shelves.setlist;
    };
    byId("delete-setlist").onclick = () => deleteWithUndo("setlist", this.#shelves.setlist);
    onSubmit("new-setlist", (name) => change("new-setlist", name));
    onSubmit("learn", (name) => {
      this.#isLearning = send(["/mf/learn", name]);
      if (this.#isLearning) setText("learning", `Learning ${name}…`);
    });
  }

  showShelves(shelves) {
    this.#shelves = shelves;
    this.#draw();
  }

  showSettings({ song, number }) {
    this.#loaded = { song, number };
    this.#draw();
  }

  /** The server has written the chart that this page asked it to learn. */
  learnt(name) {
    this.giveUpLearning();
    notify(`Learnt ${name}.`, true);
    this.editor.open(name);
  }

  /** Returns whether it was learning. */
  giveUpLearning() {
    const wasLearning = this.#isLearning;
    this.#isLearning = false;
    setText("learning");
    return wasLearning;
  }

  /** While the drums are playing, a song is changed only by a second tap on the same button. */
  #load(id, song) {
    const isPlaying = ["playing", "break"].includes(document.body.dataset.state);
    if (isPlaying && this.#armed?.id !== id) {
      const armed = (this.#armed = { id, ms: performance.now() });
      setTimeout(() => this.#armed === armed && this.#disarm(), ARMED_MS);
      this.#draw();
    } else if (!isPlaying || performance.now() - this.#armed.ms > DOUBLE_TAP_MS) {
      this.#send(["/mf/song", song]);
      this.#disarm();
    }
  }

  #disarm() {
    this.#armed = null;
    this.#draw();
  }

  #draw() {
    const { songs, setlists, setlist, entries, fault } = this.#shelves;
    const source = [this.#shelves, this.#loaded, this.#armed?.id, this.#isArranging];
    redraw("setlists", [setlists, setlist], () => ["", ...setlists].map((name) => new Option(name || "no set list", name, false, name === setlist)));
    redraw("setlist", source, () => entries.map((_, place) => this.#entryRow(place)));
    const others = Object.keys(songs).filter((name) => this.#isArranging || !entries.some(([listed]) => listed === name));
    redraw("songs", source, () => others.map((name, place) => this.#songRow(name, place)));
    const advice = this.#isArranging ? "Add songs with +." : "Press arrange to add songs.";
    setText("setlist-note", fault || (setlist && !entries.length ? `This set list is empty. ${advice}` : ""));
    setText("songs-heading", entries.length && !this.#isArranging ? "Other songs" : "Songs");
    byId("songs-heading").hidden = !others.length;
    byId("setlist-tools").hidden = !this.#isArranging;
    byId("delete-setlist").disabled = !setlist;
    setPressed(byId("arrange"), this.#isArranging);
    setPressed(byId("jam"), this.#loaded.song === "none");
    byId("jam").classList.toggle("armed", this.#armed?.id === "jam");
  }

  #loadButton(id, text, song, isLoaded) {
    const load = button(text, () => this.#load(id, song), { id, className: this.#armed?.id === id ? "armed" : "" });
    setPressed(load, isLoaded);
    return load;
  }

  #editButton(id, name) {
    return button("edit", () => this.editor.open(name), { id, ariaLabel: `edit ${this.#shelves.songs[name]}` });
  }

  #entryRow(place) {
    const { songs, setlist, entries } = this.#shelves;
    const [name, line] = entries[place];
    const number = entries.slice(0, place + 1).filter(([listed]) => listed).length;
    const title = songs[name] ?? line;
    const seen = (at) => [at, entries[at][1]];
    const move = (text, label, to) =>
      button(text, () => change("swap", setlist, seen(place), seen(to)), { id: `${label}-song-${place}`, ariaLabel: `move ${title} ${label}`, disabled: !entries[to] });
    const remove = button("−", () => change("remove", setlist, seen(place)), { ariaLabel: `take ${title} out of the set list` });
    const isLoaded = name === this.#loaded.song && number === this.#loaded.number;
    const load = name ? this.#loadButton(`song-${place}`, `${number}. ${title}`, number, isLoaded) : element("span", { className: "missing" }, `${line}: no such song`);
    if (this.#isArranging) return element("li", {}, load, move("↑", "up", place - 1), move("↓", "down", place + 1), remove);
    return element("li", {}, load, name ? this.#editButton(`edit-${place}`, name) : "");
  }

  #songRow(name, place) {
    const { songs, setlist } = this.#shelves;
    const title = songs[name];
    const hasNamesake = Object.values(songs).filter((other) => other === title).length > 1;
    const load = this.#loadButton(`other-${place}`, hasNamesake ? `${title} (${name})` : title, name, name === this.#loaded.song);
    if (!this.#isArranging) return element("li", {}, load, this.#editButton(`edit-other-${place}`, name));
    const rename = () => {
      const wanted = prompt("The song's new title", title)?.trim();
      if (wanted) change("rename-song", name, wanted);
    };
    const tools = [
      button("+", () => change("add", setlist, name), { id: `add-${place}`, ariaLabel: `add ${title} to the set list`, disabled: !setlist }),
      button("rename", rename, { ariaLabel: `rename ${title}` }),
      button("delete", () => deleteWithUndo("song", name, title), { ariaLabel: `delete ${title}` }),
    ];
    return element("li", { className: "wraps" }, load, element("div", { className: "row" }, ...tools));
  }
}
