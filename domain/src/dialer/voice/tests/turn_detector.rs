use std::time::Duration;

use super::*;

fn said(words: &str) -> Sound {
    Sound::Said(words.into())
}

/// The cues, each with its tenth of a second, for an agent that waits from the start.
fn cues(pause: u64, sounds: &[(u64, Sound)]) -> Vec<(u64, Cue)> {
    let patience = Timeouts {
        with_a_pause: Duration::from_secs(pause),
        with_a_number: Duration::ZERO,
        with_silence: Duration::from_secs(10),
    };
    let mut detector = TurnDetector::default();
    let mut cues = Vec::new();
    detector.set_waiting(true, Duration::ZERO);
    for tenth in 0..1_000 {
        let now = Duration::from_millis(100 * tenth);
        for (_, sound) in sounds.iter().filter(|(at, _)| *at == tenth) {
            detector.hear(sound.clone(), now);
        }
        cues.extend(detector.due(patience).filter(|due| *due <= now).map(|_| (tenth, detector.cue())));
    }
    cues
}

fn turn(words: &str) -> Cue {
    Cue::Turn(words.into())
}

#[test]
fn bursts_are_one_turn_only_while_input_is_collected() {
    use Sound::{Pause, Voice};
    let bursts = [
        (10, said("987")),
        (10, Pause),
        (39, Voice),
        (55, said("650")),
        (55, Pause),
        (80, said("0042")),
        (80, Pause),
        (90, Pause),
    ];
    assert_eq!(cues(3, &bursts), [(110, turn("987 650 0042"))]);
    assert_eq!(cues(0, &bursts), [(10, turn("987")), (55, turn("650")), (80, turn("0042"))]);
}

#[test]
fn noise_neither_interrupts_nor_puts_off_the_silence() {
    assert_eq!(cues(3, &[(50, Sound::Voice), (60, Sound::Pause)]), [(60, Cue::Noise), (100, Cue::Silence)]);
    let interrupts = |sound| TurnDetector::default().hear(sound, Duration::ZERO);
    assert_eq!(
        [Sound::Voice, Sound::Pause, Sound::Words, said("No"), Sound::Key('1')].map(interrupts),
        [false, false, true, true, true]
    );
}

#[test]
fn a_turn_ends_even_if_no_pause_ever_comes() {
    assert_eq!(cues(0, &[(10, said("Yes"))]), [(90, turn("Yes"))]);
    let endless =
        Vec::from_iter([(0, said("News"))].into_iter().chain((1..60).map(|second| (10 * second, Sound::Words))));
    assert_eq!(cues(0, &endless), [(600, turn("News"))]);
}

#[test]
fn keys_gather_until_a_pause_or_the_hash() {
    let keys =
        [(0, Sound::Key('4')), (15, Sound::Key('2')), (16, Sound::Pause), (50, Sound::Key('1')), (51, Sound::Key('#'))];
    assert_eq!(cues(0, &keys), [(35, turn("42")), (51, turn("1#"))]);
}
