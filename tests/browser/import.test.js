// Importing a file, from the drop to the skipped rows.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { HOSTILE, Hospital, eventually, fillIn, look, press, sees, submitDialog } from "./harness.js";

const rows = Array.from({ length: 20 }, (_, n) => `Person ${n},91234000${10 + n},ENT`);
const FILE = [
  "Name,Reach,Wish",
  `${HOSTILE},9123400001,ENT`,
  "Asha Rao,9123400002,",
  "Twice,9123400001,",
  "Blocked,9123400003,",
  "Blank,,",
  ...rows,
].join("\n");

async function drop(page, text) {
  const dataTransfer = await page.evaluateHandle((content) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([content], "camp.csv"));
    return transfer;
  }, text);
  await page.locator(".drop:has(:enabled)").dispatchEvent("drop", { dataTransfer });
}

test("an erased person's row is skipped, unless the importer says that it is a new enquiry", async (t) => {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  const campaign = await api("POST /api/campaigns", { name: "Health camp", platform: "MANUAL" });
  await api("POST /api/leads", { firstName: "Zarina", phone: "9123400001" });
  await api("POST /api/privacy/erasures", { phone: "9123400001" });
  const page = await hospital.signIn("admin", `/imports/new?campaignId=${campaign.id}`);
  await drop(page, "Name,Phone\nZarina,9123400001\nAsha,9123400002");
  await sees(page.locator("#preview"), "1 erased");
  await page.getByLabel("These are new enquiries").check();
  await press(page, "Import 2 leads");
  await eventually(async () => (await api("GET /api/leads")).items.length === 2, "both leads");
});

test("a file is previewed, mapped and imported, and another list follows it live", async (t) => {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  await api("POST /api/patients", { firstName: "Asha", lastName: "Rao", phone: "9123400002" });
  await api("POST /api/blacklist", { phone: "9123400003" });
  const [page, watcher] = [
    await hospital.signIn("admin", "/imports/new"),
    await hospital.signIn("admin", "/leads?q=Person+19"),
  ];
  await watcher.getByLabel("Name or number").focus();
  await submitDialog(page, "New campaign", { Name: "Health camp" }, "Create campaign");
  await page.waitForURL(/campaignId/);

  await drop(page, "Name,Town\nAsha,Pune");
  await sees(page.locator("#preview .problem"), /phone/);
  await drop(page, FILE);
  await page.locator("#map-phone option", { hasText: "Reach" }).waitFor({ state: "attached" });
  await fillIn(page, { Phone: "Reach" });
  await sees(page, "25 rows: 22 new leads, of which 1 existing patient · 1 duplicate · 1 blocked · 1 with no phone");
  await fillIn(page, { Service: "Wish" });
  await sees(page.locator("tbody"), "ENT");
  assert.deepEqual((await page.locator("tbody .badge").allInnerTexts()).slice(0, 5), [
    "New",
    "Existing patient",
    "Duplicate",
    "Blocked",
    "No phone",
  ]);
  await sees(page, HOSTILE);
  await look(page, "import-preview");
  await press(page, "Later rows");
  await sees(page, "Person 14");
  await press(page, "Earlier rows");
  await sees(page, HOSTILE);
  await page.locator("[aria-busy]").waitFor({ state: "detached" });

  await press(page, "Import 22 leads");
  await sees(page, "All 25 rows are done.");
  assert.equal(await page.getByRole("progressbar").getAttribute("value"), "25");
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, "Download the skipped rows")]);
  assert.equal(
    readFileSync(await download.path(), "utf8")
      .trim()
      .split("\n").length,
    4,
  );

  await sees(watcher.locator("tr", { hasText: "Person 19" }), "ENT");
  assert.equal(await watcher.evaluate(() => document.activeElement.name), "q", "the update took the focus");
});

test("of two phone columns the importer chooses one, and keeps a form's answer", async (t) => {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  const campaign = await api("POST /api/campaigns", { name: "Health camp", platform: "MANUAL" });
  const page = await hospital.signIn("admin", `/imports/new?campaignId=${campaign.id}`);
  await drop(
    page,
    "Name,Caller mobile,Patient mobile,Which knee\nAsha Rao,9123400001,9123400002,Left\nRavi Das,9123400003,9123400004,",
  );
  await sees(page, "Several columns may be the person’s phone: Caller mobile, Patient mobile.");
  assert.ok(await page.locator("#start").isDisabled());
  await fillIn(page, { Phone: "Patient mobile" });
  await page.locator("#start:enabled").waitFor();
  await page.getByLabel("Which knee", { exact: true }).check();
  await page.locator("#start:enabled").click();
  await sees(page, "All 2 rows are done.");
  const [lead] = (await api("GET /api/leads?q=Asha")).items;
  assert.deepEqual([lead.phone, lead.notes], ["+919123400002", "Which knee: Left"]);
});

test("a do-not-call file is previewed, and says what would stay callable", async (t) => {
  const hospital = await Hospital.start(t);
  const [api, page] = [await hospital.api(), await hospital.signIn("admin", "/blacklist/import")];
  await drop(page, "Mobile,Other phone,Opted out\n9123400001,9123400002,yes\n9123400003,,no\n12,,yes");
  await sees(page, /2 numbers to block.*1 not opted out.*1 invalid/s);
  await page.getByLabel("Other phone").uncheck();
  await sees(page, "1 number would stay callable");
  await look(page, "blacklist-preview");
  await page.getByLabel("Other phone").check();
  await press(page, "Block 2 numbers");
  await sees(page, "Numbers blocked: 2.");
  const blocked = (await api("GET /api/blacklist")).items.map((entry) => entry.phone);
  assert.deepEqual(blocked.sort(), ["+919123400001", "+919123400002"]);
});
