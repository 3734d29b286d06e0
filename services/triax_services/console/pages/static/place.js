// Keeps a person's place while a redraw moves things about.

import { toast } from "./forms.js";
import { texts } from "./texts.js";

// Nobody stops a finger that is on its way in less.
const REACTION_MS = 800;
// A station's keys have their own guard.
const BUTTONS = "main :is(button, .button):not([tabindex], dialog *)";
let moved = [];

function isInSight(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

export function keepingPlace(change) {
  const main = document.querySelector("main");
  const focused = document.activeElement;
  const inSight = (selector) => [...document.querySelectorAll(selector)].filter(isInSight);
  const held = [...inSight(`${BUTTONS}:hover`), ...inSight("main :focus:not(dialog *)")];
  // At the top of a page that nobody touches, a new problem pushes the page down, and so is seen.
  const isFree = !held.length && !scrollY;
  const topOf = (element) => element.getBoundingClientRect().top - (isFree ? main.offsetTop : 0);
  const anchors = [...held, ...inSight(`${BUTTONS}:is(button)`), ...(scrollY ? inSight("main a") : [])]
    .map((element) => ({ element, top: topOf(element) }));
  const buttons = inSight(BUTTONS).map((button) => ({ button, box: button.getBoundingClientRect() }));
  const isBusy = document.querySelector("dialog[open], .sending");

  change();

  if (focused.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
  const anchor = anchors.find(({ element }) => element.isConnected);
  if (anchor) scrollBy(0, topOf(anchor.element) - anchor.top);
  const now = performance.now();
  moved = moved.filter(({ until }) => until > now);
  if (!isBusy) moved.push(...buttons.map((each) => ({ ...each, until: now + REACTION_MS, scrolled: scrollY })));
}

// A page cannot always scroll to make up for a change. A press that was meant for one row must then not act on another.
addEventListener("click", (event) => {
  const { clientX: x, clientY: y, target, timeStamp } = event;
  const pressed = target.closest(BUTTONS);
  const isForAnother = ({ button, box, until, scrolled }) =>
    timeStamp < until && scrolled === scrollY && button !== pressed && button.textContent === pressed.textContent
    && box.left <= x && x <= box.right && box.top <= y && y <= box.bottom;
  if (!pressed || !moved.some(isForAnother)) return;
  event.preventDefault();
  event.stopPropagation();
  toast(texts.listMoved);
}, { capture: true });
