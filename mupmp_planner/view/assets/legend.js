// The key below the floor, drawn with the floor's own marks. It lists only those that are in use.

const SAMPLE = [2, 2, 16, 16]; // a box in a canvas of 20 by 20 pixels

/** `words` say what the page means by blocking and buried; `areas` are the kinds that it shows. */
function showLegend(stock, words, areas) {
  const { colours, oneWays, parking } = stock.site;
  const plain = { mark: "", colour: colours.floor.S, ink: colours.route };
  const lane = (pen) => {
    drawFrame(pen, colours.lane, [4, 7, 12, 12], { line: 1 });
    drawArrowhead(pen, colours.lane, [10, 6], [0, 5]);
  };
  const park = (pen) => Object.assign(pen, { font: `600 14px ${FONT}`, fillStyle: colours.lane }).fillText("P", 10, 11);
  const entries = [
    [words.blocking, (pen) => drawBlocking(pen, colours.blocking, SAMPLE)],
    stock.buried.size && [words.buried, (pen) => drawBuried(pen, colours.buried, SAMPLE)],
    ["Lane, entered at the arrow", lane],
    [...stock.loads.values()].some((load) => load.locked) && ["Locked load", (pen) => drawLoad(pen, plain, SAMPLE, true)],
    stock.closed.size && ["Closed slot", (pen) => drawClosed(pen, colours.floor["#"], SAMPLE)],
    stock.sealed.size && ["Sealed: free, but out of reach", (pen) => drawSealed(pen, colours.sealed, SAMPLE)],
    oneWays.length && ["One-way aisle", (pen) => drawChevron(pen, colours.lane, [10, 10], [6, 0])],
    parking.length && ["Parking place", park],
    ...Object.entries(areas).map(([kind, text]) => [text, (pen) => drawArea(pen, colours.areas[kind], [SAMPLE], AREA_DASHES[kind])]),
  ].filter(Boolean);
  if (!isNews(element("key"), entries)) return;
  element("key").replaceChildren();
  for (const [text, draw] of entries) {
    const item = add(element("key"), "li");
    const sample = add(item, "canvas");
    add(item, "span", "", text);
    draw(blank(sample));
  }
}

function showRamp(groups) {
  if (!isNews(element("ramp"), groups)) return;
  element("ramp").replaceChildren();
  for (const group of groups) addChip(element("ramp"), group);
  element("turns").hidden = !groups.length;
}

function showTierChoices({ mostTiers, countFrom }) {
  element("tier-choice").hidden = mostTiers === 1;
  add(element("tier"), "option", "", "All, the floor at the bottom");
  for (let tier = 0; tier < mostTiers; tier++) add(element("tier"), "option", "", `Only tier ${tier + countFrom[2]}`);
}
