// A server that has restarted with the same options is given back its set-up, but for what someone else has set since.

import { notify, stored } from "./dom.js";

const kept = stored("sessionStorage", "set-up");
let last = kept.get();

export function keepOrRestore({ run, basis, changes }, send) {
  if (last && last.run !== run && last.basis === basis) {
    const lost = Object.keys(last.changes).filter((key) => !(key in changes));
    for (const key of lost) send(last.changes[key]);
    if (lost.length) notify("The server restarted, and has its set-up back.", true);
  }
  kept.set((last = { run, basis, changes }));
}
