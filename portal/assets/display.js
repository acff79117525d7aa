// A waiting room's screen. It fills the page's templates with the boards that the server streams.

import { deviceHeaders } from "./device.js";
import { find, on } from "./dom.js";
import { morphChildren } from "./morph.js";

/** @typedef {{label: string, room: string, calls: number}} Called */
/** @typedef {{label: string, waitMin: number | null}} Waiting */
/** @typedef {{department: string, called: Called[], waiting: Waiting[], skipped: string[]}} Line */
/** @typedef {{clinicName: string, departments: Line[]}} Board */

const RETRY_AFTER = 2000;
/** The server speaks at least every 15 seconds. */
const LONGEST_SILENCE = 40_000;
/** How many of those who wait are listed, and the size of the text. The first that fits the screen is used. */
const LAYOUTS = [
  [8, 1],
  [5, 1],
  [3, 1],
  [3, 0.85],
  [2, 0.7],
  [2, 0.6],
  [1, 0.5],
  [1, 0.4],
  [0, 0.3],
];

/** @type {Board | undefined} */
let latest;

/**
 * @param {string} name A template's id.
 * @param {Record<string, string>} texts By the selector of the element that each goes in.
 * @returns {Element}
 */
function made(name, texts) {
  const copy = find(`#${name}`, HTMLTemplateElement)?.content.firstElementChild?.cloneNode(true);
  if (!(copy instanceof Element)) throw new Error(`there is no template ${name}`);
  for (const [selector, text] of Object.entries(texts)) copy.querySelector(selector)?.replaceChildren(text);
  return copy;
}

/**
 * A recall gives the row another id, so it is drawn anew and flashes again.
 * @param {Called} ticket
 * @returns {Element}
 */
function calledRow({ label, room, calls }) {
  return Object.assign(made("called", { b: label, span: room }), { id: `${label}-${calls}` });
}

/**
 * @param {Line} line
 * @param {number} most
 * @returns {Element}
 */
function section({ department, called, waiting, skipped }, most) {
  const more = waiting.length > most ? `and ${waiting.length - most} more` : "";
  const missed = skipped.length ? `Missed, please ask at the desk: ${skipped.join(", ")}` : "";
  const line = Object.assign(made("line", { h2: department, ".more": more, ".missed": missed }), {
    id: `line ${department}`,
  });
  const wait = (/** @type {number | null} */ min) => (min === null ? "" : min ? `about ${min} min` : "next");
  line.querySelector(".called")?.append(...called.map(calledRow));
  line
    .querySelector(".waiting")
    ?.append(...waiting.slice(0, most).map((it) => made("waiting", { b: it.label, span: wait(it.waitMin) })));
  return line;
}

/** @param {Board} board */
function show(board) {
  latest = board;
  find("h1", HTMLElement)?.replaceChildren(board.clinicName);
  const main = find("main", HTMLElement);
  if (!main) return;
  for (const [most, scale] of LAYOUTS) {
    const fresh = document.createElement("main");
    const lines = board.departments.map((line) => section(line, most));
    fresh.append(...(lines.length ? lines : [made("nobody", {})]));
    morphChildren(main, fresh);
    main.style.fontSize = `${scale}em`;
    if (document.documentElement.scrollHeight <= innerHeight) return;
  }
}

/** @param {"" | "offline" | "unpaired"} trouble */
function warn(trouble) {
  for (const id of ["offline", "unpaired"]) find(`#${id}`, HTMLElement)?.toggleAttribute("hidden", id !== trouble);
  if (trouble !== "unpaired") return;
  latest = undefined;
  find("main", HTMLElement)?.replaceChildren();
}

/**
 * `EventSource` could not send the key. It returns when the stream ends or falls silent.
 * @param {string} address
 */
async function follow(address) {
  const connection = new AbortController();
  let watchdog = setTimeout(() => connection.abort(), LONGEST_SILENCE);
  const response = await fetch(address, { headers: deviceHeaders(), signal: connection.signal });
  if (!response.ok || !response.body) return warn([401, 403, 404].includes(response.status) ? "unpaired" : "offline");
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let unread = "", chunk; !(chunk = await reader.read()).done;) {
    const messages = (unread + chunk.value).split("\n\n");
    unread = messages.pop() ?? "";
    for (const message of messages.slice(-1)) show(JSON.parse(message.slice("data: ".length)));
    warn("");
    clearTimeout(watchdog);
    watchdog = setTimeout(() => connection.abort(), LONGEST_SILENCE);
  }
}

/** @param {string} address */
function keepFollowing(address) {
  follow(address)
    .catch(() => warn("offline"))
    .finally(() => setTimeout(keepFollowing, RETRY_AFTER, address));
}

addEventListener("resize", () => latest && show(latest));
on("click", "[data-full-screen]", HTMLElement, () => document.documentElement.requestFullscreen());
if (document.body.dataset.board) keepFollowing(document.body.dataset.board);
