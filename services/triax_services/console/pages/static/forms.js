// Sends forms as JSON, opens dialogs, and shows what the server refused.

import { redraw } from "./live.js";
import { texts } from "./texts.js";

const TOAST_MS = 7000;
const { body } = document;
const unanswered = new Set();
let toastTimer;

export function toast(text) {
  const box = document.getElementById("toast");
  box.textContent = text;
  box.hidden = !text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (box.hidden = true), TOAST_MS);
}

export const sentence = (text) => text.replace(/^\p{Ll}(?=[\p{Ll}']*[ :,])/u, (letter) => letter.toUpperCase()) + (text.endsWith(".") ? "" : ".");

// A field named "concession.number" goes into the object "concession", and the field "_key" names the key of
// "context._key". One with data-json holds JSON.
function filledFields(form) {
  const fields = {};
  for (const [name, text] of new FormData(form)) {
    if (text === "" || name === "_key") continue;
    const { type, dataset = {} } = form.elements[name];
    const value = type === "number" ? Number(text) : "json" in dataset ? JSON.parse(text) : text;
    const [outer, key] = name.split(".");
    const inner = key === "_key" ? form.elements._key.value : key;
    fields[outer] = inner ? { ...fields[outer], [inner]: value } : value;
  }
  return fields;
}

// A fieldset with data-kind counts only while that kind is chosen.
function showChosenKind(form) {
  for (const set of form.querySelectorAll("fieldset[data-kind]")) set.disabled = set.dataset.kind !== form.elements.kind.value;
}

async function send(form) {
  const { _method: method = "POST", ...fields } = filledFields(form);
  try {
    const answer = await fetch(form.getAttribute("action"), {
      method,
      headers: { "content-type": "application/json", "page-language": document.documentElement.lang },
      body: JSON.stringify(fields),
      signal: AbortSignal.timeout(20000),
    });
    return answer.ok ? "" : (await answer.json()).detail;
  } catch {
    return texts.noAnswer;
  }
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  event.preventDefault();
  // A station's key must not act on a prompt that is about to go. A dialog says itself what it is about.
  if (unanswered.has(form) || (body.classList.contains("sending") && !form.closest("dialog"))) return;
  unanswered.add(form);
  body.classList.add("sending");
  toast("");
  const refusal = await send(form);
  unanswered.delete(form);
  if (refusal) {
    const text = sentence(refusal);
    const output = form.querySelector("output");
    if (output) output.textContent = text;
    else toast(text);
  } else if (form.dataset.then) {
    if (form.dataset.then === "reload") location.reload();
    else location.assign(form.dataset.then);
    return;
  } else {
    form.closest("dialog")?.close();
  }
  form.dispatchEvent(new CustomEvent(refusal ? "refused" : "sent", { detail: refusal }));
  if (body.dataset.mark) await redraw().catch(() => body.classList.add("offline"));
  body.classList.toggle("sending", unanswered.size > 0);
});

// The button that opens a dialog says what it is about, so a redrawn page cannot change that behind the person's back.
document.addEventListener("click", ({ target }) => {
  target.closest("[data-closes]")?.closest("dialog").close();
  const opener = target.closest("[data-opens]");
  if (!opener) return;
  const { opens, action, about = "", ...fields } = opener.dataset;
  const dialog = document.getElementById(opens);
  const form = dialog.querySelector("form");
  if (form) {
    const signer = form.elements.by?.value;
    form.reset();
    if (action) form.setAttribute("action", action);
    for (const [name, value] of Object.entries({ ...fields, by: signer })) {
      if (form.elements[name]) form.elements[name].value = value;
    }
    showChosenKind(form);
    form.querySelector("[data-subject]").textContent = about;
    form.querySelector("output").textContent = "";
  }
  dialog.showModal();
});

document.addEventListener("change", ({ target }) => target.form && showChosenKind(target.form));

// Browsers differ on whether Enter in a list sends its form.
document.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("select") && !event.defaultPrevented) {
    event.preventDefault();
    event.target.form.requestSubmit();
  }
});

document.dispatchEvent(new Event("listening"));
