// A recording in, and back with drums; and the last take out.

import { ask, byId, element, notify, setText } from "./dom.js";

const LARGEST = 200 * 2 ** 20;
const POLL_MS = 300;

export function offerFiles(onDrop) {
  addEventListener("dragover", (event) => event.preventDefault());
  addEventListener("drop", (event) => {
    event.preventDefault();
    const [file] = event.dataTransfer.files;
    if (!file) return;
    onDrop();
    addDrums(file);
  });
  byId("recording").onchange = ({ target }) => target.files[0] && addDrums(target.files[0]);
  byId("take").onclick = async () => {
    try {
      const href = URL.createObjectURL(await (await ask("take.mid")).blob());
      element("a", { href, download: "take.mid" }).click();
    } catch (error) {
      notify(error.message);
    }
  };
}

async function addDrums(file) {
  const show = (doing, share) => {
    setText("job", `${file.name}: ${doing}`);
    Object.assign(byId("progress"), { hidden: share === undefined, value: share ?? 0 });
  };
  byId("results").replaceChildren();
  try {
    if (file.size > LARGEST) throw new Error("it is over 200 MB; use metricflux accompany");
    show("sending", 0);
    const address = `recording?${new URLSearchParams({ name: file.name })}`;
    const { job } = await (await ask(address, { method: "POST", body: file })).json();
    for (;;) {
      const { doing, share, error, done } = await (await ask(`recording/${job}`)).json();
      if (error) throw new Error(error);
      if (done) break;
      show(doing.toLowerCase(), share);
      await new Promise((wake) => setTimeout(wake, POLL_MS));
    }
    show("done");
    const stem = file.name.replace(/\.[^.]*$/, "");
    const link = ([suffix, text]) =>
      element("a", { href: `recording/${job}/drums.${suffix}`, download: `${stem} with drums.${suffix}` }, text);
    byId("results").replaceChildren(...Object.entries({ wav: "sound", mid: "MIDI" }).map(link));
  } catch (error) {
    show(error.message);
  }
}
