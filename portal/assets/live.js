// Keeps the page up to date while it is in view, and an agent's seat theirs while it is open.

import { ask, onProblem, request } from "./api.js";
import { find } from "./dom.js";
import { refresh } from "./view.js";

const LOOK_EVERY = 1500;
/** For a page whose changes no event of its hospital tells of. */
const LOOKS_PER_TICK = 8;
const HEARTBEAT_EVERY = 60_000;

/**
 * @param {number} look Counted from 1.
 * @returns {Promise<boolean>}
 */
async function isOutdated(look) {
  const { seen = "", watch = "" } = document.body.dataset;
  const answer = await ask(`/live?${new URLSearchParams({ seen, watch })}`);
  if (!answer.ok || (await answer.json())) return true;
  const shown = find("[data-agent-state]", HTMLElement)?.dataset.agentState;
  if (shown && look % 2 === 0) return (await (await request("/api/ozonetel/agent-state")).json()).state !== shown;
  return look % LOOKS_PER_TICK === 0 && Boolean(find("[data-tick]", HTMLElement));
}

/** @param {boolean} isOffline */
function showOffline(isOffline) {
  find("#offline", HTMLElement)?.toggleAttribute("hidden", !isOffline);
}

/** @param {number} look */
async function keepUp(look) {
  try {
    if (!document.hidden && (await isOutdated(look))) await refresh();
    showOffline(false);
  } catch (error) {
    onProblem((problem) => showOffline(problem.isUnsettled))(error);
  } finally {
    setTimeout(keepUp, LOOK_EVERY, look + 1);
  }
}

function keepSeat() {
  const last = Number(sessionStorage.getItem("heartbeat"));
  if (!("seated" in document.body.dataset) || Date.now() - last < HEARTBEAT_EVERY / 2) return;
  sessionStorage.setItem("heartbeat", String(Date.now()));
  request("/auth/heartbeat", { method: "POST" }).catch(onProblem((problem) => showOffline(problem.isUnsettled)));
}

if ("seen" in document.body.dataset) {
  setTimeout(keepUp, LOOK_EVERY, 1);
  // An agent who changes page more often than the interval would otherwise never send one.
  keepSeat();
  setInterval(keepSeat, HEARTBEAT_EVERY);
}
