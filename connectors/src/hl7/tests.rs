use careline_domain::imaging::content::ResultStatus;
use chrono_tz::Asia::Kolkata;

use super::*;

const HEAD: &str = "MSH|^~\\&|RIS|RAD|CARELINE|CARE|203001070900||ORU^R01|c1|P|2.5.1";
const PID: &str = "PID|1||X9^^^OTHER~HN000001^^^CARE^MR||Rao^Asha||19840309";

pub(super) fn request(status: &str) -> String {
    format!("OBR|1|P1|A1|CT1^CT chest|||20300107083000+0000{}|{status}", "|".repeat(17))
}

pub(super) fn read(bytes: impl AsRef<[u8]>) -> Result<Vec<Observation>, String> {
    Message::parse(bytes.as_ref(), None, None).and_then(|it| it.observations(Kolkata)).map_err(|nack| nack.to_string())
}

pub(super) fn with_lines(lines: &str) -> String {
    format!("{HEAD}\r{PID}\r{}\r{lines}\r", request("F"))
}

pub(super) fn text_of(lines: &str) -> String {
    read(with_lines(lines)).unwrap().remove(0).findings.text
}

#[test]
fn a_result_has_its_patient_its_numbers_and_its_times() {
    let result = read(with_lines("OBX|1|TX|CT1&GDT||Clear.\rOBX|2|TX|CT1&IMP||Normal.")).unwrap().remove(0);
    assert_eq!(
        (result.stated.numbers, result.stated.accessions),
        (vec!["X9".into(), "HN000001".into()], vec!["A1".into(), "P1".into()])
    );
    assert_eq!((result.status, result.findings.conclusion.as_deref()), (ResultStatus::Final, Some("Normal.")));
    assert_eq!(result.issued_at.unwrap().to_rfc3339(), "2030-01-07T03:30:00+00:00");
    assert_eq!(result.findings.observed_at.unwrap().to_rfc3339(), "2030-01-07T08:30:00+00:00");
}

