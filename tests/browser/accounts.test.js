// Signing in with a second factor, working in two hospitals, and the operator.

import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";

import { Hospital, PASSWORD, fillIn, look, press, sees, submitDialog, submitLogin } from "./harness.js";

/** RFC 6238, of a secret in base 32. */
function codeOf(secret) {
  const bits = [...secret].map((letter) =>
    "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(letter).toString(2).padStart(5, "0"),
  );
  const [key, step] = [
    Buffer.from(
      bits
        .join("")
        .match(/.{8}/g)
        .map((byte) => parseInt(byte, 2)),
    ),
    Buffer.alloc(8),
  ];
  step.writeUInt32BE(Math.floor(Date.now() / 30_000), 4);
  const mac = createHmac("sha1", key).update(step).digest();
  return String((mac.readUInt32BE(mac[19] & 15) & 0x7fffffff) % 1e6).padStart(6, "0");
}

test("a second factor is set up, asked for, and no script can read the login", async (t) => {
  const hospital = await Hospital.start(t);
  const page = await hospital.signIn("admin", "/account");
  assert.equal(await page.evaluate(() => document.cookie + JSON.stringify(localStorage)), "{}");
  await fillIn(page.locator("#enrol"), { Password: PASSWORD });
  await press(page, "Set up");
  await page.locator("#qr svg").waitFor();
  await look(page, "second-factor");
  await fillIn(page.getByRole("dialog"), { Code: codeOf(await page.locator("#key").innerText()) });
  await press(page, "Turn on");
  await sees(page, "Copy this now");
  const [recoveryCode] = (await page.locator("#reveal-text").inputValue()).split(/\s/);
  await press(page, "Done");
  page.refusals = ["401"];
  await press(page, "Sign out");

  await submitLogin(page, hospital.credentials("admin"));
  await fillIn(page, { Code: recoveryCode });
  await press(page, "Sign in");
  await sees(page, "0 of 6 steps done");
});

test("somebody who works in two hospitals switches, and a member who is removed is signed out", async (t) => {
  const hospital = await Hospital.start(t);
  hospital.onboard("hill", "Hillside Hospital");
  const [hill, account] = [
    await hospital.api("admin@hill.example"),
    { email: "admin@care.example", password: "a second password" },
  ];
  const { link } = await hill("POST /api/invitations", { email: account.email, name: "Ana", role: "MARKETING" });
  const joined = await hill(`POST /auth/invitations/${link.split("token=")[1]}/accept`, {
    password: PASSWORD,
    newPassword: account.password,
  });

  const page = await hospital.visit("/sign-in?hospital=care");
  await sees(page, "Care Hospital");
  await submitLogin(page, account);
  await press(page, "Switch hospital");
  await page.getByLabel("Hillside Hospital").check();
  // The old page may look for changes once more, and is not a marketer's to see.
  page.refusals = ["403"];
  await press(page, "Switch");
  await sees(page.getByRole("banner"), "Marketing");

  page.refusals = ["401"];
  await hill(`DELETE /api/users/${joined.user.id}`);
  await page.waitForURL(/sign-in/);
});

test("the operator admits a hospital and suspends it", async (t) => {
  const hospital = await Hospital.start(t);
  hospital.run("operator", "add", "--email", "operator@platform.example");
  const page = await hospital.signIn("operator@platform.example");
  await press(page, "Open registration");
  await sees(page, "Close registration");
  const application = {
    slug: "hill",
    name: "Hillside",
    timeZone: "Asia/Kolkata",
    region: "IN",
    adminEmail: "dev@hill.example",
    adminName: "Dev Nair",
  };
  await (
    await hospital.api()
  )("POST /api/registrations", application);
  await page.reload();
  await look(page, "hospitals");
  await press(page, "Hillside");
  await press(page, "Activate");
  await sees(page, "Copy this now");
  assert.match(await page.locator("#reveal-text").inputValue(), /invitation\?token=/);
  await press(page, "Done");
  await submitDialog(page, "Suspend", { Reason: "Unpaid" }, "Suspend");
  await sees(page.getByRole("heading", { level: 1 }), "Suspended");
  await look(page, "hospital");
  await press(page, "Background jobs");
  await sees(page.getByRole("row", { name: /Cover check/ }), "0");
  await look(page, "jobs");
});
