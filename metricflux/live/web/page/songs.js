// The set list, and learning a song.

import { byId, element, notify, redraw, setPressed } from "./dom.js";
import { Editor } from "./editor.js";

export class Songs {
  #send;
  #editor;
  #current = "none";
  #known = [];
  #learning = null;

  constructor(send) {
    this.#send = send;
    const isWaiting = () => document.body.dataset.state === "stopped"; // if it is playing, it reads the chart itself
    this.#editor = new Editor((name) => name === this.#current && isWaiting() && send(["/mf/song", name]));
    byId("jam").onclick = () => send(["/mf/song", "none"]);
    byId("new-song").onclick = () => this.#editor.begin();
    byId("learn").onsubmit = (event) => {
      event.preventDefault();
      this.#learning = byId("learn-name").value.trim();
      notify(`Learning ${this.#learning}…`, true);
      send(["/mf/learn", this.#learning]);
    };
  }

  show({ setlist, songs, song }) {
    const learnt = songs.find((name) => !this.#known.includes(name) && name.startsWith(this.#learning));
    if (this.#learning && learnt) {
      this.#learning = null;
      notify(`Learnt ${learnt}.`, true);
      this.#editor.open(learnt);
    }
    this.#known = songs;
    this.#current = song;
    const names = [...setlist, ...songs.filter((name) => !setlist.includes(name))];
    const row = (name, i) => {
      const isListed = i < setlist.length;
      const load = element("button", { id: `song-${i}` }, isListed ? `${i + 1}. ${name}` : name);
      load.onclick = () => this.#send(["/mf/song", isListed ? i + 1 : name]);
      setPressed(load, name === song);
      const edit = element("button", { id: `edit-${i}`, ariaLabel: `edit ${name}` }, "edit");
      edit.onclick = () => this.#editor.open(name);
      return element("li", {}, load, edit);
    };
    redraw("setlist", [setlist, songs, song], () => names.map(row));
    setPressed(byId("jam"), song === "none");
  }
}
