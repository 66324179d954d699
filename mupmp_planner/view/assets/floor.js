// What stands still: the ground, lanes and loads. It is drawn again only when that changes.

const INWARD = { north: [0, 1], east: [-1, 0], south: [0, -1], west: [1, 0] }; // [dx, dy]
const LANE_MARGIN = 0.035; // of a cell
const MANY_LOADS = 1500; // in sight; more take longer than a frame to paint
const REPAINT_DELAY = 150; // milliseconds for which the camera must be still before they are painted again
const LABEL = { smallest: 6.5, largest: 13, gap: 0.3 }; // a lane's code: its height in pixels, and cells before the lane
const ARROW_SPACING = 14; // pixels between the arrows of a one-way aisle, at least

class FloorLayer {
  constructor(canvas, stock, camera) {
    Object.assign(this, { canvas, stock, camera, site: stock.site });
    const { map, width, height, colours } = this.site;
    this.ground = Object.assign(document.createElement("canvas"), { width, height });
    const ctx = this.ground.getContext("2d");
    map.forEach((line, row) => {
      for (const run of line.matchAll(/(.)\1*/g)) {
        ctx.fillStyle = colours.floor[run[1]];
        ctx.fillRect(run.index, row, run[0].length, 1);
      }
    });
  }

  /** While the camera moves over many loads, the last picture is only shifted and scaled. */
  draw() {
    const { left, top, size, width, height, tier } = this.camera;
    const [view, content] = [[left, top, size].join(), [width, height, tier, this.stock.version].join()];
    const { painted } = this;
    if (content === painted?.content && view === this.shownView) return;
    clearTimeout(this.repaintTimer);
    this.shownView = view;
    const paint = () => (this.painted = { left, top, size, content, loads: this.paint() });
    if (content !== painted?.content || painted.loads < MANY_LOADS) return paint();
    const scale = size / painted.size;
    this.canvas.style.transform = `translate(${left - painted.left * scale}px, ${top - painted.top * scale}px) scale(${scale})`;
    this.repaintTimer = setTimeout(paint, REPAINT_DELAY);
  }

  /** Returns the number of loads in sight. */
  paint() {
    const { camera, stock, site } = this;
    const { left, top, size } = camera;
    this.canvas.style.transform = "";
    const ctx = clearedContext(this.canvas);
    ctx.imageSmoothingEnabled = false;
    ctx.drawImage(this.ground, left, top, site.width * camera.across, site.height * camera.down);
    this.drawAisles(ctx);
    this.drawParking(ctx);
    if (size >= CELL.detailed) this.drawLanes(ctx);
    this.drawLabels(ctx);
    const mark = (draw, colour, slots) => {
      for (const slot of slots) {
        const box = slot && !stock.lifted.has(slot.id) && camera.box(slot);
        if (box) draw(ctx, colour, box);
      }
    };
    const loads = (ids) => [...ids].map((id) => stock.loads.get(id));
    mark(drawSealed, site.colours.sealed, stock.sealed.values());
    mark(drawClosed, site.colours.floor["#"], stock.closed.values());
    const count = this.drawLoads(ctx);
    mark(drawBlocking, site.colours.blocking, loads(stock.blocking));
    mark(drawBuried, site.colours.buried, loads(stock.buried.keys()));
    return count;
  }

  drawLoads(ctx) {
    const { camera, stock, site } = this;
    const [top, bottom, left, right] = camera.window();
    let count = 0;
    for (let row = top; row <= bottom; row++) {
      for (let col = left; col <= right; col++) {
        stock.stacks.get(row * site.width + col)?.forEach((load) => {
          const box = !stock.lifted.has(load.id) && camera.box(load);
          if (box) drawLoad(ctx, stock.groups[load.group], box, load.locked);
          count++;
        });
      }
    }
    return count;
  }

  drawAisles(ctx) {
    const { camera, site } = this;
    const every = Math.ceil(ARROW_SPACING / camera.size);
    const reach = Math.max(camera.size * 0.16, 2);
    for (const line of site.fixedRoutes) {
      trace(ctx, line.map(([row, col]) => camera.middle({ row, col })));
      stroke(ctx, site.colours.lane, 0.6);
    }
    for (const [row, col, down, across, alwaysShown] of site.oneWays) {
      if (!camera.isVisible({ row, col }) || (!alwaysShown && Math.floor(row + col) % every)) continue;
      drawChevron(ctx, site.colours.lane, camera.middle({ row, col }), [across * reach, down * reach]);
    }
  }

  drawParking(ctx) {
    const { camera, site } = this;
    ctx.font = `600 ${Math.max(camera.size * 0.5, 9)}px ${FONT}`;
    ctx.fillStyle = site.colours.lane;
    for (const [row, col] of site.parking) ctx.fillText("P", ...camera.middle({ row, col }));
  }

  /** Docks have their names. Each lane's code stands in the aisle before it, as large as there is room. */
  drawLabels(ctx) {
    const { camera, site } = this;
    for (const [name, row, col] of camera.size >= CELL.detailed ? site.docks : []) {
      drawTag(ctx, site.colours.muted, name, camera.middle({ row, col }));
    }
    ctx.fillStyle = site.colours.muted;
    for (const [code, row, col, side, room] of site.labels) {
      if (!camera.isVisible({ row, col })) continue;
      const [[dx, dy], [x, y]] = [INWARD[side], camera.middle({ row, col })];
      const [along, beside] = dx ? [camera.across, camera.down] : [camera.down, camera.across];
      ctx.font = `${LABEL.largest}px ${FONT}`;
      const width = ctx.measureText(code).width;
      const turned = dy && width > beside * 0.9;
      const scale = dx || turned ? Math.min(1, (beside * 0.9) / LABEL.largest, ((room - LABEL.gap) * along * 0.95) / width) : 1;
      if (scale * LABEL.largest < LABEL.smallest) continue;
      const back = along * (0.5 + LABEL.gap) + ((dx || turned ? width : LABEL.largest) * scale) / 2;
      ctx.save();
      ctx.translate(x - dx * back, y - dy * back);
      ctx.rotate(turned ? -Math.PI / 2 : 0);
      ctx.scale(scale, scale);
      ctx.fillText(code, 0, 0);
      ctx.restore();
    }
  }

  drawLanes(ctx) {
    const { camera, site } = this;
    const { size, across, down } = camera;
    const [top, bottom, left, right] = camera.window();
    const [inset, reach] = [size * LANE_MARGIN, size * (size < 30 ? 0.28 : 0.15)];
    for (const [row, col, endRow, endCol, side] of this.stock.lanes) {
      const [r0, r1, c0, c1] = [Math.min(row, endRow), Math.max(row, endRow), Math.min(col, endCol), Math.max(col, endCol)];
      if (r1 < top - 1 || r0 > bottom + 1 || c1 < left - 1 || c0 > right + 1) continue;
      const box = [camera.x(c0) + inset, camera.y(r0) + inset, (c1 - c0 + 1) * across - 2 * inset, (r1 - r0 + 1) * down - 2 * inset];
      drawFrame(ctx, site.colours.lane, box, { line: clamp(size / 45, 0.5, 1.5) });
      const [[dx, dy], [x, y]] = [INWARD[side], camera.middle({ row, col })];
      drawArrowhead(ctx, site.colours.lane, [x - dx * across * 0.53, y - dy * down * 0.53], [dx * reach, dy * reach]);
    }
  }
}
