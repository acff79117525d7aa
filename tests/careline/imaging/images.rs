use std::fs;
use std::time::{Duration, SystemTime};

use futures::future::join_all;

use super::*;

fn failure_in(reply: &Reply) -> (&Value, &str) {
    let failed = &reply.json["00081198"]["Value"][0];
    (&failed["00081197"]["Value"][0], text(&failed["00000902"]["Value"][0]))
}

#[tokio::test]
async fn the_same_instance_is_stored_once_however_it_races_and_other_bytes_are_refused() {
    let care = Hospital::start().await;
    let (_, study) = care.study_of(ASHA).await;
    let node = care.folder.another_node_with(&["--images", "data/files"]).await;
    let clients = [Client::clone(&care), care.via(&node)];
    let mut image = ASHA.image(1, 1);
    let twice = [image.as_slice(); 2];
    for reply in join_all((0..6).map(|turn| clients[turn % 2].stow(&twice))).await {
        reply.ok(200);
    }
    assert_eq!((care.folder.count("ImageStored").await, care.folder.files("data/files").len()), (1, 1));
    let stored = &care.contents(&study).await["series"][0]["images"][0];
    assert_eq!(stored["sha256"], hex::encode(ring::digest::digest(&ring::digest::SHA256, &image)));
    assert_eq!(clients[1].get(&format!("/api/files/{}", id_of(stored))).await.bytes, image);

    *image.last_mut().unwrap() += 1;
    let reply = care.stow(&[&image]).await;
    assert_eq!((reply.status, failure_in(&reply).0), (409, &json!(0x0111)));
    assert_eq!(care.folder.files("data/files").len(), 1);
}

#[tokio::test]
async fn what_is_cut_off_or_too_large_is_refused_with_the_cause_and_leaves_nothing() {
    let care = Hospital::start().await;
    let (_, study) = care.study_of(ASHA).await;
    let [one, two] = [1, 2].map(|number| ASHA.image(1, number));
    let whole = related(&[&one, &two]);
    let upload = format!("/api/studies/{study}/images");
    let problem = care.stow_body(whole[..whole.len() - 20].into()).await.refused(400, "UNREADABLE");
    assert!(text(&problem["detail"]).contains("cut short"));
    care.send("POST", &upload, one[..one.len() - 1].to_vec()).await.refused(422, "CUT_SHORT");
    care.send("POST", &upload, "Name,Phone").await.refused(422, "NOT_DICOM");
    care.send("POST", "/dicomweb/studies", whole.clone()).await.refused(415, "UNSUPPORTED_TYPE");

    let key = care.post("/api/api-keys", json!({"name": "CT", "scopes": ["images:write"]})).await.ok(201);
    for (length, status) in [(9_u64 << 30, "413"), (whole.len() as u64 + 1, "400")] {
        let mut socket = BufReader::new(TcpStream::connect(&care.server.url["http://".len()..]).await.unwrap());
        let head = format!(
            "POST /dicomweb/studies HTTP/1.1\r\nHost: care\r\nAuthorization: Bearer {}\r\nContent-Length: {length}\r\n\
            Content-Type: multipart/related; boundary=edge\r\n\r\n",
            text(&key["key"])
        );
        socket.write_all(&[head.as_bytes(), &whole].concat()).await.unwrap();
        if status == "400" {
            eventually("a file is staged", async || (care.folder.files("data/files").len() == 3).then_some(())).await;
            socket.shutdown().await.unwrap();
        } else {
            assert!(socket.lines().next_line().await.unwrap().unwrap().contains(status));
        }
    }
    eventually("nothing is left", async || care.folder.files("data/files").is_empty().then_some(())).await;
    assert_eq!(care.folder.count("ImagesSubmitted").await, 0);

    let reply = care.stow(&[&one[..one.len() - 1], &two]).await;
    assert_eq!((reply.status, failure_in(&reply)), (202, (&json!(0xC000), "The file is cut short. Send all of it.")));
    assert_eq!(care.folder.files("data/files").len(), 1);
}

#[tokio::test]
async fn images_of_another_patient_wait_for_review_and_later_ones_follow_the_reviewer() {
    let care = Hospital::start().await;
    let (_, ashas) = care.study_of(ASHA).await;
    let (_, ravis) = care.study_of(RAVI).await;
    let wrong = Label { accession: "ACCESSION1", ..RAVI };
    let reply = care.stow(&[&wrong.image(2, 1), &wrong.image(2, 2)]).await;
    assert_eq!((reply.status, reply.header("warning")), (200, "299 careline \"Stored, and waiting for review: 2\""));
    let held = care.held().await.remove(0);
    assert_has(
        &held,
        json!({"doubt": "PATIENT_MISMATCH", "studyId": ashas, "fileCount": 2, "statedName": "Menon^Ravi"}),
    );
    assert_eq!(care.contents(&ashas).await["series"], json!([]));
    assert_eq!(
        (care.get("/dicomweb/studies").await.status, care.get("/dicomweb/studies/2.25.2").await.status),
        (204, 404)
    );

    let path = format!("/api/submissions/{}", id_of(&held));
    care.post(&format!("{path}/file"), json!({"studyId": ravis, "reason": "Asked the scanner's room"})).await.ok(200);
    care.stow(&[&wrong.image(2, 3)]).await.ok(200);
    assert_eq!(care.read(&format!("/api/studies/{ravis}")).await["imageCount"], 3);
    let found = care.read("/dicomweb/studies?PatientID=H2").await;
    assert_eq!(
        [&found[0]["00080050"]["Value"][0], &found[0]["00201208"]["Value"][0]],
        [&json!("ACCESSION2"), &json!(3)]
    );

    care.stow(&[&ASHA.image(2, 9)]).await.ok(200);
    let second = format!("/api/submissions/{}/file", id_of(&care.held().await[0]));
    care.post(&second, json!({"studyId": ashas, "reason": "Hers"})).await.refused(409, "STUDY_UID_TAKEN");

    care.post(&format!("{path}/discard"), json!({"reason": "TEST"})).await.refused(409, "SUBMISSION_FILED");
    care.post(&format!("{path}/withdraw"), json!({"reason": "A phantom"})).await.ok(200);
    assert_has(
        &care.post(&format!("{path}/discard"), json!({"reason": "TEST"})).await.ok(200),
        json!({"statedName": null}),
    );
    assert_eq!(care.folder.files("data/files").len(), 1);
    care.stow(&[&wrong.image(2, 1)]).await.ok(200);
    assert_eq!(pluck(&care.held().await, "fileCount"), [1, 1]);
}

