// Which part of the floor is in sight, and where on the screen a cell or a slot lies.

// In pixels.
const RULER = { width: 30, height: 18 }; // for the numbers of rows and columns
const FIT_MARGIN = { left: 34, top: 24, right: 56, bottom: 10 }; // for those and the zoom buttons
const CELL = { detailed: 9, legible: 44, fitted: 110, largest: 220 }; // its shorter side
const KEPT_IN_SIGHT = 40; // of the floor, however far it is dragged
const LOAD_MARGIN = 0.11; // of a cell, so that a lane's outline shows between loads

class Camera {
  constructor(stage, site) {
    Object.assign(this, { stage, site });
    this.tier = null; // null: all tiers, each a band of its cell, the floor at the bottom
    this.fit();
  }

  get down() { return this.size * this.site.cellShape[0]; }
  get across() { return this.size * this.site.cellShape[1]; }
  x(col) { return this.left + col * this.across; }
  y(row) { return this.top + row * this.down; }
  middle({ row, col }) { return [this.x(col + 0.5), this.y(row + 0.5)]; }

  /** The size of a cell at which so many rows and columns fill the stage. */
  sizeFor(rows, cols) {
    const { left, top, right, bottom } = FIT_MARGIN;
    const [down, across] = this.site.cellShape;
    const size = Math.min((this.width - left - right) / cols / across, (this.height - top - bottom) / rows / down);
    return clamp(size, 0.01, CELL.fitted);
  }

  fit() {
    const { height, width } = this.site;
    [this.width, this.height] = [this.stage.clientWidth, this.stage.clientHeight];
    this.size = this.sizeFor(height, width);
    this.centre(height / 2, width / 2);
    this.fitted = true;
  }

  resize() {
    if (this.fitted) return this.fit();
    const { clientWidth, clientHeight } = this.stage;
    const shift = [(clientWidth - this.width) / 2, (clientHeight - this.height) / 2];
    [this.width, this.height] = [clientWidth, clientHeight];
    this.pan(...shift);
  }

  centre(row, col) {
    const { left, top, right, bottom } = FIT_MARGIN;
    this.left = (this.width + left - right) / 2 - col * this.across;
    this.top = (this.height + top - bottom) / 2 - row * this.down;
    this.fitted = false;
  }

  pan(dx, dy) {
    const { height, width } = this.site;
    this.left = clamp(this.left + dx, KEPT_IN_SIGHT - width * this.across, this.width - KEPT_IN_SIGHT);
    this.top = clamp(this.top + dy, KEPT_IN_SIGHT - height * this.down, this.height - KEPT_IN_SIGHT);
    this.fitted = false;
  }

  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const size = clamp(this.size * factor, this.sizeFor(this.site.height, this.site.width) / 2, CELL.largest);
    const change = size / this.size - 1;
    this.size = size;
    this.pan((this.left - x) * change, (this.top - y) * change);
  }

  isVisible(cell) {
    const [x, y] = this.middle(cell);
    return x > RULER.width && y > RULER.height && x < this.width && y < this.height;
  }

  /** Bring these cells into sight, large enough to read, unless they already are. */
  show(cells) {
    const range = (key) => [Math.min, Math.max].map((end) => end(...cells.map((cell) => cell[key])));
    const [[top, bottom], [left, right]] = [range("row"), range("col")];
    const size = Math.min(this.sizeFor(bottom - top + 3, right - left + 3), Math.max(this.size, CELL.legible));
    if (this.size >= size / 2 && cells.every((cell) => this.isVisible(cell))) return;
    this.size = size;
    this.centre((top + bottom + 1) / 2, (left + right + 1) / 2);
  }

  /** The first and last row and column in sight. */
  window() {
    const range = (start, extent, size, count) =>
      [-start, extent - start].map((x) => clamp(Math.floor(x / size), 0, count - 1));
    return [
      ...range(this.top, this.height, this.down, this.site.height),
      ...range(this.left, this.width, this.across, this.site.width),
    ];
  }

  /** [x, y, width, height] of a slot on the screen, or null if its tier is hidden. */
  box(slot) {
    if (this.tier !== null && slot.tier !== this.tier) return null;
    const tiers = this.tier === null ? this.site.tiersAt(slot) || 1 : 1;
    const margin = this.size < CELL.detailed ? 0 : this.size * LOAD_MARGIN;
    const band = (this.down - 2 * margin) / tiers;
    const gap = tiers > 1 && band > 5 ? 1 : 0;
    const y = this.y(slot.row + 1) - margin - band * (tiers > 1 ? slot.tier + 1 : 1);
    return [this.x(slot.col) + margin, y + gap / 2, this.across - 2 * margin, band - gap];
  }

  slotAt(x, y) {
    const cell = { row: Math.floor((y - this.top) / this.down), col: Math.floor((x - this.left) / this.across) };
    const tiers = this.site.tiersAt(cell);
    let tier = this.tier ?? 0;
    while (this.tier === null && tier < tiers - 1 && y < this.box({ ...cell, tier })[1]) tier++;
    return tier < tiers ? { ...cell, tier } : null;
  }
}
