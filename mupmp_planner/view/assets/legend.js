// The key below the floor, drawn with the floor's own marks. It lists only those that are in use.

const SAMPLE = [2, 2, 16, 16]; // a box in a canvas of 20 by 20 pixels

/** `words` say what the page means by blocking and buried; `areas` are the kinds that it shows. */
function showLegend(stock, words, areas) {
  const { colours, oneWays, parking } = stock.site;
  const plain = { mark: "", colour: colours.floor.S, ink: colours.route };
  const lane = (ctx) => {
    drawFrame(ctx, colours.lane, [4, 7, 12, 12], { line: 1 });
    drawArrowhead(ctx, colours.lane, [10, 6], [0, 5]);
  };
  const park = (ctx) => Object.assign(ctx, { font: `600 14px ${FONT}`, fillStyle: colours.lane }).fillText("P", 10, 11);
  const entries = [
    [words.blocking, (ctx) => drawBlocking(ctx, colours.blocking, SAMPLE)],
    stock.buried.size && [words.buried, (ctx) => drawBuried(ctx, colours.buried, SAMPLE)],
    ["Lane, entered at the arrow", lane],
    [...stock.loads.values()].some((load) => load.locked) && ["Locked load", (ctx) => drawLoad(ctx, plain, SAMPLE, true)],
    stock.closed.size && ["Closed slot", (ctx) => drawClosed(ctx, colours.floor["#"], SAMPLE)],
    stock.sealed.size && ["Sealed: free, but out of reach", (ctx) => drawSealed(ctx, colours.sealed, SAMPLE)],
    oneWays.length && ["One-way aisle", (ctx) => drawChevron(ctx, colours.lane, [10, 10], [6, 0])],
    parking.length && ["Parking place", park],
    ...Object.entries(areas).map(([kind, text]) => [text, (ctx) => drawArea(ctx, colours.areas[kind], [SAMPLE], AREA_DASHES[kind])]),
  ].filter(Boolean);
  if (!hasChanged(element("key"), entries)) return;
  element("key").replaceChildren();
  for (const [text, draw] of entries) {
    const item = add(element("key"), "li");
    const sample = add(item, "canvas");
    add(item, "span", "", text);
    draw(clearedContext(sample));
  }
}

function showRamp(groups) {
  if (!hasChanged(element("ramp"), groups)) return;
  element("ramp").replaceChildren();
  for (const group of groups) addChip(element("ramp"), group);
  element("turns").hidden = !groups.length;
}

function showTierChoices({ mostTiers, countFrom, isCoded }) {
  element("tier-choice").hidden = mostTiers === 1;
  if (isCoded) element("tier-choice").firstChild.textContent = "Levels ";
  add(element("tier"), "option", "", "All, the floor at the bottom");
  for (let tier = 0; tier < mostTiers; tier++) add(element("tier"), "option", "", isCoded ? `Only level ${tier + 1}` : `Only tier ${tier + countFrom[2]}`);
}