#[test]
fn escapes_repeats_and_values_become_text() {
    for (lines, text) in [
        (r"OBX|1|FT|||a\F\b\S\c\T\d\R\e\E\f", r"a|b^c&d~e\f"),
        (r"OBX|1|FT|||\H\Head\N\\.br\one\.sp 2\two\X0D0A\\XC3A9\", "Head\none\n\ntwo\né"),
        (r"OBX|1|TX|||C:\scans\E\1 & 2^3\", r"C:\scans\1 & 2^3\"),
        ("OBX|1|TX|||one~~two\rNTE|1||A note", "one\n\ntwo\nA note"),
        ("OBX|1|TX|||one\ntwo\nOBX|2|TX|||three", "one\ntwo\nthree"),
        ("OBX|1|ST|C^CHEST||one\rOBX|2|ST|C^CHEST||two\rOBX|3|ED|PDF||", "one\ntwo"),
        (
            "OBX|1|TX|L^Left||Clear.\rOBX|2|TX|R^Right||A mass.\rOBX|3|TX|R^Right||2 cm.",
            "Left:\nClear.\nRight:\nA mass.\n2 cm.",
        ),
        ("OBX|1|NM|N^Nodule||4|mm|0-3|H", "Nodule: 4 mm (0-3) (H)"),
        ("OBX|1|SN|R||<^1^:^2\rOBX|2|CE|B^BI-RADS||2^Benign", "R: <1:2\nBI-RADS: 2, Benign"),
        ("OBX|1|TX|||Wrong||||||W\rOBX|2|TX|||Right", "Right"),
    ] {
        assert_eq!(text_of(lines), text);
    }
    let message = with_lines("OBX|1|TX|||a~b");
    for other in
        [message.replace('\r', "\n"), message.replace('\r', "\r\n"), message.replace('|', "#").replace('~', "!")]
    {
        assert_eq!(read(other).unwrap()[0].findings.text, "a\nb");
    }
}

#[test]
fn a_retraction_cancels_and_an_addendum_is_no_draft() {
    for (own, of_line, status) in [
        ("C", "W", ResultStatus::Cancelled),
        ("A", "F", ResultStatus::Final),
        ("A", "C", ResultStatus::Corrected),
        ("A", "P", ResultStatus::Preliminary),
        ("", "F", ResultStatus::Final),
        ("R", "F", ResultStatus::Preliminary),
    ] {
        let message = format!("{HEAD}\r{PID}\r{}\rOBX|1|TX|||Text||||||{of_line}", request(own));
        assert_eq!(read(message.replace("19840309", "00000000")).unwrap()[0].status, status, "{own} {of_line}");
    }
}

#[test]
fn a_message_is_read_in_the_set_that_it_names() {
    // The second byte of the last word's first character is that of `|`.
    for (name, set, word) in [
        ("8859/1", encoding_rs::WINDOWS_1252, "Größe"),
        ("", encoding_rs::WINDOWS_1252, "Größe"),
        ("", encoding_rs::WINDOWS_874, "ปอดทั้งสองข้างปกติ"),
        ("", encoding_rs::UTF_8, "छाती"),
        ("8859/5", encoding_rs::ISO_8859_5, "лёгкие"),
        ("TIS-620", encoding_rs::WINDOWS_874, "ปอด"),
        ("~ISO IR87", encoding_rs::ISO_2022_JP, "胸部"),
        ("BIG-5", encoding_rs::BIG5, "四肢"),
    ] {
        let message = with_lines(&format!("OBX|1|TX|||{word}")).replace("2.5.1", &format!("2.5.1||||||{name}"));
        assert_eq!(read(set.encode(&message).0).unwrap()[0].findings.text, word, "{name}");
    }
}

#[test]
fn text_that_is_not_in_its_set_is_refused_with_its_line() {
    let message = with_lines("OBX|1|TX|||ปอด").replace("2.5.1", "2.5.1||||||UNICODE UTF-8");
    let why = read(encoding_rs::WINDOWS_874.encode(&message).0).err().unwrap();
    assert_eq!(why, "AE: Line 4 is not valid UTF-8. Name the set in MSH-18, or in the port's charset=.");
}

#[test]
fn each_fault_is_named() {
    let good = with_lines("OBX|1|TX|||Clear.");
    for (from, to, answer) in [
        ("MSH|^~", "MSH|^^", "AR: The message does not begin with MSH"),
        ("ORU^R01", "ADT^A01", "AR: MSH-9"),
        ("2.5.1", "2.6", "AR: MSH-12"),
        ("2.5.1", "2.5.1||||||UNICODE UTF-16", "AR: MSH-18"),
        ("|P|", "|T|", "AR: MSH-11"),
        ("|c1|", "||", "AR: MSH-10"),
        ("19840309", "19841309", "AE: PID-7"),
        ("20300107083000", "yesterday", "AE: OBR-7"),
        ("PID|", "PV1|", "AE: An OBR has no PID"),
        ("|F\r", "|Q\r", "AE: OBR-25"),
        ("Clear.", "", "AE: OBX-5"),
        ("Clear.", "Clear\rADD|, but", "AE: Continuations"),
        ("Clear.", "Clear.\rand more", "AE: A line is no segment"),
        ("Clear.", &"x".repeat(140_000), "AE: A result's text is longer"),
        ("TX|||Clear.", "ED|||^application^pdf^Base64^!", "AE: OBX-5: a document"),
    ] {
        let why = read(good.replace(from, to)).err().unwrap();
        assert!(why.starts_with(answer), "{why}");
    }
}

#[test]
fn frames_are_found_however_they_are_split() {
    let wire = b"\r\n\x0bone\x1c\r\x0bcut\x0btwo\x1c\r";
    for step in 1..=wire.len() {
        let mut framer = Framer::default();
        let frames = Vec::from_iter(wire.chunks(step).flat_map(|chunk| framer.push(chunk)));
        let [MllpFrame::Whole(one), MllpFrame::Broken(cut, _), MllpFrame::Whole(two)] = &frames[..] else {
            unreachable!("{frames:?}")
        };
        assert_eq!([one, cut, two], [b"one", b"cut", b"two"]);
    }
    let mut framer = Framer::default();
    let frames = framer.push(&[b"\x0b".as_slice(), &vec![b'x'; 17 << 20]].concat());
    assert!(matches!(&frames[..], [MllpFrame::Broken(_, why)] if why.to_string().contains("16 MiB")));
    assert_eq!(framer.push(b"xx\x1c\r\x0bnext\x1c\r"), [MllpFrame::Whole(b"next".into())]);
}

#[test]
fn an_answer_is_in_the_messages_version_and_its_cause_stays_one_field() {
    let nack = Nack::error(ErrorCondition::Type, "a|b");
    let now = "2030-01-07T04:00:00Z".parse().unwrap();
    let answer = |version, outcome| {
        let message = Message::head_of(HEAD.replace("2.5.1", version).as_bytes());
        String::from_utf8(acknowledge(&message, outcome, "9", now)).unwrap()
    };
    let head = "\x0bMSH|^~\\&|CARELINE|CARE|RIS|RAD|20300107040000+0000||ACK^R01";
    assert_eq!(answer("2.3", Ok(())), format!("{head}|9|P|2.3\rMSA|AA|c1\r\x1c\r"));
    assert!(answer("2.4", Err(&nack)).ends_with("MSA|AE|c1|a\\F\\b\rERR|^^^102&a\\F\\b&HL70357\r\x1c\r"));
    assert!(answer("2.5.1", Err(&nack)).ends_with("ERR|||102^^HL70357|E||||a\\F\\b\r\x1c\r"));
}
