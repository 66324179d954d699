// The replay page: its header, and the controls that move through time.

const LONGEST_FRAME = 0.25; // seconds; a page that was hidden does not jump ahead

class ReplayPage {
  constructor(data) {
    const stock = new Stock(new FloorPlan(data.site));
    stock.groups = data.groups;
    stock.closed = stock.slotMap(data.closed);
    stock.buried = new Map(data.buried.map((entry) => [entry.load, entry]));
    for (const row of data.loads) stock.put(row);
    const replay = new Replay(data, stock);
    Object.assign(this, { data, stock, replay, traffic: replay.traffic, playedAt: null });
    this.words = {
      blocking: "Blocking: in the way of an earlier load, or of a blocking one",
      buried: data.plan ? "Stays buried" : "Buried",
    };
    const buttons = {
      first: () => this.stepTo(0),
      back: () => this.stepTo(replay.done - 1),
      play: () => this.play(this.playedAt === null),
      next: () => this.stepTo(replay.done + 1),
      last: () => this.stepTo(Infinity),
    };
    this.keys = {
      " ": buttons.play,
      ArrowLeft: buttons.back,
      ArrowRight: buttons.next,
      Home: buttons.first,
      End: buttons.last,
      PageUp: () => this.stepTo(replay.done - PAGE_ROWS),
      PageDown: () => this.stepTo(replay.done + PAGE_ROWS),
    };
    this.timeline = data.schedule && new Timeline(element("timeline"), replay);
    this.viewer = new Viewer(stock, this);
    for (const [id, action] of Object.entries(buttons)) this.viewer.onClick(id, action);
    this.viewer.on("scrub", "input", ({ target }) => this.stepTo(Number(target.value)));
    for (const type of ["pointerdown", "pointermove"]) this.viewer.on("timeline", type, (event) => this.drag(event));
    this.showPlan();
  }

  showPlan() {
    const { title, outcome, schedule, steps, legend, notes } = this.data;
    document.title = element("title").textContent = title;
    element("scrub").max = steps.length;
    element("player").hidden = !steps.length;
    element("schedule").hidden = !schedule;
    showOutcome(outcome);
    setText("reason", notes.join("\n"));
    showRamp(legend.map((index) => this.stock.groups[index]));
  }

  /** What changes only when a move ends. */
  showScene() {
    const { data: { plan, schedule, steps }, stock, replay, viewer } = this;
    element("scrub").value = replay.done;
    showFigures([
      ["loads", numberText(stock.loads.size)],
      plan && ["moves", numberText(steps.length)],
      plan && ["loaded, in aisles", `${numberText(plan.distance)} m`],
      schedule && [`with ${counted(schedule.robots, "robot")}`, clockText(replay.duration)],
      stock.sealed.size && ["sealed now", numberText(stock.sealed.size)],
      ["blocking now", numberText(stock.blocking.size), stock.blocking.size ? "bad" : ""],
    ]);
    // The legend is drawn at first, and again when sealed slots first appear.
    const hasSealed = this.hadSealed || stock.sealed.size > 0;
    if (hasSealed !== this.hadSealed) showLegend(stock, this.words, {});
    this.hadSealed = hasSealed;
    if (this.shown === undefined) viewer.showLists();
    else viewer.follow(replay.steps[replay.done] ?? replay.steps.at(-1));
    this.shown = replay.done;
  }

  frame(now) {
    const { replay } = this;
    if (this.playedAt !== null) {
      const seconds = clamp((now - this.playedAt) / 1000, 0, LONGEST_FRAME);
      this.playedAt = now;
      replay.timeTo(replay.time + seconds * replay.pace * element("speed").value);
      this.play(replay.done < replay.steps.length);
    }
    if (this.shown !== replay.done) this.showScene();
    setText("progress", joined(`${replay.done} of ${replay.steps.length} done`, this.timeline && clockText(replay.time)));
    this.timeline?.draw(this.viewer.chosen);
  }

  play(on) {
    const { replay } = this;
    if (on && replay.done === replay.steps.length) replay.stepTo(0);
    this.playedAt = on ? this.playedAt ?? performance.now() : null;
    element("play").setAttribute("aria-pressed", on);
    this.viewer.redraw();
  }

  stepTo(done) {
    const { camera } = this.viewer;
    this.play(false);
    this.viewer.chosen = 0;
    this.replay.stepTo(done);
    const next = this.replay.steps[this.replay.done];
    if (next && !camera.isVisible(next.from)) camera.centre(next.from.row + 0.5, next.from.col + 0.5);
  }

  moveChosen(move) {
    this.play(false);
    this.replay.timeTo(move.start);
    this.timeline?.reveal(move.robot);
  }

  drag(event) {
    if (!event.buttons) return;
    event.target.setPointerCapture(event.pointerId);
    this.play(false);
    this.replay.timeTo(this.timeline.timeAt(event.offsetX));
  }
}

new ReplayPage(JSON.parse(element("data").textContent));
