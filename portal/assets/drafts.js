// What is typed into a form with `data-draft` outlasts another page and a lapsed login. It stays in this tab alone, and goes
// when the form is saved or the user signs out.

import { all, find, on } from "./dom.js";

const PREFIX = "draft ";

/** @typedef {{address: string, values: Record<string, string>}} Draft */

/**
 * @param {HTMLFormElement} form
 * @returns {string}
 */
function keyOf(form) {
  return `${PREFIX}${form.dataset.draft} ${form.id}`;
}

/**
 * @param {string} key
 * @returns {Draft | null}
 */
function stored(key) {
  return JSON.parse(sessionStorage.getItem(key) ?? "null");
}

/**
 * @param {string} start
 * @returns {string[]}
 */
function keysFrom(start) {
  return Object.keys(sessionStorage).filter((key) => key.startsWith(PREFIX + start));
}

/**
 * @param {HTMLFormElement} form
 * @returns {Record<string, string> | undefined}
 */
export function draftOf(form) {
  return "draft" in form.dataset ? stored(keyOf(form))?.values : undefined;
}

/**
 * @param {ParentNode} within
 * @param {Record<string, string>} values
 */
export function restore(within, values) {
  for (const field of within.querySelectorAll("[name]:not([type=hidden], :disabled)")) {
    const value = values[field.getAttribute("name") ?? ""];
    if (value === undefined) continue;
    if (field instanceof HTMLInputElement && field.type === "radio") field.checked = field.value === value;
    else if (field instanceof HTMLInputElement || field instanceof HTMLTextAreaElement) field.value = value;
    else if (field instanceof HTMLSelectElement && [...field.options].some((it) => it.value === value))
      field.value = value;
  }
}

on("input", "form[data-draft]", HTMLFormElement, (form) => {
  const values = Object.fromEntries(new FormData(form));
  sessionStorage.setItem(keyOf(form), JSON.stringify({ address: location.pathname + location.search, values }));
});
on("saved", "form[data-draft]", HTMLFormElement, (form) => sessionStorage.removeItem(keyOf(form)));
on("saved", "[data-ends-drafts]", HTMLElement, (form) => {
  keysFrom(form.dataset.endsDrafts ?? "").forEach((key) => sessionStorage.removeItem(key));
});

for (const form of all("form[data-draft]", HTMLFormElement)) {
  const values = draftOf(form);
  if (!values) continue;
  restore(form, values);
  form.dataset.dirty = "";
}

const resume = find("[data-resume]", HTMLAnchorElement);
const unfinished = resume && stored(keysFrom(resume.dataset.resume ?? "")[0] ?? "");
if (resume && unfinished) Object.assign(resume, { href: unfinished.address, hidden: false });
