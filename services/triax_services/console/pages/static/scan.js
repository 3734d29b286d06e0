// The fields for batch, sample and context: they keep the focus, and keep what was entered over a reload.

import { toast } from "./forms.js";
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
const takesScan = () => ["idle", "check"].includes(controls().mode);
const isOpen = (name) => JSON.parse(controls().openBatches).includes(name.trim());

// `started` marks a batch that was used, not just scanned: once it closes, it leaves the field.
const draft = JSON.parse(sessionStorage.getItem(KEY)) ?? { batch: controls().lastBatch, started: true };
let { started } = draft;
let takenForBatch = "";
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
  if (controls().sampleBatch) {
    batch.value = controls().sampleBatch;
    sample.value = "";
    started = true;
  } else if (started && !isOpen(batch.value)) {
    batch.value = "";
    started = false;
    if (document.activeElement === sample && !sample.value) enter(batch);
  }
  save();
  showWantedContext();
  takeFocus();
}

form.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (key === "ArrowUp" && target === sample) {
    event.preventDefault();
    enter(batch);
  }
  if (key !== "Enter" || target === recipe) return;
  const name = sample.value.trim();
  if (target === batch) {
    event.preventDefault();
    if (batch.value.trim()) enter(sample);
  } else if (target === sample && !name) {
    event.preventDefault();
  } else if (target === sample && name !== takenForBatch && (name === batch.value.trim() || isOpen(name))) {
    event.preventDefault();
    batch.value = name;
    sample.value = "";
    takenForBatch = name;
    save();
    toast(texts.isBatch.replace("{name}", () => name));
  }
});
form.addEventListener("input", ({ target }) => {
  if (target === batch) {
    started = false;
    showOffer();
  }
  save();
});
form.addEventListener("sent", () => (takenForBatch = ""));
// The refusal may be about either name, and the next scan must replace what is there, not add to it.
form.addEventListener("refused", () => {
  sample.value = "";
  enter(isOpen(batch.value) ? sample : batch);
  offerRetest(batch.value);
});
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
