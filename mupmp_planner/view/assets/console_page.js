// The console's page: the parts that the node sends, as they stand, on the shared floor.

const CHECK_EVERY = 200; // milliseconds between looks at whether the data is stale
const TABLES = ["loads", "buried"]; // of these, only the changed entries come

class ConsolePage {
  constructor({ readOnly }) {
    Object.assign(this, { readOnly, parts: {}, traffic: { moves: [], robots: [], areas: [] } });
    this.words = { blocking: "In the way of a buried load", buried: "Buried" };
    document.title = element("title").textContent = "Console";
    element("read-only").hidden = !readOnly;
    element("commands").hidden = readOnly;
    element("pause").onclick = () => send("Pause", { command: "pause" });
    element("standing").onclick = approveSorting;
    takeSecretFromAddress();
    addEventListener("hashchange", takeSecretFromAddress);
    this.connection = new Connection((changes, first) => this.onMessage(changes, first));
    setInterval(() => this.showFreshness(), CHECK_EVERY);
  }

  onMessage(changes, first) {
    const { parts } = this;
    if (changes.site && parts.site && JSON.stringify(changes.site) !== JSON.stringify(parts.site)) return location.reload();
    if (first) this.toReplace = new Set(TABLES);
    Object.assign(parts, changes);
    if (changes.title) document.title = element("title").textContent = changes.title;
    if (parts.site && !this.viewer) {
      this.stock = Object.assign(new Stock(new FloorPlan(parts.site)), { lanes: parts.site.lanes });
      this.viewer = new Viewer(this.stock, this);
    }
    const changed = (...names) => names.some((name) => name in changes);
    if (parts.status) this.showStatus();
    if (this.viewer && Object.keys(changes).length) {
      const stockChanged = changed("site", "groups", "closed", "sealed", ...TABLES);
      if (stockChanged) this.updateStock(changes);
      this.updateTraffic();
      if (stockChanged || changed("plan")) this.viewer.showLists();
      if (changed("plan")) this.viewer.chosen = 0;
      if (changed("progress")) this.viewer.follow(this.traffic.moves.find((move) => move.state === "active"));
      this.showPanels();
      this.viewer.redraw();
    }
    this.showFreshness();
  }

  updateStock(changes) {
    const { stock, parts } = this;
    // A load on forks is not in the stock, and keeps the colour that it had.
    stock.away = new Map((parts.plan?.moves ?? []).map(({ load }) => [load, stock.groupOf(load)]));
    for (const name of TABLES) {
      if (!changes[name]) continue;
      const gone = this.toReplace.delete(name) ? [...stock[name].keys()].map((id) => [id, null]) : [];
      for (const [id, entry] of [...gone, ...Object.entries(changes[name])]) {
        if (name === "loads") entry ? stock.put(entry) : stock.remove(id);
        else entry ? stock.buried.set(id, entry) : stock.buried.delete(id);
      }
    }
    stock.groups = parts.groups ?? [];
    const rank = ([id]) => stock.loads.get(id).group;
    stock.buried = new Map([...stock.buried].sort((a, b) => rank(a) - rank(b)));
    stock.blocking = new Set([...stock.buried.values()].flatMap((entry) => entry.inTheWay));
    for (const name of ["closed", "sealed"]) stock[name] = stock.slotMap(parts[name] ?? []);
    stock.version++;
    showRamp((parts.legend ?? []).map((index) => stock.groups[index]));
    showLegend(stock, this.words, HOLDERS);
  }

  updateTraffic() {
    const { stock, traffic, parts: { plan, progress, status, fleet, reservations } } = this;
    traffic.areas = reservations;
    traffic.proposed = Boolean(status.awaitsApproval);
    traffic.moves = plan?.moves ?? [];
    const current = plan?.number === progress.number;
    const unapproved = new Set(current ? progress.awaitingApproval : []);
    traffic.moves.forEach((move, index) => {
      move.state = (current && progress.states[index]) || "pending";
      move.robot = (current && progress.robots[index]) || "";
      move.note = unapproved.has(index) ? "awaits approval" : "";
    });
    traffic.robots = (fleet?.robots ?? []).flatMap(({ name, place }) => {
      const held = status.inHand.find(({ robot }) => robot === name);
      const move = traffic.moves.find(({ robot, state }) => robot === name && state === "active");
      const carries = held && (held.fault ? !stock.loads.has(held.load) : held.loaded) ? held.load : undefined;
      // Where the fleet does not say, a robot is drawn at the lane to which it is bound.
      const [row, col] = place ?? move?.[carries ? "to" : "from"].point ?? [];
      return row === undefined ? [] : { name, row, col, move, carries };
    });
    stock.lift(traffic.robots.flatMap((robot) => robot.carries ?? []));
  }

  showStatus() {
    const { status } = this.parts;
    const asking = Boolean(status.awaitsApproval);
    element("state").hidden = false;
    element("state").className = status.paused || asking ? "asking" : status.sorting ? "sorting" : "";
    setText("activity", capitalised(status.activity));
    showProblems(status, this.readOnly);
    showApprovals(status, this.readOnly);
  }

  showPanels() {
    const { stock, traffic: { moves }, parts: { plan, progress, status, fleet, reservations, events } } = this;
    const done = moves.filter((move) => move.state === "done").length;
    showOutcome(progress.outcome);
    setText("moves-title", plan?.number === progress.number ? `Plan ${progress.number}: ${progress.state}` : "Plan");
    setText("reason", [progress.cause && `The plan has been stopped: ${progress.cause}`, progress.reason, ...(plan?.warnings ?? [])].filter(Boolean).join("\n"));
    showFigures([
      ["loads", numberText(stock.loads.size)],
      moves.length && ["moves of this plan", `${done} of ${moves.length}`],
      ["moves in all", numberText(status.movesDone)],
      ["loads freed", numberText(status.loadsFreed)],
      ["buried now", numberText(stock.buried.size), stock.buried.size ? "bad" : ""],
    ]);
    if (fleet) showRobots(fleet, status.inHand, stock.site);
    showReservations(reservations, stock.site);
    showEvents(events, stock.site);
  }

  showFreshness() {
    const { connection: { isLive, lastMessageAt, needsSecret }, parts: { plan, status, stale } } = this;
    const lost = lastMessageAt ? `No connection to the console since ${timeText(lastMessageAt)}. Trying again.` : "Connecting to the console.";
    const cause = isLive ? stale : needsSecret ? "The console waits for its secret." : lost;
    setText("stale", cause ? `Not live. ${cause}` : "");
    document.body.classList.toggle("stale", Boolean(cause));
    // Pause stays in reach whatever happens, but only the plan on the screen can be approved.
    element("pause").disabled = Boolean(status?.paused) && !cause;
    Object.assign(element("standing"), { hidden: this.readOnly || !status?.requiresApproval, disabled: Boolean(cause) });
    showCommandButton("resume", status?.paused ? "Resume" : "", { command: "resume", pause_id: status?.pauseId });
    const offered = plan?.id && plan.id === status.awaitsApproval && !status.paused;
    const text = offered ? `Approve plan ${plan.number}: ${counted(status.movesAwaitingApproval, "move")}` : "";
    showCommandButton("approve", text, { command: "approve", plan_id: plan?.id }, Boolean(cause));
  }
}

new ConsolePage(JSON.parse(element("data").textContent));
