// Sending an operator's command, and asking for the secret. That is kept until the tab is closed.

const REPLY_SHOWN = 8000; // milliseconds for which a success is reported; a refusal stays
const COMMAND_TIMEOUT = 10000; // milliseconds; longer than the node waits for the planner
const READING_TIME = 1000; // milliseconds; a click meant for one plan or pause must not answer the next

const asUtf8Bytes = (text) => String.fromCharCode(...new TextEncoder().encode(text)); // a header takes only bytes

function takeSecretFromAddress() {
  const secret = new URLSearchParams(location.hash.slice(1)).get("secret");
  if (!secret) return;
  sessionStorage.secret = secret;
  history.replaceState(null, "", location.pathname);
}

/** Whether the operator says yes. `withTerms` asks for the hours and the area too. */
function ask(label, question, withTerms = false) {
  const dialog = element("ask");
  Object.assign(element("terms"), { hidden: !withTerms, disabled: !withTerms });
  setText("question", question);
  setText("confirm", label);
  element("secret-field").hidden = Boolean(sessionStorage.secret);
  Object.assign(element("secret"), { value: "", required: !sessionStorage.secret });
  element("operator").value = sessionStorage.operator ?? "";
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      const yes = dialog.returnValue === "yes";
      if (yes) Object.assign(sessionStorage, { secret: sessionStorage.secret || element("secret").value.trim(), operator: element("operator").value });
      resolve(yes);
    };
  });
}

function report(text, failed) {
  setText("reply", text);
  element("reply").className = failed ? "bad" : "";
  clearTimeout(report.timer);
  if (!failed) report.timer = setTimeout(() => setText("reply", ""), REPLY_SHOWN);
}

/** With a `question`, the operator must confirm it first. */
async function send(label, command, question = "") {
  if ((question || !sessionStorage.secret) && !(await ask(label, question || "Commands need the console's secret."))) return;
  try {
    const response = await fetch("api/commands", {
      method: "POST",
      headers: { "Content-Type": "application/json", Authorization: `Bearer ${asUtf8Bytes(sessionStorage.secret)}` },
      body: JSON.stringify({ ...command, operator: sessionStorage.operator ?? "" }),
      signal: AbortSignal.timeout(COMMAND_TIMEOUT),
    });
    if (response.status === 401) sessionStorage.removeItem("secret");
    const { message, error } = await response.json();
    report(response.ok ? capitalised(message) : `${label} failed: ${error}`, !response.ok);
  } catch {
    report(`${label}: the console did not answer, so it is not known whether this was done.`, true);
  }
}

async function approveSorting() {
  const question = "Robots will drive every move that is planned with both ends in this area, without asking again, until the time is over or you revoke it.";
  if (!(await ask("Approve sorting", question, true))) return;
  const codes = element("area").value.trim();
  const area = codes ? codes.split(",").map((code) => code.trim()).filter(Boolean) : null;
  send("Approve sorting", { command: "approve_sorting", duration: 3600 * element("hours").value, area });
}

/** Shows a button for a command that lets robots move, or hides it if there is no `text`. */
function showCommandButton(id, text, command, blocked = false) {
  const old = element(id);
  if (hasChanged(old, [text, command])) {
    // A new element, so that a press or a keyboard focus on the old one gives no command.
    const onclick = () => send(capitalised(id), command);
    old.replaceWith(Object.assign(old.cloneNode(), { onclick, shown: old.shown, since: performance.now() }));
    setText(id, text);
  }
  element(id).disabled = blocked || performance.now() - element(id).since < READING_TIME;
}
