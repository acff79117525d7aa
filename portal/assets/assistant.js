// The assistant's conversation. A model's answer is only ever put on the page as text.

import { Problem, onProblem, request } from "./api.js";
import { find, on } from "./dom.js";

const MOST_EXCHANGES = 20;
/** @type {{question: string, answer: string}[]} */
const exchanges = [];

/**
 * @param {string} text
 * @param {string} className
 * @returns {HTMLElement}
 */
function say(text, className) {
  const line = Object.assign(document.createElement("p"), { textContent: text, className });
  find("#conversation", HTMLElement)?.append(line);
  line.scrollIntoView({ block: "nearest" });
  return line;
}

/**
 * @param {Response} response
 * @returns {AsyncGenerator<[string, {text?: string, detail?: string, truncated?: boolean}]>}
 */
async function* eventsIn(response) {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let unread = "";
  while (reader) {
    const chunk = await reader.read().catch(() => undefined);
    if (!chunk || chunk.done) return;
    const messages = (unread + chunk.value).split("\n\n");
    unread = messages.pop() ?? "";
    for (const message of messages) {
      const [name, data] = ["event", "data"].map((field) => new RegExp(`^${field}: ([^\\n]*)`, "m").exec(message)?.[1]);
      if (name && data) yield [name, JSON.parse(data)];
    }
  }
}

/**
 * @param {string} question
 * @param {object} body
 * @param {HTMLElement} line
 */
async function converse(question, body, line) {
  const asked = JSON.stringify({ ...body, history: exchanges.slice(-MOST_EXCHANGES) });
  let answer = "";
  for await (const [name, data] of eventsIn(await request("/api/assistant/ask", { method: "POST", body: asked }))) {
    if (name === "error") throw new Problem({ detail: data.detail ?? "" });
    answer += data.text ?? (data.truncated ? " […]" : "");
    line.textContent = answer || "Looking that up…";
    if (name === "done") return void exchanges.push({ question, answer });
  }
  throw new Problem({ detail: "The answer broke off. Ask again." });
}

on("submit", "#assistant", HTMLFormElement, (form, event) => {
  event.preventDefault();
  const button = event instanceof SubmitEvent && event.submitter;
  const quickAction = (button instanceof HTMLButtonElement && button.value) || undefined;
  const question = quickAction ?? String(new FormData(form).get("question"));
  form.reset();
  say(question, "question");
  const [line, callerPhone] = [say("Thinking…", "answer"), form.dataset.caller || undefined];
  converse(question, quickAction ? { quickAction, callerPhone } : { question, callerPhone }, line).catch(
    onProblem((problem) => Object.assign(line, { textContent: problem.message, className: "problem" })),
  );
});
