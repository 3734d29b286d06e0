// The fields for product, batch, sample and context. They keep the focus, and what was entered over a reload.
// The server says which of them a label belongs to.

import { sentence, toast } from "./forms.js";
import { texts } from "./texts.js";

const form = document.getElementById("scan");
const nameField = document.getElementById("name").elements.name;
const contextForm = document.getElementById("context");
const scanned = document.getElementById("scanned");
const offer = document.getElementById("offer");
const retestForm = document.querySelector("#retest form");
const { batch, sample, recipe } = form.elements;
const KEY = `scan/${document.body.dataset.station}`;

const controls = () => document.getElementById("controls").dataset;
const takesScan = () => Boolean(controls().takesScan);
const isOpen = (name) => JSON.parse(controls().openBatches).some((open) => open.toLowerCase() === name.trim().toLowerCase());

// `started` marks a batch that was used, not just scanned: once it closes, it leaves the field.
const draft = JSON.parse(sessionStorage.getItem(KEY)) ?? { batch: controls().lastBatch, started: true };
let { started } = draft;
let takenForBatch = "";
let shownRevision;
let tookDefault = false;
let reading = Promise.resolve();
// What was entered before this script had loaded is newer than the draft.
if (batch.value) started = false;
batch.value ||= draft.batch;
sample.value ||= draft.sample ?? "";
if (!recipe.value && [...recipe.options].some((option) => option.value === draft.recipe)) recipe.value = draft.recipe;

function save() {
  sessionStorage.setItem(KEY, JSON.stringify({ batch: batch.value, sample: sample.value, recipe: recipe.value, started }));
}

function enter(field) {
  field.focus();
  field.select();
}

function takeFocus() {
  if (document.querySelector("dialog[open]") || form.contains(document.activeElement)) return;
  if (controls().mode === "name" && document.activeElement !== nameField) enter(nameField);
  if (takesScan()) enter(batch.value ? sample : batch);
  if (controls().mode === "context") scanned.focus();
}

// What was typed for one key or batch must not be sent for another.
function showWantedContext() {
  const { contextKey, sampleBatch } = controls();
  const ofBatch = contextForm.elements.batch;
  const name = `context.${contextKey}`;
  if (scanned.name !== name || ofBatch.value !== sampleBatch) scanned.value = "";
  scanned.name = name;
  ofBatch.value = sampleBatch;
  if (controls().mode !== "context") scanned.blur();
}

// A button offers the retest of a used name. A dialog that opened by itself would take the next scan for the new name.
function showOffer(first) {
  if (!offer) return;
  offer.hidden = !first;
  delete offer.dataset.key;
  if (first) Object.assign(offer.dataset, { key: "F2", about: first.batch, follows: JSON.stringify({ kind: "retest", batch_id: first.batch_id }) });
}

async function offerRetest(name) {
  const answer = await fetch(`/api/v1/batches?${new URLSearchParams({ batch: name, state: "closed" })}`).catch(() => null);
  const [first] = answer?.ok ? await answer.json() : [];
  if (batch.value === name) showOffer(first);
}

function showStation() {
  if (!takesScan()) showOffer();
  if (!takesScan() && form.contains(document.activeElement)) document.activeElement.blur();
  const { sampleBatch, completes, revision } = controls();
  if (sampleBatch && revision !== shownRevision) {
    batch.value = completes ? "" : sampleBatch;
    sample.value = "";
    started = !completes;
  } else if (!sampleBatch && started && !isOpen(batch.value)) {
    batch.value = "";
    started = false;
    if (document.activeElement === sample && !sample.value) enter(batch);
  }
  shownRevision = revision;
  save();
  showWantedContext();
  takeFocus();
}

// Gives the field that a label belongs to with its value, or a `detail` that says why it is refused.
async function read(text, ofBatch, product) {
  const query = new URLSearchParams({ text, batch: ofBatch, recipe: product });
  try {
    const options = { headers: { "page-language": document.documentElement.lang }, signal: AbortSignal.timeout(5000) };
    return await (await fetch(`${location.pathname}/label?${query}`, options)).json();
  } catch {
    return { detail: texts.noAnswer };
  }
}

function choose(list, product) {
  const isOffered = [...list.options].some((option) => option.value === product);
  if (isOffered) list.value = product;
  else toast(form.dataset.notOffered);
}

