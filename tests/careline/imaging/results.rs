use super::*;

#[tokio::test]
async fn the_last_version_to_be_issued_stands_and_nothing_preliminary_replaces_a_final_one() {
    let (care, mut sender) = listening().await;
    let (_, study) = care.study_of(ASHA).await;
    for (id, (status, hour), stands) in [
        ("first", ("P", 8), "first"),
        ("final", ("F", 9), "final"),
        ("late draft", ("P", 10), "final"),
        ("correction", ("C", 11), "correction"),
        ("the final again", ("F", 12), "correction"),
    ] {
        assert_eq!(sender.send(&ASHA.result(id, status, hour, id)).await, format!("MSA|AA|{id}"));
        assert_eq!(care.contents(&study).await["reports"][0]["current"]["text"], stands);
    }
    let reports = &care.contents(&study).await["reports"];
    assert_eq!((reports.as_array().unwrap().len(), reports[0]["earlier"].as_array().unwrap().len()), (1, 4));
    assert_eq!(care.read(&format!("/api/studies/{study}")).await["reportStatus"], "CORRECTED");
}

#[tokio::test]
async fn what_is_acknowledged_survives_a_kill_and_a_repeat_is_taken_once() {
    let (mut care, mut sender) = listening().await;
    let (_, study) = care.study_of(ASHA).await;
    let document = "OBX|2|ED|||^application^pdf^Base64^JVBERi0xLjQKJSVFT0Y=\r";
    let message = ASHA.result("7", "F", 9, "Clear.") + document;
    assert_eq!(sender.send(&message).await, "MSA|AA|7");
    care.restart().await;
    let current = care.contents(&study).await["reports"][0]["current"].take();
    let file = care.get(&format!("/api/files/{}", id_of(&current["attachments"][0]))).await;
    assert_eq!((file.text.as_str(), file.header("content-type")), ("%PDF-1.4\n%%EOF", "application/pdf"));

    let mut sender = Mllp::to(&care.server).await;
    assert_eq!(sender.send(&message.replace("202001070900", "202001071000")).await, "MSA|AA|7");
    let answer = sender.send(&message.replace("Clear.", "Not clear.")).await;
    assert!(answer.starts_with("MSA|AE|7|This sender has used this control id"), "{answer}");
    assert_eq!((care.folder.count("ResultSubmitted").await, care.folder.files("data/files").len()), (1, 1));
    assert_eq!(sender.send(&message.replace("RIS|RAD", "RIS|EAST")).await, "MSA|AA|7");
    assert_eq!(care.folder.count("ResultSubmitted").await, 2);
}

#[tokio::test]
async fn a_result_that_matches_nothing_is_acknowledged_and_kept_for_review() {
    let (care, mut sender) = listening().await;
    let (_, study) = care.study_of(ASHA).await;
    for (id, label) in [("1", RAVI), ("2", Label { accession: "ACCESSION1", ..RAVI })] {
        assert_eq!(sender.send(&label.result(id, "F", 9, "Clear.")).await, format!("MSA|AA|{id}"));
    }
    let held = care.held().await;
    assert_eq!(
        (pluck(&held, "doubt"), &care.contents(&study).await["reports"]),
        (vec![json!("PATIENT_MISMATCH"), json!("NO_STUDY")], &json!([]))
    );
    let path = format!("/api/submissions/{}", id_of(&held[0]));
    assert_eq!(care.read(&path).await["result"]["text"], "Clear.");
    care.post(&format!("{path}/file"), json!({"studyId": study, "reason": "Rang the radiologist"})).await.ok(200);
    assert_eq!(care.contents(&study).await["reports"][0]["current"]["status"], "FINAL");
    sender.send(&Label { accession: "ACCESSION1", ..RAVI }.result("3", "C", 10, "Not quite.")).await;
    assert_eq!(care.contents(&study).await["reports"][0]["current"]["text"], "Not quite.");
}

#[tokio::test]
async fn two_results_of_one_message_do_not_replace_each_other() {
    let (care, mut sender) = listening().await;
    let (_, study) = care.study_of(ASHA).await;
    let left = ASHA.result("1", "F", 9, "Left");
    sender.send(&(left.clone() + &left[left.find("OBR").unwrap()..].replace("Left", "Right"))).await;
    let current = pluck(care.contents(&study).await["reports"].as_array().unwrap(), "current");
    assert_eq!(pluck(&current, "text"), ["Left", "Right"]);
}

