// Text on the page. Ids and reasons are only ever set as text, never as markup.

const element = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const NUMBERS = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const numberText = (value) => NUMBERS.format(value);
const counted = (count, noun) => `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
const joined = (...parts) => parts.filter(Boolean).join(" \u00b7 ");
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function clockText(seconds) {
  const two = (x) => String(Math.floor(x)).padStart(2, "0");
  const rest = `${two((seconds / 60) % 60)}:${two(seconds % 60)}`;
  return seconds >= 3600 ? `${Math.floor(seconds / 3600)}:${rest}` : rest.replace(/^0/, "");
}

function add(parent, tag, className = "", text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function addChip(parent, group) {
  const chip = add(parent, "span", "chip", group.mark);
  chip.title = group.name;
  Object.assign(chip.style, { background: group.colour, color: group.ink });
}

/** Hides an element without text. Unchanged text is left alone, or a screen reader would repeat it. */
function setText(id, text) {
  const node = element(id);
  if (node.textContent !== text) node.textContent = text;
  node.hidden = !text;
}

/** Whether `value` differs from that of the last call for this node. */
function hasChanged(node, value) {
  const before = node.shown;
  node.shown = JSON.stringify(value);
  return node.shown !== before;
}

/** The header's figures, each [name, value] or [name, value, className]. */
function showFigures(figures) {
  if (!hasChanged(element("figures"), figures)) return;
  element("figures").replaceChildren();
  for (const [name, value, className] of figures.filter(Boolean)) {
    const pair = add(element("figures"), "div");
    add(pair, "dt", "", name);
    add(pair, "dd", className, value);
  }
}

function showOutcome(outcome) {
  setText("outcome", outcome?.text ?? "");
  element("outcome").classList.toggle("good", Boolean(outcome?.sorts));
}
