//! A call's media stream, as its provider opens and speaks it. The test is the patient at its other end.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use audio_codec_algorithms::{decode_ulaw, encode_ulaw};
use base64::prelude::{BASE64_STANDARD, Engine};
use futures::{SinkExt, StreamExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{Error, Message};
use tokio_tungstenite::{MaybeTlsStream, WebSocketStream, connect_async_with_config};

use super::{Call, TOKEN, Vendor};
use crate::support::speech::{FRAME, spoken};
use crate::support::{Value, eventually, json, text};

const STREAM: &str = "MZ0001";

pub(crate) struct Handset {
    orders: UnboundedSender<Order>,
    ear: Arc<Mutex<Ear>>,
}

/// What has come from the agent.
#[derive(Default)]
pub(crate) struct Ear {
    pub(crate) samples: Vec<i16>,
    /// When the first audio came since this was last taken.
    pub(crate) answered_at: Option<Instant>,
    pub(crate) sentences: usize,
    pub(crate) clears: usize,
    /// With it, nothing finishes playing.
    pub(crate) is_slow: bool,
    unplayed: Vec<Value>,
    is_closed: bool,
}

enum Order {
    Audio(Vec<i16>),
    Send(Value),
    Play,
    /// From now on, a frame every 20 ms, of silence if need be.
    KeepTime,
    Close,
}

impl Call {
    /// Answers, and opens the stream that the answer asks for.
    pub(crate) async fn pick_up(&self) -> Handset {
        self.open(&Self::stream_in(&self.answer().await.text), TOKEN).await.unwrap()
    }

    #[track_caller]
    pub(crate) fn stream_in(answer: &str) -> String {
        let address = &answer[answer.find("ws://").unwrap_or_else(|| panic!("no stream in {answer}"))..];
        address.split(['"', '<']).next().unwrap().into()
    }

    pub(crate) async fn reopen(&self, address: &str) -> Handset {
        self.open(address, TOKEN).await.unwrap()
    }

    /// The error is the status of a refusal.
    pub(crate) async fn open(&self, address: &str, token: &str) -> Result<Handset, u16> {
        let mut request = address.into_client_request().unwrap();
        for (name, value) in self.signature(address, "", token) {
            request.headers_mut().insert(name, value.parse().unwrap());
        }
        let small = WebSocketConfig::default().read_buffer_size(4_096);
        let socket = match connect_async_with_config(request, Some(small), true).await {
            Err(Error::Http(refusal)) => return Err(refusal.status().as_u16()),
            connected => connected.unwrap().0,
        };
        let (orders, taken) = unbounded_channel();
        let ear = Arc::<Mutex<Ear>>::default();
        let starting = self.by_vendor([
            vec![json!({"event": "connected", "protocol": "Call", "version": "1.0.0"}),
                json!({"event": "start", "sequenceNumber": "1", "streamSid": STREAM, "start": {"streamSid": STREAM,
                    "callSid": self.id, "tracks": ["inbound"], "customParameters": {},
                    "mediaFormat": {"encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1}}})],
            vec![json!({"event": "start", "sequenceNumber": 1, "start": {"callId": self.id, "streamId": STREAM,
                "tracks": ["inbound"], "mediaFormat": {"encoding": "audio/x-mulaw", "sampleRate": 8000}}})],
            vec![json!({"event": "connected"}), json!({"event": "start", "sequence_number": 1, "stream_sid": STREAM,
                "start": {"stream_sid": STREAM, "call_sid": self.id, "media_format": {"encoding": "raw", "sample_rate": "8000"}}})],
        ]);
        starting.into_iter().for_each(|message| orders.send(Order::Send(message)).unwrap());
        tokio::spawn(Line { call: self.clone(), socket, ear: ear.clone(), waiting: None }.run(taken));
        Ok(Handset { orders, ear })
    }
}

impl Handset {
    pub(crate) fn ear(&self) -> MutexGuard<'_, Ear> {
        self.ear.lock().unwrap()
    }

    /// The agent may have closed the stream.
    fn order(&self, order: Order) {
        self.orders.send(order).unwrap_or_default();
    }

    /// One utterance, and the silence that ends it.
    pub(crate) fn say(&self, words: &str) {
        self.sound([spoken(words), vec![0; 32 * FRAME]].concat());
    }

    pub(crate) fn sound(&self, samples: Vec<i16>) {
        self.order(Order::Audio(samples));
    }

    pub(crate) fn press(&self, keys: &str) {
        keys.chars()
            .for_each(|key| self.send(json!({"event": "dtmf", "dtmf": {"track": "inbound_track", "digit": key}})));
    }

    pub(crate) fn send(&self, message: Value) {
        self.order(Order::Send(message));
    }

    #[allow(dead_code, reason = "the benchmark uses it")]
    pub(crate) fn keep_time(&self) {
        self.order(Order::KeepTime);
    }

    /// What has been sent so far finishes playing, and so will all that follows.
    pub(crate) fn play(&self) {
        self.ear().is_slow = false;
        self.order(Order::Play);
    }

    pub(crate) fn hang_up(&self) {
        self.send(json!({"event": "stop", "stop": {"reason": "callended"}}));
        self.break_off();
    }

    pub(crate) fn break_off(&self) {
        self.order(Order::Close);
    }

    /// Waits until this many sentences have been sent whole.
    pub(crate) async fn after(&self, sentences: usize) {
        eventually("the agent has spoken", async || (self.ear().sentences >= sentences).then_some(())).await;
    }

    pub(crate) async fn closed(&self) {
        eventually("the stream closes", async || self.ear().is_closed.then_some(())).await;
    }
}

struct Line {
    call: Call,
    socket: WebSocketStream<MaybeTlsStream<TcpStream>>,
    ear: Arc<Mutex<Ear>>,
    /// `None` while audio is sent as fast as it is given.
    waiting: Option<VecDeque<i16>>,
}

impl Line {
    async fn run(mut self, mut orders: UnboundedReceiver<Order>) {
        let mut beat = tokio::time::interval(Duration::from_millis(20));
        beat.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        loop {
            let messages = tokio::select! {
                message = self.socket.next() => match message {
                    Some(Ok(Message::Text(text))) => self.receive(&text.parse().unwrap()),
                    Some(Ok(_)) => continue,
                    _ => break,
                },
                order = orders.recv() => match order {
                    Some(Order::Close) | None => break,
                    Some(order) => self.obey(order),
                },
                _ = beat.tick(), if self.waiting.is_some() => {
                    let waiting = self.waiting.as_mut().unwrap();
                    let frame = Vec::from_iter((0..FRAME).map(|_| waiting.pop_front().unwrap_or(0)));
                    vec![self.media(&frame)]
                }
            };
            let mut messages =
                futures::stream::iter(Vec::from_iter(messages.iter().map(|it| Ok(it.to_string().into()))));
            if self.socket.send_all(&mut messages).await.is_err() {
                break;
            }
        }
        // Dropping it with unread messages would be a reset, which may lose the server what was sent last.
        self.socket.close(None).await.unwrap_or_default();
        while let Some(Ok(_)) = self.socket.next().await {}
        self.ear.lock().unwrap().is_closed = true;
    }

    fn obey(&mut self, order: Order) -> Vec<Value> {
        match (order, &mut self.waiting) {
            (Order::Audio(samples), Some(waiting)) => waiting.extend(samples),
            (Order::Audio(samples), None) => return samples.chunks(FRAME).map(|frame| self.media(frame)).collect(),
            (Order::Send(message), _) => return vec![message],
            (Order::Play, _) => return std::mem::take(&mut self.ear.lock().unwrap().unplayed),
            _ => self.waiting = Some(VecDeque::new()),
        }
        Vec::new()
    }

    fn media(&self, frame: &[i16]) -> Value {
        let bytes: Vec<u8> = match self.call.vendor {
            Vendor::Exotel => frame.iter().flat_map(|it| it.to_le_bytes()).collect(),
            _ => frame.iter().copied().map(encode_ulaw).collect(),
        };
        json!({"event": "media", "media": {"track": "inbound", "payload": BASE64_STANDARD.encode(bytes)}})
    }

    /// Gives the marks to send back.
    fn receive(&self, message: &Value) -> Vec<Value> {
        let call = &self.call;
        let mut ear = self.ear.lock().unwrap();
        let event = text(&message["event"]);
        let [audio, mark, clear] = call.by_vendor([
            ["media", "mark", "clear"],
            ["playAudio", "checkpoint", "clearAudio"],
            ["media", "mark", "clear"],
        ]);
        if event == "playAudio" {
            assert_eq!(
                (text(&message["media"]["contentType"]), &message["media"]["sampleRate"]),
                ("audio/x-mulaw", &json!(8_000))
            );
        } else {
            assert_eq!(message[call.by_vendor(["streamSid", "streamId", "stream_sid"])], STREAM);
        }
        if event == audio {
            ear.answered_at.get_or_insert_with(Instant::now);
            let bytes = BASE64_STANDARD.decode(text(&message["media"]["payload"])).unwrap();
            if call.vendor == Vendor::Exotel {
                assert!(bytes.len().is_multiple_of(320) && (3_200..=100_000).contains(&bytes.len()));
                ear.samples.extend(bytes.chunks(2).map(|it| i16::from_le_bytes([it[0], it[1]])));
            } else {
                ear.samples.extend(bytes.into_iter().map(decode_ulaw));
            }
        } else if event == mark {
            ear.sentences += 1;
            let played = json!({"event": "playedStream", "name": message["name"]});
            ear.unplayed.push(call.by_vendor([message.clone(), played, message.clone()]));
        } else {
            assert_eq!(event, clear);
            ear.clears += 1;
            // Twilio sends back the marks that it has cleared, and Plivo does not.
            let cleared = std::mem::take(&mut ear.unplayed);
            return if call.vendor == Vendor::Plivo { vec![json!({"event": "clearedAudio"})] } else { cleared };
        }
        if ear.is_slow { Vec::new() } else { std::mem::take(&mut ear.unplayed) }
    }
}
