// Keeps a page current. When the line changes, the page is fetched again and each [data-live] part that differs is
// brought up to date, so the server alone decides what is shown and a reload looks the same.

import { morph } from "./morph.js";
import { keepingPlace } from "./place.js";

const TIMEOUT_MS = 5000;
const SECOND_TIMEOUT_MS = 3000;
const RETRY_MS = 500;
const LONGEST_PRESS_MS = 1500;
const { body } = document;
const served = new Map(parts(document).map((part) => [part.id, part.outerHTML]));
let mark = body.dataset.mark;
let clockOffsetMs = body.dataset.now * 1000 - Date.now();
let lastRequested = 0;
let lastDrawn = 0;
let press = null;

export const serverNowS = () => (Date.now() + clockOffsetMs) / 1000;
const pause = (ms) => new Promise((resume) => setTimeout(resume, ms));

function parts(page) {
  return [...page.querySelectorAll("[data-live]:not([data-live] *)")];
}

async function getOnce(address, timeoutMs) {
  const answer = await fetch(address, { signal: AbortSignal.timeout(timeoutMs) });
  if (answer.status === 401) location.reload();
  if (!answer.ok) throw new Error(`status ${answer.status}`);
  return answer.text();
}

// A slow PC that is busy with a plot lets a request time out. Only a second loss is an outage.
const get = (address) => getOnce(address, TIMEOUT_MS).catch(() => getOnce(address, SECOND_TIMEOUT_MS));

// A button that is replaced while it is held down gets no click, so a redraw waits for the release.
addEventListener("pointerdown", () => {
  const released = new Promise((resume) => {
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, resume, { once: true, capture: true });
  });
  press = Promise.race([released.then(() => pause(0)), pause(LONGEST_PRESS_MS)]);
}, { capture: true });

export async function redraw() {
  const turn = ++lastRequested;
  const page = new DOMParser().parseFromString(await get(location.href), "text/html");
  await press;
  if (turn < lastDrawn) return;
  lastDrawn = turn;
  mark = page.body.dataset.mark;
  // Another role has other dialogs and buttons, in parts that are not live. What is being typed comes first.
  if (["role", "signed"].some((key) => page.body.dataset[key] !== body.dataset[key])) {
    const dialog = document.querySelector("dialog[open]");
    if (!dialog) return location.reload();
    dialog.addEventListener("close", () => location.reload());
  }
  keepingPlace(() => {
    for (const fresh of parts(page)) {
      const old = document.getElementById(fresh.id);
      if (!old || served.get(fresh.id) === fresh.outerHTML || old.closest("dialog[open]")) continue;
      served.set(fresh.id, fresh.outerHTML);
      morph(old, fresh);
    }
  });
  body.classList.remove("offline");
  document.dispatchEvent(new Event("redrawn"));
}

async function follow() {
  for (;;) {
    try {
      // A browser has only six connections to a server, so a hidden tab gives its own back.
      if (document.hidden) {
        await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
      }
      const seen = body.classList.contains("offline") ? "" : mark;
      const query = new URLSearchParams({ seen, station: body.dataset.station });
      const change = JSON.parse(await get(`/changes?${query}`));
      clockOffsetMs = change.now_s * 1000 - Date.now();
      if (change.mark !== mark || !seen) {
        await redraw();
        await pause(Number(body.dataset.pauseMs ?? 0));
      }
    } catch {
      body.classList.add("offline");
      await pause(RETRY_MS);
    }
  }
}

if (mark) follow();
