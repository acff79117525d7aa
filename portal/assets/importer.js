// The wizards for lead files and do-not-call files. The file stays in the browser, and is sent for each preview and once more to be imported.

import { Problem, newKey, onProblem, request } from "./api.js";
import { go, toast } from "./dialogs.js";
import { all, find, latestOnly, on } from "./dom.js";
import { fill } from "./view.js";

const nextSignal = latestOnly();
/** What the user has said of the file. The rest is detected. */
const choices = { mapping: /** @type {{[field: string]: unknown}} */ ({}), sheet: "", encoding: "", newEnquiries: "" };
/** @type {string[]} The cursors that led to the rows that are shown. */
let trail = [];
/** Of the import that is previewed, so that it starts once though its answer is lost. */
let key = "";

/**
 * @param {HTMLFormElement} form
 * @param {"preview" | "start"} step
 * @returns {{path: string, body: File | undefined, query: URLSearchParams}}
 */
function stateOf(form, step) {
  const query = new URLSearchParams({ ...choices, mapping: JSON.stringify(choices.mapping) });
  const fields = new FormData(form);
  if (fields.has("reason")) query.set("reason", String(fields.get("reason")));
  for (const [name, value] of [...query]) if (!value) query.delete(name);
  return {
    path: String(form.dataset[step]).replace("{campaign}", String(fields.get("campaignId"))),
    body: find("#file", HTMLInputElement)?.files?.[0],
    query,
  };
}

/** @param {string} text */
function say(text) {
  find("#preview + .problem", HTMLElement)?.replaceChildren(text);
}

/** @param {HTMLFormElement} form */
async function preview(form) {
  const { path, body, query } = stateOf(form, "preview");
  const place = find("#preview", HTMLElement);
  if (!body || !place) return;
  say("");
  // What is imported is what was shown, so nothing starts until this preview has come.
  find("#start", HTMLElement)?.setAttribute("disabled", "");
  key = newKey();
  query.set("after", trail.at(-1) ?? "");
  await fill(place, `${path}?${query}`, { method: "POST", body, signal: nextSignal() });
  for (const option of all("option", HTMLOptionElement, place)) option.selected = option.defaultSelected;
  for (const box of all("[type=checkbox]", HTMLInputElement, place)) box.checked = box.defaultChecked;
}

/**
 * @param {Element} within
 * @param {string[]} cursors
 */
function show(within, cursors) {
  const form = within.closest("form");
  trail = cursors;
  if (form) preview(form).catch(onProblem((problem) => say(problem.message)));
}

/** @param {HTMLFormElement} form */
async function start(form) {
  const { path, body, query } = stateOf(form, "start");
  if (!body || form.hasAttribute("aria-busy")) return;
  form.setAttribute("aria-busy", "true");
  try {
    const started = await request(`${path}?${query}`, {
      method: "POST",
      body,
      headers: { "Idempotency-Key": key },
    });
    const { id, added } = await started.json();
    if (form.dataset.result) return go(form.dataset.result.replace("{id}", id));
    // The page stays, since it lists the rows that blocked nothing.
    toast(`Numbers blocked: ${added}.`);
    form.removeAttribute("aria-busy");
    show(form, []);
  } catch (error) {
    form.removeAttribute("aria-busy");
    if (error instanceof Problem && !error.isUnsettled) key = newKey();
    throw error;
  }
}

/**
 * @param {string} name
 * @returns {string[]} The columns whose boxes of this name are ticked.
 */
function ticked(name) {
  return [...new Set(all(`#preview [name=${name}]:checked`, HTMLInputElement).map((box) => box.value))];
}

on("change", "#importer :is(input, select)", HTMLElement, (field) => {
  if (!(field instanceof HTMLInputElement || field instanceof HTMLSelectElement)) return;
  if (field.name === "reason") return;
  if (field.id === "file") Object.assign(choices, { mapping: {}, sheet: "", encoding: "", newEnquiries: "" });
  else if (field.dataset.field) choices.mapping[field.dataset.field] = JSON.parse(field.value);
  else if (["extra", "phone"].includes(field.name)) choices.mapping[field.name] = ticked(field.name);
  else if (field.name === "sheet") Object.assign(choices, { mapping: {}, sheet: field.value });
  else if (field.name === "encoding") choices.encoding = field.value.trim();
  else if (field.name === "newEnquiries") choices.newEnquiries = field.matches(":checked") ? "true" : "";
  show(field, []);
});
on("click", "#later", HTMLButtonElement, (button) => show(button, [...trail, button.value]));
on("click", "#earlier", HTMLButtonElement, (button) => show(button, trail.slice(0, -1)));
// Enter in a field must not start an import.
on("submit", "#importer", HTMLFormElement, (_, event) => event.preventDefault());
on("click", "#start", HTMLButtonElement, ({ form }) => form && start(form).catch(onProblem((it) => say(it.message))));

on("dragover", ".drop", HTMLElement, (_, event) => event.preventDefault());
on("drop", ".drop", HTMLElement, (zone, event) => {
  event.preventDefault();
  const field = find("input:enabled", HTMLInputElement, zone);
  if (!field || !(event instanceof DragEvent) || !event.dataTransfer?.files.length) return;
  field.files = event.dataTransfer.files;
  field.dispatchEvent(new Event("change", { bubbles: true }));
});
