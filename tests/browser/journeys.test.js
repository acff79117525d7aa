// An ordinary day, at the places where two features or two colleagues meet.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Hospital, PASSWORD, eventually, fillIn, look, press, sees, submitDialog, submitLogin } from "./harness.js";

const DAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];

/** A hospital with a doctor who is always in. */
async function open(t) {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  const clinic = await api("POST /api/clinics", { name: "Lakeside", timeZone: "Asia/Kolkata" });
  const hours = DAYS.map((day) => ({ day, start: "00:00", end: "24:00" }));
  const profile = { name: "Dr Menon", department: "ENT", clinicId: clinic.id, slotMinutes: 15, hours };
  const doctor = await api("POST /api/doctors", profile);
  await api("POST /api/config/setup-state/dismiss");
  const patient = (firstName, more) => api("POST /api/patients", { firstName, lastName: "Nair", ...more });
  return { hospital, api, clinic, doctor, patient, page: await hospital.signIn("admin") };
}

/** A live page reloads itself when its login ends, which would race the test's next step. */
function leave(page) {
  return page.goto("about:blank");
}

test("an agent's call survives a lapsed login, is finished once, and its caller becomes the patient", async (t) => {
  const { api, doctor, page, hospital } = await open(t);
  await page.goto("/desk");
  await fillIn(page, { "Caller’s number": "9876500001" });
  await press(page, "Look up");
  await submitDialog(page, "Name the caller", { "First name": "Asha", "Last name": "Nair" }, "Save");
  await page.getByRole("heading", { name: "Asha Nair" }).waitFor();
  const [lead] = (await api("GET /api/leads")).items;
  const start = "2090-01-02T10:00:00+05:30";
  const booked = await api("POST /api/appointments", { doctorId: doctor.id, leadId: lead.id, start });

  await page.locator("[name=disposition][value=INFO_PROVIDED]").check({ force: true });
  await fillIn(page.locator("#disposition"), { Notes: "Wants a morning" });
  const address = page.url();
  await leave(page);
  page.refusals.push("401");
  await page.context().clearCookies();
  await page.goto(address);
  await submitLogin(page, hospital.credentials("admin"));
  await eventually(
    async () => (await page.locator("#disposition [name=notes]").inputValue()) === "Wants a morning",
    "the draft",
  );

  await press(page, "Register a patient");
  assert.equal(await page.getByRole("dialog").locator("[name=firstName]").inputValue(), "Asha");
  await press(page.getByRole("dialog"), "Register");
  await page.locator("#booking option:checked", { hasText: /^Asha Nair$/ }).waitFor({ state: "attached" });
  assert.ok((await api(`GET /api/appointments/${booked.id}`)).patientId);

  await submitDialog(page, "Register a patient", { "First name": "Rohan" }, "Register");
  await page.locator("#booking option:checked", { hasText: "Rohan Nair" }).waitFor({ state: "attached" });

  await api(`POST /api/doctors/${doctor.id}/leave`, { from: "2090-01-02" });
  await sees(page.locator("#booking"), "Their doctor is away");
  await look(page, "desk-rebook");
  await press(page, "Reschedule");
  await page.getByRole("dialog").locator("[name=start]:enabled").last().check({ force: true });
  await press(page.getByRole("dialog"), "Move it");
  await sees(page, "It is moved.");
  const { patientId, stranded } = await api(`GET /api/appointments/${booked.id}`);
  assert.equal(stranded, false);

  await press(page, "Finish call");
  await sees(page, "Nobody on the line");
  await page.goBack();
  await sees(page, "This call is finished");
  assert.equal((await api("GET /api/calls")).items.length, 1);

  const { warnings } = await api(`PATCH /api/patients/${patientId}`, { phone: "9876500002" });
  assert.equal(warnings[0].code, "OLD_NUMBER_SHARED");
  await press(page, "Give it to the lead");
  await page.waitForURL(/9876500002/);
  assert.equal((await api(`GET /api/leads/${lead.id}`)).phone, "+919876500002");
});

