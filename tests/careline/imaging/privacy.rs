use std::path::PathBuf;

use super::*;

const SECRETS: [&str; 5] = ["Zenobia", "ACCESSION1", "Granuloma", "2.25.77123", "Aunt Quince"];

#[tokio::test]
async fn nothing_is_stored_in_the_clear_and_an_erasure_takes_the_files_and_leaves_a_neighbours() {
    let (care, mut sender) = listening().await;
    let (patient, study) = care.study_of(ASHA).await;
    let (_, ravis) = care.study_of(RAVI).await;
    let path = format!("/api/studies/{study}");
    let unscheduled = Label { accession: "ELSEWHERE", ..ASHA };
    // Once filed under her by mistake, and so once sealed under her key.
    let misfiled = Label { accession: "", ..RAVI }.image(2, 1);
    care.stow(&[&misfiled]).await.ok(200);
    let moving = format!("/api/submissions/{}/file", id_of(&care.held().await[0]));
    for study in [&study, &ravis] {
        care.post(&moving, json!({"studyId": study, "reason": "Checked"})).await.ok(200);
    }
    care.stow(&[&ASHA.image(77_123, 1), &unscheduled.image(77_124, 1)]).await.ok(200);
    assert_eq!(sender.send(&ASHA.result("1", "F", 9, "Granuloma")).await, "MSA|AA|1");
    let link = care.post(&format!("{path}/shares"), json!({"recipient": "Aunt Quince"})).await.ok(201)["link"].take();
    assert_eq!(care.folder.files_holding("data/files", &[&SECRETS[..], &["DICM\u{2}"]].concat()), [] as [PathBuf; 0]);
    let log = json!(care.folder.events().await).to_string();
    assert_eq!(SECRETS.iter().find(|secret| log.contains(**secret)), None);
    let export = care.get(&format!("/api/privacy/export?patientId={patient}")).await.text;
    assert_eq!((SECRETS.iter().find(|secret| !export.contains(**secret)), export.contains("Ravi")), (None, false));

    let contents = care.contents(&study).await;
    let before = instant();
    care.post("/api/privacy/erasures", json!({"patientId": patient})).await.refused(409, "OPEN_STUDY");
    for step in ["start", "complete"] {
        care.post(&format!("{path}/{step}"), json!({})).await.ok(200);
    }
    care.stow(&[&Label { name: "Menon^Ravi", ..ASHA }.image(3, 1)]).await.ok(200);
    care.post("/api/privacy/erasures", json!({"patientId": patient})).await.refused(409, "AWAITS_REVIEW");
    care.post(&format!("/api/submissions/{}/discard", id_of(&care.held().await[0])), json!({"reason": "TEST"}))
        .await
        .ok(200);
    care.erase(json!({"patientId": patient})).await;
    assert_eq!(care.folder.files_holding("data", &SECRETS), [] as [PathBuf; 0]);
    assert_eq!((care.folder.files("data/files").len(), care.held().await.len()), (1, 0));
    let then =
        json!([care.read(&format!("{path}/contents?asOf={before}")).await, care.all(&format!("{path}/history")).await])
            .to_string();
    assert_eq!(SECRETS.iter().find(|secret| then.contains(**secret)), None);
    let file = id_of(&contents["series"][0]["images"][0]);
    let report = id_of(&contents["reports"][0]);
    care.get(&format!("/api/files/{file}")).await.refused(409, "ERASED");
    for gone in [
        format!("Binary/{file}"),
        format!("DiagnosticReport/{report}"),
        format!("ImagingStudy/{study}/_history"),
        format!("Patient/{patient}"),
    ] {
        assert_eq!(care.get(&format!("/fhir/{gone}")).await.status, 410, "{gone}");
    }
    let link = format!("/api/shared/{}", text(&link).rsplit('/').next().unwrap());
    care.post(&link, json!({"birthDate": BORN})).await.refused(410, "LINK_EXPIRED");
    assert_eq!(care.stow(&[&ASHA.image(77_123, 1)]).await.status, 409);
    assert!(
        sender
            .send(&ASHA.result("2", "C", 10, "Granuloma"))
            .await
            .starts_with("MSA|AE|2|This person's data has been erased.")
    );

    let his = id_of(&care.contents(&ravis).await["series"][0]["images"][0]);
    assert_eq!(care.get(&format!("/api/files/{his}")).await.bytes, misfiled);
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

#[tokio::test]
async fn a_backup_brings_the_images_back() {
    let care = Hospital::start_in(Folder::one_machine()).await;
    let other = Folder::one_machine();
    care.stow(&[&ASHA.image(1, 1)]).await.ok(200);
    let backup = care.folder.path("backup").display().to_string();
    let key = care.folder.master_key().display().to_string();
    stdout_of(&mut care.folder.careline(&["backup", "--to", &backup]));
    stdout_of(&mut other.careline(&["restore", "--from", &backup]));
    let server = other.serve_with(&["--master-key-file", &key]).await;
    let one_file = server.client().signed_in("admin@care.example", PASSWORD).await.with("accept", "application/dicom");
    assert_eq!(
        one_file.get("/dicomweb/studies/2.25.1/series/2.25.1.1/instances/2.25.1.1.1").await.bytes,
        ASHA.image(1, 1)
    );
}
