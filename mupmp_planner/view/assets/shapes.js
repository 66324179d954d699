// The marks that the floor, the traffic and the legend are made of. A box is [x, y, width, height].

const FONT = "system-ui, sans-serif";
const PAPER = "#fff";
const SMALL_BOX = 7; // pixels of height, below which a frame would hide what it marks
const LETTERED_BOX = 10; // pixels of height from which a load carries its number
const AREA_DASHES = { sorting: [], fleet: [6, 3], fault: [2, 2] }; // they differ in more than colour

/** A canvas's context, cleared, that counts in CSS pixels and is sharp on dense screens. */
function blank(canvas) {
  const ratio = window.devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((x) => Math.round(x * ratio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, width / ratio, height / ratio);
  return Object.assign(pen, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
}

function trace(pen, points) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...point);
}

function fillPolygon(pen, colour, ...points) {
  trace(pen, points);
  pen.fillStyle = colour;
  pen.fill();
}

/** Strokes the current path. A white edge of `halo` pixels lets it show on every colour. */
function stroke(pen, colour, width, halo = 0) {
  if (halo) stroke(pen, PAPER, width + 2 * halo);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

/** A triangle with its tip at [x, y], which points along [dx, dy] and is as long as that. */
function drawArrowhead(pen, colour, [x, y], [dx, dy], spread = 1) {
  const [wx, wy] = [dy * spread, -dx * spread];
  fillPolygon(pen, colour, [x, y], [x - dx + wx, y - dy + wy], [x - dx - wx, y - dy - wy]);
}

function drawChevron(pen, colour, [x, y], [dx, dy]) {
  trace(pen, [[x - dx / 2 + dy, y - dy / 2 - dx], [x + dx / 2, y + dy / 2], [x - dx / 2 - dy, y - dy / 2 + dx]]);
  stroke(pen, colour, clamp(Math.hypot(dx, dy) / 3, 1, 3));
}

function drawFrame(pen, colour, [x, y, width, height], { grow = 0, line = 1.5, dashes = [] }) {
  pen.beginPath();
  pen.rect(x - grow, y - grow, width + 2 * grow, height + 2 * grow);
  pen.setLineDash(dashes);
  stroke(pen, colour, line, grow ? 1 : 0);
  pen.setLineDash([]);
}

function drawLoad(pen, group, [x, y, width, height], locked = false) {
  pen.fillStyle = group.colour;
  if (height < LETTERED_BOX) {
    pen.fillRect(x, y, width, height);
  } else {
    pen.beginPath();
    pen.roundRect(x, y, width, height, height * 0.1);
    pen.fill();
    pen.fillStyle = group.ink;
    pen.font = `600 ${Math.round(Math.min(height * 0.8, width * 0.42))}px ${FONT}`;
    pen.fillText(group.mark, x + width / 2, y + height * 0.54, width * 0.8);
  }
  if (!locked) return;
  const side = Math.min(width * 0.35, height);
  fillPolygon(pen, group.ink, [x, y + height], [x + side, y + height], [x, y + height - side]);
}

/** For a box too small for a shape: a block in a white one stands out from every priority. */
function drawSpeck(pen, colour, [x, y, width, height]) {
  const [w, h] = [Math.max(width, 2), Math.max(height, 2)];
  Object.assign(pen, { fillStyle: PAPER }).fillRect(x - 0.7, y - 0.7, w + 1.4, h + 1.4);
  Object.assign(pen, { fillStyle: colour }).fillRect(x, y, w, h);
}

/** A frame with a flag in its corner. */
function drawBlocking(pen, colour, [x, y, width, height]) {
  if (height < SMALL_BOX) return drawSpeck(pen, colour, [x, y, width, height]);
  const [line, side, right] = [clamp(height / 12, 1.5, 4), Math.min(width * 0.36, height), x + width];
  fillPolygon(pen, PAPER, [right, y], [right - side - line, y], [right, y + Math.min(side + line, height)]);
  pen.beginPath();
  pen.roundRect(x, y, width, height, height * 0.1);
  stroke(pen, colour, line, line * 0.4);
  fillPolygon(pen, colour, [right, y], [right - side, y], [right, y + side]);
}

/** A ring round the load's number. */
function drawBuried(pen, colour, [x, y, width, height]) {
  if (width < SMALL_BOX) return drawSpeck(pen, colour, [x, y, width, height]);
  const line = clamp(height / 10, 1.2, 4);
  pen.beginPath();
  pen.ellipse(x + width / 2, y + height / 2, Math.max(width * 0.4, 2.5), Math.max(height * 0.42, 2.5), 0, 0, 2 * Math.PI);
  stroke(pen, colour, line, line * 0.4);
}

function drawClosed(pen, colour, [x, y, width, height]) {
  trace(pen, [[x, y], [x + width, y + height]]);
  pen.moveTo(x + width, y);
  pen.lineTo(x, y + height);
  stroke(pen, colour, clamp(width / 25, 0.5, 2));
}

/** Slanted bars. */
function drawSealed(pen, colour, [x, y, width, height]) {
  const bars = width < 12 ? 1 : 3;
  pen.beginPath();
  for (let bar = 0; bar < bars; bar++) {
    pen.moveTo(x + (width * bar) / bars, y + height);
    pen.lineTo(x + (width * (bar + 1)) / bars, y);
  }
  stroke(pen, colour, clamp(width / 22, 1, 2));
}

/** Cells that a robot or the fleet holds, or that a fault has closed. */
function drawArea(pen, colour, boxes, dashes = []) {
  pen.beginPath();
  for (const box of boxes) pen.rect(...box);
  Object.assign(pen, { fillStyle: colour, globalAlpha: 0.22 }).fill();
  pen.globalAlpha = 1;
  pen.setLineDash(dashes);
  stroke(pen, colour, 1.5);
  pen.setLineDash([]);
}

/** A word on a plate, centred on a point. */
function drawTag(pen, colour, text, [x, y]) {
  pen.font = `600 12px ${FONT}`;
  const width = pen.measureText(text).width + 10;
  pen.beginPath();
  pen.roundRect(x - width / 2, y - 8, width, 16, 8);
  stroke(pen, PAPER, 2);
  Object.assign(pen, { fillStyle: colour }).fill();
  Object.assign(pen, { fillStyle: PAPER }).fillText(text, x, y + 1);
}
