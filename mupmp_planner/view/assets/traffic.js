// What moves or is pointed at: routes, robots, held areas, marks and the rulers. It has a canvas
// of its own, so that the floor is not drawn again for every frame.
//
// A move is {number, load, from, to, route, distance, inLanes, robot, state}, where `load` is an id
// and `state` is pending, active, done or failed. A robot is {name, row, col, move, carries}, and
// an area {kind, boxes}, with boxes of [top, left, bottom, right] cells.

const MIN_ROBOT_SIZE = 16; // pixels, so that it can be found on a large site
const SHORT_NAME = 3; // characters that fit on a robot
const RULER_STRIDES = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 5000];

class TrafficLayer {
  constructor(canvas, stock, camera) {
    Object.assign(this, { canvas, stock, camera, colours: stock.site.colours });
    this.allRoutes = false;
  }

  /** A `proposed` plan shows all its routes. `marks` are [slot, colour, style] for `drawFrame`. */
  draw({ moves, robots, areas, proposed }, chosen, marks) {
    const ctx = clearedContext(this.canvas);
    const { route: ink, chosen: accent } = this.colours;
    for (const area of areas) this.drawArea(ctx, area);
    for (const move of moves) {
      if ((this.allRoutes || proposed) && move.state === "pending") this.drawRoute(ctx, move, ink, 0.45);
    }
    for (const move of moves) if (move.state === "active" && move !== chosen) this.drawMove(ctx, move, ink);
    if (chosen) this.drawMove(ctx, chosen, accent);
    for (const [slot, colour, style] of marks) this.drawSlot(ctx, slot, colour, style);
    if (chosen) this.drawEnds(ctx, chosen);
    // Where robots meet, the one that matters is on top.
    const weight = ({ move }) => (move ? 1 + (move === chosen) : 0);
    const ordered = [...robots].sort((a, b) => weight(a) - weight(b));
    for (const robot of ordered) this.drawRobot(ctx, robot, weight(robot) === 2 ? accent : ink);
    if (!this.stock.site.isCoded) this.drawRulers(ctx);
  }

  drawArea(ctx, { kind, boxes }) {
    const { camera } = this;
    const onScreen = boxes.map(([top, left, bottom, right]) =>
      [camera.x(left), camera.y(top), (right - left + 1) * camera.across, (bottom - top + 1) * camera.down]);
    drawArea(ctx, this.colours.areas[kind], onScreen, AREA_DASHES[kind]);
  }

  drawSlot(ctx, slot, colour, style) {
    const box = this.camera.box(slot);
    if (box) drawFrame(ctx, colour, box, style);
  }

  drawMove(ctx, move, colour) {
    this.drawRoute(ctx, move, colour, 1);
    this.drawSlot(ctx, move.to, colour, { dashes: [4, 4] });
  }

  drawEnds(ctx, move) {
    const { camera, colours } = this;
    for (const [end, word] of [[move.from, "from"], [move.to, "to"]]) {
      this.drawSlot(ctx, end, colours.chosen, { grow: 3, line: 2.5 });
      // On the side away from the aisle, where the robot and its name are not.
      const [x, y] = camera.middle(end);
      const below = (end.side === "south" ? -1 : 1) * (camera.down / 2 + (camera.size < CELL.legible ? 10 : 3));
      drawTag(ctx, colours.chosen, `${move.number} ${word}`, [x, y + below]);
    }
  }

  drawRoute(ctx, { route }, colour, weight) {
    const { camera } = this;
    const points = route.map(([row, col]) => camera.middle({ row, col }));
    const width = clamp(camera.size / 14, 2, 4) * Math.sqrt(weight);
    // The line begins and ends at the stacks' edges, and so hides no label.
    const trim = (end, next) => {
      const [dx, dy] = [Math.sign(next[0] - end[0]), Math.sign(next[1] - end[1])];
      end[0] += dx * camera.across * 0.36;
      end[1] += dy * camera.down * 0.36;
      return [dx, dy];
    };
    trim(points[0], points[1]);
    const [dx, dy] = trim(points.at(-1), points.at(-2)).map((x) => x * width * 3.5);
    const [x, y] = points.pop();
    ctx.globalAlpha = Math.min(1, weight * 1.5);
    trace(ctx, [...points, [x + dx * 0.7, y + dy * 0.7]]);
    stroke(ctx, colour, width, 1.25 * weight);
    drawArrowhead(ctx, colour, [x, y], [-dx, -dy], 0.62);
    ctx.globalAlpha = 1;
  }

  robotBox(robot, share = 0.84) {
    const side = Math.max(this.camera.size, MIN_ROBOT_SIZE) * share;
    const [x, y] = this.camera.middle(robot);
    return [x - side / 2, y - side / 2, side, side];
  }

  drawRobot(ctx, robot, colour) {
    const box = this.robotBox(robot, robot.carries ? 0.84 : 0.68);
    const [x, y, side] = box;
    ctx.beginPath();
    ctx.roundRect(...box, side * 0.22);
    stroke(ctx, PAPER, 2);
    Object.assign(ctx, { fillStyle: colour }).fill();
    if (robot.carries) drawLoad(ctx, this.stock.groupOf(robot.carries), this.robotBox(robot, 0.64));
    const inside = !robot.carries && robot.name.length <= SHORT_NAME;
    if (robot.name) drawTag(ctx, colour, robot.name, [x + side / 2, inside ? y + side / 2 : y - 6]);
  }

  /** Beside the floor, or on the stage's edge once that is out of sight. */
  drawRulers(ctx) {
    const { camera } = this;
    const { countFrom: [firstRow, firstCol], width, height } = this.stock.site;
    const [top, bottom, left, right] = camera.window();
    const [x, y] = [Math.max(camera.left - RULER.width, 0), Math.max(camera.top - RULER.height, 0)];
    ctx.fillStyle = PAPER;
    ctx.fillRect(x, y, camera.x(width) - x, RULER.height);
    ctx.fillRect(x, y, RULER.width, camera.y(height) - y);
    Object.assign(ctx, { font: `11px ${FONT}`, fillStyle: this.colours.muted });
    const stride = (size, room) => RULER_STRIDES.find((count) => count * size >= room) ?? Infinity;
    const [rows, cols] = [stride(camera.down, RULER.height), stride(camera.across, 8 * (String(width).length + 1))];
    for (let row = top; row <= bottom; row++) {
      const at = camera.y(row + 0.5);
      if ((row + firstRow) % rows === 0 && at > y + RULER.height) ctx.fillText(row + firstRow, x + RULER.width / 2, at);
    }
    for (let col = left; col <= right; col++) {
      const at = camera.x(col + 0.5);
      if ((col + firstCol) % cols === 0 && at > x + RULER.width) ctx.fillText(col + firstCol, at, y + RULER.height / 2 + 1);
    }
  }
}
