// The socket to the server, which reconnects by itself, and the server's clock as this page can best tell it.

const RETRY_MS = 500;
const PING_MS = 500;
const SILENT_MS = 4000; // a socket that has said nothing for this long is dead, whatever the browser thinks
const PINGS_KEPT = 24;
const MOST_UNSENT = 100_000;

export class Connection {
  #socket;
  #pings = [];
  #early = [];
  #heardMs = 0;
  #onNews;

  constructor(onNews) {
    this.#onNews = onNews;
    this.#open();
    setInterval(() => this.#ping(), PING_MS);
  }

  get isReady() {
    return this.#socket.readyState === WebSocket.OPEN && this.#pings.length > 0;
  }

  /** Seconds that a message takes to get here, most of the time. */
  get delay() {
    const trips = this.#pings.map((ping) => ping.trip).sort((a, b) => a - b);
    return (trips[Math.floor(0.9 * trips.length)] ?? 0) / 2;
  }

  /** The server's time at a moment of this page's. The quickest ping is believed, since it has least room for error. */
  serverTime(pageMs = performance.now()) {
    const best = this.#pings.reduce((a, b) => (b.trip < a.trip ? b : a), { trip: Infinity, offset: 0 });
    return pageMs / 1000 + best.offset;
  }

  /** A message as OSC has it. With `pageMs` it is stamped with when it happened here. Returns whether it was sent. */
  send(message, pageMs) {
    return this.tell({ send: message, at: pageMs && this.serverTime(pageMs) });
  }

  tell(content) {
    if (this.isReady) this.#socket.send(JSON.stringify(content));
    return this.isReady;
  }

  /** A block of the microphone's samples. If the network is behind, it is dropped. */
  sendSound(samples, rate, pageMs) {
    if (!this.isReady || this.#socket.bufferedAmount > MOST_UNSENT) return;
    const block = new DataView(new ArrayBuffer(12 + samples.byteLength));
    block.setFloat64(0, this.serverTime(pageMs), true);
    block.setFloat32(8, rate, true);
    new Int16Array(block.buffer, 12).set(samples);
    this.#socket.send(block.buffer);
  }

  #open() {
    this.#pings = [];
    this.#heardMs = performance.now();
    this.#socket = new WebSocket(new URL("socket", location.href).href.replace(/^http/, "ws"));
    this.#socket.onopen = () => this.#ping();
    this.#socket.onclose = () => this.#drop();
    this.#socket.onmessage = ({ data }) => {
      this.#heardMs = performance.now();
      for (const news of JSON.parse(data)) this.#receive(news);
    };
  }

  #drop() {
    this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket.close();
    this.#heardMs = Infinity;
    this.#onNews({ kind: "offline" });
    setTimeout(() => this.#open(), RETRY_MS);
  }

  #ping() {
    if (performance.now() - this.#heardMs > SILENT_MS) {
      this.#drop();
    } else if (this.#socket.readyState === WebSocket.OPEN) {
      this.#socket.send(JSON.stringify({ ping: performance.now() / 1000 }));
    }
  }

  #receive(news) {
    if (news.kind === "pong") {
      const trip = performance.now() / 1000 - news.sent;
      this.#pings = [...this.#pings.slice(1 - PINGS_KEPT), { trip, offset: news.now - news.sent - trip / 2 }];
      for (const early of this.#early.splice(0)) this.#onNews(early);
    } else if (this.isReady) {
      this.#onNews(news);
    } else if (!("time_s" in news)) {
      this.#early.push(news); // until it can be answered
    }
  }
}
