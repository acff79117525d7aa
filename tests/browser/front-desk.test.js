// A patient's way through the hospital, and the two screens that nobody signs in to.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";

import { HOSTILE, Hospital, PASSWORD, eventually, fillIn, look, press, sees, submitDialog } from "./harness.js";

/** A hospital with one clinic and one department, and some staff. */
async function open(t) {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  await api("POST /api/clinics", { name: "Lakeside", timeZone: "Asia/Kolkata" });
  await api("PUT /api/config/front-desk", { departments: [{ name: "General", prefix: "G" }] });
  for (const role of ["RECEPTION", "TECHNICIAN", "SUPERVISOR"]) {
    await api("POST /api/users", {
      email: `${role.toLowerCase()}@care.example`,
      name: "Sam Staff",
      role,
      password: PASSWORD,
    });
  }
  return { hospital, api };
}

/** Makes a device's link as an admin does, and opens it on the device. */
async function pair(hospital, admin, kind) {
  await admin.goto("/settings/devices");
  await submitDialog(admin, `New ${kind}`, { "Where it stands": "Hall" }, "Make its link");
  const device = await hospital.visit(await eventually(() => admin.locator("#reveal-text").inputValue(), "the link"));
  await eventually(() => !device.url().includes("#"), "the key to leave the address");
  return device;
}

test("a patient goes from the kiosk to approval, check-in, the display, completion and a receipt", async (t) => {
  const { hospital } = await open(t);
  const admin = await hospital.signIn("admin");
  const [kiosk, display] = [await pair(hospital, admin, "kiosk"), await pair(hospital, admin, "display")];
  const desk = await hospital.signIn("reception", "/front-desk");
  await sees(display, "Nobody is waiting.");

  await fillIn(kiosk, {
    "First name": "Asha",
    "Last name": HOSTILE,
    "Date of birth": "1980-03-04",
    Phone: "9876500001",
  });
  await look(kiosk, "kiosk");
  await press(kiosk, "Hand in");
  await sees(desk, await kiosk.locator(".reference").innerText());
  await look(desk, "front-desk");

  await press(desk, `Asha ${HOSTILE}`);
  await sees(desk, "Nobody is like them.");
  await submitDialog(desk, "Approve", {}, "Register them");
  await press(desk, "Check in");
  await desk.getByLabel("General").check();
  await look(desk, "check-in");
  await press(desk, "Check in");
  await press(desk, "Slip");
  await sees(desk.locator(".stub"), "G-001");
  await look(desk, "slip");
  await sees(display.locator(".waiting"), "G-001");

  const room = await hospital.signIn("technician");
  await room.goto("/queue?department=General&room=Room+4");
  await press(room, "Call next");
  await sees(display.locator(".called"), "Room 4");
  assert.doesNotMatch(await display.content(), /Asha|HN0/);
  await look(display, "display");
  await press(room.locator("#room"), "Complete");
  await sees(display, "Nobody is waiting.");

  await press(desk, "Back");
  await sees(desk.locator("h1"), "Completed");
  await submitDialog(desk, "New invoice", { For: "Consultation", Price: "450.50" }, "Issue");
  await submitDialog(desk, "Take a payment", { Amount: "200" }, "Record it");
  await sees(desk, "INR 250.50");
  await press(desk, "Back");
  await submitDialog(desk, "Take a payment", { Method: "Card", Reference: "A1" }, "Record it");
  for (const words of ["Receipt INV000001-2", "INR 250.50", "INR 0.00", `Asha ${HOSTILE} HN000001`])
    await sees(desk, words);
  await look(desk, "receipt");

  await desk.goto("/billing/day");
  await submitDialog(desk, "Record the count", { Cash: "190" }, "Record");
  await sees(desk, "INR -10.00");
});