test("the front desk's screens follow what colleagues do, and do nothing to the wrong person", async (t) => {
  const { api, clinic, doctor, patient, page, hospital } = await open(t);
  const arrive = async (name, department = "ENT") =>
    api("POST /api/visits", { patientId: (await patient(name)).id, clinicId: clinic.id, departments: [department] });
  const call = (visit, room) => api(`POST /api/tickets/${visit.tickets[0].id}/recall`, { room });
  const visits = [await arrive("Asha"), await arrive("Devika")];

  await t.test("a double click completes one patient", async () => {
    await call(visits[0], "Room 1");
    await call(visits[1], "Room 2");
    await page.goto(`/queue?clinicId=${clinic.id}`);
    const { x, y } = await page.getByRole("button", { name: "Complete" }).first().boundingBox();
    await page.mouse.click(x + 5, y + 5);
    await eventually(async () => (await page.getByRole("button", { name: "Complete" }).count()) === 1, "the redraw");
    await page.mouse.click(x + 5, y + 5, { clickCount: 2 });
    await page.locator(".moved").waitFor({ state: "detached" });
    await page.mouse.click(x + 5, y + 5);
    await sees(page, "nothing was done");
    const tickets = (await api("GET /api/visits")).items.map((visit) => visit.tickets[0].status);
    assert.deepEqual(tickets.sort(), ["CALLED", "COMPLETED"]);
  });

  await t.test("a payment's dialog catches up with a colleague's, and names its field and units", async () => {
    const lines = [{ description: "Consultation", unitAmount: 200_047 }];
    const invoice = await api("POST /api/invoices", { visitId: visits[0].id, lines });
    await page.goto(`/billing/invoices/${invoice.id}`);
    await press(page, "Take a payment");
    await api(`POST /api/invoices/${invoice.id}/payments`, { amount: 50_000, method: "CASH" });
    await sees(page, "INV000001-1");
    await press(page.getByRole("dialog"), "Close");
    page.refusals.push("409");
    await submitDialog(page, "Take a payment", { Amount: "1,600.00" }, "Record it");
    await sees(page.getByRole("dialog"), /balance of .*1,500\.47/);
    assert.equal(await page.locator("#pay [name=amount]").getAttribute("aria-invalid"), "true");
    await press(page.getByRole("dialog"), "Close");
    await submitDialog(page, "Credit note", { "Why it is not owed": "Not given" }, "Issue it");
    await sees(page, "That much is not owed any more.");
  });

  await t.test("a booked patient who is found by a misspelt name can be checked in for it", async () => {
    const quarter = 15 * 60_000;
    const start = new Date((Math.floor(Date.now() / quarter) + 2) * quarter);
    const booked = await api("POST /api/appointments", {
      doctorId: doctor.id,
      patientId: (await patient("Lakshmi")).id,
      start,
    });
    await page.goto("/front-desk?q=Lakshmy+Nair");
    await sees(page, "Lakshmi Nair");
    // In the last half hour of a day, it is tomorrow's.
    const isToday = booked.start.startsWith(new Date().toLocaleDateString("sv-SE", { timeZone: "Asia/Kolkata" }));
    assert.equal(await page.getByRole("link", { name: /^Check in for/ }).count(), Number(isToday));
    await page.goto(`/front-desk/check-in?patientId=${booked.patientId}`);
    assert.equal(await page.getByRole("link", { name: /^Check in for/ }).count(), Number(isToday));
  });

  await t.test("an open edit hears of a colleague's change to its field, and of a merge", async () => {
    const { id } = await patient("Farida");
    await page.goto(`/patients/${id}`);
    await press(page, "Edit");
    const dialog = page.getByRole("dialog");
    await fillIn(dialog, { Note: "Prefers mornings" });
    await api(`PATCH /api/patients/${id}`, { note: "Allergic to penicillin" });
    await press(dialog, "Save");
    await sees(dialog, "Note: a colleague has changed it to “Allergic to penicillin”");
    await press(dialog, "Save");
    await sees(page.locator(".facts"), "Prefers mornings");

    await press(page, "Edit");
    await api(`POST /api/patients/${(await patient("Gita")).id}/merge`, { duplicateId: id, reason: "One person" });
    await sees(page, "the form that you had open no longer applies");
  });

  await t.test("hours that a colleague has changed meanwhile are not overwritten", async () => {
    await page.goto(`/settings/doctors/${doctor.id}`);
    const form = page.locator("form:has([data-list=hours])").first();
    await form.locator("[data-remove-row]").last().click();
    await api(`PATCH /api/doctors/${doctor.id}`, { hours: doctor.hours.slice(1) });
    page.refusals.push("412");
    await form.locator("button:not([type])").click();
    await sees(form, "Drop my changes");
    assert.equal((await api(`GET /api/doctors/${doctor.id}`)).hours[0].day, "TUE");
  });

  await t.test("five busy departments fit the display", async () => {
    const names = ["Laboratory", "Pharmacy", "Radiology", "Dental"];
    await api("PUT /api/config/front-desk", { departments: names.map((name) => ({ name })) });
    for (let turn = 0; turn < 10; turn++) {
      const { id } = await api("POST /api/patients/emergency", {});
      const visit = await api("POST /api/visits", {
        patientId: id,
        clinicId: clinic.id,
        departments: [...names, "ENT"],
      });
      await api(`POST /api/tickets/${visit.tickets[turn % 5].id}/recall`, { room: `Room ${10 + turn}` });
    }
    const { key } = await api("POST /api/api-keys", { name: "Hall", scopes: ["display"] });
    const display = await hospital.visit(`/display/care/${clinic.id}#${key}`);
    await display.setViewportSize({ width: 1920, height: 1080 });
    await sees(display, "Room 19");
    await eventually(() => display.evaluate(() => document.documentElement.scrollHeight <= innerHeight), "it to fit");
  });

  await t.test("a share page is reloaded without spending a try", async () => {
    const { id } = await patient("Uma", { birthDate: "1984-03-09" });
    const study = await api("POST /api/studies", { patientId: id, modality: "CT", description: "Head" });
    const { link } = await api(`POST /api/studies/${study.id}/shares`, { recipient: "Dr Bose" });
    const guest = await hospital.visit(new URL(link).pathname);
    await fillIn(guest, { "The patient’s date": "1984-01-01" });
    await press(guest, "Open");
    await sees(guest, /\b4\b/);
    await guest.reload();
    assert.equal((await api(`GET /api/studies/${study.id}/shares`)).items[0].failures, 1);
  });

  await t.test("one page says who has seen a person", async () => {
    const { id, hospitalNumber } = await patient("Vikram");
    await page.goto(`/patients/${id}`);
    await page.goto(`/audit/access?person=${hospitalNumber}`);
    await sees(page.locator("tbody"), "Read");
    await look(page, "audit-access");
  });
});

