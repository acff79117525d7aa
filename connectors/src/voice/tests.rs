use std::f64::consts::TAU;

use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::voice::Sound;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::activity::{Activity, FRAME};
use super::audio::{WavStream, to_pcm, to_wav};
use super::live::Dialect;
use super::*;

fn tone(pitch: f64, rate: usize, count: usize) -> Samples {
    (0..count).map(|at| (10_000.0 * (TAU * pitch * at as f64 / rate as f64).sin()) as i16).collect()
}

fn wav(coding: u16, channels: u16, rate: u32, bits: u16, data: &[u8]) -> Vec<u8> {
    let [coding, channels, bits] = [coding, channels, bits].map(u16::to_le_bytes);
    let form: [&[u8]; 5] = [&coding, &channels, &rate.to_le_bytes(), &[0; 6], &bits];
    [&b"RIFF\0\0\0\0WAVEodd \x03\0\0\0abc\0fmt \x10\0\0\0"[..], &form.concat(), b"data\0\0\0\0", data].concat()
}

fn read(file: &[u8], piece: usize) -> Result<Samples, String> {
    let mut stream = WavStream::default();
    let pieces = file.chunks(piece).map(|bytes| stream.push(bytes)).collect::<Result<Vec<_>, _>>()?;
    Ok([pieces.concat(), stream.finish()?].concat())
}

fn level(samples: &[i16]) -> f64 {
    (samples.iter().map(|it| f64::from(*it).powi(2)).sum::<f64>() / samples.len() as f64).sqrt()
}

#[test]
fn speech_at_any_rate_keeps_its_pitch_and_what_a_phone_cannot_carry_is_filtered_out() {
    for rate in [16_000, 22_050, 24_000, 48_000] {
        let [kept, lost] = [1_000.0, 6_000.0]
            .map(|pitch| wav(1, 1, rate, 16, &to_pcm(&tone(pitch, rate as usize, rate as usize / 4))));
        let kept = read(&kept, 333).unwrap();
        let lost = read(&lost, 4_096).unwrap();
        let rises = kept[200..1_800].windows(2).filter(|pair| pair[0] < 0 && pair[1] >= 0).count();
        assert!((199..=201).contains(&rises) && (2_000..2_600).contains(&kept.len()), "{rate}");
        assert!((6_900.0..7_200.0).contains(&level(&kept[200..1_800])) && level(&lost[200..1_800]) < 70.0, "{rate}");
    }
}

#[test]
fn a_wav_file_is_read_in_any_pieces_and_only_as_far_as_its_samples_go() {
    let samples = tone(440.0, 8_000, 100);
    let floats =
        Vec::from_iter(samples.iter().flat_map(|it| [f32::from(*it) / 32_768.0, 1.0]).flat_map(f32::to_le_bytes));
    for file in [[to_wav(&samples), b"LIST\x02\0\0\0ab".into()].concat(), wav(3, 2, 8_000, 32, &floats)] {
        assert_eq!([1, 7, 5_000].map(|piece| read(&file, piece).unwrap()), [(); 3].map(|()| samples.clone()));
    }
    assert_eq!(read(b"ID3 and then an MP3 file", 5).unwrap_err(), "its answer is no WAV file");
    assert!(read(&wav(1, 1, 8_000, 8, &[0; 9]), 5).unwrap_err().contains("not 16-bit"));
}

/// The message with one member, at any depth, replaced by something of the wrong kind or size.
fn spoiled(message: Value) -> impl Strategy<Value = Value> {
    fn paths(value: &Value) -> Vec<String> {
        let named = value.as_object().into_iter().flatten().map(|(name, it)| (name.clone(), it));
        let numbered = value.as_array().into_iter().flatten().enumerate().map(|(at, it)| (at.to_string(), it));
        let under = |(name, it)| paths(it).into_iter().map(move |rest| format!("/{name}{rest}"));
        named.chain(numbered).flat_map(under).chain([String::new()]).collect()
    }
    let odd = vec![json!(null), json!(true), json!(-1), json!(u64::MAX), json!(1e308), json!([]), json!({})];
    let odd = prop_oneof![prop::sample::select(odd), ".{0,9}".prop_map(Value::from)];
    (prop::sample::select(paths(&message)), odd).prop_map(move |(path, odd)| {
        let mut message = message.clone();
        *message.pointer_mut(&path).unwrap() = odd;
        message
    })
}

