// A refusal in the form's own words: its labels in the place of the API's names.

import { all, find } from "./dom.js";

const FIELDS = "input, select, textarea";

/**
 * The field that a path such as `hours[5].end` means. Failing that, the one that holds it.
 * @param {HTMLFormElement} form
 * @param {string} path
 * @returns {HTMLElement | undefined}
 */
export function fieldAt(form, path) {
  const named = (/** @type {Iterable<Element>} */ fields, /** @type {string} */ name) =>
    [...fields].filter((it) => it instanceof HTMLElement).find((it) => it.getAttribute("name") === name);
  for (let name = path; name; name = name.replace(/(^|\.)[^.[]*$|\[[^[]*$/, "")) {
    const [, list, row, member = ""] =
      /^([\w.]+)\[(\d+)\](?:\.(.+))?$/.exec(name) ?? /^(\w+)()\.(.+)$/.exec(name) ?? [];
    const holder = list && find(`[data-list="${list}"], [data-group="${list}"]`, HTMLElement, form);
    const part = holder && (row ? all("[data-row]", HTMLElement, holder)[Number(row)] : holder);
    const within = part ? all(FIELDS, HTMLElement, part) : [];
    const field = named(form.elements, name) ?? (member ? named(within, member) : within[0]);
    if (field) return field;
  }
  return undefined;
}

/**
 * @param {HTMLElement} field
 * @param {boolean} isWholeRow
 * @returns {string} Blank for one that has no label.
 */
function labelOf(field, isWholeRow) {
  const legend = field.closest("fieldset")?.querySelector("legend")?.textContent?.trim() ?? "";
  const label = field.closest("label");
  const isChoice = field.matches("[type=radio], [data-kind=set]");
  const own = isChoice ? legend : ((label?.querySelector("span") ?? label)?.textContent ?? field.ariaLabel ?? "");
  const row = field.closest("[data-row]");
  const place = row?.parentElement && all("[data-row]", Element, row.parentElement).indexOf(row) + 1;
  const parts = place ? [legend, `row ${place}`, isWholeRow ? "" : own] : [own];
  return parts
    .map((it) => it.replace(/\*\s*$/, "").trim())
    .filter(Boolean)
    .join(", ");
}

/**
 * `followUpAt` as "follow up at".
 * @param {string} name
 * @returns {string}
 */
function spaced(name) {
  return name
    .replace(/Id$/, "")
    .replace(/(?<=[a-z])(?=[A-Z])|[_.]/g, " ")
    .toLowerCase();
}

/**
 * @param {HTMLFormElement} form
 * @param {import("./api.js").Problem} problem
 * @returns {string}
 */
export function inWords(form, { field: path, message }) {
  const isOfField = Boolean(path) && message.startsWith(`${path}: `);
  const why = withLabels(form, isOfField ? message.slice(path.length + 2) : message);
  if (!isOfField) return why;
  const field = fieldAt(form, path);
  const label = field ? labelOf(field, path.endsWith("]")) : "";
  // Within a document that the user has typed, the path is their own.
  const isWithin = field?.dataset.kind === "json" && !path.endsWith(field.getAttribute("name") ?? "");
  const subject = label || (/^its? /.test(why) ? spaced(path) : "");
  const sentence = subject ? `${subject}${isWithin ? ` (${path})` : ""}: ${why}` : why;
  return sentence[0].toUpperCase() + sentence.slice(1);
}

/**
 * Only the names and the codes that this form has are replaced, since the rest may be somebody's own text.
 * @param {HTMLFormElement} form
 * @param {string} text
 * @returns {string}
 */
function withLabels(form, text) {
  return text.replace(/`([\w.]+)`|\b(?:[a-z]+[A-Z]\w*|[A-Z]+(?:_[A-Z]+)+|[A-Z]{4,})\b/g, (written, quoted) => {
    const name = quoted ?? written;
    const field = find(`[name="${name}"]`, HTMLElement, form);
    const choice = find(`option[value="${name}"], [type=radio][value="${name}"] + span`, HTMLElement, form);
    const label = (field && labelOf(field, false)) || choice?.textContent?.trim();
    return label && label !== name ? `“${label}”` : written;
  });
}
