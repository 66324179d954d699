// What the replay and the console have in common: the floor, the lists beside it, and what the
// user has pointed at, searched for or chosen.

const ZOOM_STEP = 1.5;
const PAN_STEP = 80; // pixels
const WALK = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const MAX_FRAMED = 2000; // matches of a search

class Viewer {
  /**
   * `page.traffic` is {moves, robots, areas, proposed}, and `page.words` is for the legend. The page may
   * have more `keys`, and the callbacks `frame(now)`, before each drawing, and `moveChosen(move)`.
   */
  constructor(stock, page) {
    Object.assign(this, { stock, page, site: stock.site });
    this.camera = new Camera(element("stage"), stock.site);
    this.floorLayer = new FloorLayer(element("floor"), stock, this.camera);
    this.trafficLayer = new TrafficLayer(element("traffic"), stock, this.camera);
    this.moveList = new ChoiceList("moves", (row, move) => fillMove(row, move, stock), (move) => this.choose(move));
    this.buriedList = new ChoiceList("buried", (row, entry) => fillBuried(row, entry, stock), ({ load }) => this.goTo({ load }));
    this.mouse = null; // [x, y] while it is over the floor
    this.picked = null; // {load: id} or {slot}: the last that was touched, found or walked to
    this.matches = []; // ids
    this.chosen = 0; // a move's number
    showTierChoices(stock.site);
    this.listen();
  }

  redraw() {
    this.frameRequest ||= requestAnimationFrame((now) => {
      this.frameRequest = 0;
      this.page.frame?.(now);
      this.draw();
    });
  }

  /** Call it when the moves or the buried loads have changed. */
  showLists() {
    const { stock, page } = this;
    const { moves } = page.traffic;
    const text = ({ number, load, from, to }) => JSON.stringify([number, load, from, to, stock.groupOf(load)]);
    this.moveList.show(moves, text);
    this.buriedList.show([...stock.buried.values()], (entry) => JSON.stringify([entry, stock.groupOf(entry.load)]));
    element("go-to").max = moves.at(-1)?.number ?? 1;
    element("routes-choice").hidden = !moves.length;
    setText("buried-title", `${page.words.buried}: ${counted(stock.buried.size, "load")}`);
  }

  draw() {
    const { stock, camera, page: { traffic, words } } = this;
    const { colours } = this.site;
    const chosen = traffic.moves.find((move) => move.number === this.chosen);
    const target = (this.mouse && this.targetAt(this.mouse)) ?? this.picked;
    const place = target && this.placeOf(target);
    const standing = (ids) => ids.map((id) => this.placeOf({ load: id })).filter((slot) => slot?.tier !== undefined);
    const marks = [
      ...standing(this.matches.slice(0, MAX_FRAMED)).map((slot) => [slot, colours.route, { grow: 1.5 }]),
      ...standing(stock.buried.get(target?.load)?.inTheWay ?? []).map((slot) => [slot, colours.buried, { grow: 3, line: 2.5, dashes: [5, 4] }]),
      ...(place?.tier === undefined ? [] : [[place, colours.route, { grow: 3, line: 2.5 }]]),
    ];
    this.floorLayer.draw();
    this.trafficLayer.draw(traffic, chosen, marks);
    this.moveList.mark(chosen);
    this.moveList.rows.forEach((row, index) => showMoveState(row, this.moveList.items[index]));
    this.buriedList.mark(stock.buried.get(this.picked?.load));
    if (!place || !camera.isVisible(place)) return showCard([]);
    const lines = target.slot ? slotLines(target.slot, stock, traffic) : loadLines(target.load, stock, traffic, words.buried);
    showCard(lines, this.trafficLayer.robotBox(place, 1));
  }

  /** A slot, or the robot that carries the load. */
  placeOf({ load, slot }) {
    return slot ?? this.page.traffic.robots.find((robot) => robot.carries === load) ?? this.stock.loads.get(load);
  }

  targetAt([x, y]) {
    const carrier = this.page.traffic.robots.find((robot) => {
      const [left, top, side] = this.trafficLayer.robotBox(robot);
      return robot.carries && x >= left && x <= left + side && y >= top && y <= top + side;
    });
    const slot = this.camera.slotAt(x, y);
    return carrier ? { load: carrier.carries } : slot && this.targetIn(slot);
  }

  targetIn(slot) {
    const load = this.stock.at(slot);
    return load && !this.stock.lifted.has(load.id) ? { load: load.id } : { slot };
  }

  goTo(target) {
    const place = this.placeOf(target);
    [this.picked, this.mouse] = [target, null];
    if (place) this.camera.show([place]);
    if (this.camera.tier !== null && place?.tier !== undefined) this.showTier(place.tier + 1);
    this.buriedList.reveal(this.stock.buried.get(target.load));
    this.redraw();
  }

  choose(move) {
    [this.chosen, this.picked] = [move.number, null];
    this.page.moveChosen?.(move);
    this.showTier(0);
    this.camera.show(move.route.map(([row, col]) => ({ row, col })));
    this.moveList.reveal(move);
    this.redraw();
  }

  /** Scroll to a move, unless the user is reading the list. */
  follow(move) {
    if (!this.chosen && !element("moves").matches(":hover, :focus")) this.moveList.reveal(move);
  }

  chooseNumber(text) {
    const { moves } = this.page.traffic;
    const move = moves.find(({ number }) => number === Number(text));
    setText("no-move", move || !text ? "" : `There is no move ${text} here. The last is ${moves.at(-1).number}.`);
    if (move) this.choose(move);
  }

