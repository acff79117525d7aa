// The preview of a look that is not saved yet.

import { onProblem, request } from "./api.js";
import { toast } from "./dialogs.js";
import { all, find, latestOnly, on } from "./dom.js";

const nextSignal = latestOnly();

/**
 * @param {HTMLElement} sample
 * @param {string} color
 */
async function paint(sample, color) {
  const answer = await request(`/settings/identity/palette?${new URLSearchParams({ color })}`, {
    signal: nextSignal(),
  });
  /** @type {{accent: string, steps: {[step: string]: string}}} */
  const { accent, steps } = await answer.json();
  sample.style.setProperty("--accent", accent);
  for (const shade of all("#palette rect", SVGElement)) shade.setAttribute("fill", steps[shade.dataset.step ?? ""]);
}

on("input", "#theme input", HTMLInputElement, ({ name, value }) => {
  const sample = find(".sample", HTMLElement);
  if (!sample) return;
  sample.dataset.dirty = "";
  find(`[data-shows="${name}"]`, HTMLElement, sample)?.replaceChildren(value);
  if (name === "typography.body") sample.style.setProperty("--font", value);
  if (name === "typography.display") sample.style.setProperty("--font-display", value);
  if (name === "colors.brand") paint(sample, value).catch(onProblem((problem) => toast(problem.message, "bad")));
});

on("saved", "#theme", HTMLElement, () => find(".sample", HTMLElement)?.removeAttribute("data-dirty"));
