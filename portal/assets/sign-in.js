// The further steps of signing in, and of setting up a second factor.

import { Problem, onProblem, request } from "./api.js";
import { go, open, toast } from "./dialogs.js";
import { find, on } from "./dom.js";

/** Holds where to go afterwards. Without it, a link with somebody else's token would sign the reader in as them. */
const SSO_BEGUN = "sso";

on("refused", "#sign-in", HTMLFormElement, (form, event) => {
  const code = event instanceof CustomEvent && event.detail instanceof Problem ? event.detail.code : "";
  const id = code.endsWith("CODE_REQUIRED") ? "code" : code === "SEAT_TAKEN" && "without-seat";
  const further = id && find(`#${id}`, HTMLElement, form);
  if (!further) return;
  further.hidden = false;
  further.querySelector("input")?.focus();
});

on("click", "#sso", HTMLElement, (link) =>
  sessionStorage.setItem(SSO_BEGUN, link.closest("form")?.dataset.then ?? "/"),
);

async function finishSso() {
  const [refreshToken, next] = [
    new URLSearchParams(location.hash.slice(1)).get("refreshToken"),
    sessionStorage.getItem(SSO_BEGUN),
  ];
  if (!refreshToken || !next) return;
  sessionStorage.removeItem(SSO_BEGUN);
  history.replaceState(null, "", location.pathname);
  await request("/auth/refresh", { method: "POST", body: JSON.stringify({ refreshToken }) });
  go(next);
}

/** @param {{secret: string | null, otpauthUrl: string | null}} enrolment */
async function askForFirstCode({ secret, otpauthUrl }) {
  const code = otpauthUrl && (await (await request("/account/qr", { method: "POST", body: otpauthUrl })).text());
  const picture = code ? [new DOMParser().parseFromString(code, "image/svg+xml").documentElement] : [];
  find("#qr", HTMLElement)?.replaceChildren(...picture);
  find("#key", HTMLElement)?.replaceChildren(secret ?? "");
  find("#app-key", HTMLElement)?.toggleAttribute("hidden", !secret);
  await open("first-code");
}

const complain = onProblem((problem) => toast(problem.message, "bad"));
on(
  "saved",
  "#enrol",
  HTMLElement,
  (_, event) => event instanceof CustomEvent && askForFirstCode(event.detail).catch(complain),
);
finishSso().catch(complain);
