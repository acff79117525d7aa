//! A stand-in for the speech APIs of Deepgram, Soniox, OpenAI and ElevenLabs, after their references.
//!
//! Its callers speak a made-up language, in which each 20 ms carry half a byte as their loudness. So it can transcribe
//! only the audio that has really reached it, in order and whole.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use audio_codec_algorithms::encode_ulaw;
use axum::body::Bytes;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::{Value, json, serve_at_once};

pub(crate) const FRAME: usize = 160;
/// The pitch of all that the agent says.
pub(crate) const PITCH: f64 = 440.0;
/// The quiet frames after which a live provider ends an utterance.
const ENDPOINT: usize = 15;
const QUIETEST: f64 = 2_000.0;
const STEP: f64 = 1.15;
const LAG: Duration = Duration::from_millis(400);

pub(crate) fn spoken(text: &str) -> Vec<i16> {
    let frame = |half: u8| (0..FRAME).map(move |at| (QUIETEST * STEP.powi(half.into())) as i16 * [1, -1][at / 10 % 2]);
    text.bytes().flat_map(|byte| [byte >> 4, byte & 15]).flat_map(frame).collect()
}

fn half_byte_in(frame: &[i16]) -> Option<u8> {
    let level = f64::from(frame[0].unsigned_abs());
    (level > QUIETEST / 2.0).then(|| (level / QUIETEST).log(STEP).round() as u8)
}

fn text_of(halves: &[u8]) -> String {
    String::from_utf8_lossy(&Vec::from_iter(halves.chunks_exact(2).map(|it| it[0] << 4 | it[1]))).into()
}