function nextBatch() {
  batch.value = sample.value = "";
  started = false;
  enter(batch);
  save();
}

async function place(text, field) {
  const ofBatch = field === sample ? batch.value.trim() : "";
  const found = await read(text, ofBatch, recipe.value || (ofBatch && !isOpen(ofBatch) ? recipe.dataset.default : ""));
  toast("");
  if (found.sample || (field === sample && found.batch === takenForBatch && text === batch.value.trim())) {
    sample.value = text;
    return "start";
  }
  if (field.value.trim() === text) field.value = "";
  if (found.detail) {
    toast(sentence(found.detail));
    refuse(found, field === sample ? text : "");
  } else if (found.recipe) {
    // A part number begins a changeover, unless the new batch was scanned just before it.
    choose(recipe, found.recipe);
    if (started) nextBatch();
    enter(batch.value ? sample : batch);
  } else {
    batch.value = text;
    started = false;
    if (field === sample) {
      takenForBatch = text;
      toast(texts.isBatch.replace("{name}", () => text));
    }
    if (!recipe.value && !recipe.dataset.default && !isOpen(text)) toast(form.dataset.noProduct);
  }
  save();
}

// Labels are placed in the order of their scans, and no key acts meanwhile.
function take(text, field) {
  document.body.classList.add("reading");
  const turn = (reading = reading.then(async () => {
    const next = await place(text, field);
    if (turn === reading) document.body.classList.remove("reading");
    if (next) form.requestSubmit();
  }));
}

// A refusal that does not quote the sample may be about the batch, and the next scan must then replace it.
function refuse({ detail }, label = sample.value) {
  const isOfSample = label && label !== batch.value && String(detail).includes(`'${label}'`);
  sample.value = "";
  if (tookDefault) recipe.value = "";
  tookDefault = false;
  enter(isOfSample || isOpen(batch.value) ? sample : batch);
  offerRetest(batch.value);
}

form.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "ArrowUp" && target === sample) {
    event.preventDefault();
    enter(batch);
  }
  if (key !== "Enter" || !target.matches("input")) return;
  event.preventDefault();
  const text = target.value.trim();
  if (!text) return;
  if (target === batch) enter(sample);
  else sample.value = "";
  take(text, target);
});
form.addEventListener("submit", (event) => {
  tookDefault = !recipe.value && !isOpen(batch.value);
  if (tookDefault) recipe.value = recipe.dataset.default;
  if (!tookDefault || recipe.value) return;
  event.preventDefault();
  event.stopPropagation();
  toast(form.dataset.noProduct);
  sample.value = "";
  enter(sample);
  offerRetest(batch.value);
});
document.addEventListener("label", async (event) => {
  const list = document.querySelector("dialog[open] [data-products]");
  if (!list && (document.querySelector("dialog[open]") || !takesScan())) return;
  event.preventDefault();
  if (list) return choose(list, (await read(event.detail, "", "")).recipe);
  const field = batch.value ? sample : batch;
  enter(sample);
  take(event.detail.trim(), field);
});
document.addEventListener("next-batch", () => (takesScan() ? nextBatch() : toast(texts.scanIgnored)));
// A calibration is most often for the product that has just been refused for the lack of one.
document.addEventListener("click", ({ target }) => {
  const isPlain = target.closest('[data-opens="calibrate"]:not([data-recipe])');
  if (isPlain && recipe.value) choose(document.querySelector("[data-products]"), recipe.value);
});
form.addEventListener("input", ({ target }) => {
  if (target === batch) {
    started = false;
    showOffer();
  }
  save();
});
// A product is chosen for one batch only.
form.addEventListener("sent", () => {
  takenForBatch = recipe.value = "";
  tookDefault = false;
  save();
});
form.addEventListener("refused", refuse);
retestForm.addEventListener("sent", () => {
  batch.value = retestForm.elements.batch.value.trim();
  recipe.value = "";
  showOffer();
  save();
  enter(sample);
});
contextForm.addEventListener("refused", () => scanned.select());
recipe.addEventListener("change", save);
document.addEventListener("redrawn", showStation);
document.addEventListener("close", takeFocus, { capture: true });
document.addEventListener("click", takeFocus);
showStation();
