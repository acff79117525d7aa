// "Test connection" on a page of the settings.

import { onProblem } from "./api.js";
import { find, on } from "./dom.js";
import { fill } from "./view.js";

on("click", "[data-test-connection]", HTMLButtonElement, (button) => {
  const place = find("#connections", HTMLElement);
  if (!place || place.hasAttribute("aria-busy")) return;
  place.replaceChildren("Asking…");
  fill(place, String(button.dataset.testConnection), { method: "POST" }).catch(
    onProblem((problem) => place.replaceChildren(problem.message)),
  );
});
