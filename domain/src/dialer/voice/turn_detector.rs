//! Whose turn it is. Times count from the start of the stream.

use std::time::Duration;

use super::engine::LONGEST_TURN;

/// A turn is over if the recogniser says nothing for this long. It outlasts a switch to the fallback.
const UNFINISHED: Duration = Duration::from_secs(8);
/// A television in the room must not hold the floor for good.
const LONGEST_SPEECH: Duration = Duration::from_secs(60);
const BETWEEN_KEYS: Duration = Duration::from_secs(2);

/// As a recogniser may spell them out, in English and Hindi.
const DIGITS: &str =
    "zero oh one two three four five six seven eight nine double triple शून्य एक दो तीन चार पांच पाँच छह सात आठ नौ";
/// Thai is written without spaces.
const THAI_DIGITS: [&str; 10] = ["ศูนย์", "หนึ่ง", "สอง", "สาม", "สี่", "ห้า", "หก", "เจ็ด", "แปด", "เก้า"];

/// What comes from the caller's side.
#[derive(Debug, Clone, PartialEq)]
pub enum Sound {
    /// Something is audible, or is being transcribed. It may be a cough.
    Voice,
    /// It is speech, whose words may yet change.
    Words,
    Said(String),
    /// The caller is quiet, and all that they said has been given.
    Pause,
    Key(char),
}

#[derive(Debug, Clone, Copy)]
pub struct Timeouts {
    pub(crate) with_a_pause: Duration,
    /// With a pause that follows a digit. People dictate a number in groups.
    pub(crate) with_a_number: Duration,
    pub(crate) with_silence: Duration,
}

#[derive(Debug, PartialEq)]
pub enum Cue {
    Turn(String),
    /// What was audible had no words.
    Noise,
    Silence,
}

#[derive(Default)]
pub struct TurnDetector {
    turn: Option<SpokenTurn>,
    /// Since when the agent has been waiting. Noise does not start that anew.
    waiting_since: Option<Duration>,
}

struct SpokenTurn {
    began: Duration,
    text: String,
    /// The latest sound, and its time.
    last: (Sound, Duration),
}

fn ends_in_a_digit(text: &str) -> bool {
    let last = text.trim_end_matches([' ', '.', ',', '-', '।']).rsplit(' ').next().unwrap_or_default();
    last.ends_with(char::is_numeric)
        || DIGITS.split(' ').any(|digit| digit.eq_ignore_ascii_case(last))
        || THAI_DIGITS.iter().any(|digit| last.ends_with(digit))
}

impl TurnDetector {
    /// Says whether the agent is to stop and listen.
    pub fn hear(&mut self, sound: Sound, now: Duration) -> bool {
        // A second pause is no news, and must not prolong the wait.
        if sound == Sound::Pause
            && self.turn.as_ref().is_none_or(|it| matches!(it.last.0, Sound::Pause | Sound::Key(_)))
        {
            return false;
        }
        let turn = self.turn.get_or_insert(SpokenTurn { began: now, text: String::new(), last: (Sound::Voice, now) });
        match &sound {
            Sound::Said(words) => turn.text.extend([" ", words]),
            Sound::Key(key) if turn.text.ends_with(|c: char| c.is_ascii_digit()) => turn.text.push(*key),
            Sound::Key(key) => turn.text.extend([' ', *key]),
            _ => {}
        }
        turn.last = (sound, now);
        !matches!(turn.last.0, Sound::Voice | Sound::Pause)
    }

    /// Whether the caller has begun a turn.
    pub fn is_taken(&self) -> bool {
        self.turn.is_some()
    }

    /// Whether the agent has nothing to do but listen.
    pub fn set_waiting(&mut self, is_waiting: bool, now: Duration) {
        self.waiting_since = is_waiting.then(|| self.waiting_since.unwrap_or(now));
    }

    /// When there will be a cue, if nothing more is heard.
    pub fn due(&self, patience: Timeouts) -> Option<Duration> {
        let Some(SpokenTurn { began, text, last: (sound, at) }) = &self.turn else {
            return self.waiting_since.map(|since| since + patience.with_silence);
        };
        let wait = match sound {
            _ if text.len() >= LONGEST_TURN => Duration::ZERO,
            Sound::Pause if text.is_empty() => Duration::ZERO,
            Sound::Pause if ends_in_a_digit(text) => patience.with_a_pause.max(patience.with_a_number),
            Sound::Pause => patience.with_a_pause,
            Sound::Key('#') => Duration::ZERO,
            Sound::Key(_) => patience.with_a_pause.max(BETWEEN_KEYS),
            _ => patience.with_a_pause.max(UNFINISHED),
        };
        Some((*at + wait).min(*began + LONGEST_SPEECH))
    }

    /// For when [`Self::due`] has come.
    pub fn cue(&mut self) -> Cue {
        let cue = match self.turn.take() {
            Some(turn) if turn.text.is_empty() => return Cue::Noise,
            Some(turn) => Cue::Turn(turn.text.trim().into()),
            None => Cue::Silence,
        };
        self.waiting_since = None;
        cue
    }
}