#[tokio::test]
async fn split_frames_are_joined_and_broken_ones_are_answered_and_store_nothing() {
    let (care, mut sender) = listening().await;
    let message = |id| ASHA.result(id, "F", 9, "Clear.");
    for byte in format!("\x0b{}\x1c\r\x0b{}\x1c\r", message("1"), message("2")).bytes() {
        sender.write([byte]).await;
        tokio::task::yield_now().await;
    }
    assert_eq!([sender.answer().await, sender.answer().await], ["MSA|AA|1", "MSA|AA|2"]);
    for (broken, answer) in [
        (message("3").replace("|RIS|", "|LAB|"), "MSA|AR|3|MSH-3"),
        (message("4").replace("Clear.", &"x".repeat(17 << 20)), "MSA|AR|4|The message is larger than 16 MiB"),
        (message("5") + "OBR|2||ACCESSION1\r", "MSA|AE|5|OBX-5"),
        ("Hello".into(), "MSA|AR||The message does not begin with MSH"),
    ] {
        let given = sender.send(&broken).await;
        assert!(given.starts_with(answer), "{given}");
    }
    sender.write(format!("\x0b{}", message("6"))).await;
    sender.0.shutdown().await.unwrap();
    assert!(sender.answer().await.starts_with("MSA|AR|6|The message was cut short"));
    assert_eq!(care.folder.count("ResultSubmitted").await, 2);
}

#[tokio::test]
async fn a_port_is_off_unless_asked_for_and_open_only_to_those_named() {
    let care = Hospital::start().await;
    assert!(!care.server.banner.contains("HL7"));
    let elsewhere =
        care.folder.another_node_with(&["--hl7", "hospital=care,listen=127.0.0.1:0,from=192.0.2.0/24"]).await;
    assert_eq!(Mllp::to(&elsewhere).await.answer().await, "");
    let read_only = care.folder.another_node_with(&[HL7[0], HL7[1], "--read-only"]).await;
    assert_eq!(
        Mllp::to(&read_only).await.send(&ASHA.result("1", "F", 9, "Clear.")).await,
        "MSA|AR|1|This server is read-only."
    );
    for (port, why) in [
        ("hospital=care,listen=127.0.0.1:0", "at least one from="),
        ("hospital=none,listen=127.0.0.1:0,from=::1", "no such hospital"),
    ] {
        let complaint = stderr_of(&mut care.folder.careline(&["serve", "--listen", "127.0.0.1:0", "--hl7", port]));
        assert!(complaint.contains(why), "{complaint}");
    }
}

#[tokio::test]
async fn an_addendum_adds_to_its_report_and_a_critical_finding_marks_the_study() {
    let (care, mut sender) = listening().await;
    let (_, study) = care.study_of(ASHA).await;
    let is_critical = async || care.read(&format!("/api/studies/{study}")).await["critical"].take();
    // They come out of order.
    sender.send(&ASHA.result("2", "A", 10, "A small pneumothorax.|||AA|||F")).await;
    sender.send(&ASHA.result("1", "F", 9, "Clear.")).await;
    let text = "Clear.\n\nAddendum (FINAL), issued 2020-01-07 04:30 UTC:\nA small pneumothorax. (AA, critical)";
    let report = care.contents(&study).await["reports"][0].take();
    assert_has(&report["current"], json!({"text": text, "status": "FINAL", "critical": true}));
    assert_eq!(report["earlier"], json!([]));
    assert_eq!(is_critical().await, true);

    sender.send(&ASHA.result("3", "C", 11, "Mostly clear.")).await;
    assert_eq!(care.contents(&study).await["reports"][0]["current"]["text"], text.replace("Clear", "Mostly clear"));
    sender.send(&ASHA.result("4", "X", 12, "Wrong study.")).await;
    assert_has(
        &care.contents(&study).await["reports"][0]["current"],
        json!({"text": "Wrong study.", "critical": false}),
    );
    assert_eq!(is_critical().await, false);
}

#[tokio::test]
async fn a_twins_report_and_images_wait_for_review() {
    let (care, mut sender) = listening().await;
    let luv = Label { name: "Kulkarni^Luv", ..ASHA };
    let (patient, _) = care.study_of(luv).await;
    care.patch(&format!("/api/patients/{patient}"), json!({"sex": "MALE"})).await.ok(200);
    let kush = Label { name: "Kulkarni^Kush", ..luv };
    assert_eq!(sender.send(&kush.result("1", "F", 9, "Clear.")).await, "MSA|AA|1");
    sender.send(&luv.result("2", "F", 9, "Clear.").replace("19840309", "19840309|F")).await;
    care.stow(&[&kush.image(1, 1)]).await.ok(200);
    assert_eq!(pluck(&care.held().await, "doubt"), ["PATIENT_MISMATCH"; 3]);
}

#[tokio::test]
async fn a_pdf_that_follows_its_reports_text_joins_it() {
    let (care, mut sender) = listening().await;
    let (_, study) = care.study_of(ASHA).await;
    sender.send(&ASHA.result("1", "F", 9, "A bleed.|||AA|||F")).await;
    let text = ASHA.result("2", "F", 10, "");
    let (head, _) = text.split_once("OBX|").unwrap();
    sender.send(&format!("{head}OBX|1|ED|||^application^pdf^Base64^JVBERi0xLjQKJSVFT0Y=\r")).await;
    let report = care.contents(&study).await["reports"][0].take();
    assert!(crate::support::text(&report["current"]["text"]).contains("A bleed."), "{report}");
    assert_eq!((report["current"]["attachments"].as_array().unwrap().len(), &report["earlier"]), (1, &json!([])));
    assert_eq!(care.read(&format!("/api/studies/{study}")).await["critical"], true);
}
