// The fields for batch and sample: they keep the focus, and keep what was entered over a reload.

import { toast } from "./forms.js";

const form = document.getElementById("scan");
const badge = document.getElementById("name").elements.name;
const { batch, sample, recipe } = form.elements;
const KEY = `scan/${document.body.dataset.station}`;

const desk = () => document.getElementById("desk").dataset;
const isOpen = (name) => JSON.parse(desk().openBatches).includes(name.trim());

// `started` marks a batch that was used, not just scanned: once it closes, it leaves the field.
const draft = JSON.parse(sessionStorage.getItem(KEY)) ?? { batch: desk().lastBatch, started: true };
let { started } = draft;
let doubted = "";
batch.value = draft.batch;
sample.value = draft.sample ?? "";
if ([...recipe.options].some((option) => option.value === draft.recipe)) recipe.value = draft.recipe;

function save() {
  sessionStorage.setItem(KEY, JSON.stringify({ batch: batch.value, sample: sample.value, recipe: recipe.value, started }));
}

function enter(field) {
  field.focus();
  field.select();
}

function takeFocus() {
  if (document.querySelector("dialog[open]") || form.contains(document.activeElement)) return;
  if (desk().mode === "name" && document.activeElement !== badge) enter(badge);
  if (desk().mode === "idle") enter(batch.value ? sample : batch);
}

function follow() {
  if (desk().mode !== "idle" && form.contains(document.activeElement)) document.activeElement.blur();
  if (desk().sampleBatch) {
    [batch.value, sample.value, started] = [desk().sampleBatch, "", true];
  } else if (started && !isOpen(batch.value)) {
    [batch.value, started] = ["", false];
    if (document.activeElement === sample && !sample.value) enter(batch);
  }
  save();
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
  } else if (target === sample && name !== doubted && (name === batch.value.trim() || isOpen(name))) {
    event.preventDefault();
    [batch.value, sample.value, doubted] = [name, "", name];
    save();
    toast(`${name} is a batch. Now scan the sample; if it has the same name, scan that again.`);
  }
});
form.addEventListener("input", ({ target }) => {
  if (target === batch) started = false;
  save();
});
form.addEventListener("sent", () => (doubted = ""));
// The refusal may be about either name, and the next scan must replace what is there, not add to it.
form.addEventListener("refused", () => {
  sample.value = "";
  enter(isOpen(batch.value) ? sample : batch);
});
recipe.addEventListener("change", save);
document.addEventListener("redrawn", follow);
document.addEventListener("close", takeFocus, { capture: true });
document.addEventListener("click", takeFocus);
follow();
