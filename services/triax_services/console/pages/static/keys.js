// The station's keys. A scanner is a keyboard too, and a code may hold spaces or function keys, so a key acts only
// when it comes alone, and only on a prompt that has been on the screen long enough to be seen.

import { toast } from "./forms.js";
import { texts } from "./texts.js";

// A scanner types faster than this, and a person does not.
const BURST_MS = 100;
// A key that comes sooner after a character may be the end of a slow scan.
const QUIET_BEFORE_MS = 300;
// Nobody reads a new prompt in less.
const PROMPT_SEEN_MS = 400;
const MODIFIERS = ["Shift", "Control", "Alt", "AltGraph", "Meta", "CapsLock"];
const SHORTCUTS = ["Space", "F2", "F4", "F8", "F9", "Escape"];
// The printed codes, and the key that each stands for.
const CODES = { NEXT: "Space", REPEAT: "F2", VOID: "F4", CALIBRATE: "F8", CHECK: "F9", LEAVE: "Escape", BATCH: "", LOGOUT: "" };
const CODE = new RegExp(`^TRIAX(${Object.keys(CODES).join("|")})$`, "i");
const { body } = document;

let last = { name: "", atMs: -Infinity, inField: false };
let burst = { text: "" };
let pressTimer;
let prompt;
let armedAtMs;
let armTimer;

const controls = () => document.getElementById("controls");

function showArmed() {
  controls().toggleAttribute("data-armed", armTimer === null);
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
  const now = `${controls().dataset.revision} ${controls().dataset.mode}`;
  if (now === prompt) showArmed();
  else disarm();
  prompt = now;
}

function pressSoon(name, atMs) {
  if (atMs < armedAtMs || body.matches(".sending, .reading, .offline")) return;
  const seen = prompt;
  clearTimeout(pressTimer);
  pressTimer = setTimeout(() => {
    if (seen === prompt) document.querySelector(`[data-key="${name}"]`)?.click();
  }, BURST_MS);
}

// In a dialog, one code confirms and one cancels. Elsewhere a code is a key, under the same guard.
function obey(code, atMs) {
  const dialog = document.querySelector("dialog[open]");
  if (dialog && code === "NEXT" && dialog.querySelector("form")) dialog.querySelector("form").requestSubmit();
  else if (dialog && ["NEXT", "LEAVE"].includes(code)) dialog.close();
  else if (dialog) toast(texts.scanIgnored);
  else if (code === "LOGOUT") document.querySelector("form.who")?.requestSubmit();
  else if (code === "BATCH") document.dispatchEvent(new Event("next-batch"));
  else if (document.querySelector(`[data-key="${CODES[code]}"]`)) pressSoon(CODES[code], atMs);
  else toast(texts.scanIgnored);
}

// Takes a scan that no text field is to get: a printed code, or a label that has met a list or a button.
function takeScan(event) {
  const { text, field, value } = burst;
  const [, code] = CODE.exec(text) ?? [];
  const isLabel = text.length > 1 && !event.target.matches("input");
  if (code) {
    if (field.matches("input")) {
      field.value = value;
      field.select();
      field.dispatchEvent(new Event("input", { bubbles: true }));
    }
    obey(code.toUpperCase(), event.timeStamp);
  } else if (!isLabel || document.dispatchEvent(new CustomEvent("label", { detail: text, cancelable: true }))) {
    return false;
  }
  event.preventDefault();
  event.stopPropagation();
  return true;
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
  if (name !== before.name) clearTimeout(pressTimer);
  if (gapMs >= QUIET_BEFORE_MS || before.name === "Enter") burst = { text: "", field: event.target, value: event.target.value };
  if (event.key.length === 1) burst.text += event.key;
  if (name === "Enter" && takeScan(event)) return;
  // A list would jump to whichever entry begins like a scan.
  if (event.key.length === 1 && event.target.matches("select") && !event.ctrlKey && !event.metaKey) event.preventDefault();

  // During a check and after a sample the fields wait for a scan, and no name begins with a space.
  const isTyping = inField && (!["check", "finished"].includes(controls().dataset.mode) || event.target.value.trim());
  if (event.repeat && (name === "Enter" || (SHORTCUTS.includes(name) && !isTyping))) return event.preventDefault();
  if (document.querySelector("dialog[open]") || event.ctrlKey || event.altKey || event.metaKey) return;
  if (SHORTCUTS.includes(name) && !(isTyping && name === "Space")) {
    event.preventDefault();
    const followsShortcut = SHORTCUTS.includes(before.name) && gapMs >= BURST_MS;
    const comesAlone = gapMs >= QUIET_BEFORE_MS || before.name === "Enter" || followsShortcut;
    if (comesAlone) pressSoon(name, event.timeStamp);
    return;
  }
  const endsScan = name === "Enter" && gapMs < QUIET_BEFORE_MS;
  const isStray = !inField && (name.length === 1 || endsScan);
  if (isTail || isStray) {
    event.preventDefault();
    event.stopPropagation();
    if (name === "Enter") toast(texts.scanIgnored);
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
