// A flow is written, tried in the playground, and read back as a real call's transcript.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { test } from "node:test";

import { HOSTILE, Hospital, eventually, fillIn, look, press, sees } from "./harness.js";

const NUMBER = "+918040000001";
/** A WAV file with four samples of silence. */
const SPEECH = Buffer.from(
  "RIFF,\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0\x40\x1f\0\0\x80\x3e\0\0\x02\0\x10\0data\x08\0\0\0\0\0\0\0\0\0\0\0",
  "latin1",
);
const FLOW = {
  initial_node: "ask",
  claim: [{ name: "ward", type: "text" }],
  nodes: [{ node_name: "ask", task_messages: [{ role: "system", content: "Ask for the ward." }] }],
};

/** OpenAI's speech and chat. Its model records a ward, and then reads it back. */
async function startServices(t) {
  const server = createServer(async (request, response) => {
    // The dialer asks Exotel about a call that lasts.
    if (request.method === "GET") return response.end("{}");
    const body = JSON.parse(Buffer.concat(await request.toArray()));
    if (request.url.endsWith("/speech")) return response.end(SPEECH);
    const call = { id: "1", function: { name: "record_values", arguments: JSON.stringify({ ward: HOSTILE }) } };
    const delta = body.messages.at(-1).role === "tool" ? { content: `So it is ${HOSTILE}.` } : { tool_calls: [call] };
    response.end(`data: ${JSON.stringify({ choices: [{ delta, finish_reason: "stop" }] })}\n\n`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { provider: "OPENAI", baseUrl: `http://127.0.0.1:${server.address().port}` };
}

/** As Exotel does it. The browser has the WebSocket client, and the caller keys in a number. */
async function ring(hospital, api) {
  const { inbound_urls } = await api("GET /api/dialer/setup");
  const query = new URLSearchParams({ CallSid: "c1", From: "09123400001", To: NUMBER });
  const { url } = await (await fetch(`${inbound_urls.EXOTEL}/answer?${query}`)).json();
  const phone = await hospital.browser.newPage({ bypassCSP: true });
  await phone.goto(`${hospital.url}/health/live`);
  await phone.evaluate((address) => {
    const socket = new WebSocket(address);
    const send = (message) => socket.send(JSON.stringify(message));
    socket.onopen = () => send({ event: "start", start: { stream_sid: "s1", call_sid: "c1" } });
    socket.onmessage = ({ data }) => {
      const { mark } = JSON.parse(data);
      if (mark) send({ event: "mark", mark });
      if (mark?.name === "1") [..."42#"].forEach((digit) => send({ event: "dtmf", dtmf: { digit } }));
    };
  }, url);
  return (await eventually(async () => (await api("GET /api/dialer/leads")).items[0], "the call")).id;
}

test("an admin writes a flow, tries it by typing, and reads a call's transcript", async (t) => {
  const [hospital, account] = [await Hospital.start(t), await startServices(t)];
  const [api, page] = [await hospital.api(), await hospital.signIn("admin", "/dialer/templates/new")];
  const exotel = { accountSid: "care1", apiKey: "made up", apiToken: "made up", baseUrl: account.baseUrl };
  await api("PUT /api/config/telephony", { exotel });
  const timeouts = { speechSec: 60, modelSec: 60 };
  const model = { ...account, model: "small" };
  await api("PUT /api/config/voice", { speechToText: account, textToSpeech: account, model, timeouts });

  await page.getByText("Conversation", { exact: true }).click();
  await fillIn(page, { Name: "Wards", Provider: "Exotel", Message: "Which ward?", "Also answers": NUMBER });
  await fillIn(page, { Flow: JSON.stringify({ ...FLOW, initial_node: "nowhere" }) });
  page.refusals.push("422");
  await press(page, "Save template");
  await sees(page, "there is no node `nowhere`");
  await fillIn(page, { Flow: JSON.stringify(FLOW) });
  await press(page, "Save template");
  await sees(page, "Saved as version 1.");
  await look(page, "template-flow");

  await press(page, "Try it");
  await press(page, "Start a call");
  await sees(page, "Which ward?");
  await fillIn(page, { "What the caller says": HOSTILE });
  await press(page, "Say it");
  await sees(page, `So it is ${HOSTILE}.`);
  assert.equal(await page.locator("[data-shows=values]").textContent(), `ward: ${HOSTILE}`);
  await look(page, "playground");

  await page.goto(`/dialer/leads/${await ring(hospital, api)}`);
  await sees(page, `So it is ${HOSTILE}.`);
  const lines = await page.locator(".talk p:not(.deed)").allTextContents();
  assert.deepEqual(lines.slice(0, 3), ["Agent: Which ward?", "Caller: 42#", `Agent: So it is ${HOSTILE}.`]);
  await look(page, "transcript");
});