test("a kiosk clears itself when it is left, and does nothing without its key", async (t) => {
  const { hospital, api } = await open(t);
  await sees(await hospital.visit("/kiosk/care"), "This kiosk is not in use");
  await api("PUT /api/config/self-registration", { kioskIdleSec: 5 });
  const { key } = await api("POST /api/api-keys", { name: "Hall", scopes: ["kiosk"] });
  const kiosk = await hospital.visit(`/kiosk/care#${key}`);
  await fillIn(kiosk, { "First name": "Asha" });
  await sees(kiosk, "Are you still there?");
  await eventually(async () => (await kiosk.getByLabel("First name").inputValue()) === "", "the form to clear");
});

test("the desk sees likely duplicates as it types, and a supervisor merges two and undoes it", async (t) => {
  const { hospital, api } = await open(t);
  await api("POST /api/patients", { firstName: "Asha", lastName: "Krishnan", birthDate: "1980-03-04" });
  const page = await hospital.signIn("supervisor", "/front-desk");
  await press(page, "Register a patient");
  const dialog = page.getByRole("dialog");
  await fillIn(dialog, { "First name": "Aasha", "Last name": "Krishnan", "Date of birth": "1980-03-04", Address: "" });
  await sees(dialog, "HN000001");
  await fillIn(dialog, { "Why this is somebody else": "She says that she is new." });
  await look(page, "duplicate-check");
  await press(dialog, "Register");
  await sees(page.locator("main"), "HN000002");

  await press(page, "Merge another into this");
  await fillIn(dialog, { "Find the patient": "Asha Krishan" });
  await dialog.getByLabel(/HN000001/).check();
  await press(dialog, "Compare them");
  await page.getByLabel("Use the duplicate’s name").check();
  await fillIn(page, { Why: "One person." });
  await look(page, "merge");
  await press(page, "Merge");
  await sees(page, "They are merged.");
  const [merged] = (await api("GET /api/patients")).items;
  assert.equal(merged.firstName, "Asha");
  await page.goto(`/patients/${merged.mergedFrom[0]}`);
  await submitDialog(page, "Undo the merge", { Why: "Twins." }, "Undo");
  await eventually(async () => (await api("GET /api/patients")).items.length === 2, "the undoing");
});

test("somebody registers from their phone with a code, and corrects it by a link", async (t) => {
  const [{ hospital, api }, texts] = [await open(t), []];
  const twilio = createServer(async (request, response) => {
    texts.push(new URLSearchParams(await text(request)).get("Body"));
    response.writeHead(201).end("{}");
  });
  await once(twilio.listen(0, "127.0.0.1"), "listening");
  t.after(() => twilio.close().closeAllConnections());
  const account = { baseUrl: `http://127.0.0.1:${twilio.address().port}`, accountSid: "AC1", authToken: "made up" };
  await api("PUT /api/config/telephony", { twilio: account, defaultNumber: "9876500100" });
  await api("PUT /api/config/self-registration", { byPhone: true, sms: { provider: "TWILIO" } });

  const phone = await hospital.visit("/register/care");
  await phone.setViewportSize({ width: 360, height: 740 });
  await fillIn(phone, { "First name": "Asha", Phone: "98765 00001" });
  await press(phone, "Text me a code");
  await fillIn(phone, { Code: (await eventually(() => texts[0], "the code")).slice(0, 6) });
  await look(phone, "register");
  await press(phone, "Hand in");
  await sees(phone, "Thank you");

  const desk = await hospital.signIn("reception", "/front-desk");
  await press(desk, "Asha");
  await submitDialog(desk, "Ask for corrections", { "What to correct": HOSTILE }, "Send");
  await phone.goto((await eventually(() => texts[1], "the link")).split(" ").at(-1));
  await sees(phone, HOSTILE);
  await fillIn(phone, { "Last name": "Rao" });
  await press(phone, "Hand in");
  await sees(desk.locator("h1"), "Asha Rao");
  await sees(desk, "+919876500001");
});
