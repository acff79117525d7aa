use std::fs;

use crate::support::*;

#[tokio::test]
async fn after_a_rotation_everything_opens_under_the_new_key_and_nothing_under_the_old() {
    let mut care = Hospital::start().await;
    let lead = format!("/api/leads/{}", care.lead("Asha", &phone(1)).await);
    let gone = format!("/api/patients/{}", care.patient("Gone", &phone(2)).await);
    care.erase(json!({"phone": phone(2)})).await;
    let old = fs::read(care.folder.path("data/master.key")).unwrap();
    care.server.terminate().await;

    stdout_of(&mut care.folder.careline(&["rotate-master-key"]));
    let retired =
        care.folder.files("data").into_iter().find(|file| file.display().to_string().contains(".retired-")).unwrap();
    assert!(fs::read(&retired).unwrap() == old && fs::read(care.folder.path("data/master.key")).unwrap() != old);
    let with_old = stderr_of(care.folder.careline(&["verify", "--master-key-file"]).arg(retired));
    assert!(with_old.contains("does not open the key vault"), "{with_old}");

    fs::remove_dir_all(care.folder.path("data/read-models")).unwrap();
    care.restart().await;
    assert_eq!(
        (&care.read(&lead).await["firstName"], &care.read(&gone).await["erased"]),
        (&json!("Asha"), &json!(true))
    );
    care.post("/api/leads", json!({"phone": phone(1)})).await.refused(409, "DUPLICATE_LEAD");
    assert_eq!(care.folder.count("MasterKeyRotated").await, 1);
    stdout_of(&mut care.folder.careline(&["verify"]));
}

#[tokio::test]
async fn a_server_left_running_wraps_no_key_under_the_old_one_and_a_cut_rotation_is_finished() {
    let mut care = Hospital::start().await;
    care.lead("Asha", &phone(1)).await;
    // This is as far as a run gets that dies before it swaps the files.
    stdout_of(&mut care.folder.careline(&["rotate-master-key", "--new-key-file", "data/master.key.next"]));
    care.post("/api/leads", json!({"phone": phone(2)})).await.refused(503, "UNAVAILABLE");

    stdout_of(&mut care.folder.careline(&["rotate-master-key"]));
    care.restart().await;
    care.lead("Uma", &phone(2)).await;
    assert_eq!(pluck(&care.all("/api/leads").await, "firstName"), ["Uma", "Asha"]);
}
