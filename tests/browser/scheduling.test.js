// A week of scheduling, as reception, a supervisor and a doctor do it.

import assert from "node:assert/strict";
import { test } from "node:test";

import { HOSTILE, Hospital, PASSWORD, eventually, fillIn, look, press, sees, submitDialog } from "./harness.js";

const DAYS = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];

const STARTED = Date.now();

/** The date at the hospital, which is in India. */
const dateIn = (days) => new Date(STARTED + days * 864e5).toLocaleDateString("en-CA", { timeZone: "Asia/Kolkata" });
const at = (days, time) => `${dateIn(days)}T${time}:00+05:30`;

/** One clinic, two doctors with four slots each morning, and three patients. */
async function open(t) {
  const hospital = await Hospital.start(t);
  const api = await hospital.api();
  const clinic = await api("POST /api/clinics", { name: "Lakeside", timeZone: "Asia/Kolkata" });
  const hours = DAYS.map((day) => ({ day, start: "09:00", end: "11:00" }));
  const [doctors, patients, users] = [[], [], {}];
  for (const name of ["Dr Menon", "Dr Pillai"]) {
    doctors.push(
      await api("POST /api/doctors", { name, department: "ENT", clinicId: clinic.id, slotMinutes: 30, hours }),
    );
  }
  for (const [index, firstName] of ["Asha", "Bala", "Chitra"].entries()) {
    const lastName = index ? "" : HOSTILE;
    patients.push(await api("POST /api/patients", { firstName, lastName, phone: `987650000${index}` }));
  }
  for (const role of ["RECEPTION", "DOCTOR", "SUPERVISOR"]) {
    const email = `${role.toLowerCase()}@care.example`;
    users[role] = await api("POST /api/users", { email, name: "Sam Staff", role, password: PASSWORD });
  }
  const book = (patient, start, doctor = 0) =>
    api("POST /api/appointments", { patientId: patients[patient].id, doctorId: doctors[doctor].id, start });
  const placeOf = async ({ id }) => {
    const { doctorName, start, status } = await api(`GET /api/appointments/${id}`);
    return status === "CANCELLED" ? status : `${doctorName} ${start}`;
  };
  return { hospital, api, clinic, doctors, patients, users, book, placeOf };
}

async function confirm(page, verb) {
  await press(page.getByRole("dialog"), verb);
}

test("an appointment is moved by dragging it, and with the keyboard", async (t) => {
  const { hospital, doctors, book, placeOf } = await open(t);
  const booked = await book(0, at(3, "09:00"));
  const page = await hospital.signIn("reception", `/appointments/day?date=${dateIn(3)}`);
  const entry = page.locator(`#entry-${booked.id}`);
  await look(page, "calendar-day");

  await entry.dragTo(page.locator(`.free[data-doctor="${doctors[1].id}"]`).nth(2));
  await sees(page, "10:00 with Dr Pillai.");
  await confirm(page, "Move it");
  await sees(page, "It is moved.");
  assert.equal(await placeOf(booked), `Dr Pillai ${at(3, "10:00")}`);

  await page.goto(`/appointments/week?date=${dateIn(3)}&doctorId=${doctors[1].id}`);
  await entry.getByRole("button").press("Enter");
  await sees(page, "Choose a free slot for Asha");
  await look(page, "calendar-week");
  await page.keyboard.press("ArrowUp");
  await page.keyboard.press("Enter");
  await confirm(page, "Move it");
  await sees(page, "It is moved.");
  assert.equal(await placeOf(booked), `Dr Pillai ${at(3, "09:30")}`);
});

test("reception enters a doctor's leave, and moves and cancels the patients on one screen", async (t) => {
  const { hospital, book, placeOf } = await open(t);
  const booked = [await book(0, at(3, "09:00")), await book(1, at(3, "09:30")), await book(2, at(3, "10:00"))];
  const page = await hospital.signIn("reception", "/appointments/doctors");
  await press(page, "Dr Menon");
  await submitDialog(page, "Add leave", { "First day": dateIn(3), Reason: "Flu" }, "Add leave");
  await press(page, "Rebook them");

  const row = (index) => page.locator(`#row-${booked[index].id}`);
  await press(page, "A colleague");
  await press(row(1), "Another time");
  const dialog = page.getByRole("dialog");
  await fillIn(dialog, { Date: dateIn(5) });
  await dialog.locator(`label:has([value="${at(5, "10:30")}"])`).click();
  await press(dialog, "Choose it");
  const cancelling = await row(2).locator("[data-choice=cancel]").getAttribute("value");
  await row(2).getByRole("combobox").selectOption(cancelling);
  await look(page, "rebook");
  await press(page, "Rebook them");
  await confirm(page, "Rebook them");

  await sees(page, "2 moved, 1 cancelled, 0 refused.");
  await look(page, "rebooked");
  assert.deepEqual(await Promise.all(booked.map(placeOf)), [
    `Dr Pillai ${at(3, "09:00")}`,
    `Dr Menon ${at(5, "10:30")}`,
    "CANCELLED",
  ]);
});

