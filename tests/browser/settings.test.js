// Each form of the settings and of the dialer stores what was typed, and nothing else.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Hospital, fillIn, press, sees, submitDialog } from "./harness.js";

test("the settings' forms change what was edited and keep the rest", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const [api, page] = [await hospital.api(), await hospital.signIn("admin")];
  await api("PUT /api/config/ai", {
    provider: "OPENAI",
    baseUrl: hospital.url,
    model: "one",
    apiKey: "made up",
    temperature: 0.5,
  });
  const edits = {
    ai: [
      { Model: "two", Temperature: "" },
      { model: "two", temperature: null },
    ],
    worklist: [
      { "Most attempts": "4", "Points for each hour": "-2" },
      { maxAttempts: 4, pointsPerHour: -2 },
    ],
    widget: [
      { Sites: "https://a.example\nhttps://b.example" },
      { allowedOrigins: ["https://a.example", "https://b.example"] },
    ],
    sso: [{ "Client id": "careline" }, { clientId: "careline" }],
    telephony: [{ "Calls come from": "080 4000 0000" }, { defaultNumber: "+918040000000" }],
    dialer: [{ "Seconds of health": "60" }, { resumeAfterSec: 60 }],
    voice: [{ "Seconds on the fallback": "60" }, { breaker: { threshold: 2, windowSec: 240, openSec: 60 } }],
  };
  for (const [section, [typed, changed]] of Object.entries(edits)) {
    const before = await api(`GET /api/config/${section}`);
    await page.goto(`/settings/${section}`);
    await fillIn(page, typed);
    await press(page, "Save");
    await sees(page, "Saved.");
    assert.deepEqual(await api(`GET /api/config/${section}`), { ...before, ...changed });
  }

  await page.goto("/settings/ai");
  await press(page, "Test connection");
  await sees(page.locator("#connections"), /Language model\s*Failed/);

  await page.goto("/settings/keys");
  await press(page, "New API key");
  await fillIn(page.getByRole("dialog"), { "What it is for": "Lab" });
  await page.getByRole("dialog").getByLabel("dialer:call").check();
  await press(page, "Make key");
  await sees(page, "Copy this now");
  assert.match(await page.locator("#reveal-text").inputValue(), /^careline_key_/);
  await press(page, "Done");
  await submitDialog(page, "Revoke", {}, "Revoke");
  await sees(page.locator("tbody"), "Revoked");

  await page.goto("/settings/webhooks");
  await submitDialog(page, "New webhook", { Address: `${hospital.url}/health/live` }, "Add webhook");
  await press(page, "Done");
  await press(page, `${hospital.url}/health/live`);
  await press(page, "Send a test");
  await sees(page.locator("tbody"), "405");

  await page.goto("/blacklist");
  await submitDialog(page, "Block a number", { Phone: "91234 00001" }, "Block");
  await press(page, "+919123400001");
  await submitDialog(page, "Lift the block", {}, "Lift the block");
  await sees(page, "Not blocked");
});

test("a supervisor writes a template, aborts a call, and pauses the dialer", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const [api, page] = [await hospital.api(), await hospital.signIn("supervisor", "/dialer/templates/new")];
  await fillIn(page, { Name: "Reminder", Message: "Hello {first_name}.", Attempts: "2" });
  await press(page, "Add a key");
  assert.equal(await page.locator("[data-row] [name=key]").inputValue(), "");
  await fillIn(page.locator("[data-row]"), { Key: "1", Outcome: "CONFIRMED", "And does": "Confirm appointment" });
  await page.getByLabel("Sun").uncheck();
  await press(page, "Save template");
  await sees(page, "Saved as version 1.");
  const [demo, , made] = (await api("GET /api/dialer/templates")).items;
  assert.deepEqual(
    [made.max_attempts, made.calling_hours.days.length, made.action.keys],
    [2, 6, { 1: { outcome: "CONFIRMED", reply: null, effect: "confirm_appointment" } }],
  );

  await page.goto(`/dialer/templates/${demo.id}`);
  await fillIn(page, { "Calls at once": "9" });
  await press(page, "Save template");
  await sees(page, "Saved as version 2.");
  const edited = await api(`GET /api/dialer/templates/${demo.id}`);
  assert.deepEqual(edited, {
    ...demo,
    channel_limit: 9,
    version: 2,
    updated_at: edited.updated_at,
    updated_by: edited.updated_by,
  });

  await press(page, "Dialer");
  await submitDialog(page, "Pause", { Reason: "Fire drill" }, "Pause");
  await sees(page, "Reason: Fire drill");
  await press(page, "Resume");
  await sees(page, "Running");
  await page.locator("tbody a").first().click();
  await submitDialog(page, "Abort", {}, "Abort");
  await sees(page.getByRole("heading", { level: 1 }), "Finished");
});
