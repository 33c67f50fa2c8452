// Slow requests about recordings. They take turns, show how far they are, and can be cancelled.

import { ask, byId, setText } from "./dom.js";

const POLL_MS = 120;
const WORDS = { reading: "listening to it", counting: "finding the beat", playing: "playing the drums", rendering: "making the sound" };

export class Jobs {
  #last = Promise.resolve();
  #cancel = null;

  constructor() {
    byId("cancel-job").onclick = () => this.#cancel?.();
  }

  /** `request` is called when its turn comes, and gives an address and a body. Returns the answer, or null after a failure. */
  run(label, request) {
    return (this.#last = this.#last.then(() => this.#run(label, request)));
  }

  say(text = "", isFault = false) {
    setText("job", text);
    byId("job").className = isFault ? "fault" : "";
  }

  async #run(label, request) {
    const job = Math.random().toString(36).slice(2);
    const sending = new AbortController();
    const { address, body = "{}", query = {}, then = () => {}, onPreview, onRefusal = () => {} } = request() ?? {};
    if (!address) return null;
    let isOver = false;
    const show = ({ doing, share = 0, preview }) => {
      if (isOver) return;
      if (preview) onPreview(preview);
      this.say(`${label}${doing ? `: ${WORDS[doing] ?? doing}` : ""}…`);
      byId("progress").value = share;
    };
    // A job that the server does not know yet is a file that is still being sent.
    this.#cancel = async () => (await fetch(`jobs/${job}/cancel`, { method: "POST" }).then((answer) => answer.json(), () => false)) || (body instanceof File && sending.abort());
    const poll = setInterval(() => fetch(`jobs/${job}`).then((answer) => answer.json()).then(show, () => {}), POLL_MS);
    document.body.classList.add("is-working");
    show({});
    try {
      const response = await ask(`${address}?${new URLSearchParams({ job, ...query })}`, { method: "POST", body, signal: sending.signal });
      const answer = await response.json();
      isOver = true;
      this.say();
      await then(answer);
      return answer;
    } catch (error) {
      const isCancelled = sending.signal.aborted || error.type === "Cancelled";
      onRefusal(error);
      this.say(`${label}: ${isCancelled ? "cancelled" : error.message}`, !isCancelled);
      return null;
    } finally {
      isOver = true;
      clearInterval(poll);
      document.body.classList.remove("is-working");
    }
  }
}
