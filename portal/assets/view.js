// Fetching the page again, or a part of one. All markup comes from the server's templates, which escape it.

import { Problem, ask, csrfOf, onProblem } from "./api.js";
import { toast } from "./dialogs.js";
import { announce, find, latestOnly, on } from "./dom.js";
import { copyAttributes, morphChildren } from "./morph.js";
import { guardingPointer } from "./pointer.js";

const TYPING_PAUSE = 200;
const THEME = "link[href^='/theme.css']";
const nextSignal = latestOnly();
let typing = 0;

/**
 * @param {string} address
 * @param {RequestInit} options
 * @returns {Promise<Document>}
 */
export async function load(address, options) {
  const response = await ask(address, options);
  if (response.status >= 500) throw new Problem({ detail: "Careline is not available just now. Try again." });
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

/** Brings the page up to date with its address. */
export async function refresh() {
  const fresh = await load(location.href, { signal: nextSignal() });
  // The login has ended, or another tab has changed it.
  if (csrfOf(fresh) !== csrfOf()) return location.reload();
  document.title = fresh.title;
  for (const selector of [THEME, "link[rel=icon]"]) {
    const [old, link] = [document, fresh].map((page) => find(selector, HTMLLinkElement, page));
    if (old && link) copyAttributes(old, link);
  }
  copyAttributes(document.body, fresh.body);
  const dialog = find("dialog[open]", HTMLDialogElement);
  guardingPointer(() => morphChildren(document.body, fresh.body));
  // A form that is being sent may itself be the cause.
  if (dialog && !dialog.isConnected && !dialog.querySelector("form[aria-busy]")) {
    toast("This record has changed, so the form that you had open no longer applies. Nothing of it was saved.", "bad");
  }
  announce(document.body, "refreshed");
}

/**
 * Fills an element with a part that the server draws.
 * @param {Element} element
 * @param {string} address
 * @param {RequestInit} options
 */
export async function fill(element, address, options) {
  element.setAttribute("aria-busy", "true");
  try {
    const part = await load(address, options);
    const trouble = part.title && find("main p", HTMLElement, part);
    if (part.title) throw new Problem({ detail: (trouble && trouble.textContent) || "Reload the page." });
    guardingPointer(() => morphChildren(element, part.body));
  } finally {
    if (!options.signal?.aborted) element.removeAttribute("aria-busy");
  }
}

/**
 * A form with `data-filter` puts its fields into the address.
 * @param {HTMLFormElement} form
 */
function filter(form) {
  clearTimeout(typing);
  const given = [...new FormData(form)].filter(([, value]) => value).map(([name, value]) => [name, String(value)]);
  history.replaceState(null, "", location.pathname + (given.length ? `?${new URLSearchParams(given)}` : ""));
  const main = find("main", HTMLElement);
  main?.setAttribute("aria-busy", "true");
  refresh().catch(
    onProblem((problem) => {
      main?.removeAttribute("aria-busy");
      toast(problem.message, "bad");
    }),
  );
}

on("input", "form[data-filter]", HTMLFormElement, (form) => {
  clearTimeout(typing);
  typing = setTimeout(filter, TYPING_PAUSE, form);
});

on("submit", "form[data-filter]", HTMLFormElement, (form, event) => {
  event.preventDefault();
  filter(form);
});

// A link that another program opens, such as a phone's.
on("click", "a[data-stay]", HTMLElement, (link) => {
  history.replaceState(null, "", link.dataset.stay);
  refresh().catch(onProblem((problem) => toast(problem.message, "bad")));
});

// Back can bring a page out of the browser's memory, as it was left.
addEventListener("pageshow", (event) => event.persisted && location.reload());
