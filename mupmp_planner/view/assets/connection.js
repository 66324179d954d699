// The line to the console's node. It notices silence, and connects again by itself.

// Milliseconds. The node sends four messages a second, even when nothing changes.
const SILENCE = { stale: 2000, dead: 8000 };
const RETRY = 1000;

class Connection {
  /** `hear(changes, first)` gets each message; the first of a connection has everything. */
  constructor(hear) {
    Object.assign(this, { hear, heardAt: null });
    this.connect();
    setInterval(() => this.mend(), RETRY);
  }

  get isLive() {
    return this.socket.readyState === WebSocket.OPEN && !this.first && performance.now() - this.activeAt < SILENCE.stale;
  }

  connect() {
    this.socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
    [this.first, this.activeAt] = [true, performance.now()];
    this.socket.onmessage = ({ data }) => {
      const { first } = this;
      [this.first, this.activeAt, this.heardAt] = [false, performance.now(), Date.now() / 1000];
      this.hear(JSON.parse(data), first);
    };
  }

  /** A lost network closes no socket, so one that stays silent is given up. */
  mend() {
    if (this.socket.readyState <= WebSocket.OPEN && performance.now() - this.activeAt < SILENCE.dead) return;
    this.socket.onmessage = null;
    this.socket.close();
    this.connect();
  }
}
