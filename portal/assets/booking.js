// The grid of slots in a booking form.

import { Problem, onProblem } from "./api.js";
import { all, find, latestOnly, on } from "./dom.js";
import { draftOf, restore } from "./drafts.js";
import { fill } from "./view.js";

const GRID = "[data-slots]";
const STEERING = ["department", "doctorId", "date", "type", "overbook"];
/** @type {WeakMap<HTMLElement, () => AbortSignal>} */
const signals = new WeakMap();

/**
 * @param {HTMLElement} grid
 * @param {{[name: string]: string}} [wanted] Otherwise it stays on what it shows.
 */
async function load(grid, wanted) {
  const data = new FormData(grid.closest("form") ?? undefined);
  const shown = Object.fromEntries(STEERING.map((name) => [name, String(data.get(name) ?? "")]));
  const { slots = "", type = "", plain = "" } = grid.dataset;
  const choice = wanted ?? { ...shown, doctorId: shown.doctorId || slots };
  const query = new URLSearchParams({ ...choice, type: shown.type || type, overbook: shown.overbook, plain });
  const say = (/** @type {Error} */ problem) =>
    find(".problem", HTMLElement, grid.closest("form") ?? grid)?.replaceChildren(problem.message);
  const nextSignal = signals.get(grid) ?? latestOnly();
  signals.set(grid, nextSignal);
  await fill(grid, `/appointments/slots?${query}`, { signal: nextSignal() }).then(() => follow(grid), onProblem(say));
}

/**
 * A field that the user has touched no longer follows its attributes by itself.
 * @param {HTMLElement} grid
 */
function follow(grid) {
  for (const option of all("option", HTMLOptionElement, grid)) if (option.defaultSelected) option.selected = true;
  for (const date of all("[type=date]:not(:focus)", HTMLInputElement, grid)) date.value = date.defaultValue;
  for (const taken of all(":disabled", HTMLInputElement, grid)) taken.checked = false;
}

/**
 * @param {ParentNode} within
 * @returns {HTMLElement[]}
 */
function gridsIn(within) {
  return all(GRID, HTMLElement, within).filter((grid) => !grid.closest("dialog:not([open])"));
}

/**
 * The slots on show are another day's or doctor's, so none can be booked until the new ones have come.
 * @param {HTMLElement} control
 * @param {{[name: string]: string}} [wanted]
 */
function steer(control, wanted) {
  for (const grid of gridsIn(control.closest("form") ?? control)) {
    for (const slot of all("[name=start]", HTMLInputElement, grid))
      Object.assign(slot, { checked: false, disabled: true });
    load(grid, wanted);
  }
}

on("change", `${GRID} :is(select, [type=date], [name=overbook])`, HTMLElement, (field) => steer(field));
// Another type may be longer. The chosen time stays if it still fits.
on("change", `form:has(${GRID}) [name=type]`, HTMLElement, (field) => {
  gridsIn(field.closest("form") ?? field).forEach((grid) => load(grid));
});
on("click", `${GRID} [data-doctor]`, HTMLElement, (button) => {
  const { doctor = "", date = "" } = button.dataset;
  steer(button, { doctorId: doctor, date });
});
on("opened", "dialog", HTMLElement, (dialog) => gridsIn(dialog).forEach((grid) => load(grid)));
// Somebody else was quicker. The grid shows that, and the rest of the form stays.
// After a lost reply it stays as it is, since the slot may be taken by this very booking.
on("refused", "form", HTMLElement, (form, event) => {
  if (event instanceof CustomEvent && event.detail instanceof Problem && event.detail.isUnsettled) return;
  gridsIn(form).forEach((grid) => load(grid));
});
// A slot that is chosen is not taken from under the user's hand: booking it says what happened.
on("refreshed", "body", HTMLElement, (body) => {
  const isIdle = (/** @type {HTMLElement} */ grid) => !grid.matches("[aria-busy], :has([name=start]:checked)");
  gridsIn(body)
    .filter(isIdle)
    .forEach((grid) => load(grid));
});
on("saved", "#booking", HTMLElement, () => {
  find("#disposition [value=APPOINTMENT_BOOKED]", HTMLInputElement)?.click();
});

for (const grid of gridsIn(document)) {
  const form = grid.closest("form");
  const draft = form && draftOf(form);
  const { slots: doctorId = "", day: date = "", start = "" } = grid.dataset;
  /** @type {{[name: string]: string} | undefined} */
  const earlier = draft || (date ? { doctorId, date, start } : undefined);
  const wanted = earlier && Object.fromEntries(STEERING.map((name) => [name, earlier[name] ?? ""]));
  load(grid, wanted).then(() => earlier && restore(grid, { start: earlier.start }));
}
