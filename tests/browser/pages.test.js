// Every page, on the demo's data and with markup in whatever people can type.

import assert from "node:assert/strict";
import { test } from "node:test";

import { HOSTILE, Hospital, look, sees } from "./harness.js";

const SECTIONS = [
  ..."identity clinics doctors team telephony ai seats worklist dialer voice widget sso keys webhooks".split(" "),
  ..."front-desk self-registration cover devices".split(" "),
];

/** The front desk's pages that show this patient, or a form with their name. */
async function visitPages(api, name, patient, clinic) {
  const form = await api("POST /api/self-registrations", { firstName: name, phone: patient.phone, address: name });
  const arrival = { patientId: patient.id, clinicId: clinic.id, departments: ["Laboratory"] };
  const visit = await api("POST /api/visits", arrival);
  await api(`POST /api/tickets/${visit.tickets[0].id}/recall`, { room: "<img src=x>" });
  const lines = [{ description: name, unitAmount: 100 }];
  const invoice = await api("POST /api/invoices", { visitId: visit.id, lines });
  const payment = await api(`POST /api/invoices/${invoice.id}/payments`, { amount: 1, method: "QR", reference: name });
  await api("POST /api/families", { members: [{ patientId: patient.id }] });
  await api(`POST /api/patients/${patient.id}/cover`, { scheme: "EXAMPLE", memberNumber: name });
  return {
    card: `/patients/${patient.id}/card`,
    "front-desk": "/front-desk",
    registrations: "/front-desk/registrations",
    registration: `/front-desk/registrations/${form.id}`,
    "walk-in": `/front-desk/check-in?patientId=${patient.id}`,
    queue: `/queue?clinicId=${clinic.id}`,
    visits: "/visits",
    visit: `/visits/${visit.id}`,
    slip: `/visits/${visit.id}/slip`,
    billing: "/billing",
    reconciliation: "/billing/day",
    invoice: `/billing/invoices/${invoice.id}`,
    "invoice-print": `/billing/invoices/${invoice.id}/print`,
    receipt: `/billing/receipts/${payment.id}`,
  };
}

/** The same for imaging. */
async function studyPages(api, name, patient) {
  const study = await api("POST /api/studies", {
    patientId: patient.id,
    modality: "CT",
    description: name,
    reason: name,
  });
  const [held] = (await api("GET /api/submissions?status=HELD")).items;
  await api(`POST /api/submissions/${held.id}/file`, { studyId: study.id, reason: name });
  return {
    studies: "/imaging",
    "study-without-images": `/imaging/studies/${study.id}`,
    submission: `/imaging/review/${held.id}`,
  };
}

