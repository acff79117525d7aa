// Self-registration: asking for a code, and clearing a kiosk that somebody has walked away from.

import { ask, onProblem, request } from "./api.js";
import { deviceHeaders } from "./device.js";
import { all, find, on } from "./dom.js";
import { inWords } from "./problems.js";

const WARNING_SEC = 15;
const CHECK_KEY_EVERY = 15_000;

on("click", "[data-send-code]", HTMLButtonElement, async (button) => {
  const phone = find("[name=phone]", HTMLInputElement);
  const say = (/** @type {string} */ text) => find("#code-news", HTMLElement)?.replaceChildren(text);
  if (!phone?.reportValidity()) return;
  await request(button.dataset.sendCode ?? "", { method: "POST", body: JSON.stringify({ phone: phone.value }) }).then(
    () => {
      say("Enter the code when it arrives. It works for 10 minutes. If none comes, register at the desk.");
      find("[name=code]", HTMLInputElement)?.focus();
    },
    onProblem((problem) => say(button.form ? inWords(button.form, problem) : problem.message)),
  );
});

function clear() {
  if (location.search) return location.replace(location.pathname);
  for (const form of all("form", HTMLFormElement)) {
    form.reset();
    delete form.dataset.dirty;
    find(".problem", HTMLElement, form)?.replaceChildren();
    for (const field of form.elements) field.removeAttribute("aria-invalid");
  }
  scrollTo(0, 0);
}

/** @param {number} seconds */
function clearWhenIdle(seconds) {
  let touched = Date.now();
  for (const name of ["input", "keydown", "pointerdown"]) addEventListener(name, () => (touched = Date.now()));
  setInterval(() => {
    const holdsSomething = Boolean(location.search || find("form[data-dirty]", HTMLFormElement));
    const left = seconds - (Date.now() - touched) / 1000;
    find("#idle", HTMLElement)?.toggleAttribute("hidden", !holdsSomething || left > Math.min(WARNING_SEC, seconds / 2));
    if (holdsSomething && left <= 0) clear();
  }, 250);
}

/** @param {boolean} isPaired */
function showKiosk(isPaired) {
  find("#unpaired", HTMLElement)?.toggleAttribute("hidden", isPaired);
  find("#kiosk", HTMLElement)?.toggleAttribute("hidden", !isPaired);
}

/** A kiosk that cannot reach the server keeps its form, which says so when it is handed in. */
async function checkKey() {
  const answer = await ask("/api/kiosk", { headers: deviceHeaders() }).catch(onProblem(() => undefined));
  showKiosk(!answer || ![401, 403].includes(answer.status));
  setTimeout(checkKey, CHECK_KEY_EVERY);
}

const { idle } = document.body.dataset;
if (idle) {
  clearWhenIdle(Number(idle));
  on("click", "[data-clear]", HTMLElement, clear);
  if ("Authorization" in deviceHeaders()) checkKey();
  else showKiosk(false);
}
