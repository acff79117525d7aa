//! The voice agent, with simulated phone calls. The model says what each test has scripted.

mod appointments;
mod breeze;
mod call_backs;
mod connections;
mod fallback;
mod flows;
mod identity;
mod inbound;
mod last_words;
mod reminders;
mod streams;
mod turns;

use super::*;
use Turn::{Calls, Says};

const AGENT: &str = "+918040000099";

/// A hospital whose voice agent is set up.
struct Studio {
    rig: Rig,
    speech: Speech,
    model: Model,
}

impl Deref for Studio {
    type Target = Rig;

    fn deref(&self) -> &Rig {
        &self.rig
    }
}

fn told(content: &str) -> Value {
    json!([{"role": "system", "content": content}])
}

fn node(name: &str, more: Value) -> Value {
    merged(json!({"node_name": name, "task_messages": told("Help the caller.")}), more)
}

/// A template whose one node opens with "Hello." and waits. `flow` adds to its flow.
fn talking(flow: Value, more: Value) -> Value {
    let flow = merged(
        json!({"initial_node": "start", "nodes": [node("start", json!({}))], "silence": {"timeout": 120}}),
        flow,
    );
    merged(json!({"action": {"message": "Hello."}, "flow": flow, "daily_cap": 100}), more)
}

fn calls(name: &'static str, arguments: Value) -> Turn {
    Calls(vec![(name, arguments)])
}

fn is_called(name: &str) -> Turn {
    calls("verify_birth_date", json!({"name": name}))
}

fn goodbye() -> Turn {
    calls("end_call", json!({"say": "Goodbye."}))
}

/// Of the latest attempt, each as `role: content`.
fn lines(lead: &Value) -> Vec<String> {
    let all = lead["attempts"].as_array().unwrap().last().unwrap()["conversation"]["lines"].as_array();
    let line = |it: &Value| {
        format!("{}: {}", it["tool"].as_str().unwrap_or(text(&it["role"])), it["content"].as_str().unwrap_or("…"))
    };
    all.into_iter().flatten().map(line).collect()
}

impl Studio {
    async fn start() -> Self {
        let studio = Self { rig: Rig::start().await, speech: Speech::start().await, model: Model::start().await };
        studio.use_services(["DEEPGRAM", "OPENAI", "OPENAI"]).await;
        // A busy computer must not pass for a provider that is silent.
        studio.set(json!({"exotelAppId": "4712", "timeouts": {"speechSec": 60, "modelSec": 60}})).await;
        studio
    }

    async fn use_services(&self, [hearing, thinking, speaking]: [&str; 3]) {
        let hearing = self.speech.account(hearing);
        let speaking = self.speech.account(speaking);
        self.set(json!({"speechToText": hearing, "model": self.model.account(thinking), "textToSpeech": speaking}))
            .await;
    }

    async fn set(&self, settings: Value) {
        self.put("/api/config/voice", settings).await.ok(200);
    }

    /// Queues a call, which the patient picks up and hears the first sentence of.
    async fn ring(&self, template: &str, number: usize) -> Talk<'_> {
        let next = self.board.calls().len() + 1;
        self.pick_up(next, self.queue(template, number).await).await
    }

    async fn pick_up(&self, nth: usize, id: String) -> Talk<'_> {
        let call = self.placed(nth, &id).await;
        let phone = call.pick_up().await;
        phone.after(1).await;
        Talk { studio: self, id, call, phone }
    }
}

/// A call that is under way.
struct Talk<'a> {
    studio: &'a Studio,
    id: String,
    call: Call,
    phone: Handset,
}

impl Talk<'_> {
    /// The caller says this, the model does that, and its last turn is one sentence.
    async fn exchange(&self, words: &str, turns: impl IntoIterator<Item = Turn>) {
        let sentences = self.phone.ear().sentences;
        self.studio.model.will(turns);
        self.phone.say(words);
        self.phone.after(sentences + 1).await;
    }

    /// Once the agent has closed the stream: gives what the provider is told next, and ends the call.
    async fn conclude(&self) -> String {
        self.phone.closed().await;
        let next = self.call.send("after", &[("CallStatus", "in-progress")]).await.text;
        self.call.end("completed").await;
        next
    }

    /// Once the stream has broken: the provider opens another, on which the model says this.
    async fn resume(&mut self, sentence: &'static str) {
        self.phone.closed().await;
        self.studio.model.will([Says(sentence)]);
        let mut next = self.call.send("after", &[]).await;
        // Exotel's flow then comes to another Voicebot applet.
        if next.status == 302 {
            next = self.call.answer().await;
        }
        self.phone = self.call.reopen(&Call::stream_in(&next.text)).await;
        self.phone.after(1).await;
    }

    /// The caller takes their leave. Gives the lead.
    async fn part(&self) -> Value {
        self.exchange("Bye", [goodbye()]).await;
        self.conclude().await;
        self.studio.dial(&self.id).await
    }

    async fn hang_up(&self) -> Value {
        self.phone.hang_up();
        self.ended().await;
        self.call.end("completed").await;
        self.studio.dial(&self.id).await
    }

    /// The lead, once the conversation has ended.
    async fn ended(&self) -> Value {
        self.studio.once(&self.id, |it| !it["attempts"][0]["conversation"]["ending"].is_null()).await
    }
}