test("settings and sign-in have no dead ends", async (t) => {
  const { api, hospital, page } = await open(t);

  await t.test("a scheme is added, and a wizard's step is accepted as it is", async () => {
    await page.goto("/settings/cover");
    await press(page, "Add a scheme");
    await fillIn(page.locator("[data-row]"), { Code: "OWN", Name: "Own scheme" });
    await press(page.locator("form:has([data-list=schemes])"), "Save");
    await sees(page, "Saved.");
    await page.goto("/setup/ai");
    await press(page, "It is fine as it is");
    await sees(page, "This step is done.");
  });

  await t.test("a template with one key twice is refused at that key", async () => {
    await page.goto("/dialer/templates/new");
    await fillIn(page, { Name: "Recall", Message: "Hello {nonsense}." });
    const rows = page.locator("[data-list='action.keys'] [data-row]");
    await press(page, "Add a key");
    await fillIn(rows.last(), { Key: "7", Outcome: "YES" });
    await press(page, "Add a key");
    await fillIn(rows.last(), { Key: "7", Outcome: "NO" });
    await press(page, "Save template");
    await sees(page, /Keys, row \d, Key: “7” is there twice/);
    await fillIn(rows.last(), { Key: "8" });
    page.refusals.push("422");
    await press(page, "Save template");
    await sees(page, "Message: {nonsense} is unknown");
    await fillIn(page, { Message: "Hello {first_name}." });
    await press(page, "Save template");
    await page.getByRole("heading", { name: "Recall" }).waitFor();
  });

  await t.test("a revoked kiosk says so before its form", async () => {
    const { id, key } = await api("POST /api/api-keys", { name: "Hall", scopes: ["kiosk"] });
    const kiosk = await hospital.visit(`/kiosk/care#${key}`);
    await sees(kiosk, "Register as a new patient");
    kiosk.refusals.push("401");
    await api(`DELETE /api/api-keys/${id}`);
    await kiosk.reload();
    await sees(kiosk, "This kiosk is not in use");
  });

  await t.test("a long name and a wide logo keep to their places", async () => {
    const name = "Sri Lakshmi Venkateswara Multispeciality Hospital and Research Centre for Women and Children";
    await api("PATCH /api/config/hospital", { name });
    await api(
      "PUT /api/config/theme/logo",
      `<svg xmlns="http://www.w3.org/2000/svg" width="600" height="100"><rect width="600" height="100" fill="teal"/></svg>`,
    );
    await page.goto("/");
    await sees(page.locator(".side"), name);
    const [logo, brand] = [
      await page.locator(".side .brand img").boundingBox(),
      await page.locator(".side .brand").boundingBox(),
    ];
    assert.ok(logo.width > 100 && logo.width <= brand.width && brand.height < 130, JSON.stringify({ logo, brand }));
    await look(page, "long-name");
  });

  await t.test("a lapsed login keeps its hospital, and a suspended one lets its staff leave", async () => {
    const { id } = (await api("GET /auth/me")).hospital;
    await leave(page);
    hospital.onboard("other", "Other Hospital");
    hospital.run("operator", "add", "--email", "operator@platform.example");
    const other = await hospital.api("admin@other.example");
    const { link } = await other("POST /api/invitations", {
      email: "admin@care.example",
      name: "Sam Staff",
      role: "AGENT",
    });
    const account = { email: "admin@care.example", password: "a second password" };
    await other(`POST /auth/invitations/${link.split("token=")[1]}/accept`, {
      password: PASSWORD,
      newPassword: account.password,
    });
    page.refusals.push("401");
    await page.goto("/patients");
    await sees(page, "Sri Lakshmi");
    await submitLogin(page, account);
    await sees(page.locator(".side"), "Sri Lakshmi");

    await leave(page);
    page.refusals.push("403");
    const operator = await hospital.api("operator@platform.example");
    await operator(`POST /api/platform/hospitals/${id}/suspend`, { reason: "Unpaid" });
    await eventually(async () => (await page.request.get("/")).status() === 403, "the suspension");
    await page.goto("/");
    await page.getByRole("button", { name: "Sign out" }).waitFor();
    await press(page, "Switch to Other Hospital");
    await sees(page.locator(".side"), "Other Hospital");
  });
});
