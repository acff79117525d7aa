// A form's fields as a request's body.
//
//   name="a.b"        a member within a member
//   data-kind         json, lines, phrases (which may hold spaces), minutes (sent as seconds), money with data-decimals, or set for checkboxes that share a name,
//                     or each for fields that share a name and hold one item of a list as JSON, or a blank
//   data-blank        what a blank field sends: null, or keep for ""
//   data-list="name"  its [data-row] children are a list's items; with data-by, an object's members
//   data-group="name" its fields are one object, or null if the first is blank
//   data-if-changed   it is sent only if it was changed, as in an edit
//   data-zone         the clock that a date and time is on, if not the hospital's
//   data-local        the field only steers the page

import { Problem } from "./api.js";
import { all } from "./dom.js";

/** @typedef {HTMLInputElement | HTMLSelectElement | HTMLTextAreaElement} Field */
/** @typedef {{[name: string]: unknown}} Body */

const NESTED = "[data-list], [data-group]";

/**
 * An edit sends only what the user has changed, so it undoes nothing that somebody else has changed meanwhile.
 * @param {HTMLFormElement} form
 * @param {boolean} isEdit
 * @returns {Body}
 */
export function bodyOf(form, isEdit) {
  const own = fieldsIn(form.elements).filter((field) => !field.closest(NESTED));
  const body = objectOf(own, isEdit);
  for (const part of all(NESTED, HTMLElement, form).filter((it) => !isEdit || "edited" in it.dataset)) {
    put(body, part.dataset.list ?? part.dataset.group ?? "", part.dataset.list ? listIn(part) : groupIn(part));
  }
  return body;
}

/**
 * @param {Iterable<Element>} elements
 * @returns {Field[]}
 */
function fieldsIn(elements) {
  const fields = [...elements].filter(
    (it) => it instanceof HTMLInputElement || it instanceof HTMLSelectElement || it instanceof HTMLTextAreaElement,
  );
  return fields.filter((field) => field.name && !field.disabled && !("local" in field.dataset));
}

/**
 * @param {HTMLElement} list
 * @returns {Body[] | Body}
 */
function listIn(list) {
  const rows = all("[data-row]", HTMLElement, list).map((row) => objectOf(fieldsIn(row.querySelectorAll("*")), false));
  const by = list.dataset.by;
  if (!by) return rows;
  const again = rows.findIndex((row, index) => rows.slice(0, index).some((earlier) => earlier[by] === row[by]));
  if (again >= 0) {
    const field = `${list.dataset.list}[${again}].${by}`;
    throw new Problem({ status: 422, field, detail: `${field}: “${rows[again][by]}” is there twice.` });
  }
  return Object.fromEntries(rows.map(({ [by]: name, ...rest }) => [name, rest]));
}

/**
 * @param {HTMLElement} group
 * @returns {Body | null}
 */
function groupIn(group) {
  const fields = fieldsIn(group.querySelectorAll("*"));
  return fields[0]?.value ? objectOf(fields, false) : null;
}

/**
 * @param {Field[]} fields
 * @param {boolean} isEdit
 * @returns {Body}
 */
function objectOf(fields, isEdit) {
  /** @type {Body} */
  const body = {};
  const isSent = (/** @type {Field} */ it) =>
    it.type === "hidden" || isChanged(it) || !(isEdit || "ifChanged" in it.dataset);
  for (const field of fields.filter(isSent)) {
    if (field.dataset.kind === "each" && field.name in body) continue;
    const value = valueOf(field, fields);
    const blank = field.dataset.blank ?? (isEdit ? blankOf(field) : "");
    if (value !== "" && value !== undefined) put(body, field.name, value);
    else if (value === "" && blank) put(body, field.name, blank === "keep" ? "" : null);
  }
  return body;
}

/**
 * @param {Field} field
 * @returns {string}
 */
function blankOf(field) {
  return ["text", "textarea", "email", "password", "url", "tel"].includes(field.type) ? "keep" : "null";
}

/**
 * @param {Field} field
 * @returns {boolean}
 */
function isChanged(field) {
  return (isCheckbox(field) ? String(field.checked) : field.value) !== defaultValueOf(field);
}

/**
 * @param {Field} field
 * @returns {string} What the server put into it.
 */
function defaultValueOf(field) {
  if (field instanceof HTMLSelectElement) {
    return ([...field.options].find((it) => it.defaultSelected) ?? field.options[0])?.value ?? "";
  }
  return isCheckbox(field) ? String(field.defaultChecked) : field.defaultValue;
}

/**
 * @param {Field} field
 * @returns {field is HTMLInputElement & {type: "checkbox"}}
 */