#[tokio::test]
async fn images_find_their_study_by_its_other_images_or_by_the_uploader_or_once_it_is_scheduled() {
    let care = Hospital::start().await;
    care.stow(&[&ASHA.image(1, 1)]).await.ok(200);
    assert_eq!(care.held().await[0]["doubt"], "NO_STUDY");
    assert_eq!(care.read("/dicomweb/instances?PatientName=zenobia*").await.as_array().unwrap().len(), 1);
    let (_, study) = care.study_of(ASHA).await;
    let unnumbered = Label { accession: "", ..ASHA };
    care.stow(&[&ASHA.image(1, 2), &unnumbered.image(1, 3)]).await.ok(200);
    let upload = format!("/api/studies/{study}/images");
    for status in [201, 200] {
        assert_eq!(care.send("POST", &upload, unnumbered.image(5, 1)).await.ok(status)["studyId"], study);
    }
    assert_eq!(
        (care.held().await.len(), &care.read(&format!("/api/studies/{study}")).await["imageCount"]),
        (0, &json!(4))
    );
    assert_eq!(care.stow(&[&unnumbered.image(1, 2)]).await.status, 409);

    care.post(&format!("/api/studies/{study}/cancel"), json!({"reason": "A slip"})).await.ok(200);
    care.send("POST", &upload, ASHA.image(6, 1)).await.refused(409, "STUDY_STATUS");
    care.stow(&[&ASHA.image(6, 1)]).await.ok(200);
    assert_eq!(care.held().await[0]["doubt"], "STUDY_CANCELLED");
}

#[tokio::test]
async fn a_file_that_is_altered_is_not_served_until_it_is_sent_again_and_what_a_crash_left_is_cleared() {
    let mut care = Hospital::start().await;
    let (_, study) = care.study_of(ASHA).await;
    care.stow(&[&ASHA.image(1, 1)]).await.ok(200);
    let kept = care.folder.files("data/files").remove(0);
    let id = id_of(&care.contents(&study).await["series"][0]["images"][0]);
    let upload = kept.parent().unwrap().strip_prefix(care.folder.path("data/files/images")).unwrap();
    fs::write(kept.with_file_name("2-0"), "never in the log").unwrap();
    let marker = fs::File::create(care.folder.path("data/files/incoming").join(upload)).unwrap();
    marker.set_modified(SystemTime::now() - Duration::from_secs(25 * 60 * 60)).unwrap();
    care.restart().await;
    eventually("it is cleared", async || (care.folder.files("data/files") == [kept.clone()]).then_some(())).await;
    assert_eq!(care.get(&format!("/api/files/{id}")).await.bytes, ASHA.image(1, 1));

    let mut sealed = fs::read(&kept).unwrap();
    sealed[100] ^= 1;
    fs::write(&kept, sealed).unwrap();
    for path in [format!("/api/files/{id}"), format!("/api/files/{id}/frames/1"), "/dicomweb/studies/2.25.1".into()] {
        care.get(&path).await.refused(500, "INTERNAL");
    }
    care.stow(&[&ASHA.image(1, 1)]).await.ok(200);
    assert_eq!(care.get(&format!("/api/files/{id}")).await.bytes, ASHA.image(1, 1));
}

#[tokio::test]
async fn a_scope_opens_its_own_routes_of_its_own_hospital() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let (patient, study) = care.study_of(ASHA).await;
    let writer = care.scoped("images:write").await;
    let reader = care.scoped("images:read").await;
    reader.stow(&[&ASHA.image(1, 1)]).await.refused(403, "FORBIDDEN");
    writer.stow(&[&ASHA.image(1, 1)]).await.ok(200);
    writer.get("/dicomweb/studies").await.refused(403, "FORBIDDEN");
    assert_eq!(
        (reader.get("/dicomweb/studies/2.25.1").await.status, reader.get("/fhir/Patient").await.status),
        (200, 403)
    );
    reader.get("/dicomweb/studies?PatientAge=40").await.refused(400, "INVALID");

    let file = id_of(&care.contents(&study).await["series"][0]["images"][0]);
    let stranger = other.scoped("fhir:read").await;
    for path in [format!("Patient/{patient}"), format!("ImagingStudy/{study}/_history"), format!("Binary/{file}")] {
        assert_eq!(stranger.get(&format!("/fhir/{path}")).await.status, 404);
    }
    assert_eq!(stranger.read("/fhir/ImagingStudy?accession=ACCESSION1").await["total"], 0);
    other.scoped("images:read").await.get("/dicomweb/studies/2.25.1").await.refused(404, "NOT_FOUND");
    other.stow(&[&ASHA.image(1, 2)]).await.ok(200);
    assert_eq!(care.read(&format!("/api/studies/{study}")).await["imageCount"], 1);
    let hospitals = fs::read_dir(care.folder.path("data/files/images")).unwrap();
    assert_eq!(hospitals.count(), 2);
}
