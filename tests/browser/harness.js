// Runs the binary, and opens its portal in Chromium as a member of staff would.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import axe from "axe-core";
import { chromium } from "playwright-core";

export const PASSWORD = "a made-up password";
export const HOSTILE = "<img src=x onerror=alert(1)>";
/** Only a failing test waits this long. */
const PATIENCE = Number(process.env.PATIENCE_MS ?? 120_000);
const BINARY = resolve(process.env.CARELINE_BINARY ?? "target/debug/careline");

function findChromium() {
  const names = process.env.PATH.split(delimiter).flatMap((folder) =>
    ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)),
  );
  return process.env.CHROMIUM ?? names.find(existsSync) ?? assert.fail("Install Chromium, or name it in CHROMIUM.");
}

export async function eventually(look, what) {
  for (const deadline = Date.now() + PATIENCE; Date.now() < deadline; await sleep(30)) {
    const found = await look();
    if (found) return found;
  }
  assert.fail(`gave up waiting for ${what}`);
}

/** A server and a browser, for the length of a test. It fails if either has logged an error. */
export class Hospital {
  folder = mkdtempSync(join(tmpdir(), "careline-"));
  data = "data";
  printed = "";
  log = "";
  errors = [];

  /** With `demo`, it is the demo hospital. Otherwise it is `care`, just after onboarding. */
  static async start(test, { demo = false } = {}) {
    const hospital = Object.assign(new Hospital(), { slug: demo ? "demo" : "care" });
    test.after(() => hospital.stop());
    if (!demo) hospital.onboard("care", "Care Hospital");
    await hospital.serve("127.0.0.1:0", demo);
    hospital.browser = await chromium.launch({ executablePath: findChromium(), args: ["--disable-quic"] });
    return hospital;
  }

  get env() {
    return {
      HOME: join(this.folder, "home"),
      CARELINE_DATA: join(this.folder, this.data),
      CARELINE_LOG_LEVEL: "warn",
      CARELINE_ADMIN_PASSWORD: PASSWORD,
      CARELINE_OPERATOR_PASSWORD: PASSWORD,
    };
  }

  run(...words) {
    return execFileSync(BINARY, words, { env: this.env, encoding: "utf8" });
  }

  onboard(slug, name) {
    this.run(
      "onboard",
      "--slug",
      slug,
      "--name",
      name,
      "--time-zone",
      "Asia/Kolkata",
      "--region",
      "IN",
      "--admin-email",
      `admin@${slug}.example`,
    );
  }

  async serve(address, demo = false) {
    const flags = ["--listen", address, "--allow-outbound", "127.0.0.1/32", ...(demo ? ["--demo"] : [])];
    let printed = "";
    this.server = spawn(BINARY, ["serve", ...flags], { env: this.env });
    this.server.stdout.on("data", (text) => (printed += text));
    this.server.stderr.on("data", (text) => (this.log += text));
    this.url = await eventually(() => /listening on (\S+)/.exec(printed)?.[1], "the server");
    this.printed += printed;
    await eventually(async () => (await fetch(`${this.url}/health/ready`)).ok, "the server to be ready");
  }

  async kill() {
    if (this.server?.kill("SIGKILL")) await once(this.server, "exit");
  }

  async stop() {
    await this.browser?.close();
    await this.kill();
    rmSync(this.folder, { recursive: true });
    assert.deepEqual([...this.errors, ...new Set(this.log.match(/ERROR .*/g))], []);
  }

  credentials(who) {
    const email = who.includes("@") ? who : `${who}@${this.slug}.example`;
    return { email, password: new RegExp(`${email}\\s+(\\S+)`).exec(this.printed)?.[1] ?? PASSWORD };
  }

  /** A function that calls the API as this person: `api("POST /api/leads", {…})`. */
  async api(who = "admin") {
    const as = (headers) => async (route, body) => {
      const [method, path] = route.split(" ");
      const reply = await fetch(this.url + path, {
        method,
        headers,
        body: typeof body === "object" ? JSON.stringify(body) : body,
      });
      const text = await reply.text();
      assert.ok(reply.ok, `${route}: ${text}`);
      return text && JSON.parse(text);
    };
    const { accessToken } = await as({})("POST /auth/login", { ...this.credentials(who), withoutSeat: true });
    return as({ authorization: `Bearer ${accessToken}` });
  }

