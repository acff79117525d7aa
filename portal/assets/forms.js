// Every write that the portal makes: a form names a route of the public API, and is sent there.
//
//   data-api="POST /api/…"  the request. Its body is the form's file, or data-body, or its fields
//   data-whole              a PUT sends every field, and not only those that were changed
//   data-confirm            a consequence to agree to first
//   data-done               what to say afterwards. {name} is a member of the answer, here and in data-then
//   data-none               what to say instead if there is no answer
//   data-then               the page to open. Without it, this one is brought up to date
//   data-stay               this page's new address. What has been typed in its other forms stays
//   data-reveal             members of the answer that are secrets, and are shown once
//   data-prefix             on a field: the start of a link, which those secrets are put after
//   data-photo              its file is made small first
//   data-save               the name of a file to save the answer as
//   data-draft              whose it is and about whom. drafts.js keeps what is typed
//   data-at-once            it is sent as soon as it is filled in

import { onProblem } from "./api.js";
import { confirm, go, reveal, toast } from "./dialogs.js";
import { all, announce, find, on } from "./dom.js";
import { catchUp } from "./morph.js";
import { fieldAt, inWords } from "./problems.js";
import { noteVersions, send } from "./sending.js";
import { refresh } from "./view.js";

/** The refusals that say that the form shows what is no longer so. */
const OUTDATED = ["VERSION_MISMATCH", "BALANCE_CHANGED"];

