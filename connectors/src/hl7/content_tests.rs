//! What is kept of a result's findings and documents.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::tests::{read, request, text_of, with_lines};
use super::*;

const PDF: &str = "%PDF-1.4\n1 0 obj made up to be cut into pieces endobj\n%%EOF\n";

fn hard_input(name: &str) -> Observation {
    read(std::fs::read(format!("{}/fixtures/hard-inputs/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap())
        .unwrap()
        .remove(0)
}

/// `{0}`, `{1}` and `{2}` stand for the thirds of a PDF in Base64.
fn documents(lines: &str) -> Result<Vec<String>, String> {
    let thirds = PDF.as_bytes().chunks(22).map(|third| BASE64_STANDARD.encode(third)).enumerate();
    let lines = thirds.fold(lines.to_owned(), |lines, (place, third)| lines.replace(&format!("{{{place}}}"), &third));
    let attachments = read(with_lines(&lines))?.remove(0).attachments;
    Ok(attachments.into_iter().map(|it| String::from_utf8(it.bytes).unwrap()).collect())
}

#[test]
fn a_document_is_whole_however_it_is_cut_and_wherever_its_data_stands() {
    assert_eq!(hard_input("pdf-in-two-pieces.hl7").attachments[0].bytes.len(), 116);
    assert_eq!(hard_input("ascii-document.hl7").attachments[0].bytes, b"<report>Lungs clear.</report>");
    for lines in [
        "OBX|1|ED|PDF||^AP^PDF^Base64^{0}{1}{2}",
        "OBX|1|ED|PDF||^AP^PDF^Base64^{0}~{1}~^^^^{2}",
        "OBX|1|ED|PDF|1|^AP^PDF^Base64^{0}\rOBX|2|ED|PDF|2|^^^Base64^{1}\rOBX|3|ED|PDF|3|{2}",
        "OBX|1|ED|P1||^AP^PDF^Base64^{0}\rOBX|2|TX|||Clear.\rOBX|3|ED|P2||^AP^PDF^Base64^{1}{2}",
        "OBX|1|ED|PDF||application^pdf^Base64^{0}{1}{2}",
        "OBX|1|ED|PDF||RIS^^AP^PDF^Base64^{0}{1}{2}",
        "OBX|1|ED|PDF||^AP^PDF^^{0}{1}{2}",
        "OBX|1|ED|PDF||{0}{1}{2}^AP^PDF^Base64",
        "OBX|1|TX|PDF||{0}{1}{2}",
    ] {
        assert_eq!(documents(lines), Ok(vec![PDF.into()]), "{lines}");
    }
    assert_eq!(documents("OBX|1|ED|PDF||{0}{1}{2}\rOBX|2|ED|PDF||{0}{1}{2}").unwrap(), [PDF, PDF]);
    assert_eq!(documents("OBX|1|ED|T||^Text^^A^2^3~more").unwrap(), ["2^3\nmore"]);
}

#[test]
fn a_document_that_is_not_whole_is_refused() {
    for (lines, why) in [
        ("OBX|1|ED|PDF||^AP^PDF^Base64^{0}{1}", "cut short"),
        ("OBX|1|ED|PDF||^AP^PDF^Base64^{1}{2}", "does not begin as one"),
        ("OBX|1|ED|PDF|1|^AP^PDF^Base64^{0}\rOBX|2|ED|PDF|3|{2}", "one is missing"),
        ("OBX|1|ED|PDF||^AP^PDF^Base64^{0}\rOBX|2|TX|PDF||{1}{2}", "cut short"),
        ("OBX|1|TX|||Clear.\rOBX|2|ED|X||^AP^^UUENCODE^M*B!!", "is not the Base64"),
    ] {
        let answer = documents(lines).unwrap_err();
        assert!(answer.starts_with("AE") && answer.contains(why), "{lines}: {answer}");
    }
}

#[test]
fn a_finding_keeps_its_name_and_its_flag() {
    let findings = hard_input("critical-finding.hl7").findings;
    assert_eq!((findings.text.as_str(), findings.critical), ("Pneumothorax: Present (Critical Abnormal)", true));
    for (lines, text, is_critical) in [
        ("OBX|1|TX|PTX^Pneumothorax||Absent", "Pneumothorax: Absent", false),
        ("OBX|1|ST|PTX||Present|||A\rOBX|2|ST|EFF||Absent|||A", "PTX: Present (A)\nEFF: Absent (A)", false),
        ("OBX|1|NM|K^Potassium||7.1|mmol/L||HH", "Potassium: 7.1 mmol/L (HH, critical)", true),
        ("OBX|1|TX|R^Chest||One.|||AA\rOBX|2|TX|R^Chest||Two.|||AA", "Chest: (AA, critical)\nOne.\nTwo.", true),
        ("OBX|1|TX|R^Chest||The lungs are clear.", "The lungs are clear.", false),
        ("OBX|1|TX|||Clear.\rOBX|2|ST|X||Wrong|||AA|||W", "Clear.", false),
    ] {
        let findings = read(with_lines(lines)).unwrap().remove(0).findings;
        assert_eq!((findings.text.as_str(), findings.critical), (text, is_critical));
    }
    let with_a_note = with_lines("OBX|1|TX|||Clear.").replace("\rOBR", "\rNTE|1||Allergic to iodine.\rOBR");
    assert_eq!(read(with_a_note).unwrap()[0].findings.text, "Allergic to iodine.\nClear.");
}

#[test]
fn an_addendum_is_known_by_its_status_its_id_or_its_first_word() {
    for (status, lines, is_addendum) in [
        ("A", "OBX|1|TX|||Also a cyst.||||||F", true),
        ("C", "OBX|1|TX|CT1&ADT||Also a cyst.||||||C", true),
        ("F", "OBX|1|TX|||** ADDENDUM ** Also a cyst.", true),
        ("C", "OBX|1|TX|CT1&GDT||Clear.\rOBX|2|TX|CT1&ADT||Also a cyst.", false),
        ("A", "OBX|1|TX|||So far clear.||||||P", false),
    ] {
        let message = with_lines(lines).replace(&request("F"), &request(status));
        assert_eq!(read(message).unwrap()[0].findings.addendum, is_addendum, "{lines}");
    }
}

#[test]
fn rtf_and_html_are_read_as_text() {
    let rtf = r"{\rtf1\ansi\ansicpg1252{\fonttbl{\f0 Arial;}{\f1\fcharset222 Angsana;}}{\*\generator X;}\b Lungs:\b0  clear, caf\'e9\par {\f1 \'bb\'cd\'b4} \u2331?\u2366? 10{\super 3}{\deleted  not} \{ok\}}";
    let html = "<html><style>p{color:red}</style><p>Nodule &lt;5 mm.</p><script>x()</script>Clear<br>ปอด</html>";
    for (markup, text) in [(rtf, "Lungs: clear, café\nปอด छा 10^3 {ok}"), (html, "Nodule <5 mm.\n\nClear\nปอด")]
    {
        assert_eq!(text_of(&format!("OBX|1|FT|||{}", markup.replace('\\', r"\E\"))), text);
        let document = format!("OBX|1|ED|||^Text^^Base64^{}", BASE64_STANDARD.encode(markup));
        assert_eq!((text_of(&document), documents(&document).unwrap()), (text.into(), vec![markup.into()]));
    }
    let table =
        text_of("OBX|1|FT|||<table><tr><td>Left</td><td>4 mm</td></tr><tr><td>Right</td><td>None</td></tr></table>");
    assert_eq!(table, "Left  4 mm\nRight None");
    assert_eq!(text_of("OBX|1|TX|||A is <5 mm and B is >6 mm."), "A is <5 mm and B is >6 mm.");
    assert!(read(with_lines(r"OBX|1|FT|||{\rtf1 Half")).err().unwrap().contains("cut short"));
}

#[test]
fn a_sign_in_the_font_symbol_is_not_read_as_its_latin_letter() {
    let fonts = r"{\rtf1\ansi{\fonttbl{\f0 Tahoma;}{\f1\fcharset2 Symbol;}}\f0 ";
    for document in [
        format!(r"{fonts}{{\f1\'a3}}5 {{\f1 m}}g}}"),
        format!(r"{fonts}\u8804?5 {{\f1\u-3987\'6d}}g}}"),
        format!(r#"{fonts}\u8804?5 {{\field{{\*\fldinst SYMBOL 109 \\f "Symbol"}}{{\fldrslt\f1}}}}g}}"#),
        r#"<html><p>&le;5 <span style="font-family: Symbol">m</span>g</p>"#.into(),
    ] {
        let line = format!("OBX|1|ED|R||^^^Base64^{}", BASE64_STANDARD.encode(&document));
        assert_eq!(read(with_lines(&line)).unwrap()[0].findings.text, "≤5 μg", "{document}");
    }
}

#[test]
fn a_grade_is_kept_beside_its_words_and_spaces_around_a_code_change_nothing() {
    let findings =
        read(with_lines("OBX|1|CE |BI^BI-RADS||5^Highly suggestive^ACR|||Panic|||F  ")).unwrap().remove(0).findings;
    assert_eq!((findings.text.as_str(), findings.critical), ("BI-RADS: 5, Highly suggestive (Panic, critical)", true));
    assert_eq!(read(with_lines("OBX|1|TX|||Clear.\rOBX|2|TX|||Wrong.||||||W ")).unwrap()[0].findings.text, "Clear.");
}