  /** A browser of its own, far from the hospital's time zone. Chromium logs each refusal, so `page.refusals` names those that are meant. */
  async visit(path) {
    const context = await this.browser.newContext({
      baseURL: this.url,
      viewport: { width: 1366, height: 768 },
      timezoneId: "America/Denver",
      locale: "en-IN",
    });
    const page = Object.assign(await context.newPage(), { refusals: [] });
    page.setDefaultTimeout(PATIENCE);
    page.on("pageerror", (error) => this.errors.push(`${page.url()}: ${error.stack}`));
    page.on(
      "dialog",
      (dialog) => this.errors.push(`${page.url()}: ${dialog.type()} ${dialog.message()}`) && dialog.accept(),
    );
    page.on("console", (message) => {
      const isMeant = page.refusals.some(
        (status) => message.text().startsWith("Failed to load") && message.text().includes(status),
      );
      if (message.type() === "error" && !isMeant)
        this.errors.push(`${page.url()}: ${message.text()} ${message.location().url}`);
    });
    await page.goto(path);
    return page;
  }

  async signIn(who, path = "/") {
    const page = await this.visit(path);
    await submitLogin(page, this.credentials(who));
    await page.getByRole("navigation", { name: "Main" }).waitFor();
    // The page shows a moment before its scripts listen to it.
    await page.waitForLoadState();
    return page;
  }
}

export async function submitLogin(page, { email, password }) {
  await fillIn(page.locator("#sign-in"), { "E-mail address": email, Password: password });
  await press(page, "Sign in");
}

/** Fills fields by the start of their labels. */
export async function fillIn(within, values) {
  for (const [label, value] of Object.entries(values)) {
    const field = within
      .getByLabel(new RegExp(`^\\s*${label}`))
      .filter({ visible: true })
      .first();
    const isList = await field.evaluate((element) => element.tagName === "SELECT");
    await (isList ? field.selectOption({ label: value }) : field.fill(value));
  }
}

export async function press(within, name) {
  const named = (role) => within.getByRole(role, { name, exact: true });
  const control = named("button").or(named("link"));
  // A new page shows its buttons a moment before its scripts listen to them.
  await control.waitFor();
  await control.page().waitForLoadState();
  // A button that a redraw has put under a resting pointer takes no click, so the pointer comes from elsewhere, as a hand's does.
  await control.page().mouse.move(0, 0);
  await control.click();
}

/** Opens a dialog by its button, fills it in, and sends it. */
export async function submitDialog(page, opener, values, verb) {
  await press(page, opener);
  const dialog = page.getByRole("dialog");
  await fillIn(dialog, values);
  await assertAccessible(page);
  await press(dialog, verb);
}

export function sees(within, text) {
  return within.getByText(text).filter({ visible: true }).first().waitFor();
}

/** No serious finding by WCAG 2.1 A and AA, and nothing wider than the window. */
export async function assertAccessible(page) {
  await page.evaluate(`void (window.axe || function () { ${axe.source} }.call(window))`);
  const { violations } = await page.evaluate(() =>
    window.axe.run({ runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], resultTypes: ["violations"] }),
  );
  const serious = violations.filter(({ impact }) => ["serious", "critical"].includes(impact));
  const findings = serious.map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
  assert.deepEqual(findings, [], `${page.url()}: ${findings}`);
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${page.url()} is too wide`);
}

/** With SCREENSHOTS set to a folder, it keeps a picture there. */
export async function capture(page, name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
}

/** Checks the page once it has loaded all its parts. */
export async function look(page, name) {
  await page
    .locator("[aria-busy], [data-slots] > .empty")
    .filter({ visible: true })
    .first()
    .waitFor({ state: "hidden" });
  await capture(page, name);
  await assertAccessible(page);
}
