// The console's lists of problems, approvals, robots, reservations and events.

const EPOCH_TIMES = 1e9; // seconds; an earlier stamp is simulated time, which starts at 0
const HOLDERS = { sorting: "Held for sorting", fleet: "Held by the fleet", fault: "Closed by a fault" };
const TIMES = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const DAYS = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const timeText = (seconds) => (seconds > EPOCH_TIMES ? TIMES.format(seconds * 1000) : clockText(seconds ?? 0));

/** Each row is [head, text, className]. An unchanged list is left alone, with its focus. */
function showRows(id, rows, fill = (item, [head, text]) => { add(item, "b", "", head); add(item, "span", "", text); }) {
  const list = element(id);
  if (!hasChanged(list, rows)) return;
  list.replaceChildren();
  for (const row of rows) fill(add(list, "li", row[2]), row);
}

function showProblems({ inHand, errors, warnings }, readOnly) {
  const faults = inHand.filter((move) => move.fault);
  const rows = [
    ...faults.map((move) => [move.faultId, `${move.robot || "The fleet"} has a fault with ${move.load}: ${move.fault}`, "error"]),
    ...errors.filter((text) => !faults.some((move) => text.includes(move.fault))).map((text) => [null, text, "error"]),
    ...warnings.map((text) => [null, text, "warning"]),
  ];
  showRows("troubles", rows, (item, [faultId, text]) => {
    add(item, "span", "", text);
    if (faultId === null || readOnly) return;
    const question = `${text}\n\nOnce this fault is cleared, robots may enter its lanes again. Are the lanes clear, and does the stock show where the load really is?`;
    add(item, "button", "", "Clear fault").onclick = () => send("Clear fault", { command: "clear_fault", fault_id: faultId }, question);
  });
}

function showApprovals({ approvals }, readOnly) {
  const rows = approvals.map(({ id, issuer, until, area, planId, movesLeft }) => {
    const day = until > EPOCH_TIMES && DAYS.format(until * 1000) !== DAYS.format() ? `${DAYS.format(until * 1000)}, ` : "";
    const what = planId ? `${counted(movesLeft, "move")} of a plan` : `all sorting in ${area.join(", ") || "the whole site"}`;
    return [id, joined(`Approved: ${what}`, `until ${day}${timeText(until)}`, issuer && `by ${issuer}`)];
  });
  showRows("approvals", rows, (item, [id, text]) => {
    add(item, "span", "", text);
    if (!readOnly) add(item, "button", "", "Revoke").onclick = () => send("Revoke", { command: "revoke", approval_id: id });
  });
}

function showRobots({ robots, ordersWaiting }, inHand, site) {
  setText("robots-title", joined("Robots", ordersWaiting && `${counted(ordersWaiting, "order")} waiting`));
  showRows("robots", robots.map(({ name, state }) => {
    const move = inHand.find(({ robot }) => robot === name);
    if (move?.fault) return [name, `fault with ${move.load}`, "bad"];
    if (move?.loaded) return [name, `takes ${move.load} to ${site.placeText(move.to)}`];
    return [name, move ? `fetches ${move.load} from ${site.placeText(move.from)}` : state];
  }));
}

function showReservations(reservations, site) {
  const place = ([top, left, bottom, right]) => {
    const corners = [{ row: top, col: left }, { row: bottom, col: right }];
    const middle = { row: (top + bottom) >> 1, col: (left + right) >> 1, tier: 0 };
    const range = (noun, a, b) => (a === b ? `${noun}\u00a0${a}` : `${noun}s\u00a0${a}\u2013${b}`);
    const code = [middle, ...corners].map((cell) => site.tiersAt(cell) && site.code({ ...cell, tier: 0 })).find(Boolean);
    if (site.isCoded && !code) return "in the aisle";
    return code ? `at ${code}` : `${range("row", top, bottom)}, ${range("col", left, right)}`;
  };
  showRows("reservations", reservations.map(({ owner, kind, waiting, until, boxes }) => [
    owner,
    joined(waiting ? "Waits for a sorting robot to leave" : HOLDERS[kind], boxes.map(place).join("; "), until && `until ${timeText(until)}`),
    kind === "fault" ? "bad" : "",
  ]));
}

function showEvents(events, site) {
  showRows("events", events.map(({ time, kind, text, issuer, load, robot, from, to }) => {
    const actions = {
      sent: `sent for ${load}`,
      picked: `picked ${load} at ${site.placeText(from)}`,
      dropped: `dropped ${load} at ${site.placeText(to)}`,
      failed: `failed with ${load}`,
      cancelled: `gave up ${load}`,
    };
    const action = actions[kind] ? `${robot || "The fleet"} ${actions[kind]}` : `${capitalised(kind.replace("_", " "))}${issuer && ` by ${issuer}`}`;
    return [timeText(time), joined(action, text.toLowerCase() !== kind && text), kind === "failed" ? "bad" : ""];
  }));
}
