// Turning a form into a request, and sending it so that it takes effect once.

import { Problem, newKey, request } from "./api.js";
import { all, find } from "./dom.js";
import { shrunk } from "./photo.js";
import { bodyOf, requireNoClash } from "./values.js";
import { load } from "./view.js";

/** @typedef {{body: string | File, key: string}} Attempt */
/** @typedef {{answer: unknown, warnings: string[]}} Outcome */

const SAVED_EARLIER = "Your earlier try had been saved after all. What you changed since then has not been sent.";

/**
 * The last request of each form that may or may not have been stored.
 * @type {WeakMap<HTMLFormElement, Attempt>}
 */
const unsettled = new WeakMap();

/**
 * Notes which versions of its records the page shows, as the user begins a form. The page may move on, and the form does not.
 * @param {HTMLElement} form
 */
export function noteVersions(form) {
  form.dataset.versions ??= document.body.dataset.versions ?? "{}";
}

/**
 * @param {HTMLFormElement} form
 * @returns {Promise<Outcome>} Its answer is `undefined` if the reply has no body.
 */
export async function send(form) {
  const isEdit = !form.dataset.api?.startsWith("POST") && !form.matches("[data-whole], :has([data-whole])");
  const file = find("[type=file]", HTMLInputElement, form)?.files?.[0];
  const upload = file && "photo" in form.dataset ? await shrunk(file) : file;
  const body = upload ?? (form.dataset.body || JSON.stringify(bodyOf(form, isEdit)));
  const earlier = unsettled.get(form);
  if (earlier?.body === body) return attempt(form, earlier);
  if (!earlier || upload || !form.dataset.api?.startsWith("POST")) return attempt(form, { body, key: newKey() });

  // Under the earlier key, the server refuses this if it has heard of that. So a second booking cannot follow a lost reply.
  try {
    return await attempt(form, { body, key: earlier.key });
  } catch (error) {
    if (!(error instanceof Problem && error.code === "IDEMPOTENCY_KEY_REUSED")) throw error;
  }
  try {
    const { answer, warnings } = await attempt(form, earlier);
    return { answer, warnings: [SAVED_EARLIER, ...warnings] };
  } catch (error) {
    if (!(error instanceof Problem) || error.isUnsettled) throw error;
    return attempt(form, { body, key: newKey() });
  }
}

/**
 * @param {HTMLFormElement} form
 * @param {Attempt} sent
 * @returns {Promise<Outcome>}
 */
async function attempt(form, sent) {
  const [method, address] = (form.dataset.api ?? "").split(" ");
  const headers = { "Idempotency-Key": sent.key, ...(await condition(form, address, sent.body)) };
  unsettled.delete(form);
  try {
    const text = await (await request(address, { method, body: sent.body, headers })).text();
    const answer = text ? JSON.parse(text) : undefined;
    return {
      answer,
      warnings: [
        ...(answer?.warnings?.flatMap((/** @type {{detail?: string}} */ it) => it.detail ?? []) ?? []),
        ...(answer?.ignored?.map((/** @type {{member: string, why: string}} */ it) => `${it.member}: ${it.why}`) ?? []),
      ],
    };
  } catch (error) {
    if (error instanceof Problem && error.isUnsettled) unsettled.set(form, sent);
    throw error;
  }
}

/**
 * A list is sent whole, so any change to its record since the form was begun refuses it. Single values are sent only if they
 * were changed, so only a colleague's change to one of those matters.
 * @param {HTMLFormElement} form
 * @param {string} address
 * @param {string | File} body
 * @returns {Promise<Record<string, string>>}
 */
async function condition(form, address, body) {
  const versionIn = (/** @type {HTMLElement} */ holder) => JSON.parse(holder.dataset.versions ?? "{}")[address];
  if (!versionIn(form) || typeof body !== "string") return {};
  /** @type {(value: unknown) => boolean} */
  const hasList = (value) => Array.isArray(value) || (value instanceof Object && Object.values(value).some(hasList));
  if (hasList(JSON.parse(body))) return { "If-Match": versionIn(form) };
  if (!form.dataset.api?.startsWith("PATCH")) return {};

  const { body: latest } = await load(location.href, {});
  const twins = all("form", HTMLFormElement, latest).filter((it) => it.dataset.api === form.dataset.api);
  requireNoClash(form, twins);
  return { "If-Match": versionIn(latest) ?? versionIn(form) };
}
