// Runs on the audio thread, and hands the microphone over in blocks of 16-bit samples.

const BLOCK = 512;

registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    #samples = new Int16Array(BLOCK);
    #count = 0;
    #began = 0;

    process([channels]) {
      for (let i = 0; i < (channels[0]?.length ?? 0); i++) {
        if (this.#count === 0) this.#began = currentTime;
        const mixed = channels.reduce((sum, channel) => sum + channel[i], 0) / channels.length;
        this.#samples[this.#count++] = 32767 * Math.max(-1, Math.min(mixed, 1));
        if (this.#count < BLOCK) continue;
        this.port.postMessage({ began: this.#began, samples: this.#samples });
        this.#count = 0;
      }
      return true;
    }
  },
);
