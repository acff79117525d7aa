// Agents at the call desk.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";

import {
  HOSTILE,
  Hospital,
  PASSWORD,
  assertAccessible,
  capture,
  eventually,
  fillIn,
  look,
  press,
  sees,
  submitDialog,
} from "./harness.js";

const MONDAY = "2090-01-02";

/** Ozonetel and a language model, which agree to whatever they are asked. The Rust suite has those that refuse. */
async function startVendors(t) {
  const asked = [];
  const server = createServer(async (request, response) => {
    asked.push({ path: request.url, body: await text(request) });
    const chunk = { choices: [{ delta: { content: `Ask ${HOSTILE}.` }, finish_reason: "stop" }] };
    const agreed = {
      status: "success",
      token: "made-up",
      ucid: "9001",
      message: [{ AgentId: "agent1", AgentState: "READY" }],
    };
    response.end(
      request.url.endsWith("/chat/completions")
        ? `data: ${JSON.stringify(chunk)}\n\ndata: [DONE]\n\n`
        : JSON.stringify(agreed),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { asked, baseUrl: `http://127.0.0.1:${server.address().port}` };
}

async function chooseSlot(page, time) {
  const form = page.locator("#booking");
  await fillIn(form, { Department: "ENT" });
  await form.locator("option:checked", { hasText: "Dr Joseph Mathew" }).waitFor({ state: "attached" });
  await fillIn(form, { Date: MONDAY });
  await form.locator(`[value^="${MONDAY}T${time}"]`).check();
}

test("an agent takes work, calls, books and finishes the call", async (t) => {
  const [hospital, { asked, baseUrl }] = [await Hospital.start(t, { demo: true }), await startVendors(t)];
  const api = await hospital.api();
  await api("PUT /api/config/telephony", {
    provider: "OZONETEL",
    defaultCampaign: "Inbound",
    defaultNumber: "9876500100",
    ozonetel: { baseUrl, userName: "care", apiKey: "made up" },
  });
  await api("PUT /api/config/ai", { provider: "OPENAI", baseUrl, model: "made-up", apiKey: "made up" });
  const admin = await hospital.signIn("admin", "/settings/seats");
  await press(admin.locator("tr", { hasText: "Demo Agent" }), "Set seat");
  await fillIn(admin.getByRole("dialog"), {
    "Ozonetel agent id": "agent1",
    "SIP extension": "501",
    "SIP password": PASSWORD,
  });
  await press(admin.getByRole("dialog"), "Save");
  await sees(admin, "Free");

  const page = await hospital.signIn("agent");
  await sees(admin, /since today/);
  await press(page, "Force Ready");
  await sees(page, "You are logged in again");
  await page.locator("[data-agent-state=READY]").waitFor();
  await press(page, "Take next");
  await page.getByRole("heading", { name: "Kiran Singh" }).waitFor();
  await fillIn(page.locator("#disposition"), { Notes: "Ear ache since Friday." });
  await press(page, "Call");
  await page.waitForURL(/call=9001/);
  await page.locator("#disposition [name=ucid]").waitFor({ state: "attached" });
  assert.ok(asked.some(({ body }) => body.includes("9000010020")));

  await chooseSlot(page, "09:30");
  await look(page, "desk-call");
  await press(page.locator("#booking"), "Book");
  await sees(page.locator(".caller"), "Mon 2 Jan, 09:30");
  await page.locator("s", { hasText: "09:30" }).waitFor();
  await press(page, "Free slots");
  await sees(page.getByRole("log"), `Ask ${HOSTILE}.`);
  await press(page, "Finish call");
  await sees(page, "Nobody on the line");

  const [call, [appointment]] = [
    await api("GET /api/calls/9001"),
    (await api(`GET /api/appointments?date=${MONDAY}`)).items,
  ];
  assert.deepEqual(
    [call.disposition, call.notes, call.appointmentIds],
    ["APPOINTMENT_BOOKED", "Ear ache since Friday.", [appointment.id]],
  );

  await page.goto("/desk?phone=anonymous&call=9002");
  await page.getByRole("radio", { name: "Info provided" }).check();
  await press(page, "Finish call");
  await sees(page, "Nobody on the line");
  assert.equal((await api("GET /api/calls/9002")).disposition, "INFO_PROVIDED");
  // The page may look for changes once more before it is left.
  page.refusals = ["401"];
  await press(page, "Sign out");
  await sees(admin, "Free");
});

test("a mother is called by hand, her child is registered and booked, and nothing typed is lost", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const [api, page] = [await hospital.api(), await hospital.signIn("admin", "/desk?phone=9000010021")];
  await fillIn(page.locator("#disposition"), { Notes: "For her daughter." });
  await chooseSlot(page, "11:00");
  // A banner that the next refresh takes away, and no phone to ring.
  await page.locator(".caller").evaluate((card) => {
    card.before(Object.assign(document.createElement("div"), { id: "passing" }), " ");
    card.addEventListener("click", (event) => event.preventDefault());
  });
  await press(page, "Call");
  await page.locator("#passing").waitFor({ state: "detached" });

  await submitDialog(page, "Register a patient", { "First name": "Mini", "Last name": "Rao" }, "Register");
  await fillIn(page.locator("#booking"), { For: "Mini Rao" });
  await press(page.locator("#booking"), "Book");
  await sees(page, "Mini Rao is booked with Dr Joseph Mathew");
  await press(page, "Finish call");
  await sees(page, "Nobody on the line");
  const [call] = (await api("GET /api/calls?phone=9000010021")).items;
  assert.deepEqual([call.direction, call.notes], ["OUTBOUND", "For her daughter."]);

  await page.goto(`/leads/${call.leadId}`);
  await press(page, "Export or erase");
  await sees(page.getByRole("table"), "Mini Rao");
});

test("a slot of the day before cannot be booked while the next day's fail to load", async (t) => {
  const page = await (await Hospital.start(t, { demo: true })).signIn("agent", "/desk?phone=9000010021");
  await chooseSlot(page, "11:00");
  page.refusals = ["ERR_FAILED"];
  await page.route("**/appointments/slots?*", (route) => route.abort());
  await fillIn(page.locator("#booking"), { Date: "2090-01-03" });
  assert.equal(await page.locator("[name=start]:is(:checked, :enabled)").count(), 0);
});

test("a grid, a form and a list can still be read while they wait", async (t) => {
  const page = await (await Hospital.start(t, { demo: true })).signIn("agent", "/desk?phone=9000010021");
  const waits = async (name, selector) => {
    await page.locator(selector).first().waitFor();
    await page.evaluate(() => document.getAnimations().forEach((animation) => animation.finish()));
    await capture(page, name);
    await assertAccessible(page);
  };
  const neverAnswer = (address) => page.route(address, () => {});
  await chooseSlot(page, "11:00");
  await neverAnswer("**/api/appointments");
  await press(page.locator("#booking"), "Book");
  await waits("waiting-form", "#booking[aria-busy]");
  await neverAnswer("**/appointments/slots?*");
  await fillIn(page.locator("#booking"), { Date: "2090-01-03" });
  await waits("waiting-grid", "[data-slots][aria-busy]");

  await page.goto("/leads");
  await neverAnswer("**/leads?*");
  await page.locator("form[data-filter] [type=search]").fill("Asha");
  await waits("waiting-list", "main[aria-busy]");
});

test("of two agents who race for a slot, the loser is told and keeps the form", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const pages = [
    await hospital.signIn("agent", "/desk?phone=9000010021"),
    await hospital.signIn("supervisor", "/desk?phone=9000010022"),
  ];
  for (const page of pages) {
    page.refusals = ["409"];
    await chooseSlot(page, "10:00");
    await fillIn(page.locator("#booking"), { Reason: "Hearing test", Type: "Diagnostic" });
  }
  await Promise.all(pages.map((page) => press(page.locator("#booking"), "Book")));
  const loser = await eventually(async () => {
    const told = await Promise.all(pages.map((page) => page.getByText("Pick another slot").count()));
    return pages[told.indexOf(1)];
  }, "a refusal");
  await loser.locator("s", { hasText: "10:00" }).waitFor();
  await look(loser, "desk-race");
  await loser.getByLabel("10:15").check();
  await press(loser.locator("#booking"), "Book");
  await sees(loser.locator(".caller"), "Mon 2 Jan, 10:15");

  const api = await hospital.api();
  const booked = (await api(`GET /api/appointments?date=${MONDAY}`)).items;
  assert.deepEqual(
    booked.map((it) => `${it.start.slice(11, 16)} ${it.type} ${it.reason}`),
    ["10:00 DIAGNOSTIC Hearing test", "10:15 DIAGNOSTIC Hearing test"],
  );

  // The browser is in Denver, and the hospital in India.
  await loser.getByLabel("Callback requested").check();
  await fillIn(loser, { "Call again at": "2089-12-30T16:45" });
  await press(loser, "Finish call");
  await sees(loser, "Nobody on the line");
  assert.equal(
    (await api("GET /api/calls?disposition=CALLBACK_REQUESTED")).items[0].followUpAt,
    "2089-12-30T11:15:00Z",
  );
});

test("reception registers a patient, books by keyboard, moves it and cancels it, across an outage", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const page = await hospital.signIn("reception", "/appointments/new");
  await submitDialog(page, "Register a patient", { "First name": "Uma", Phone: "91234 00001" }, "Register");
  await page.getByRole("radio", { name: /Uma/, checked: true }).waitFor();
  await chooseSlot(page, "09:00");
  await page.keyboard.press("ArrowRight");

  page.refusals = ["ERR_"];
  await hospital.kill();
  await sees(page, "this page may be out of date");
  await page.keyboard.press("Enter");
  await sees(page, "Check the connection");
  await hospital.serve(new URL(hospital.url).host);
  await press(page.locator("#booking"), "Book");
  await sees(page, "Monday 2 January 2090, 09:15");

  await press(page, "Reschedule");
  await fillIn(page.getByRole("dialog"), { Date: "2090-01-03" });
  await page.locator('[value^="2090-01-03T11:00"]').check();
  await look(page, "reschedule");
  await press(page, "Move it");
  await sees(page, "Tuesday 3 January 2090, 11:00");
  await submitDialog(page, "Cancel appointment", { Why: "Feels better" }, "Cancel appointment");
  await sees(page.getByRole("heading", { level: 1 }), "Cancelled");
});
