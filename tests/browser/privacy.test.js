// Consents, erasure, and what staff see after a restore.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";

import { Hospital, look, press, sees, submitDialog } from "./harness.js";

test("an admin decides the doubtful records, and the page says what was kept", async (t) => {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  const patient = await api("POST /api/patients", { firstName: "Zarina", phone: "9123400001" });
  const lead = await api("POST /api/leads", { firstName: "Bunty", phone: "9123400001" });
  const page = await hospital.signIn("admin", `/patients/${patient.id}`);
  const erase = async () => {
    for (const box of await page.getByRole("checkbox").all()) await box.check();
    await press(page, "Erase for good");
  };

  await press(page, "Export or erase");
  await sees(page.locator("#doubtful"), "Bunty");
  await look(page, "erasure-preview");
  await erase();
  await sees(page, "1 more may be the person’s, and was kept");
  await look(page, "erasure");
  assert.equal((await api(`GET /api/leads/${lead.id}`)).firstName, "Bunty");

  await press(page, "Decide again");
  await press(page, "It is theirs");
  await sees(page, "Undo my choices");
  await erase();
  await sees(page, "The person is erased.");
  assert.equal((await api(`GET /api/leads/${lead.id}`)).erased, true);
});

test("a refusal that is recorded on a lead's page shows at the desk", async (t) => {
  const hospital = await Hospital.start(t);
  const lead = await (await hospital.api())("POST /api/leads", { firstName: "Uma", phone: "9123400001" });
  const page = await hospital.signIn("admin", `/leads/${lead.id}`);
  await submitDialog(page, "Record a consent", { Purpose: "Call recording", "Their answer": "Refused" }, "Record");
  await sees(page.getByRole("cell"), "Refused");
  await page.goto("/desk?phone=9123400001");
  await sees(page, "No call recording");
});

test("after a restore staff see the hold, and the operator releases it", async (t) => {
  const hospital = await Hospital.start(t);
  const backup = join(hospital.folder, "backup");
  hospital.run("operator", "add", "--email", "operator@platform.example");
  hospital.run("backup", "--to", backup);
  await hospital.kill();
  hospital.data = "restored";
  hospital.run("restore", "--from", backup);
  await hospital.serve("127.0.0.1:0");

  const [admin, operator] = [await hospital.signIn("admin"), await hospital.signIn("operator@platform.example")];
  await sees(admin.locator("#held"), "restored from a backup");
  await look(operator, "held");
  await press(operator, "Release");
  await press(operator.getByRole("dialog"), "Release");
  await operator.locator("#held").waitFor({ state: "detached" });
  await admin.reload();
  assert.equal(await admin.locator("#held").count(), 0);
});