fn spoiled_media_message() -> impl Strategy<Value = Value> {
    let start = json!({"streamSid": "S", "callSid": "C", "streamId": "S", "callId": "C", "stream_sid": "S",
        "call_sid": "C", "mediaFormat": {"sampleRate": 8_000}, "media_format": {"sample_rate": "8000"}});
    prop::strategy::Union::new(
        [
            json!({"event": "start", "start": start}),
            json!({"event": "media", "media": {"payload": "AAAAAAA="}}),
            json!({"event": "dtmf", "dtmf": {"digit": "5"}}),
            json!({"event": "mark", "mark": {"name": "1"}}),
        ]
        .map(spoiled),
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_damaged_wav_file_gives_an_error_or_no_more_than_it_holds(changes in prop::collection::vec((0..56_usize, any::<u8>()), 1..4)) {
        let mut file = wav(1, 1, 8_000, 16, &[1; 200]);
        changes.into_iter().for_each(|(at, byte)| file[at] = byte);
        prop_assert!(read(&file, 9).unwrap_or_default().len() <= 1_024);
    }

    #[test]
    fn a_spoiled_media_message_never_passes_for_a_hang_up_or_another_signal(message in spoiled_media_message()) {
        for provider in [Provider::Twilio, Provider::Plivo, Provider::Exotel] {
            let is_faithful = match Media::new(provider).read(&message.to_string()) {
                Ok(Some(Signal::Started(call))) => message["event"] == "start" && !call.is_empty(),
                Ok(Some(Signal::Audio(samples))) => message["event"] == "media" && samples.len() <= 6,
                Ok(Some(Signal::Key(key))) => message["dtmf"]["digit"] == key.to_string(),
                Ok(Some(Signal::Played(_))) => message["event"] == "mark",
                Ok(Some(Signal::HungUp)) => false,
                Ok(None) | Err(_) => true,
            };
            prop_assert!(is_faithful, "{provider}");
        }
    }

    #[test]
    fn a_spoiled_transcript_gives_only_words_that_are_in_it(
        deepgram in spoiled(json!({"type": "Results", "start": 1.0, "duration": 0.5, "is_final": true,
            "channel": {"alternatives": [{"transcript": "Yes."}]}})),
        soniox in spoiled(json!({"tokens": [{"text": "Yes.", "is_final": true}, {"text": "<end>"}],
            "final_audio_proc_ms": 900})),
    ) {
        let of_deepgram = (deepgram::Deepgram.read(&deepgram, ""), &deepgram["channel"]["alternatives"][0]["transcript"]);
        let of_soniox = (soniox::Soniox::default().read(&soniox, ""), &soniox["tokens"][0]["text"]);
        for (all, sent) in [of_deepgram, of_soniox] {
            for news in all.unwrap() {
                if let Recognised::Sound(Sound::Said(words)) = news {
                    prop_assert!(!words.is_empty() && Some(&*words) == sent.as_str().map(str::trim));
                }
            }
        }
    }
}

#[test]
fn a_steady_noise_soon_stops_counting_and_a_voice_above_it_still_does() {
    let mut activity = Activity::default();
    let hum = Vec::from_iter(tone(100.0, 8_000, 8_000).iter().map(|it| it / 10));
    let mut loud_frames = |samples: &[i16]| activity.frames(samples).iter().filter(|(_, is_loud)| *is_loud).count();
    assert_eq!([(); 6].map(|()| loud_frames(&hum)), [50, 50, 50, 50, 15, 0]);
    assert_eq!((loud_frames(&tone(300.0, 8_000, 10 * FRAME)), loud_frames(&[0; 10 * FRAME])), (10, 0));
}

#[test]
fn soniox_gives_an_utterance_only_whole_and_its_error_by_kind() {
    let mut soniox = soniox::Soniox::default();
    let token = |text, is_final| json!({"text": text, "is_final": is_final});
    let first = json!({"tokens": [token("Tues", true), token("day", false)], "final_audio_proc_ms": 400});
    assert_eq!(soniox.read(&first, "").unwrap(), [Recognised::Sound(Sound::Words)]);
    let second =
        json!({"tokens": [token("day.", true), token("<end>", true), token(" Or", false)], "final_audio_proc_ms": 900});
    let sounds = [Sound::Said("Tuesday.".into()), Sound::Pause, Sound::Words].map(Recognised::Sound);
    assert_eq!(
        soniox.read(&second, "").unwrap(),
        Vec::from_iter([Recognised::Settled(7_200)].into_iter().chain(sounds))
    );
    let fault = soniox.read(&json!({"error_code": 401, "error_message": "Bad key: k3y."}), "k3y").unwrap_err();
    assert_eq!((fault.kind, &*fault.to_string()), (FailureKind::Unauthorized, "it answered 401: Bad key: …"));
}

#[test]
fn a_stream_at_another_rate_is_refused_and_exotel_gets_only_whole_pieces() {
    let start = |rate| json!({"event": "start", "start": {"stream_sid": "S", "call_sid": "C", "media_format": {"sample_rate": rate}}});
    let mut media = Media::new(Provider::Exotel);
    assert_eq!(media.read(&start("16000").to_string()), Err("its audio is not at 8 kHz"));
    assert_eq!(media.read(&start("8000").to_string()), Ok(Some(Signal::Started("C".into()))));
    assert_eq!(media.read(r#"{"event": "stop", "stop": {"reason": "stopped"}}"#), Ok(None));
    assert_eq!(
        [media.play(&[1; 1_599]).len(), media.play(&[1; 2]).len(), media.mark(1).len(), media.mark(2).len()],
        [0, 1, 2, 1]
    );
}

#[test]
fn deepgram_ends_an_utterance_on_a_noisy_line_too() {
    let result = json!({"type": "Results", "start": 1.0, "duration": 0.5, "is_final": true, "speech_final": false,
        "channel": {"alternatives": [{"transcript": "Yes."}]}});
    let messages =
        [json!({"type": "Metadata"}), result, json!({"type": "UtteranceEnd", "channel": [0, 1], "last_word_end": 1.4})];
    let news = Vec::from_iter(messages.iter().flat_map(|it| deepgram::Deepgram.read(it, "").unwrap()));
    assert_eq!(
        news,
        [Recognised::Settled(12_000), Recognised::Sound(Sound::Said("Yes.".into())), Recognised::Sound(Sound::Pause)]
    );
}
