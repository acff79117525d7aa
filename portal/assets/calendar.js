// Moving an appointment in the calendar: by dragging it to a free slot, or by picking it up and then choosing one.

import { all, find, on } from "./dom.js";

const MOVABLE = "[data-movable]";
const FREE = ".agendas .free";
/** @type {{[key: string]: [number, number] | undefined}} Columns and rows. */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @type {{id: string, name: string} | undefined} */
let moving;

/** @param {HTMLElement} entry */
function pickUp(entry) {
  moving = { id: entry.dataset.movable ?? "", name: entry.dataset.name ?? "" };
}

/** A drag shows no banner, because the calendar would shift under the pointer. */
function showBanner() {
  const banner = find("#mover .banner", HTMLElement);
  if (!banner) return;
  banner.hidden = !moving;
  banner.textContent = moving ? `Choose a free slot for ${moving.name}. The arrow keys move, and Escape cancels.` : "";
}

function letGo() {
  moving = undefined;
  showBanner();
}

/** @param {HTMLElement} slot */
function putDown(slot) {
  const form = find("#mover form", HTMLFormElement);
  if (!form || !moving) return;
  const { doctor = "", start = "", name } = slot.dataset;
  form.dataset.api = `POST /api/appointments/${moving.id}/reschedule`;
  form.dataset.confirm = `${moving.name} moves to ${name}.`;
  for (const field of all("input", HTMLInputElement, form)) field.value = field.name === "start" ? start : doctor;
  letGo();
  form.requestSubmit();
}

/**
 * @param {HTMLElement} slot
 * @param {[number, number]} step
 * @returns {HTMLElement | undefined} Columns that have no free slot are passed over.
 */
function neighbourOf(slot, [across, down]) {
  const columns = all(".agendas > section", HTMLElement).map((column) => all(FREE, HTMLElement, column));
  const open = columns.filter((column) => column.length);
  const own = open.findIndex((column) => column.includes(slot));
  const row = open[own].indexOf(slot) + down;
  const next = open[own + across];
  return next?.[Math.min(row, next.length - 1)];
}

on("dragstart", MOVABLE, HTMLElement, (entry, event) => {
  pickUp(entry);
  if (event instanceof DragEvent) event.dataTransfer?.setData("text/plain", entry.id);
});
on("dragend", MOVABLE, HTMLElement, letGo);
on("dragover", FREE, HTMLElement, (slot, event) => {
  if (!moving) return;
  event.preventDefault();
  slot.classList.add("target");
});
on("dragleave", FREE, HTMLElement, (slot) => slot.classList.remove("target"));
on("drop", FREE, HTMLElement, (slot, event) => {
  event.preventDefault();
  slot.classList.remove("target");
  putDown(slot);
});

on("click", `${MOVABLE} [data-pick-up]`, HTMLElement, (button) => {
  const entry = button.closest(MOVABLE);
  if (!(entry instanceof HTMLElement)) return;
  pickUp(entry);
  showBanner();
  const free = all(FREE, HTMLElement);
  const isLater = (/** @type {Node} */ slot) => entry.compareDocumentPosition(slot) & Node.DOCUMENT_POSITION_FOLLOWING;
  (free.find(isLater) ?? free[0])?.focus();
});
on("click", FREE, HTMLElement, (slot, event) => {
  if (!moving) return;
  event.preventDefault();
  putDown(slot);
});
on("keydown", "main", HTMLElement, (_, event) => {
  if (!(event instanceof KeyboardEvent && event.target instanceof HTMLElement)) return;
  const step = ARROWS[event.key];
  if (event.key === "Escape" && moving) {
    find(`#entry-${moving.id} [data-pick-up]`, HTMLElement)?.focus();
    letGo();
  } else if (step && event.target.matches(FREE)) {
    event.preventDefault();
    neighbourOf(event.target, step)?.focus();
  }
});
