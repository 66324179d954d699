// The plan's state at any moment. It knows nothing of drawing.

const ENTER = 0.15; // the share of a move spent driving to the load
const SHOWN_SECONDS = 3; // that an average move of a schedule takes on the screen

function lengthOf(line) {
  return line.slice(1).reduce((sum, [row, col], i) => sum + Math.hypot(row - line[i][0], col - line[i][1]), 0);
}

/** The place at a share of the way along a line of [row, col] corners. */
function along(line, share) {
  let rest = share * lengthOf(line);
  for (let i = 1; i < line.length; i++) {
    const [[row, col], length] = [line[i - 1], lengthOf(line.slice(i - 1, i + 1))];
    if (rest < length) return { row: row + ((line[i][0] - row) * rest) / length, col: col + ((line[i][1] - col) * rest) / length };
    rest -= length;
  }
  return { row: line.at(-1)[0], col: line.at(-1)[1] };
}

class Replay {
  constructor(data, stock) {
    Object.assign(this, { data, stock });
    let clock = 0;
    // In the order in which they end. Without a schedule they follow each other, by the screen's clock.
    this.steps = data.steps.map((step) =>
      data.schedule ? step : { ...step, depart: clock, start: clock, end: (clock += 1.2 + 0.25 * Math.sqrt(lengthOf(step.route))) });
    this.duration = this.steps.at(-1)?.end ?? 0;
    const busy = this.steps.reduce((sum, step) => sum + step.end - step.start, 0);
    this.pace = data.schedule ? busy / this.steps.length / SHOWN_SECONDS || 1 : 1;
    this.traffic = { moves: [...this.steps].sort((a, b) => a.number - b.number), robots: [], areas: [] };
    this.done = 0;
    this.toggleChanges(0);
    this.chooseLanes();
    this.stepTo(0);
  }

  /** Go to the moment at which this many moves are done. */
  stepTo(done) {
    done = clamp(done, 0, this.steps.length);
    this.go(done, done ? this.steps[done - 1].end : 0);
  }

  timeTo(time) {
    time = clamp(time, 0, this.duration);
    const next = this.steps.findIndex((step) => step.end > time);
    this.go(next < 0 ? this.steps.length : next, time);
  }

  go(done, time) {
    const { stock, steps } = this;
    const before = this.done;
    while (this.done < done) {
      const step = steps[this.done++];
      stock.place(stock.loads.get(step.load), step.to);
      this.toggleChanges(this.done);
    }
    while (this.done > done) {
      this.toggleChanges(this.done);
      const step = steps[--this.done];
      stock.place(stock.loads.get(step.load), step.from);
    }
    if (before !== done) this.chooseLanes();
    this.time = time;
    steps.forEach((step, order) => (step.state = order < done ? "done" : step.start <= time ? "active" : "pending"));
    this.traffic.robots = this.robots();
    stock.lift(this.traffic.robots.flatMap((robot) => robot.carries ?? []));
    if (before !== done) stock.version++;
  }

  /** Those at work, and those between two moves. Before its first, a robot is not on the floor. */
  robots() {
    const next = new Map();
    for (const step of this.steps.slice(this.done)) if (!next.has(step.robot)) next.set(step.robot, step);
    return [...next].flatMap(([name, step]) => {
      if (step.state === "active") return { name, move: step, ...this.driving(step) };
      if (!step.approach.length) return [];
      return { name, ...along(step.approach, clamp((this.time - step.depart) / (step.start - step.depart || 1), 0, 1)) };
    });
  }

  driving(step) {
    const { from, route, load } = step;
    const share = (this.time - step.start) / (step.end - step.start || 1);
    if (share < ENTER) return along([from.point, [from.row, from.col]], share / ENTER);
    return { carries: load, ...along(route, (share - ENTER) / (1 - ENTER)) };
  }

  /** Apply, or undo, what differs between a scene and the one before. */
  toggleChanges(scene) {
    const { blocking, sealed } = this.stock;
    const change = this.data.changes[scene];
    for (const id of change.blocking) blocking.delete(id) || blocking.add(id);
    for (const [number, slot] of this.stock.slotMap(change.sealed)) sealed.delete(number) || sealed.set(number, slot);
  }

  chooseLanes() {
    const shown = new Map(this.data.changes.slice(0, this.done + 1).flatMap((change) => change.lanes));
    this.stock.lanes = [...shown.values()].flatMap((division) => this.data.divisions[division]);
  }
}
