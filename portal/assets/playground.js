// Trying a flow by typing. The server keeps nothing, so the conversation's state is kept here.

import { onProblem, request } from "./api.js";
import { all, find, on } from "./dom.js";
import { bodyOf } from "./values.js";

/** @typedef {{role: string, content: string | null, tool: string | null, arguments: string | null}} Line */
/** @typedef {{state: string | null, conversation: {lines: Line[], [member: string]: unknown}}} Answer */

/** @type {string | null} */
let state = null;

/**
 * A model's words are only ever put on the page as text.
 * @param {Line} line
 * @returns {HTMLElement}
 */
function bubble({ role, content, tool, arguments: given }) {
  const textContent = tool ? `${tool} ${given}\n${content ?? ""}` : content;
  const className = { user: "question", assistant: "answer" }[role] ?? "deed";
  return Object.assign(document.createElement("p"), { textContent, className });
}

/**
 * @param {HTMLFormElement} form
 * @param {Answer} answer
 */
function show(form, { conversation }) {
  const log = find("[role=log]", HTMLElement, form);
  log?.replaceChildren(...conversation.lines.map(bubble));
  log?.lastElementChild?.scrollIntoView({ block: "nearest" });
  for (const place of all("[data-shows]", HTMLElement, form)) {
    const value = conversation[place.dataset.shows ?? ""] ?? "—";
    const members = Object.entries(Object(value)).map(([name, it]) => `${name}: ${it}`);
    place.textContent = typeof value === "string" ? value : members.join(", ") || "—";
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {string} wish The value of the button that was pressed.
 */
async function takeTurn(form, wish) {
  const { payload, text } = bodyOf(form, false);
  const turn = wish === "start" ? {} : { state, text: wish === "silent" ? undefined : text };
  const body = JSON.stringify({ template_id: form.dataset.template, payload, ...turn });
  /** @type {Answer} */
  const answer = await (await request("/api/dialer/playground", { method: "POST", body })).json();
  state = answer.state;
  show(form, answer);
  find("fieldset.ask", HTMLFieldSetElement, form)?.toggleAttribute("disabled", !state);
  Object.assign(find("[name=text]", HTMLInputElement, form) ?? {}, { value: "" });
  find("[name=text]", HTMLInputElement, form)?.focus();
}

on("submit", "#playground", HTMLFormElement, (form, event) => {
  event.preventDefault();
  if (form.hasAttribute("aria-busy")) return;
  const button = event instanceof SubmitEvent && event.submitter;
  const problem = find(".problem", HTMLElement, form);
  problem?.replaceChildren();
  form.setAttribute("aria-busy", "true");
  takeTurn(form, button instanceof HTMLButtonElement ? button.value : "")
    .catch(onProblem(({ message }) => problem?.append(message)))
    .finally(() => form.removeAttribute("aria-busy"));
});
