// Choosing what happens to each stranded appointment. Nothing is sent until the whole form is.

import { open } from "./dialogs.js";
import { all, find, on } from "./dom.js";

/** @type {HTMLElement | undefined} The button of the row that another time is being chosen for. */
let choosing;

on("click", "[data-set-all]", HTMLElement, (button) => {
  for (const select of all("#rebook select", HTMLSelectElement)) {
    const choice = (/** @type {string | undefined} */ kind) => find(`[data-choice=${kind}]`, HTMLOptionElement, select);
    select.value = (choice(button.dataset.setAll) ?? choice("leave"))?.value ?? "";
  }
});

on("click", "[data-other-time]", HTMLElement, (button) => {
  const grid = find("#other-time [data-slots]", HTMLElement);
  choosing = button;
  grid?.replaceChildren();
  Object.assign(grid?.dataset ?? {}, { slots: button.dataset.doctor, type: button.dataset.type });
  open("other-time");
});

on("submit", "#other-time form", HTMLFormElement, (form, event) => {
  event.preventDefault();
  const { doctorId, start } = Object.fromEntries(new FormData(form));
  const select = find("select", HTMLSelectElement, choosing?.closest("tr") ?? form);
  if (!start || !select) return;
  const doctor = find("[name=doctorId]", HTMLSelectElement, form)?.selectedOptions[0]?.text;
  // The start is on the clinic's clock, which the browser's may not be.
  const wall = new Date(`${String(start).slice(0, 16)}Z`);
  const day = wall.toLocaleDateString("en-GB", { timeZone: "UTC", weekday: "short", day: "numeric", month: "short" });
  const item = JSON.stringify({ appointmentId: choosing?.dataset.otherTime, action: "MOVE", doctorId, start });
  select.add(new Option(`${day}, ${String(start).slice(11, 16)} with ${doctor}`, item), 0);
  select.value = item;
  form.closest("dialog")?.close();
});
