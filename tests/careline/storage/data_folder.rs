//! What somebody finds who has a copy of the data folder, or another account on its machine.

use std::fs;

use crate::support::*;

const NAME: &str = "Zarinaqueti";

#[tokio::test]
async fn no_file_shows_a_name_or_a_number_even_during_a_rebuild() {
    let care = Hospital::start().await;
    care.patient(NAME, &phone(1)).await;
    let rows = (2..2_000).map(|number| format!("{NAME},{}\n", phone(number)));
    care.import(&care.campaign().await, format!("Name,Phone\n{}", String::from_iter(rows))).await.ok(201);
    assert_ne!(care.folder.files_holding("data", &[NAME]).len(), 0, "with the key, the name is found");

    let mut rebuild = care.folder.careline(&["rebuild"]).stdout(std::process::Stdio::null()).spawn().unwrap();
    let mut drafts_seen = 0;
    while rebuild.try_wait().unwrap().is_none() {
        for file in care.folder.files("data/read-models") {
            let bytes = fs::read(&file).unwrap_or_default();
            for text in [NAME, "9876500001"] {
                assert_eq!(memchr::memmem::find(&bytes, text.as_bytes()), None, "{text} in {}", file.display());
            }
            drafts_seen += usize::from(file.to_string_lossy().contains("/draft-"));
        }
    }
    assert!(rebuild.wait().unwrap().success() && drafts_seen > 0);
}

#[tokio::test]
#[cfg(unix)]
async fn only_the_owner_can_read_what_is_stored_in_a_folder_that_others_can() {
    use std::os::unix::fs::PermissionsExt;

    let mut care = {
        let folder = Folder::one_machine();
        for name in ["data", "backup"] {
            fs::create_dir(folder.path(name)).unwrap();
            fs::set_permissions(folder.path(name), fs::Permissions::from_mode(0o755)).unwrap();
        }
        Hospital::start_in(folder).await
    };
    care.lead(NAME, &phone(1)).await;
    care.server.kill();
    for stored in ["data/log.sqlite", "data/log.sqlite-wal", "data/vault.sqlite"] {
        fs::set_permissions(care.folder.path(stored), fs::Permissions::from_mode(0o644)).unwrap();
    }
    care.restart().await;
    stdout_of(&mut care.folder.careline(&["backup", "--to", "backup"]));

    let files = ["data", "backup", "home"].map(|name| care.folder.files(name)).concat();
    let is_shared =
        |file: &&std::path::PathBuf| fs::metadata(file).is_ok_and(|it| it.permissions().mode() & 0o077 != 0);
    assert_eq!(files.iter().find(is_shared), None);
}
