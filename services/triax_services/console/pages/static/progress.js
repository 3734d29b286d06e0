// Moves the bar of a slow sweep. It stops short of the end, since only the verdict says that the sweep is over.

import { serverNowS } from "./live.js";

let timer;

function advance() {
  clearTimeout(timer);
  const bar = document.querySelector("progress[data-started]");
  if (!bar) return;
  bar.value = Math.min(0.98, Math.max(0, (serverNowS() - bar.dataset.started) / bar.dataset.expected));
  timer = setTimeout(advance, 50);
}

document.addEventListener("redrawn", advance);
advance();