fn samples_in(bytes: &[u8]) -> Vec<i16> {
    bytes.chunks_exact(2).map(|it| i16::from_le_bytes([it[0], it[1]])).collect()
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Hearing {
    #[default]
    Well,
    /// Every request gets this status.
    Refusing(u16),
    /// It takes sockets and requests, and never says a thing.
    Deaf,
    /// Its sockets close in the middle of an utterance.
    Dying,
    /// It takes its time over opening a socket, and over each answer.
    Slow,
    /// A model that converses answers the text that it was to read.
    Chatty,
}

/// How a live provider puts things.
struct Dialect {
    /// It is given the words so far, the frames so far, and whether the words are final, and by request.
    write: fn(&str, usize, Option<bool>) -> Value,
    is_end: fn(&Message) -> bool,
    /// Its answers to the end of the audio, given the words and the frames. The last says that it has finished.
    conclude: fn(&str, usize) -> [Value; 2],
}

#[derive(Clone)]
pub(crate) struct Speech {
    url: String,
    books: Arc<Mutex<Books>>,
}

#[derive(Default)]
pub(crate) struct Books {
    hearing: Hearing,
    /// Each request for a transcript or a socket, with what it said of the model and the language.
    pub(crate) listens: Vec<String>,
    /// Each utterance, and when it was sent.
    pub(crate) heard: BTreeMap<String, Instant>,
    /// Each text to speak, with its voice.
    pub(crate) said: Vec<(String, String)>,
}

impl Speech {
    pub(crate) const KEY: &str = "made-up-speech-key";

    pub(crate) async fn start() -> Self {
        let books = Arc::<Mutex<Books>>::default();
        let routes = Router::new()
            .route("/v1/listen", get(deepgram))
            .route("/transcribe-websocket", get(soniox))
            .route("/v1/audio/transcriptions", post(transcribe))
            .route("/v1/realtime", get(realtime))
            .route("/v1/audio/speech", post(speak))
            .route("/v1/text-to-speech/{voice}/stream", post(elevenlabs));
        Self { url: serve_at_once(routes.with_state(Self { url: String::new(), books: books.clone() })).await, books }
    }

    /// An account for the voice agent's settings.
    pub(crate) fn account(&self, provider: &str) -> Value {
        let url = format!("{}{}", self.url, if provider == "OPENAI" { "/v1" } else { "" });
        let mut account = json!({"provider": provider, "baseUrl": url, "apiKey": Self::KEY});
        if provider == "ELEVENLABS" {
            account["voice"] = "voice-1".into();
        }
        account
    }

    pub(crate) fn be(&self, hearing: Hearing) {
        self.books().hearing = hearing;
    }

    pub(crate) fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap()
    }

    pub(crate) fn said(&self) -> Vec<String> {
        self.books().said.iter().map(|(text, _)| text.clone()).collect()
    }

    fn refusal(&self, headers: &HeaderMap, name: &str, scheme: &str) -> Option<Response> {
        let status = match self.books().hearing {
            _ if headers.get(name).is_none_or(|it| *it != format!("{scheme}{}", Self::KEY)) => 401,
            Hearing::Refusing(status) => status,
            _ => return None,
        };
        Some((StatusCode::from_u16(status).unwrap(), Json(json!({"err_msg": "It cannot be done."}))).into_response())
    }

    async fn unless_deaf(&self) {
        if self.books().hearing == Hearing::Deaf {
            std::future::pending::<()>().await;
        }
    }

    async fn lag(&self) {
        if self.books().hearing == Hearing::Slow {
            tokio::time::sleep(LAG).await;
        }
    }

    async fn listen(self, mut socket: WebSocket, dialect: Dialect) {
        let mut unread = Vec::new();
        let mut halves = Vec::new();
        let mut frames = 0;
        let mut quiet = 0;
        while let Some(Ok(message)) = socket.recv().await {
            let mut answers = Vec::new();
            let hearing = self.books().hearing;
            match message {
                _ if hearing == Hearing::Deaf => continue,
                _ if (dialect.is_end)(&message) && hearing == Hearing::Dying && !halves.is_empty() => {
                    return die(socket).await;
                }
                _ if (dialect.is_end)(&message) => {
                    return self.finish(socket, (dialect.conclude)(&text_of(&halves), frames)).await;
                }
                Message::Binary(bytes) if !bytes.is_empty() => unread.extend(samples_in(&bytes)),
                Message::Text(text) if text.to_lowercase().contains("finalize") => {
                    answers.push((text_of(&std::mem::take(&mut halves)), frames, Some(true)));
                }
                Message::Text(text) if text.to_lowercase().contains("keepalive") => {}
                _ => return,
            }
            for frame in unread.drain(..unread.len() / FRAME * FRAME).as_slice().chunks(FRAME) {
                halves.extend(half_byte_in(frame));
                frames += 1;
                quiet = half_byte_in(frame).map_or(quiet + 1, |_| 0);
                match quiet {
                    0 if halves.len() == 4 => answers.push((text_of(&halves), frames, None)),
                    ENDPOINT if !halves.is_empty() => {
                        answers.push((text_of(&std::mem::take(&mut halves)), frames, Some(false)))
                    }
                    _ => {}
                }
            }
            for (words, frames, is_asked_for) in answers {
                if hearing == Hearing::Dying && is_asked_for.is_some() {
                    return die(socket).await;
                }
                self.lag().await;
                self.books().heard.extend(is_asked_for.map(|_| (words.clone(), Instant::now())));
                if socket.send((dialect.write)(&words, frames, is_asked_for).to_string().into()).await.is_err() {
                    return;
                }
            }
        }
    }

    async fn finish(&self, mut socket: WebSocket, answers: [Value; 2]) {
        self.lag().await;
        for message in answers.map(|it| it.to_string().into()).into_iter().chain([Message::Close(None)]) {
            socket.send(message).await.unwrap_or_default();
        }
        while let Some(Ok(_)) = socket.recv().await {}
    }
}

async fn die(mut socket: WebSocket) {
    socket.send(Message::Close(Some(CloseFrame { code: 1011, reason: "NET-0000".into() }))).await.unwrap_or_default();
}

fn results(words: &str, frames: usize, is_asked_for: Option<bool>) -> Value {
    json!({"type": "Results", "channel_index": [0, 1], "start": frames as f64 * 0.02 - 0.02, "duration": 0.02,
        "is_final": is_asked_for.is_some(), "speech_final": is_asked_for == Some(false),
        "from_finalize": is_asked_for == Some(true),
        "channel": {"alternatives": [{"transcript": words, "confidence": 0.9, "words": []}]}})
}

