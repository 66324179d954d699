// What the page says of one load or slot, and the search for loads.

const CARD_GAP = 16; // pixels between a card and what it describes

function loadLines(id, stock, { moves, robots }, buriedWord) {
  const { site } = stock;
  const [load, group, buried] = [stock.loads.get(id), stock.groupOf(id), stock.buried.get(id)];
  const carrier = robots.find((robot) => robot.carries === id);
  const own = moves.filter((move) => move.load === id);
  const moveLine = ({ number, state, from, to }) =>
    state === "done"
      ? `Move ${number} brought it from ${site.placeText(from)}`
      : `Move ${number} ${state === "failed" ? "failed to take" : "takes"} it to ${site.placeText(to)}`;
  const place = load ? site.fullText(load) : "in no slot";
  return [
    id,
    carrier ? `on the forks of ${carrier.name || "a robot"}` : place,
    joined(load?.sku && `article ${load.sku}`, load?.batch && `batch ${load.batch}`),
    load?.order && `for order ${load.order}`,
    group.name.startsWith("due") ? `turn ${group.mark}` : group.name,
    ...(load?.notes ?? []),
    !carrier && stock.blocking.has(id) && "blocking",
    ...own.map(moveLine),
    buried && `${buriedWord}: ${buried.cause}`,
    buried?.inTheWay.length && `In its way: ${buried.inTheWay.join(", ")}`,
  ];
}

function slotLines(slot, stock, { moves }) {
  const { site } = stock;
  const number = site.slotNumber(slot);
  const coming = moves.filter((move) => move.state !== "done" && site.slotNumber(move.to) === number);
  return [
    site.fullText(slot),
    stock.closed.has(number) ? "closed" : stock.sealed.has(number) ? "sealed: free, but out of reach" : "free",
    ...coming.map((move) => `Move ${move.number} brings ${move.load} here`),
  ];
}

/** Show the lines beside a box on the stage, or with no lines hide the card. */
function showCard(lines, [x, y, width, height] = []) {
  const [card, stage] = [element("details"), element("stage")];
  const shown = lines.filter(Boolean);
  card.hidden = !shown.length;
  if (hasChanged(card, shown)) {
    card.replaceChildren();
    for (const line of shown) add(card, "div", "", line);
  }
  if (card.hidden) return;
  const fits = x + width + CARD_GAP + card.offsetWidth <= stage.clientWidth;
  card.style.left = `${Math.max(0, fits ? x + width + CARD_GAP : x - CARD_GAP - card.offsetWidth)}px`;
  card.style.top = `${clamp(y + height / 2 - CARD_GAP, 0, stage.clientHeight - card.offsetHeight)}px`;
}

/** The ids that a text names. An id beats a location, article, batch or order, and the whole a part. */
function searchLoads(text, stock, ids) {
  const wanted = text.trim().toLowerCase();
  const terms = (id) => {
    const load = stock.loads.get(id);
    return load ? [stock.site.code(load), stock.site.isCoded ? stock.site.placeText(load) : "", load.sku, load.batch, load.order].map((x) => x.toLowerCase()) : [];
  };
  const tests = [
    (id) => id === text.trim(),
    (id) => id.trim().toLowerCase() === wanted,
    (id) => terms(id).includes(wanted),
    (id) => id.toLowerCase().includes(wanted),
    (id) => terms(id).some((term) => term.includes(wanted)),
  ];
  for (const test of tests) {
    const found = ids.filter(test);
    if (found.length) return found;
  }
  return [];
}

function noMatchText(text, ids) {
  if (!ids.length) return "There are no loads.";
  const [first, last] = [ids.reduce((a, b) => (b < a ? b : a)), ids.reduce((a, b) => (b > a ? b : a))];
  const sample = ids.length > 1 ? `Ids run from ${first} to ${last}.` : `The only load is ${first}.`;
  return `No load has \u201c${text.trim()}\u201d in its id, location, article, batch or order. ${sample}`;
}