  /** With `step`, go on to the next match of the same search. */
  search(text, step = 0) {
    const { stock, site } = this;
    const ids = [...new Set([...stock.loads.keys(), ...this.page.traffic.robots.flatMap((robot) => robot.carries ?? [])])];
    const slots = text.trim() ? site.slotsWithCode(text.trim().toLowerCase()) : [];
    const isEmptyPlace = slots.length && !slots.some((slot) => stock.at(slot)) && !ids.includes(text.trim());
    const matches = (this.matches = text.trim() && !isEmptyPlace ? searchLoads(text, stock, ids) : []);
    const index = step ? (matches.indexOf(this.picked?.load) + step + matches.length) % matches.length : 0;
    [this.picked, this.mouse] = [null, null];
    if (isEmptyPlace) {
      setText("found", `${site.code(slots[0])} is empty.`);
      this.goTo({ slot: slots[0] });
    } else if (matches.length) {
      setText("found", matches.length > 1 ? `${index + 1} of ${counted(matches.length, "load")}. Enter shows the next.` : "");
      this.goTo({ load: matches[index] });
    } else {
      setText("found", text.trim() && noMatchText(text, ids));
    }
  }

  /** Go to the next slot in a direction, through the tiers as they are drawn. */
  walk([down, right]) {
    const { site, camera } = this;
    const from = this.picked && this.placeOf(this.picked);
    const first = site.stacks[0]?.[1] ?? 0;
    let slot = { row: Math.floor(first / site.width), col: first % site.width, tier: camera.tier ?? 0 };
    if (from?.tier !== undefined) {
      slot = { row: from.row, col: from.col, tier: from.tier - (camera.tier === null ? down : 0) };
      let arrived = slot.tier !== from.tier && slot.tier >= 0 && slot.tier < site.tiersAt(slot);
      while (!arrived) {
        [slot.row, slot.col] = [slot.row + down, slot.col + right];
        if (slot.row < 0 || slot.row >= site.height || slot.col < 0 || slot.col >= site.width) return;
        const top = site.tiersAt(slot) - 1;
        slot.tier = camera.tier ?? (down ? (down > 0 ? top : 0) : Math.min(from.tier, top));
        arrived = slot.tier >= 0 && slot.tier <= top;
      }
    }
    this.goTo(this.targetIn(slot));
  }

  /** 0 is all tiers. */
  showTier(choice) {
    element("tier").selectedIndex = choice;
    this.camera.tier = choice ? choice - 1 : null;
  }

  /** Every input ends in a new frame. */
  on(target, type, handler) {
    (typeof target === "string" ? element(target) : target).addEventListener(type, (event) => {
      handler(event);
      this.redraw();
    });
  }

  onClick(id, action) {
    this.on(id, "click", (event) => {
      action();
      if (event.detail) event.currentTarget.blur(); // after a mouse click, keys act on the page
    });
  }

  listen() {
    const { camera, site } = this;
    const [zoomIn, zoomOut, fit] = [() => camera.zoom(ZOOM_STEP), () => camera.zoom(1 / ZOOM_STEP), () => camera.fit()];
    const keys = {
      "+": zoomIn,
      "=": zoomIn,
      "-": zoomOut,
      0: fit,
      w: () => camera.pan(0, PAN_STEP),
      a: () => camera.pan(PAN_STEP, 0),
      s: () => camera.pan(0, -PAN_STEP),
      d: () => camera.pan(-PAN_STEP, 0),
      t: () => site.mostTiers > 1 && this.showTier((element("tier").selectedIndex + 1) % (site.mostTiers + 1)),
      r: () => element("routes").click(),
      "/": () => element("find").select(),
      g: () => element("go-to").select(),
      ...this.page.keys,
    };
    for (const [id, action] of [["zoom-in", zoomIn], ["zoom-out", zoomOut], ["fit", fit]]) this.onClick(id, action);
    this.on(document, "keydown", (event) => {
      const { key, target } = event;
      if (key === "Escape") [this.picked, this.chosen] = [null, 0];
      if (key === "Escape" && !target.closest("dialog")) target.blur();
      const isForControl = target.matches("select, input:not([type=range], [type=checkbox])") || (key === " " && target.matches("button, summary, input"));
      if (isForControl || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(keys, key)) return;
      event.preventDefault();
      keys[key]();
    });
    this.on("stage", "keydown", (event) => {
      if (event.target !== element("stage") || !Object.hasOwn(WALK, event.key)) return;
      event.preventDefault();
      this.walk(WALK[event.key]);
    });
    this.on("tier", "change", ({ target }) => this.showTier(target.selectedIndex));
    this.on("routes", "change", ({ target }) => (this.trafficLayer.allRoutes = target.checked));
    this.on("find", "input", ({ target }) => this.search(target.value));
    this.on("find", "keydown", ({ key, target, shiftKey }) => key === "Enter" && this.search(target.value, shiftKey ? -1 : 1));
    this.on("go-to", "input", ({ target }) => this.chooseNumber(target.value));
    this.on("go-to", "keydown", ({ key, target }) => key === "Enter" && this.chooseNumber(target.value));
    followGestures(element("stage"), camera, {
      hover: (point) => (this.mouse = point),
      tap: (point) => (this.picked = this.targetAt(point)),
      changed: () => this.redraw(),
    });
    new ResizeObserver(() => {
      camera.resize();
      this.redraw();
    }).observe(element("stage"));
  }
}
