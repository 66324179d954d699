// The building and what stands in it. It knows nothing of drawing.

const UNKNOWN_GROUP = { mark: "?", name: "", colour: "#8893a3", ink: "#fff" };
const slotOf = ([row, col, tier]) => ({ row, col, tier });

class FloorPlan {
  constructor(data) {
    Object.assign(this, data);
    [this.height, this.width] = [data.map.length, data.map[0].length];
    this.tiers = new Uint8Array(this.height * this.width);
    for (const [tiers, ...cells] of data.stacks) for (const cell of cells) this.tiers[cell] = tiers;
    this.mostTiers = data.stacks.reduce((most, [tiers]) => Math.max(most, tiers), 1);
    this.codes = new Map(data.codes.map(([cell, ...byTier]) => [cell, byTier]));
    this.names = new Map(data.names.map(([cell, ...byTier]) => [cell, byTier]));
    this.isCoded = this.names.size > 0; // then no row or column is shown
  }

  cellNumber({ row, col }) { return row * this.width + col; }
  slotNumber(slot) { return this.cellNumber(slot) * this.mostTiers + slot.tier; }

  /** 0 where there is no storage. */
  tiersAt(cell) {
    return cell.col >= 0 && cell.col < this.width ? this.tiers[this.cellNumber(cell)] ?? 0 : 0;
  }

  code(slot) { return this.codes.get(this.cellNumber(slot))?.[slot.tier] ?? ""; }

  /** The slots that have this location code, in any letter case. */
  slotsWithCode(code) {
    const slots = [];
    for (const [cell, byTier] of this.codes) {
      const [row, col] = [Math.floor(cell / this.width), cell % this.width];
      byTier.forEach((own, tier) => own.toLowerCase() === code && slots.push({ row, col, tier }));
    }
    return slots;
  }

  /** In the site's own counting. */
  numbersText({ row, col, tier }) {
    const [firstRow, firstCol, firstTier] = this.countFrom;
    const height = tier !== undefined && this.mostTiers > 1 ? `, tier\u00a0${tier + firstTier}` : "";
    return `row\u00a0${row + firstRow}, col\u00a0${col + firstCol}${height}`;
  }

  placeText(slot) {
    return this.names.get(this.cellNumber(slot))?.[slot.tier] || this.code(slot) || (this.isCoded ? "no location" : this.numbersText(slot));
  }

  /** All that the site calls a slot. */
  fullText(slot) { return this.isCoded ? this.placeText(slot) : joined(this.code(slot), this.numbersText(slot)); }
}

class Stock {
  constructor(site) {
    this.site = site;
    this.groups = []; // of loads of one rank, soonest first
    this.loads = new Map(); // by id
    this.stacks = new Map(); // by cell number: loads from the floor up
    this.lanes = []; // each [first row, first col, last row, last col, side]
    this.closed = new Map(); // slots, by their number
    this.sealed = new Map();
    this.blocking = new Set(); // ids
    this.buried = new Map(); // by id: {load, slot, cause, inTheWay}
    this.lifted = new Set(); // ids of loads that are drawn with their robot
    this.away = new Map(); // by id: the last group of loads that may be in no slot
    this.version = 0; // whoever changes any of the above adds one
  }

  /** Add a load from a row of the page's data, or replace the one with its id. */
  put([id, row, col, tier, group, locked, sku, batch, order, ...notes]) {
    this.remove(id);
    const load = { id, group, locked, sku, batch, order, notes };
    this.loads.set(id, load);
    this.place(load, { row, col, tier });
  }

  remove(id) {
    if (this.loads.has(id)) this.vacate(this.loads.get(id));
    this.loads.delete(id);
  }

  place(load, { row, col, tier }) {
    if (load.row !== undefined) this.vacate(load);
    const cell = this.site.cellNumber(Object.assign(load, { row, col, tier }));
    if (!this.stacks.has(cell)) this.stacks.set(cell, []);
    this.stacks.get(cell)[tier] = load;
  }

  vacate(load) {
    // Changes come in any order, so another load may have taken the slot already.
    if (this.at(load) === load) delete this.stacks.get(this.site.cellNumber(load))[load.tier];
  }

  lift(ids) {
    if (ids.join() !== [...this.lifted].join()) this.version++;
    this.lifted = new Set(ids);
  }

  at(slot) { return this.stacks.get(this.site.cellNumber(slot))?.[slot.tier]; }
  groupOf(id) { return this.groups[this.loads.get(id)?.group] ?? this.away.get(id) ?? UNKNOWN_GROUP; }
  slotMap(rows) { return new Map(rows.map(slotOf).map((slot) => [this.site.slotNumber(slot), slot])); }
}