test("a series shows its clash, is booked around it, and the rest of it is moved and cancelled", async (t) => {
  const { hospital, api, patients, book } = await open(t);
  await book(1, at(10, "09:00"));
  const page = await hospital.signIn("reception", `/appointments/series/new?q=Asha&date=${dateIn(3)}`);
  await fillIn(page, { Visits: "4" });
  await eventually(async () => (await page.locator("#series tbody tr").count()) === 4, "four visits");
  await sees(page.locator("#series tbody tr").nth(1), "Slot taken");
  await look(page, "series-plan");
  await press(page, "Book them all");
  await sees(page, "Series for Asha");
  await look(page, "series");

  const visit = (index) => page.locator("tbody tr").nth(index);
  await press(visit(2), "Move from here on");
  await fillIn(page.getByRole("dialog"), { "This visit": `${dateIn(18)}T10:00` });
  await confirm(page, "Move them");
  await sees(page, "They are moved.");
  await press(visit(3), "Cancel from here on");
  await confirm(page, "Cancel them");
  await sees(page, "They are cancelled.");
  const { items } = await api(`GET /api/appointments?patientId=${patients[0].id}`);
  assert.deepEqual(items.map(({ start, status }) => `${start} ${status}`).sort(), [
    `${at(3, "09:00")} SCHEDULED`,
    `${at(10, "09:30")} SCHEDULED`,
    `${at(18, "10:00")} SCHEDULED`,
    `${at(25, "10:00")} CANCELLED`,
  ]);
});

test("a token clinic fills, is overbooked, and a freed token goes to the waitlist", async (t) => {
  const { hospital, api, doctors, patients, book } = await open(t);
  const page = await hospital.signIn("supervisor", `/settings/doctors/${doctors[0].id}`);
  const session = { Day: dateIn(3), From: "14:00", To: "15:00", Tokens: "1" };
  await submitDialog(page, "Add a session", session, "Add session");
  await sees(page.locator("#sessions"), "14:00 to 15:00");
  await look(page, "doctor-sessions");
  const first = await book(1, at(3, "14:00"));

  await page.goto(`/appointments/new?q=Chitra&doctorId=${doctors[0].id}&date=${dateIn(3)}`);
  await page.getByLabel("Overbook a time that is taken").check();
  await fillIn(page, { "Why it is overbooked": "Bleeding" });
  await page.locator("label.session").click();
  await look(page, "overbooking");
  await press(page, "Book");
  await sees(page.locator("h1"), "Overbooked");
  await sees(page, /token 2/i);

  await page.goto("/appointments/waitlist/new?q=Asha");
  await fillIn(page, { Doctor: "Dr Menon", "First day": dateIn(3), "Last day": dateIn(3) });
  await look(page, "waitlist-join");
  await press(page, "Add them");
  await sees(page.locator("tbody"), "Waiting");
  await api(`POST /api/appointments/${first.id}/cancel`, {});
  await sees(page.locator("tbody"), "Held until");
  await look(page, "waitlist");
  await press(page, "Book it");
  await sees(page, "Nobody is on this list.");
  const [taken] = (await api(`GET /api/appointments?patientId=${patients[0].id}`)).items;
  assert.deepEqual([taken.start, taken.token, taken.overbooked], [at(3, "14:00"), 1, false]);
});

test("a supervisor closes a clinic, and soonest free follows the chosen doctor past it", async (t) => {
  const { hospital, api, doctors, book } = await open(t);
  await book(0, at(2, "09:00"));
  await api(`POST /api/doctors/${doctors[0].id}/leave`, { from: dateIn(4) });
  const page = await hospital.signIn("supervisor", "/settings/clinics");
  const closure = { "First day": dateIn(0), "Last day": dateIn(3), Reason: HOSTILE };
  await submitDialog(page, "Add a closure", closure, "Add closure");
  await sees(page, "Appointments to rebook: 1.");
  await sees(page, HOSTILE);
  await look(page, "closures");

  await page.goto(`/appointments/new?doctorId=${doctors[0].id}`);
  const jumps = page.locator(".soonest button");
  await sees(page, "Sooner: Dr Pillai");
  assert.deepEqual(await jumps.evaluateAll((all) => all.map(({ dataset }) => [dataset.doctor, dataset.date])), [
    [doctors[0].id, dateIn(5)],
    [doctors[1].id, dateIn(4)],
  ]);
});

test("a doctor works their day on a phone, and gives a reason for a patient who is not theirs", async (t) => {
  const { hospital, api, clinic, doctors, patients, users, book } = await open(t);
  const admin = await hospital.signIn("admin");
  await admin.goto("/settings/team");
  await press(admin.locator(`#row-${users.DOCTOR.id}`), "Edit");
  await fillIn(admin.getByRole("dialog"), { "This login is": "Dr Menon" });
  await confirm(admin, "Save");
  await sees(admin.locator(`#row-${users.DOCTOR.id} td:nth-child(3)`), "Dr Menon");
  await book(0, at(3, "09:00"));
  await api("POST /api/visits", { patientId: patients[1].id, clinicId: clinic.id, doctorId: doctors[0].id });

  const page = await hospital.signIn("doctor");
  await page.setViewportSize({ width: 375, height: 700 });
  await sees(page.locator("#queue"), "Bala");
  await fillIn(page, { "Your room": "4" });
  await press(page, "Call next");
  await sees(page.locator("#queue"), "Called");
  await look(page, "my-day");
  await press(page, "Complete");
  await sees(page, "Nobody is waiting.");
  await page.goto(`/my-day?date=${dateIn(2)}`);
  await press(page, "Next");
  await sees(page.locator("#list"), `Asha ${HOSTILE}`);
  await submitDialog(page, "Make an address", {}, "Make it");
  const address = await eventually(() => page.locator("#reveal-text").inputValue(), "the address");
  assert.match(await (await fetch(address)).text(), /SUMMARY:Appointment\r\n/);

  page.refusals = ["403"];
  await page.goto(`/patients/${patients[2].id}`);
  await fillIn(page, { "Why you need it": "On call" });
  await look(page, "reason-required");
  await press(page, "Open the record");
  await sees(page.locator("h1"), "Chitra");
  await admin.goto("/audit?show=flagged");
  await sees(admin.locator("tbody"), "Chitra");
  assert.equal(await admin.locator("tbody tr").count(), 1);
});
