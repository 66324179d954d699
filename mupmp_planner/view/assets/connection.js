// The WebSocket to the console's node. It detects silence, and reconnects by itself.

// Milliseconds. The node sends four messages a second, even when nothing changes.
const SILENCE = { stale: 2000, dead: 8000 };
const RETRY = 1000;
const WRONG_SECRET = 4401; // the code with which a console that needs its secret for watching closes the socket

class Connection {
  /** `onMessage(changes, first)` gets each message; the first of a connection has everything. */
  constructor(onMessage) {
    Object.assign(this, { onMessage, lastMessageAt: null });
    this.connect();
    setInterval(() => this.reconnectIfSilent(), RETRY);
  }

  get isLive() {
    return this.socket.readyState === WebSocket.OPEN && !this.first && performance.now() - this.activeAt < SILENCE.stale;
  }

  connect() {
    this.socket = new WebSocket(new URL("live", location.href).href.replace(/^http/, "ws"));
    [this.first, this.activeAt] = [true, performance.now()];
    const { socket } = this;
    const secret = sessionStorage.secret ?? "";
    socket.onopen = () => socket.send(secret);
    socket.onclose = ({ code }) => {
      this.needsSecret = code === WRONG_SECRET;
      if (!this.needsSecret || secret !== (sessionStorage.secret ?? "") || element("ask").open) return;
      sessionStorage.removeItem("secret");
      ask("Watch", secret ? "The secret is wrong." : "This console needs its secret.");
    };
    socket.onmessage = ({ data }) => {
      const { first } = this;
      this.needsSecret = false;
      [this.first, this.activeAt, this.lastMessageAt] = [false, performance.now(), Date.now() / 1000];
      this.onMessage(JSON.parse(data), first);
    };
  }

  /** A lost network closes no socket, so one that stays silent is given up. */
  reconnectIfSilent() {
    if (this.socket.readyState <= WebSocket.OPEN && performance.now() - this.activeAt < SILENCE.dead) return;
    this.socket.onmessage = null;
    this.socket.close();
    this.connect();
  }
}