const DEEPGRAM: Dialect = Dialect {
    write: results,
    is_end: |message| matches!(message, Message::Text(it) if it.parse().ok() == Some(json!({"type": "CloseStream"}))),
    conclude: |words, frames| {
        let mut words = results(words, frames, Some(false));
        words["speech_final"] = false.into();
        [words, json!({"type": "Metadata", "duration": frames as f64 * 0.02, "channels": 1})]
    },
};

async fn deepgram(State(speech): State<Speech>, uri: Uri, headers: HeaderMap, socket: WebSocketUpgrade) -> Response {
    let query = uri.query().unwrap();
    assert!(query.contains("encoding=linear16&sample_rate=8000") && query.contains("interim_results=true"));
    speech.books().listens.push(query.into());
    speech.lag().await;
    let refusal = speech.refusal(&headers, "authorization", "Token ");
    refusal.unwrap_or_else(|| socket.read_buffer_size(4_096).on_upgrade(move |socket| speech.listen(socket, DEEPGRAM)))
}

fn tokens(words: &str, frames: usize, is_final: bool, end: Option<&str>) -> Value {
    let parts = Vec::from_iter(words.chars()).chunks(3).map(String::from_iter).collect::<Vec<_>>();
    let tokens = parts.into_iter().chain(end.map(Into::into)).map(|text| json!({"text": text, "is_final": is_final}));
    json!({"tokens": Value::from_iter(tokens), "total_audio_proc_ms": frames * 20,
        "final_audio_proc_ms": if is_final { frames * 20 } else { 0 }})
}

const SONIOX: Dialect = Dialect {
    write: |words, frames, is_asked_for| {
        tokens(words, frames, is_asked_for.is_some(), is_asked_for.map(|it| if it { "<fin>" } else { "<end>" }))
    },
    is_end: |message| [Message::text(""), Message::binary("")].contains(message),
    conclude: |words, frames| {
        let mut last = tokens("", frames, true, None);
        last["finished"] = true.into();
        [tokens(words, frames, true, None), last]
    },
};

/// It takes the socket, and tells of trouble in a message.
async fn soniox(State(speech): State<Speech>, headers: HeaderMap, socket: WebSocketUpgrade) -> Response {
    speech.lag().await;
    socket.on_upgrade(async move |mut socket| {
        let Some(Ok(Message::Text(opening))) = socket.recv().await else { return };
        let terms: Value = opening.parse().unwrap();
        assert_eq!((&terms["audio_format"], &terms["sample_rate"]), (&json!("pcm_s16le"), &json!(8_000)));
        speech.books().listens.push(opening.to_string());
        let Some(status) = speech.refusal(&headers, "authorization", "Bearer ").map(|it| it.status().as_u16()) else {
            return speech.listen(socket, SONIOX).await;
        };
        let error = json!({"tokens": [], "error_code": status, "error_message": "It cannot be done."});
        socket.send(error.to_string().into()).await.unwrap_or_default();
        while let Some(Ok(_)) = socket.recv().await {}
    })
}

async fn transcribe(State(speech): State<Speech>, headers: HeaderMap, body: Bytes) -> Response {
    let (fields, file) = body.split_at(body.windows(4).position(|it| it == b"RIFF").unwrap());
    let fields = String::from_utf8_lossy(fields);
    let size = u32::from_le_bytes(file[40..44].try_into().unwrap()) as usize;
    let boundary = headers["content-type"].to_str().unwrap().strip_prefix("multipart/form-data; boundary=").unwrap();
    assert!(
        fields.starts_with(&format!("--{boundary}\r\n")) && fields.contains("name=\"file\"; filename=\"audio.wav\"")
    );
    assert_eq!(
        (&file[24..28], &file[44 + size..]),
        (&8_000_u32.to_le_bytes()[..], format!("\r\n--{boundary}--\r\n").as_bytes())
    );
    speech.books().listens.push(fields.into());
    speech.lag().await;
    speech.unless_deaf().await;
    speech.refusal(&headers, "authorization", "Bearer ").unwrap_or_else(|| {
        let words = text_of(&Vec::from_iter(samples_in(&file[44..44 + size]).chunks(FRAME).filter_map(half_byte_in)));
        speech.books().heard.insert(words.clone(), Instant::now());
        Json(json!({"text": format!(" {words}")})).into_response()
    })
}