/** @param {HTMLFormElement} form */
async function submit(form) {
  const verb = find("button:not([type])", HTMLElement, form)?.textContent ?? "Yes";
  if (form.hasAttribute("aria-busy") || (form.dataset.confirm && !(await confirm(form.dataset.confirm, verb)))) return;
  clearProblem(form);
  form.setAttribute("aria-busy", "true");
  try {
    await conclude(form, await send(form));
  } finally {
    form.removeAttribute("aria-busy");
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {import("./sending.js").Outcome} outcome
 */
async function conclude(form, { answer, warnings }) {
  const { done = "", then = "", stay, save } = form.dataset;
  const secrets = (form.dataset.reveal ?? "").split(" ").flatMap((name) => memberOf(answer, name) ?? []);
  const prefix = new FormData(form).get(find("[data-prefix]", Element, form)?.getAttribute("name") ?? "");
  settle(form);
  form.closest("dialog")?.close();
  if (save) saveAs(save, answer);
  if (secrets.length) await reveal((prefix ? `${location.origin}${prefix}` : "") + secrets.join("\n"));
  // An address that needs the answer cannot be made if there is none, and then `done` says why.
  const needsAnswer = then.includes("{");
  const message = needsAnswer && answer && form.matches(".act") ? "" : filled(done, answer, String);
  announce(form, "saved", answer);
  if (then && (answer || !needsAnswer)) return go(filled(then, answer, encodeURIComponent), message, warnings);
  if (stay) history.replaceState(null, "", filled(stay, answer, encodeURIComponent));
  toast(answer ? message : (form.dataset.none ?? message));
  for (const warning of warnings) toast(warning, "bad");
  await refresh().catch(onProblem(() => toast("That is saved, but the page could not be brought up to date.", "bad")));
}

/**
 * Puts a form back to what the server last drew, so that it follows the server again.
 * @param {HTMLFormElement} form
 */
function settle(form) {
  form.reset();
  delete form.dataset.dirty;
  delete form.dataset.versions;
  for (const part of all("[data-edited]", HTMLElement, form)) delete part.dataset.edited;
  clearProblem(form);
}

/**
 * @param {unknown} answer
 * @param {string} path
 * @returns {unknown}
 */
function memberOf(answer, path) {
  return path.split(".").reduce((within, name) => Object(within)[name], answer);
}

/**
 * @param {string} text
 * @param {unknown} answer
 * @param {(value: string) => string} escape
 * @returns {string}
 */
function filled(text, answer, escape) {
  return text.replace(/\{([\w.]+)\}/g, (_, path) => escape(String(memberOf(answer, path) ?? "")));
}

/**
 * @param {string} name
 * @param {unknown} answer
 */
function saveAs(name, answer) {
  const href = URL.createObjectURL(new Blob([JSON.stringify(answer)], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

/** @param {HTMLFormElement} form */
function clearProblem(form) {
  find(".problem[role=alert]", HTMLElement, form)?.replaceChildren();
  for (const field of form.elements) field.removeAttribute("aria-invalid");
}

/**
 * All that was typed stays.
 * @param {HTMLFormElement} form
 * @param {import("./api.js").Problem} problem
 */
function refuse(form, problem) {
  if (problem.code === "UNAUTHENTICATED" && !("guest" in document.body.dataset)) return location.reload();
  const place = find(".problem[role=alert]", HTMLElement, form);
  const field = fieldAt(form, problem.field);
  const mayBeSaved = problem.status === 0 && !("guest" in document.body.dataset);
  const message = inWords(form, problem) + (mayBeSaved ? " It may have been saved: send it again to find out." : "");
  if (place) {
    form.dataset.dirty = "";
    place.textContent = message;
    if (OUTDATED.includes(problem.code)) place.append(" ", reloader(form));
    place.scrollIntoView({ block: "nearest" });
  } else toast(message, "bad");
  if (field) {
    field.closest("details")?.setAttribute("open", "");
    field.setAttribute("aria-invalid", "true");
    field.focus();
  }
  announce(form, "refused", problem);
}

/**
 * A button that gives up what was typed, and shows the form as it now is.
 * @param {HTMLFormElement} form
 * @returns {HTMLButtonElement}
 */
function reloader(form) {
  const button = Object.assign(document.createElement("button"), {
    type: "button",
    textContent: "Drop my changes and show it as it is now",
  });
  const reload = async () => {
    await refresh();
    settle(form);
    catchUp(form.closest("dialog") ?? form);
    noteVersions(form);
  };
  button.addEventListener("click", () => reload().catch(onProblem((problem) => toast(problem.message, "bad"))));
  return button;
}

/** @param {Element} changed */
function markEdited(changed) {
  const form = changed.closest("form[data-api]");
  if (form instanceof HTMLElement) {
    form.dataset.dirty = "";
    noteVersions(form);
  }
  changed.closest("[data-list], [data-group]")?.setAttribute("data-edited", "");
}

on("submit", "form[data-api]", HTMLFormElement, (form, event) => {
  event.preventDefault();
  submit(form).catch(onProblem((problem) => refuse(form, problem)));
});
on("input", "input, select, textarea", Element, markEdited);
on("change", "form[data-at-once]", HTMLFormElement, (form) => form.requestSubmit());
on("opened", "dialog", HTMLElement, (dialog) => all("form[data-api]", HTMLFormElement, dialog).forEach(noteVersions));
on("close", "dialog", HTMLDialogElement, (dialog) => {
  all("form[data-api]", HTMLFormElement, dialog).forEach(settle);
  catchUp(dialog);
});

on("click", "[data-add-row]", HTMLElement, (button) => {
  const blank = find("template", HTMLTemplateElement, button.parentElement ?? document);
  blank?.before(blank.content.cloneNode(true));
  blank?.previousElementSibling?.querySelector("input, select")?.closest("label")?.click();
  markEdited(button);
});

on("click", "[data-remove-row]", HTMLElement, (button) => {
  markEdited(button);
  find("[data-add-row]", HTMLElement, button.closest("[data-list]") ?? document)?.focus();
  button.closest("[data-row]")?.remove();
});

// Notes that were typed during a call are not lost to a stray click.
addEventListener("beforeunload", (event) => {
  const notes = all("form[data-dirty]:not([data-draft]) textarea", HTMLTextAreaElement);
  if (notes.some((field) => field.value !== field.defaultValue)) event.preventDefault();
});
