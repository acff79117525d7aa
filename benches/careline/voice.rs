//! What Careline adds to a turn of a conversation.
//!
//! The services are stand-ins that answer at once. A turn is timed from the recogniser's final words to the first audio
//! at the phone, so the figure includes the stand-ins' own time, and they share the cores.

use std::time::Duration;

use tokio::time::sleep;

use crate::measure::{Figure, row, sized};
use crate::people;
use crate::support::{Call, Clock, Hospital, Model, Speech, Switchboard, json};

const CALLS: usize = 100;
const TURNS: usize = 20;
const REPLY: &str = "Yes, that is fine. Is there anything else that I can do for you?";
/// About as long as the reply takes to play. With the caller's words, a turn comes every five seconds.
const BETWEEN_TURNS: Duration = Duration::from_millis(3_500);

pub(crate) async fn run() {
    let calls = sized(CALLS);
    let many = turns_of(calls).await;
    let one = turns_of(1).await;
    for percent in [50, 95, 99] {
        let [ours, alone] = [&many, &one].map(|all| Figure::percentile(percent, all.iter().copied()));
        row(&format!("A turn of the voice agent's, p{percent}, {calls} calls at once"), ours, "one call", alone);
    }
}

async fn turns_of(calls: usize) -> Vec<Figure> {
    let care = Hospital::reaching_loopback().await;
    let speech = Speech::start().await;
    let model = Model::start().await;
    let board = Switchboard::start(&Clock::default()).await;
    model.will_always_say(REPLY);
    care.put("/api/config/telephony", board.settings()).await.ok(200);
    let voice = json!({"speechToText": speech.account("DEEPGRAM"), "model": model.account("OPENAI"), "textToSpeech": speech.account("OPENAI")});
    care.put("/api/config/voice", voice).await.ok(200);
    care.doctor().await;
    let node = json!({"node_name": "start", "task_messages": [{"role": "system", "content": "Help the caller."}]});
    let flow = json!({"initial_node": "start", "nodes": [node], "silence": {"timeout": 60},
        "tools": ["find_slots", "reschedule_appointment", "confirm_appointment", "cancel_appointment"]});
    let template = json!({"name": "t", "provider": "TWILIO", "action": {"message": "Hello."}, "flow": flow,
        "channel_limit": calls, "calling_hours": {"start": "00:00", "end": "00:00"}});
    care.create("/api/dialer/templates", template).await;
    for number in 0..calls {
        let payload = json!({"customer_mobile_number": people::phone(number)});
        care.post(
            "/api/dialer/leads",
            json!({"request_id": "r", "template": "t", "reseller_id": "r", "payload": payload}),
        )
        .await
        .ok(201);
    }
    let mut talking = Vec::new();
    for number in 1..=calls {
        talking.push(talk(board.call(number).await, speech.clone(), BETWEEN_TURNS * number as u32 / calls as u32));
    }
    futures::future::join_all(talking).await.concat()
}

/// Audio flows in real time, 50 frames a second, silence included.
async fn talk(call: Call, speech: Speech, offset: Duration) -> Vec<Figure> {
    sleep(offset).await;
    let phone = call.pick_up().await;
    let mut times = Vec::new();
    phone.keep_time();
    for turn in 0..TURNS {
        sleep(BETWEEN_TURNS).await;
        phone.ear().answered_at = None;
        let words = format!("This is turn {turn} of call {}", &call.id[30..]);
        phone.say(&words);
        sleep(Duration::from_millis(1_500)).await;
        phone.after(3 + 2 * turn).await;
        times.push(Figure::time(phone.ear().answered_at.unwrap() - speech.books().heard[&words]));
        phone.ear().samples.clear();
    }
    times
}
