// Each robot's moves over time.

const LABELS = 44; // pixels left of the bars
const AXIS = 18; // pixels above them
const TICK_SPACING = 70; // pixels, at least
const TICKS = [1, 5, 10, 30, 60, 120, 300, 600, 1800, 3600]; // seconds

class Timeline {
  constructor(canvas, replay) {
    Object.assign(this, { canvas, replay });
    this.robots = [...new Set(replay.steps.map((step) => step.robot))].sort(new Intl.Collator("en", { numeric: true }).compare);
    this.row = this.robots.length > 6 ? 14 : 22;
    canvas.style.height = `${AXIS + this.robots.length * this.row}px`;
  }

  get scale() { return (this.canvas.clientWidth - LABELS - 20) / (this.replay.duration || 1); }

  timeAt(x) { return (x - LABELS) / this.scale; }

  reveal(robot) {
    const { parentElement: frame } = this.canvas;
    const top = AXIS + this.robots.indexOf(robot) * this.row;
    frame.scrollTop = clamp(frame.scrollTop, top + this.row - frame.clientHeight, top - AXIS);
  }

  /** `chosen` is a move's number. */
  draw(chosen) {
    const { replay, row, scale, robots } = this;
    const { colours } = replay.stock.site;
    const ctx = clearedContext(this.canvas);
    const bottom = AXIS + robots.length * row;
    ctx.font = `11px ${FONT}`;
    const tick = TICKS.find((x) => x * scale > TICK_SPACING) ?? Math.ceil(TICK_SPACING / scale / 3600) * 3600;
    for (let time = 0; time <= replay.duration; time += tick) {
      ctx.fillStyle = colours.floor.S;
      ctx.fillRect(LABELS + time * scale, AXIS - 3, 1, bottom);
      ctx.fillStyle = colours.muted;
      ctx.fillText(clockText(time), LABELS + time * scale, 7);
    }
    robots.forEach((name, index) => ctx.fillText(name, LABELS / 2 - 6, AXIS + (index + 0.5) * row));
    const bar = (step) => [LABELS + step.start * scale, AXIS + robots.indexOf(step.robot) * row + 2, Math.max((step.end - step.start) * scale - 1, 0.7), row - 4];
    for (const step of replay.steps) {
      const [group, [x, y, width, height]] = [replay.stock.groupOf(step.load), bar(step)];
      ctx.fillStyle = colours.lane;
      ctx.fillRect(LABELS + step.depart * scale, y + height / 2 - 1, (step.start - step.depart) * scale, 2);
      ctx.fillStyle = group.colour;
      ctx.fillRect(x, y, width, height);
      ctx.fillStyle = group.ink;
      if (width > 26) ctx.fillText(step.number, x + width / 2, y + height / 2 + 1);
    }
    const step = replay.steps.find(({ number }) => number === chosen);
    if (step) drawFrame(ctx, colours.chosen, bar(step), { grow: 1, line: 2 });
    ctx.fillStyle = colours.route;
    ctx.fillRect(LABELS + replay.time * scale - 1, AXIS - 4, 2, bottom);
  }
}
