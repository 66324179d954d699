// The lists of moves and of buried loads, of which one row can be chosen by pointer or keyboard.

const STATES = { pending: "", active: "under way", done: "done", failed: "failed" };
const PAGE_ROWS = 10;
const SETTLING_FRAMES = 5; // rows out of sight have a guessed height, and shift as they come into it

class ChoiceList {
  /** `fill(row, item)` writes an item into its row; `choose(item)` is called with the user's choice. */
  constructor(id, fill, choose) {
    Object.assign(this, { list: element(id), fill, items: [], rows: [], texts: [], chosen: -1 });
    this.list.addEventListener("click", ({ target }) => {
      const item = this.items[this.rows.indexOf(target.closest("li"))];
      if (item) choose(item);
    });
    this.list.addEventListener("keydown", (event) => {
      const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: PAGE_ROWS, PageUp: -PAGE_ROWS, Enter: 0, Home: -Infinity, End: Infinity };
      if (!Object.hasOwn(steps, event.key) || !this.items.length) return;
      event.preventDefault();
      this.mark(this.items[clamp(this.chosen + steps[event.key], 0, this.items.length - 1)]);
      choose(this.items[this.chosen]);
    });
  }

  /** Rows whose `textOf` is as before are kept, so that a long list can change often. */
  show(items, textOf) {
    const known = new Map(this.texts.map((text, index) => [text, this.rows[index]]));
    this.mark(undefined);
    this.items = items;
    this.texts = items.map(textOf);
    const rows = this.texts.map((text, index) => known.get(text) ?? this.newRow(items[index]));
    const kept = new Set(rows);
    for (const row of this.rows) if (!kept.has(row)) row.remove();
    let next = this.list.firstChild;
    for (const row of rows) {
      if (row === next) next = next.nextSibling;
      else this.list.insertBefore(row, next);
    }
    this.rows = rows;
    this.list.parentElement.hidden = !items.length;
  }

  newRow(item) {
    const row = document.createElement("li");
    row.setAttribute("role", "option");
    this.fill(row, item);
    return row;
  }

  mark(item) {
    const index = this.items.indexOf(item);
    if (index === this.chosen) return;
    for (const name of ["id", "aria-selected"]) this.rows[this.chosen]?.removeAttribute(name);
    const row = this.rows[(this.chosen = index)];
    row?.setAttribute("aria-selected", "true");
    row?.setAttribute("id", `${this.list.id}-chosen`);
    this.list.setAttribute("aria-activedescendant", row?.id ?? "");
  }

  /** Unlike scrollIntoView, it leaves the page where it is. */
  reveal(item, frames = SETTLING_FRAMES) {
    const [{ list }, row] = [this, this.rows[this.items.indexOf(item)]];
    cancelAnimationFrame(this.revealing);
    if (!row) return;
    list.scrollTop = Math.min(Math.max(list.scrollTop, row.offsetTop + row.offsetHeight - list.clientHeight), row.offsetTop);
    if (frames) this.revealing = requestAnimationFrame(() => this.reveal(item, frames - 1));
  }
}

function fillMove(row, move, stock) {
  const place = (end) => stock.site.placeText(end) + (end.onlySide ? "" : ` (${end.side[0].toUpperCase()})`);
  const travel = `${numberText(move.distance)}\u00a0m in aisles + ${numberText(move.inLanes)}\u00a0m in lanes`;
  add(row, "span", "number", move.number);
  addChip(row, stock.groupOf(move.load));
  const text = add(row, "div");
  add(text, "span", "state");
  add(text, "b", "", move.load);
  add(text, "p", "", `${place(move.from)} \u2192 ${place(move.to)}`);
  add(text, "p", "", travel);
}

function showMoveState(row, move) {
  const text = joined(move.robot, STATES[move.state], move.note);
  if (row.shown === text) return;
  row.className = move.state;
  row.shown = row.querySelector(".state").textContent = text;
}

function fillBuried(row, { load, slot, cause, inTheWay }, stock) {
  addChip(row, stock.groupOf(load));
  const text = add(row, "div");
  add(text, "b", "", load);
  add(text, "p", "", joined(stock.site.placeText(slotOf(slot)), cause));
  if (inTheWay.length) add(text, "p", "", `In its way: ${inTheWay.join(", ")}`);
}
