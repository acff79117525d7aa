// An auditor's look back.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { Hospital, fillIn, look, press, sees, submitDialog } from "./harness.js";

async function downloaded(page, name) {
  const [download] = await Promise.all([page.waitForEvent("download"), press(page, name)]);
  return download.path();
}

test("an auditor finds who changed a record, sees it and a doctor's day as they stood, and verifies the log", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const api = await hospital.api("supervisor");
  const [appointment] = (await api("GET /api/appointments?q=Asha+Rao")).items;
  const agent = await hospital.signIn("agent", `/leads/${appointment.leadId}`);
  // The agent's form was drawn before this, and must not undo it.
  await press(agent, "Edit");
  await api(`PATCH /api/leads/${appointment.leadId}`, { priority: "HIGH" });
  await fillIn(agent.getByRole("dialog"), { "Last name": "Nair", "E-mail": "asha@mail.example" });
  await press(agent, "Save");
  await sees(agent, "Asha Nair");
  await agent.goto(`/appointments/${appointment.id}`);
  await submitDialog(agent, "Cancel appointment", {}, "Cancel appointment");
  await sees(agent, "It is cancelled.");

  const page = await hospital.signIn("auditor", "/audit");
  await fillIn(page, { Person: appointment.phone, Event: "Lead edited" });
  await page.locator("tbody tr:nth-child(2)").waitFor({ state: "detached" });
  await sees(page.locator("tbody tr").first(), "Demo Agent");
  assert.equal(readFileSync(await downloaded(page, "Export CSV"), "utf8").match(/LeadEdited/g).length, 1);

  await press(page.locator("tbody tr").first(), "Lead");
  const then = page.locator("section", { hasText: "As it stood then" });
  await sees(then, "High");
  assert.deepEqual(await page.locator("tr", { hasText: "Last name" }).locator("del, ins").allInnerTexts(), [
    "Rao",
    "Nair",
  ]);
  // Back past the cancellation, and the follow-up that it made due.
  await page.getByRole("slider").press("ArrowLeft");
  await sees(page.getByRole("status"), "Lead booking lapsed");
  await page.getByRole("slider").press("ArrowLeft");
  await sees(page.getByRole("status"), "Lead edited, by Demo Agent");
  await look(page, "audit-history");
  await page.getByRole("slider").press("Home");
  await sees(then, "Rao");

  await page.goto(`/audit/day?doctorId=${appointment.doctorId}&date=${appointment.start.slice(0, 10)}`);
  const [row, struck] = [page.locator("tr", { hasText: "09:00" }), page.locator("s", { hasText: "09:00" })];
  await sees(row, "Cancelled");
  assert.equal(await struck.count(), 0);
  await page.getByRole("slider").press("ArrowLeft");
  await Promise.all([sees(row, "Confirmed"), struck.waitFor()]);
  await page.getByRole("slider").press("Home");
  await sees(page, "There were none then.");

  await press(page, "Verification");
  await press(page, "Verify now");
  await sees(page, "The history verifies.");
  const checkpoint = await downloaded(page, "Sign now and download");
  assert.match(hospital.run("verify", "--checkpoint", checkpoint), /demo/);
});