/** Gives the pages that show a record with this name, and those that do not. */
async function addRecords(api, name, url) {
  const first = async (list) => (await api(`GET /api/${list}`)).items[0];
  const [phone, doctor] = ["+919123400001", await first("doctors")];
  const campaign = await api("POST /api/campaigns", { name, platform: "MANUAL" });
  const patient = await api("POST /api/patients", { firstName: name, phone });
  const lead = await api("POST /api/leads", {
    firstName: name,
    phone,
    notes: name,
    service: name,
    source: name,
    campaignId: campaign.id,
    priority: "URGENT",
  });
  await api("POST /api/calls/c-1/disposition", { phone, direction: "INBOUND", disposition: "NO_ANSWER", notes: name });
  const slot = (await api(`GET /api/slots?department=${doctor.department}`)).items[0];
  const appointment = await api("POST /api/appointments", {
    doctorId: slot.doctorId,
    leadId: lead.id,
    start: slot.start,
    reason: name,
  });
  await api(`PATCH /api/leads/${lead.id}`, { notes: `${name}, again` });
  await api("POST /api/blacklist", { phone: "+919123400002", reason: name });
  const template = await first("dialer/templates");
  const dial = await api("POST /api/dialer/leads", {
    request_id: name,
    reseller_id: name,
    template_id: template.id,
    payload: { customer_mobile_number: phone, name },
  });
  const webhook = await api("POST /api/webhooks", {
    url: `${url}/health/live`,
    description: name,
    types: ["ErasureCompleted"],
  });
  await api(`POST /api/webhooks/${webhook.id}/ping`);
  await api("POST /api/api-keys", { name, scopes: ["events:read"] });
  await api("POST /api/invitations", { name, email: "new@demo.example", role: "AGENT" });
  const [date, number] = [slot.start.slice(0, 10), encodeURIComponent(phone)];
  const naming = {
    desk: `/desk?phone=${number}`,
    appointments: "/appointments",
    "appointments-day": `/appointments/day?date=${date}`,
    "appointments-week": `/appointments/week?date=${date}&doctorId=${slot.doctorId}`,
    "appointments-new": `/appointments/new?q=${number}`,
    appointment: `/appointments/${appointment.id}`,
    leads: "/leads",
    lead: `/leads/${lead.id}`,
    patients: "/patients",
    patient: `/patients/${patient.id}`,
    privacy: `/privacy?patientId=${patient.id}`,
    calls: "/calls",
    call: "/calls/c-1",
    blacklist: "/blacklist",
    number: "/blacklist/%2B919123400002",
    campaigns: "/campaigns",
    campaign: `/campaigns/${campaign.id}`,
    "dialer-lead": `/dialer/leads/${dial.lead_call_tracker_id}`,
    history: `/audit/records/leads/${lead.id}`,
    "audit-day": `/audit/day?doctorId=${slot.doctorId}&date=${date}`,
    webhook: `/settings/webhooks/${webhook.id}`,
    ...(await visitPages(api, name, patient, await first("clinics"))),
    ...(await studyPages(api, name, patient)),
  };
  const others = {
    dashboard: "/dashboard",
    utilisation: "/dashboard/utilisation",
    "demo-waitlist": "/appointments/waitlist",
    "demo-rebook": "/appointments/rebook",
    leave: "/appointments/doctors",
    "to-review": "/imaging/review",
    "desk-idle": "/desk",
    display: `/display/demo/${(await first("clinics")).id}`,
    "blacklist-import": "/blacklist/import",
    "import-new": "/imports/new",
    import: `/imports/${(await first("imports")).id}`,
    dialer: "/dialer",
    templates: "/dialer/templates",
    template: `/dialer/templates/${template.id}`,
    "template-new": "/dialer/templates/new",
    audit: "/audit",
    "audit-access": `/audit/access?person=${lead.id}`,
    erasures: "/audit/erasures",
    verification: "/audit/verification?run=yes",
    settings: "/settings",
    doctor: `/settings/doctors/${doctor.id}`,
    setup: "/setup",
    account: "/account",
    empty: `/leads?q=${encodeURIComponent(`"${HOSTILE}nobody`)}`,
    ...Object.fromEntries(SECTIONS.map((section) => [`settings-${section}`, `/settings/${section}`])),
  };
  return { naming, others };
}

test("every page is accessible, and a name that is markup stays text", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const { naming, others } = await addRecords(await hospital.api(), HOSTILE, hospital.url);
  await look(await hospital.visit("/"), "sign-in");
  const page = await hospital.signIn("admin");
  for (const [name, path] of Object.entries({ ...naming, ...others })) {
    await t.test(name, async () => {
      assert.equal((await page.goto(path)).status(), 200);
      if (name in naming) await sees(page.locator("main"), HOSTILE);
      assert.equal(await page.locator("img[src=x], [onerror]").count(), 0);
      await look(page, name);
    });
  }
  page.refusals = ["404"];
  await page.goto("/leads/nobody");
  await sees(page, "Not found");
  await look(page, "not-found");
});

test("each role is shown just the places that it may open", async (t) => {
  const hospital = await Hospital.start(t, { demo: true });
  const [desk, line] = [
    "Front desk, Appointments, Queue, Billing, Imaging",
    "Leads, Patients, Calls, Campaigns, Dialer, Blacklist",
  ];
  const places = {
    supervisor: `Dashboard, Call desk, ${desk}, ${line}, Settings`,
    agent: `Call desk, Appointments, Queue, ${line}`,
    marketing: "Dashboard, Leads, Campaigns, Blacklist",
    reception: `${desk}, Patients`,
    doctor: "My day, Appointments, Queue, Imaging, Patients",
    auditor: `Dashboard, ${desk}, ${line}, Audit`,
  };
  for (const [role, expected] of Object.entries(places)) {
    const page = await hospital.signIn(role);
    const links = page.getByRole("navigation", { name: "Main" }).getByRole("link");
    assert.equal((await links.allInnerTexts()).join(", "), expected);
    // Whatever its first pages link to, it may open too.
    for (const place of await links.evaluateAll((all) => all.map((link) => link.href))) {
      assert.equal((await page.goto(place)).status(), 200, `${role} ${place}`);
      const inner = await page
        .locator("main :is(tbody tr:first-child a, .cards > :first-child a, a.tile)")
        .evaluateAll((all) => all.map((link) => link.href));
      for (const address of inner) assert.equal((await page.request.get(address)).status(), 200, `${role} ${address}`);
    }
    await page.context().close();
  }
});
