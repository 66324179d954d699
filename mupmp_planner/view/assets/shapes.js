// The marks that the floor, the traffic and the legend are made of. A box is [x, y, width, height].

const FONT = "system-ui, sans-serif";
const PAPER = "#fff";
const SMALL_BOX = 7; // pixels of height, below which a frame would hide what it marks
const LETTERED_BOX = 10; // pixels of height from which a load carries its number
const AREA_DASHES = { sorting: [], fleet: [6, 3], fault: [2, 2] }; // they differ in more than colour

/** A canvas's context, cleared, that counts in CSS pixels and is sharp on dense screens. */
function clearedContext(canvas) {
  const ratio = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.round(x * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const ctx = canvas.getContext("2d");
  ctx.setTransform(ratio, 0, 0, ratio, 0, 0);
  ctx.clearRect(0, 0, width / ratio, height / ratio);
  return Object.assign(ctx, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
}

function trace(ctx, points) {
  ctx.beginPath();
  for (const point of points) ctx.lineTo(...point);
}

function fillPolygon(ctx, colour, ...points) {
  trace(ctx, points);
  ctx.fillStyle = colour;
  ctx.fill();
}

/** Strokes the current path. A white edge of `halo` pixels lets it show on every colour. */
function stroke(ctx, colour, width, halo = 0) {
  if (halo) stroke(ctx, PAPER, width + 2 * halo);
  Object.assign(ctx, { strokeStyle: colour, lineWidth: width }).stroke();
}

/** A triangle with its tip at [x, y], which points along [dx, dy] and is as long as that. */
function drawArrowhead(ctx, colour, [x, y], [dx, dy], spread = 1) {
  const [wx, wy] = [dy * spread, -dx * spread];
  fillPolygon(ctx, colour, [x, y], [x - dx + wx, y - dy + wy], [x - dx - wx, y - dy - wy]);
}

function drawChevron(ctx, colour, [x, y], [dx, dy]) {
  trace(ctx, [[x - dx / 2 + dy, y - dy / 2 - dx], [x + dx / 2, y + dy / 2], [x - dx / 2 - dy, y - dy / 2 + dx]]);
  stroke(ctx, colour, clamp(Math.hypot(dx, dy) / 3, 1, 3));
}

function drawFrame(ctx, colour, [x, y, width, height], { grow = 0, line = 1.5, dashes = [] }) {
  ctx.beginPath();
  ctx.rect(x - grow, y - grow, width + 2 * grow, height + 2 * grow);
  ctx.setLineDash(dashes);
  stroke(ctx, colour, line, grow ? 1 : 0);
  ctx.setLineDash([]);
}

function drawLoad(ctx, group, [x, y, width, height], locked = false) {
  ctx.fillStyle = group.colour;
  if (height < LETTERED_BOX) {
    ctx.fillRect(x, y, width, height);
  } else {
    ctx.beginPath();
    ctx.roundRect(x, y, width, height, height * 0.1);
    ctx.fill();
    ctx.fillStyle = group.ink;
    ctx.font = `600 ${Math.round(Math.min(height * 0.8, width * 0.42))}px ${FONT}`;
    ctx.fillText(group.mark, x + width / 2, y + height * 0.54, width * 0.8);
  }
  if (!locked) return;
  const side = Math.min(width * 0.35, height);
  fillPolygon(ctx, group.ink, [x, y + height], [x + side, y + height], [x, y + height - side]);
}

/** For a box too small for a shape: a block in a white one stands out from every priority. */
function drawSpeck(ctx, colour, [x, y, width, height]) {
  const [w, h] = [Math.max(width, 2), Math.max(height, 2)];
  Object.assign(ctx, { fillStyle: PAPER }).fillRect(x - 0.7, y - 0.7, w + 1.4, h + 1.4);
  Object.assign(ctx, { fillStyle: colour }).fillRect(x, y, w, h);
}

/** A frame with a flag in its corner. */
function drawBlocking(ctx, colour, [x, y, width, height]) {
  if (height < SMALL_BOX) return drawSpeck(ctx, colour, [x, y, width, height]);
  const [line, side, right] = [clamp(height / 12, 1.5, 4), Math.min(width * 0.36, height), x + width];
  fillPolygon(ctx, PAPER, [right, y], [right - side - line, y], [right, y + Math.min(side + line, height)]);
  ctx.beginPath();
  ctx.roundRect(x, y, width, height, height * 0.1);
  stroke(ctx, colour, line, line * 0.4);
  fillPolygon(ctx, colour, [right, y], [right - side, y], [right, y + side]);
}

/** A ring round the load's number. */
function drawBuried(ctx, colour, [x, y, width, height]) {
  if (width < SMALL_BOX) return drawSpeck(ctx, colour, [x, y, width, height]);
  const line = clamp(height / 10, 1.2, 4);
  ctx.beginPath();
  ctx.ellipse(x + width / 2, y + height / 2, Math.max(width * 0.4, 2.5), Math.max(height * 0.42, 2.5), 0, 0, 2 * Math.PI);
  stroke(ctx, colour, line, line * 0.4);
}

function drawClosed(ctx, colour, [x, y, width, height]) {
  trace(ctx, [[x, y], [x + width, y + height]]);
  ctx.moveTo(x + width, y);
  ctx.lineTo(x, y + height);
  stroke(ctx, colour, clamp(width / 25, 0.5, 2));
}

/** Slanted bars. */
function drawSealed(ctx, colour, [x, y, width, height]) {
  const bars = width < 12 ? 1 : 3;
  ctx.beginPath();
  for (let bar = 0; bar < bars; bar++) {
    ctx.moveTo(x + (width * bar) / bars, y + height);
    ctx.lineTo(x + (width * (bar + 1)) / bars, y);
  }
  stroke(ctx, colour, clamp(width / 22, 1, 2));
}

/** Cells that a robot or the fleet holds, or that a fault has closed. */
function drawArea(ctx, colour, boxes, dashes = []) {
  ctx.beginPath();
  for (const box of boxes) ctx.rect(...box);
  Object.assign(ctx, { fillStyle: colour, globalAlpha: 0.22 }).fill();
  ctx.globalAlpha = 1;
  ctx.setLineDash(dashes);
  stroke(ctx, colour, 1.5);
  ctx.setLineDash([]);
}

/** A word on a plate, centred on a point. */
function drawTag(ctx, colour, text, [x, y]) {
  ctx.font = `600 12px ${FONT}`;
  const width = ctx.measureText(text).width + 10;
  ctx.beginPath();
  ctx.roundRect(x - width / 2, y - 8, width, 16, 8);
  stroke(ctx, PAPER, 2);
  Object.assign(ctx, { fillStyle: colour }).fill();
  Object.assign(ctx, { fillStyle: PAPER }).fillText(text, x, y + 1);
}
