// Makes a part of the page equal to a fresh one. What is still there stays the same element, and so keeps its focus,
// its selection, its scrolling and its plot.

// The address of a chart without the part that only says how new it is.
const chartOf = (box) => box.dataset.chart?.replace(/[?&]as_of=[^&]*/, "");

// A control is known by what it does, and a row by its first link. Neither may turn into another under the focus.
function keyOf(node) {
  if (!node.matches || node.id) return node.nodeName + (node.id ?? "");
  // A station's keys must never hold the focus from one prompt to the next.
  if (node.matches('[tabindex="-1"]')) return Symbol();
  const isRow = node.matches("li, tr, article, section");
  const named = (isRow && (node.querySelector("[data-chart]") ?? node.querySelector("a"))) || node;
  const { opens, action } = named.dataset;
  return [node.nodeName, chartOf(named), named.getAttribute("href"), named.getAttribute("action"), opens, action].join();
}

export function morph(old, fresh) {
  if (!old.matches) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (chartOf(old)) {
    old.dataset.chart = fresh.dataset.chart;
    old.ariaLabel = fresh.ariaLabel;
    old.dispatchEvent(new Event("outdated", { bubbles: true }));
    return;
  }
  if (old.matches("dialog[open]")) return;
  // Whether a <details> is open is the reader's choice.
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === "open" || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const spare = new Map();
  for (const child of old.childNodes) {
    const key = keyOf(child);
    spare.set(key, [...(spare.get(key) ?? []), child]);
  }
  const wanted = [...fresh.childNodes].map((child) => {
    const kept = spare.get(keyOf(child))?.shift();
    if (kept) morph(kept, child);
    return kept ?? child;
  });
  for (const child of [...spare.values()].flat()) child.remove();
  // Moving an element takes its focus and selection, so the white space between the elements moves in their stead.
  let next = old.firstChild;
  for (const child of wanted) {
    while (child.matches && child.parentNode === old && !next.matches) next = next.nextSibling;
    if (child === next) next = next.nextSibling;
    else old.insertBefore(child, next);
  }
}
