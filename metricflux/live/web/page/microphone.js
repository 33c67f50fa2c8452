// The browser's microphone as the performer.

import { claimAudio, resumingContext } from "./audio.js";
import { byId, notify, setPressed } from "./dom.js";

const FOR_MUSIC = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };
const NOT_HERE =
  "Browsers allow a microphone only on localhost or HTTPS. Open this page on the computer that runs metricflux, " +
  "or start that with --audio-in default.";
const REFUSALS = {
  NotAllowedError: "The microphone was refused. Allow it for this page, beside the address bar, and try again.",
  NotFoundError: "No microphone was found. Plug one in, and try again.",
};

export class Microphone {
  #stop = null;
  #tell;
  #onBlock;

  /** `tell` tells the server whether it is on. `onBlock` is given samples, their rate, and the page's time of the first. */
  constructor(tell, onBlock) {
    this.#tell = tell;
    this.#onBlock = onBlock;
    byId("microphone").onclick = () => (this.#stop ? this.switchOff() : this.#switchOn());
  }

  /** The server forgets a microphone whose connection has broken, so it is told again. */
  announce() {
    if (this.#stop) this.#tell(true);
  }

  switchOff() {
    if (!this.#stop) return;
    this.#stop();
    this.#stop = null;
    this.#tell(false);
    claimAudio(false);
    setPressed(byId("microphone"), false);
  }

  async #switchOn() {
    if (!navigator.mediaDevices?.getUserMedia) return notify(NOT_HERE);
    byId("microphone").disabled = true;
    try {
      this.#stop = await listen(this.#onBlock, () => {
        notify("The microphone has gone. Plug it in, and switch it on again.");
        this.switchOff();
      });
      setPressed(byId("microphone"), true);
      this.announce();
    } catch (error) {
      notify(REFUSALS[error.name] ?? `The microphone could not be opened (${error.message}); close what is using it.`);
    }
    byId("microphone").disabled = false;
  }
}

async function listen(onBlock, onLost) {
  claimAudio(true);
  const stream = await navigator.mediaDevices.getUserMedia({ audio: FOR_MUSIC });
  const [track] = stream.getAudioTracks();
  const context = resumingContext();
  await context.audioWorklet.addModule("capture.js");
  const capture = new AudioWorkletNode(context, "capture");
  const latency = track.getSettings().latency ?? 0.01;
  capture.port.onmessage = ({ data: { began, samples } }) =>
    onBlock(samples, context.sampleRate, performance.now() - 1000 * (context.currentTime - began + latency));
  context.createMediaStreamSource(stream).connect(capture).connect(context.destination); // it puts out silence
  track.onended = onLost;
  return () => {
    track.stop();
    context.close();
  };
}
