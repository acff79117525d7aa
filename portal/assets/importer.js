// The import wizard. The file stays in the browser, and is sent for each preview and once more to be imported.

import { Problem, newKey, onProblem, request } from "./api.js";
import { go } from "./dialogs.js";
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
 * @returns {{campaign: string, body: File | undefined, query: URLSearchParams}}
 */
function stateOf(form) {
  const query = new URLSearchParams({ ...choices, mapping: JSON.stringify(choices.mapping) });
  return {
    campaign: String(new FormData(form).get("campaignId")),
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
  const [{ campaign, body, query }, place] = [stateOf(form), find("#preview", HTMLElement)];
  if (!body || !place) return;
  say("");
  // What is imported is what was shown, so nothing starts until this preview has come.
  find("#start", HTMLElement)?.setAttribute("disabled", "");
  key = newKey();
  query.set("after", trail.at(-1) ?? "");
  await fill(place, `/campaigns/${campaign}/preview?${query}`, { method: "POST", body, signal: nextSignal() });
  for (const option of all("option", HTMLOptionElement, place)) option.selected = option.defaultSelected;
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
  const { campaign, body, query } = stateOf(form);
  if (!body || form.hasAttribute("aria-busy")) return;
  form.setAttribute("aria-busy", "true");
  try {
    const started = await request(`/api/campaigns/${campaign}/imports?${query}`, {
      method: "POST",
      body,
      headers: { "Idempotency-Key": key },
    });
    go(`/imports/${(await started.json()).id}`);
  } catch (error) {
    form.removeAttribute("aria-busy");
    if (error instanceof Problem && !error.isUnsettled) key = newKey();
    throw error;
  }
}

on("change", "#importer :is(input, select)", HTMLElement, (field) => {
  if (!(field instanceof HTMLInputElement || field instanceof HTMLSelectElement)) return;
  if (field.id === "file") Object.assign(choices, { mapping: {}, sheet: "", encoding: "", newEnquiries: "" });
  else if (field.dataset.field) choices.mapping[field.dataset.field] = JSON.parse(field.value);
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
