// What the kit, the player and the microphone need of Web Audio.

const WRONG_S = 0.15; // Older Safari's output timestamp can be far out.

/** A context that carries on after a call or a locked screen. */
export function resumingContext() {
  const context = new AudioContext({ latencyHint: "interactive" });
  const resume = () => context.state !== "running" && context.state !== "closed" && context.resume().catch(() => {});
  context.onstatechange = resume;
  for (const type of ["pointerup", "keydown", "visibilitychange"]) document.addEventListener(type, resume);
  return context;
}

/** An iPhone's silent switch mutes a page that has not said that it is playing music. */
export function claimAudio(isRecording = navigator.audioSession?.type === "play-and-record") {
  if (navigator.audioSession) navigator.audioSession.type = isRecording ? "play-and-record" : "playback";
}

/** A way out to the speaker that does not clip. */
export function limiter(context) {
  const node = new DynamicsCompressorNode(context, { threshold: -6, knee: 3, ratio: 12, attack: 0.001 });
  node.connect(context.destination);
  return node;
}

/** Seconds from scheduling a sound to hearing it. */
export function latencyOf(context) {
  return (context.baseLatency ?? 0) + (context.outputLatency ?? 0);
}

/** The audio clock's time of what is leaving the speaker. Unlike currentTime, it does not move in blocks. */
export function heardNow(context) {
  const { contextTime, performanceTime } = context.getOutputTimestamp?.() ?? {};
  const rough = context.currentTime - latencyOf(context);
  const fine = contextTime + (performance.now() - performanceTime) / 1000;
  return Math.abs(fine - rough) < WRONG_S ? fine : rough;
}
