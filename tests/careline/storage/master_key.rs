use std::fs;

use crate::support::*;

#[tokio::test]
async fn after_a_rotation_everything_opens_under_the_new_key_and_nothing_under_the_old() {
    let mut care = Hospital::start().await;
    let lead = format!("/api/leads/{}", care.lead("Asha", &phone(1)).await);
    let gone = format!("/api/patients/{}", care.patient("Gone", &phone(2)).await);
    care.erase(json!({"phone": phone(2)})).await;
    let old = fs::read(care.folder.master_key()).unwrap();
    care.server.terminate().await;

    stdout_of(&mut care.folder.careline(&["rotate-master-key"]));
    let retired =
        care.folder.files("home").into_iter().find(|file| file.display().to_string().contains(".retired-")).unwrap();
    assert!(fs::read(&retired).unwrap() == old && fs::read(care.folder.master_key()).unwrap() != old);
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
    stdout_of(
        care.folder
            .careline(&["rotate-master-key", "--new-key-file"])
            .arg(care.folder.master_key().with_added_extension("next")),
    );
    care.post("/api/leads", json!({"phone": phone(2)})).await.refused(503, "UNAVAILABLE");

    stdout_of(&mut care.folder.careline(&["rotate-master-key"]));
    care.restart().await;
    care.lead("Uma", &phone(2)).await;
    assert_eq!(pluck(&care.all("/api/leads").await, "firstName"), ["Uma", "Asha"]);
}

#[tokio::test]
async fn a_new_key_is_made_outside_the_data_folder_and_a_copy_of_that_opens_nothing() {
    let folder = Folder::one_machine();
    let thief = Folder::one_machine();
    let told = folder.onboarding("care").output().unwrap().stderr;
    let told = String::from_utf8(told).unwrap();
    let key = folder.master_key();
    assert!(told.contains(key.to_str().unwrap()) && told.contains("Back it up"), "{told}");
    let installation = &folder.all_events().await[0]["data"]["installationId"];
    assert!(key.ends_with(format!("careline/{}/master.key", text(installation))), "{}", key.display());

    fs::rename(folder.path("data"), thief.path("data")).unwrap();
    let reset = stderr_of(&mut thief.careline(&["reset-password", "--email", "admin@care.example"]));
    assert!(reset.contains("master.key is missing"), "{reset}");
}

#[test]
fn with_no_lasting_place_for_a_key_nothing_is_set_up() {
    let folder = Folder::one_machine();
    for home in ["/dev/null".into(), folder.path("data")] {
        let complaint = stderr_of(folder.onboarding("care").env("HOME", home));
        assert!(complaint.contains("CARELINE_MASTER_KEY"), "{complaint}");
    }
    folder.onboard("care");
}

#[tokio::test]
async fn a_key_in_the_data_folder_keeps_working_until_one_command_moves_it() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    let lead = format!("/api/leads/{}", care.lead("Asha", &phone(1)).await);
    let usual = care.folder.master_key();
    let exposed = care.folder.path("data/master.key");
    fs::rename(&usual, &exposed).unwrap();
    care.restart().await;
    assert!(care.folder.server_log().contains("careline move-master-key"));

    let inside = stderr_of(&mut care.folder.careline(&["move-master-key", "--to", "data/hidden/key"]));
    assert!(inside.contains("is in the data folder"), "{inside}");
    let moved = stdout_of(&mut care.folder.careline(&["move-master-key"]));
    assert!(moved.contains(usual.to_str().unwrap()) && !exposed.exists(), "{moved}");
    care.restart().await;
    assert_eq!(care.read(&lead).await["firstName"], "Asha");
}
