// How long each list takes to open with 100,000 leads, beside the same with 100. It measures, and asserts no time.

import { setTimeout as sleep } from "node:timers/promises";

import { Hospital } from "./harness.js";

const SIZES = [100, 100_000];
const TRIES = 5;
const FIRST_NAMES = ["Asha", "Ravi", "Meera", "Kiran", "Divya", "Arun", "Lata"];
const LISTS = `/leads /leads?q=meera /leads?q=nobody /leads?q=9100000042 /leads?status=NEW /leads?status=LOST /desk
  /campaigns /patients /calls /appointments /blacklist /dialer /dashboard /audit /audit?person=9100000042`.split(/\s+/);

async function importLeads(api, campaign, from, to) {
  const row = (n) => `${FIRST_NAMES[n % FIRST_NAMES.length]} Family${n},${9_100_000_000 + n}`;
  const file = ["Name,Phone", ...Array.from({ length: to - from }, (_, n) => row(from + n))].join("\n");
  const { id } = await api(`POST /api/campaigns/${campaign.id}/imports`, file);
  while ((await api(`GET /api/imports/${id}`)).status !== "COMPLETED") await sleep(1000);
}

/** From asking for the page until it is drawn and its scripts have run. */
async function slowestOpening(page, path) {
  const times = [];
  while (times.length < TRIES) {
    const start = performance.now();
    const reply = await page.goto(path);
    await page.evaluate(() => new Promise(requestAnimationFrame));
    times.push(performance.now() - start);
    if (!reply.ok()) throw new Error(`${path} answered ${reply.status()}`);
  }
  return Math.round(Math.max(...times));
}

const hospital = await Hospital.start({ after() {} });
try {
  const page = await hospital.signIn("admin", "/leads");
  const campaign = await (await hospital.api())("POST /api/campaigns", { name: "Camp", platform: "MANUAL" });
  const table = Object.fromEntries(LISTS.map((path) => [path, {}]));
  for (const [index, size] of SIZES.entries()) {
    await page.goto("about:blank");
    await importLeads(await hospital.api(), campaign, SIZES[index - 1] ?? 0, size);
    for (const path of LISTS) table[path][`${size} leads, ms`] = await slowestOpening(page, path);
  }
  console.table(table);
} finally {
  await hospital.stop();
}