/// A twentieth of a second for each letter.
fn tone(text: &Value, rate: usize) -> impl Iterator<Item = i16> {
    let wave = move |at: usize| (8_000.0 * (std::f64::consts::TAU * PITCH * at as f64 / rate as f64).sin()) as i16;
    Vec::from_iter((0..rate / 20).map(wave)).repeat(super::text(text).len()).into_iter()
}

/// The sizes in its head are those of a stream, and there is a chunk before the samples.
async fn speak(State(speech): State<Speech>, headers: HeaderMap, Json(body): Json<Value>) -> Response {
    assert!(body["model"].is_string() && body["response_format"] == "wav");
    speech.unless_deaf().await;
    speech.refusal(&headers, "authorization", "Bearer ").unwrap_or_else(|| {
        speech.books().said.push((super::text(&body["input"]).into(), super::text(&body["voice"]).into()));
        let head = b"RIFF\xff\xff\xff\xffWAVEfmt \x10\0\0\0\x01\0\x01\0\xc0\x5d\0\0\x80\xbb\0\0\x02\0\x10\0\
            LIST\x04\0\0\0INFOdata\xff\xff\xff\xff";
        Vec::from_iter(head.iter().copied().chain(tone(&body["input"], 24_000).flat_map(i16::to_le_bytes)))
            .into_response()
    })
}

/// It takes the socket, and tells of trouble in an event.
async fn realtime(State(speech): State<Speech>, headers: HeaderMap, socket: WebSocketUpgrade) -> Response {
    socket.on_upgrade(async move |mut socket| {
        let mut next = async || socket.recv().await.unwrap().unwrap().to_text().unwrap().parse::<Value>().unwrap();
        let session = next().await;
        let request = next().await;
        let output = &session["session"]["audio"]["output"];
        let text = &request["response"]["input"][0]["content"][0]["text"];
        assert_eq!((&output["format"]["type"], &request["type"]), (&json!("audio/pcmu"), &json!("response.create")));
        let events = match speech.refusal(&headers, "authorization", "Bearer ") {
            Some(_) => {
                vec![json!({"type": "error", "error": {"code": "invalid_api_key", "message": "Incorrect key."}})]
            }
            None => {
                speech.books().said.push((super::text(text).into(), super::text(&output["voice"]).into()));
                let read = if speech.books().hearing == Hearing::Chatty { &json!("How may I help you?") } else { text };
                let audio = BASE64_STANDARD.encode(Vec::from_iter(tone(read, 8_000).map(encode_ulaw)));
                vec![
                    json!({"type": "session.updated"}),
                    json!({"type": "response.output_audio.delta", "delta": audio}),
                    json!({"type": "response.output_audio_transcript.done", "transcript": read}),
                    json!({"type": "response.done", "response": {"status": "completed"}}),
                ]
            }
        };
        for event in events {
            socket.send(event.to_string().into()).await.unwrap_or_default();
        }
        while let Some(Ok(_)) = socket.recv().await {}
    })
}

async fn elevenlabs(
    State(speech): State<Speech>,
    Path(voice): Path<String>,
    uri: Uri,
    headers: HeaderMap,
    Json(body): Json<Value>,
) -> Response {
    assert!(body["model_id"].is_string() && uri.query() == Some("output_format=ulaw_8000"));
    speech.unless_deaf().await;
    speech.refusal(&headers, "xi-api-key", "").unwrap_or_else(|| {
        speech.books().said.push((super::text(&body["text"]).into(), voice));
        Vec::from_iter(tone(&body["text"], 8_000).map(encode_ulaw)).into_response()
    })
}
