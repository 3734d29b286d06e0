// The station's keys. A scanner is a keyboard too, and a code may hold spaces or function keys, so a key acts only
// when it comes alone, and only on a prompt that has been on the screen long enough to be seen.

import { toast } from "./forms.js";

const BURST_MS = 100;
const QUIET_BEFORE_MS = 300;
const PROMPT_SEEN_MS = 400;
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "Meta", "CapsLock"];
const SHORTCUTS = ["Space", "F2", "F4", "F8", "F9", "Escape"];
const { body } = document;

let last = { name: "", atMs: -Infinity, inField: false };
let waiting;
let prompt;
let armedAtMs;
let armTimer;

const desk = () => document.getElementById("desk");

function showArmed() {
  desk().toggleAttribute("data-armed", armTimer === null);
}

function disarm() {
  armedAtMs = performance.now() + PROMPT_SEEN_MS;
  clearTimeout(armTimer);
  armTimer = setTimeout(() => {
    armTimer = null;
    showArmed();
  }, PROMPT_SEEN_MS);
  showArmed();
}

function noticePrompt() {
  const now = `${desk().dataset.revision} ${desk().dataset.mode}`;
  if (now === prompt) showArmed();
  else disarm();
  prompt = now;
}

function pressSoon(name, atMs) {
  if (atMs < armedAtMs || body.matches(".sending, .offline")) return;
  const seen = prompt;
  clearTimeout(waiting);
  waiting = setTimeout(() => {
    if (seen === prompt) desk().querySelector(`[data-key="${name}"]`)?.click();
  }, BURST_MS);
}

function onKey(event) {
  if (MODIFIERS.includes(event.key)) return;
  const name = event.key === " " ? "Space" : event.key;
  const before = last;
  const gapMs = event.timeStamp - before.atMs;
  const inField = event.target.matches("input, select") && event.target.offsetParent !== null;
  // A scan that began before the field was there would leave only its tail in it.
  const isTail = inField && gapMs < BURST_MS && !before.inField && !SHORTCUTS.includes(before.name);
  last = { name, atMs: event.timeStamp, inField: inField && !isTail };
  if (name !== before.name) clearTimeout(waiting);

  if (event.repeat && (name === "Enter" || (SHORTCUTS.includes(name) && !inField))) return event.preventDefault();
  if (document.querySelector("dialog[open]") || event.ctrlKey || event.altKey || event.metaKey) return;
  if (SHORTCUTS.includes(name) && !(inField && name === "Space")) {
    event.preventDefault();
    if (gapMs >= QUIET_BEFORE_MS || before.name === "Enter" || SHORTCUTS.includes(before.name) && gapMs >= BURST_MS) {
      pressSoon(name, event.timeStamp);
    }
  } else if (isTail || (!inField && (name.length === 1 || (name === "Enter" && gapMs < QUIET_BEFORE_MS)))) {
    event.preventDefault();
    event.stopPropagation();
    if (name === "Enter") toast("That scan was ignored: the station was not asking for one.");
  }
}

const showFocus = () => body.classList.toggle("unfocused", !document.hasFocus());

document.addEventListener("keydown", onKey, { capture: true });
document.addEventListener("redrawn", noticePrompt);
// A dialog's own close event comes a frame late, and a second Esc could reach the station before it.
const dialogs = new MutationObserver(disarm);
for (const dialog of document.querySelectorAll("dialog")) dialogs.observe(dialog, { attributeFilter: ["open"] });
addEventListener("focus", showFocus);
addEventListener("blur", showFocus);
noticePrompt();
showFocus();
