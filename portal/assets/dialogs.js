// Dialogs and passing messages.

import { announce, find, on } from "./dom.js";

const TOAST_TIME = 6000;
const CARRIED = "toasts";

/**
 * @param {string} text
 * @param {"" | "bad"} [tone]
 */
export function toast(text, tone = "") {
  if (!text) return;
  const message = Object.assign(document.createElement("p"), { textContent: text, className: tone });
  find("#toasts", HTMLElement)?.append(message);
  setTimeout(() => message.remove(), tone ? 2 * TOAST_TIME : TOAST_TIME);
}

/**
 * Opens another page, and says something there.
 * @param {string} address
 * @param {string} [text]
 * @param {string[]} [warnings]
 */
export function go(address, text = "", warnings = []) {
  sessionStorage.setItem(CARRIED, JSON.stringify([text, ...warnings]));
  location.assign(address);
}

/**
 * @param {string} id
 * @returns {Promise<string>} The value of the button that closed it.
 */
export function open(id) {
  const dialog = document.getElementById(id);
  if (!(dialog instanceof HTMLDialogElement)) throw new Error(`there is no dialog ${id}`);
  dialog.returnValue = "";
  dialog.showModal();
  announce(dialog, "opened");
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }));
}

/**
 * @param {string} consequence
 * @param {string} verb
 * @returns {Promise<boolean>}
 */
export async function confirm(consequence, verb) {
  find("#confirm-text", HTMLElement)?.replaceChildren(consequence);
  find("#confirm-yes", HTMLElement)?.replaceChildren(verb);
  return (await open("confirm")) === "yes";
}

/**
 * Shows a secret until the user is done with it.
 * @param {string} secret
 */
export async function reveal(secret) {
  const field = find("#reveal-text", HTMLTextAreaElement);
  if (!field) return;
  field.value = secret;
  const closed = open("reveal");
  field.select();
  await closed;
  field.value = "";
}

on("click", "[data-open]", HTMLElement, (button) => open(button.dataset.open ?? ""));
on("click", "[data-close]", HTMLElement, (button) => button.closest("dialog")?.close());

const [carried = "", ...carriedWarnings] = JSON.parse(sessionStorage.getItem(CARRIED) ?? "[]");
toast(carried);
for (const warning of carriedWarnings) toast(warning, "bad");
sessionStorage.removeItem(CARRIED);