function isCheckbox(field) {
  return field.type === "checkbox";
}

/**
 * Refuses, once, to replace a value that a colleague has changed since the user began the form.
 * @param {HTMLFormElement} form
 * @param {HTMLFormElement[]} latest The forms for its route, as the server draws them now.
 */
export function requireNoClash(form, latest) {
  const theirs = latest.flatMap((it) => fieldsIn(it.elements));
  const own = fieldsIn(form.elements).filter(
    (it) => !it.closest(NESTED) && !it.matches("[type=radio], [data-kind=set]"),
  );
  for (const field of own.filter(isChanged)) {
    const twin = theirs.find((it) => it.name === field.name);
    if (!twin || [defaultValueOf(field), field.value, field.dataset.warnedOf].includes(defaultValueOf(twin))) continue;
    field.dataset.warnedOf = defaultValueOf(twin);
    const shown = twin instanceof HTMLSelectElement ? twin.selectedOptions[0]?.text : defaultValueOf(twin);
    const detail = `${field.name}: a colleague has changed it to “${shown}” meanwhile. Save again to replace that.`;
    throw new Problem({ status: 412, code: "VERSION_MISMATCH", field: field.name, detail });
  }
}

/**
 * @param {Field} field
 * @param {Field[]} fields Its neighbours.
 * @returns {unknown} `undefined` for a radio button that is not the chosen one.
 */
function valueOf(field, fields) {
  const isChecked = (/** @type {Field} */ it) => it instanceof HTMLInputElement && it.checked;
  const text = field.type === "password" ? field.value : field.value.trim();
  const kind = field.dataset.kind ?? field.type;
  if (kind === "set") return fields.filter((it) => it.name === field.name && isChecked(it)).map((it) => it.value);
  if (kind === "each")
    return fields.filter((it) => it.name === field.name && it.value).map((it) => JSON.parse(it.value));
  if (kind === "lines") return text.split(/\s+/).filter(Boolean);
  if (kind === "phrases") return text.split(/\s*\n\s*/).filter(Boolean);
  if (kind === "checkbox") return isChecked(field);
  if (kind === "radio") return isChecked(field) ? text : undefined;
  if (text === "") return text;
  if (kind === "number") return Number(text);
  if (kind === "minutes") return Math.round(Number(text) * 60);
  if (kind === "money") return minorUnitsIn(text, field);
  if (kind === "datetime-local") return instantOf(text, field.dataset.zone ?? document.body.dataset.zone ?? "UTC");
  return kind === "json" ? jsonIn(text, field.name) : text;
}

/**
 * @param {string} text
 * @param {string} field
 * @returns {unknown}
 */
function jsonIn(text, field) {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Problem({ status: 422, field, detail: `${field}: it is not valid JSON. ${error}` });
  }
}

/**
 * By its digits, because 19.99 times 100 is no whole number to a browser.
 * @param {string} text
 * @param {Field} field
 * @returns {number}
 */
function minorUnitsIn(text, field) {
  const decimals = Number(field.dataset.decimals);
  // Commas between thousands or lakhs. With three decimals, one might be meant as the point.
  const isGrouped = decimals < 3 && /^-?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.|$)/.test(text);
  const [, whole, fraction = ""] = /^(-?\d{1,13})(?:\.(\d*))?$/.exec(isGrouped ? text.replaceAll(",", "") : text) ?? [];
  if (whole !== undefined && fraction.length <= decimals) return Number(whole + fraction.padEnd(decimals, "0"));
  const detail = `“${text}” is no amount. Write digits, with up to ${decimals} after a point.`;
  throw new Problem({ status: 422, field: field.name, detail });
}

/**
 * A time on the hospital's clock, wherever the browser is.
 * @param {string} local
 * @param {string} timeZone
 * @returns {string}
 */
function instantOf(local, timeZone) {
  const clock = new Intl.DateTimeFormat("sv-SE", { timeZone, dateStyle: "short", timeStyle: "medium" });
  const ahead = (/** @type {number} */ time) => Date.parse(`${clock.format(time).replace(" ", "T")}Z`) - time;
  const asUtc = Date.parse(`${local}Z`);
  // Twice, because the clocks may change between the guess and the time itself.
  return new Date(asUtc - ahead(asUtc - ahead(asUtc))).toISOString();
}

/**
 * @param {Body} body
 * @param {string} path
 * @param {unknown} value
 */
function put(body, path, value) {
  const [name, ...rest] = path.split(".");
  if (rest.length) put(/** @type {Body} */ (body[name] ??= {}), rest.join("."), value);
  else body[name] = value;
}
