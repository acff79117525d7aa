//! `migrate-log`, `backup` and `restore`.

use std::fs;
use std::process::Command;

use careline_eventlog::Position;

use crate::storage::durability::{demo, everything};
use crate::support::*;

fn migrate(folder: &Folder, from: &str, to: &str, vaults: &[&str]) -> Command {
    let mut command = folder.careline(&["migrate-log", "--from", from, "--to", to]);
    command.args(vaults);
    command
}

#[tokio::test]
async fn a_log_moves_to_the_store_under_test_and_back_unchanged() {
    let home = Folder::one_machine();
    let (mut server, admin) = demo(&home).await;
    let answers = everything(&admin).await;
    let feed = admin.feed("").await;
    let resumption = format!("/api/events?limit=1&after={}", text(&feed[99]["cursor"]));
    assert!(server.terminate().await.success());

    let away = Folder::new();
    let back = Folder::one_machine();
    for (from, to) in [(&home, &away), (&away, &back)] {
        fs::create_dir(to.path("data")).unwrap();
        to.take_master_key_of(&home);
        let events = from.all_events().await;
        let vaults = ["--from-vault", &from.vault_url(), "--to-vault", &to.vault_url()];
        let report = stdout_of(&mut migrate(from, &from.log_url(), &to.log_url(), &vaults));
        assert!(report.contains(&format!("checked {} events", events.len())), "{report}");

        // Ids, order and the hashes in the metadata are the same; so are tokens, cursors and proofs.
        assert_eq!(to.all_events().await, events);
        let server = to.serve().await;
        assert_eq!(everything(&admin.via(&server)).await, answers);
        assert_eq!(admin.via(&server).read(&resumption).await["items"], json!([feed[100]]));
        let kept = home.files("data/checkpoints").into_iter().find(|it| it.extension().is_some_and(|it| it == "jsonl"));
        stdout_of(to.careline(&["verify", "--checkpoint"]).arg(kept.unwrap()));
    }
    admin
        .via(&back.serve().await)
        .post("/api/leads", json!({"phone": "9000010001"}))
        .await
        .refused(409, "DUPLICATE_LEAD");
}

#[tokio::test]
async fn a_migration_goes_on_where_it_stopped_and_refuses_a_target_that_has_gone_its_own_way() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    let target = Folder::new();
    fs::create_dir(target.path("data")).unwrap();
    target.take_master_key_of(&care.folder);
    let mut migration =
        migrate(&care.folder, &care.folder.log_url(), &target.log_url(), &["--to-vault", &target.vault_url()]);
    assert!(stdout_of(&mut migration).contains("The move is not finished"));
    care.restart().await;

    let late = care.patient("Late", &phone(1)).await;
    care.server.kill();
    assert!(stdout_of(&mut migration).contains("Start the servers"));
    assert_eq!(target.events().await, care.folder.events().await);
    let server = target.serve().await;
    assert_eq!(care.via(&server).read(&format!("/api/patients/{late}")).await["firstName"], "Late");

    care.via(&server).campaign().await;
    assert!(stderr_of(&mut migration).contains("holds other events"));
}

#[tokio::test]
async fn after_a_migration_no_command_succeeds_on_the_log_that_was_left() {
    let home = Folder::one_machine();
    let away = Folder::new();
    home.onboard("care");
    fs::create_dir(away.path("data")).unwrap();
    let log = away.log_url();
    let vault = away.vault_url();
    stdout_of(&mut migrate(&home, &home.log_url(), &log, &["--to-vault", &vault]));
    let refusals = || {
        let commands =
            [&["blacklist", "add", "+919876500001"][..], &["backup", "--to", "backup"], &["verify"], &["serve"]];
        commands.map(|command| stderr_of(home.careline(command).env("CARELINE_LISTEN", "127.0.0.1:0")))
    };
    for complaint in refusals() {
        assert!(complaint.contains("has been superseded by"), "{complaint}");
    }

    // The folder remembers its log, so it does not start afresh once the old one is deleted.
    home.serve_with(&["--log", &log, "--vault", &vault]).await.terminate().await;
    for old in home.files("data").iter().filter(|file| file.to_string_lossy().contains("/log.sqlite")) {
        fs::remove_file(old).unwrap();
    }
    for complaint in refusals() {
        assert!(complaint.contains("is served with the log"), "{complaint}");
    }
    assert_eq!(away.count("NumberBlocked").await, 0);
}

#[tokio::test]
async fn a_migration_refuses_what_does_not_belong_together_and_what_is_damaged() {
    let ours = Folder::one_machine();
    let theirs = Folder::one_machine();
    let empty = Folder::one_machine();
    ours.onboard("care");
    theirs.onboard("other");
    fs::create_dir(empty.path("data")).unwrap();
    let from = ours.log_url();
    let to = empty.log_url();
    for (from, to, vaults, expected) in [
        (&from, &from, &[][..], "is both where"),
        (&to, &from, &[], "no Careline log"),
        (&from, &theirs.log_url(), &[], "holds other events"),
        (&from, &to, &["--from-vault", &theirs.vault_url()], "different installations"),
        (&from, &to, &["--to-vault", &theirs.vault_url()], "holds other keys"),
        (&from, &"postgress://care:hunter2@db.example".into(), &[], "--to: it must start with"),
    ] {
        let complaint = stderr_of(&mut migrate(&ours, from, to, vaults));
        assert!(complaint.contains(expected) && !complaint.contains("hunter2"), "{complaint}");
    }
    assert_eq!(empty.open_log().await.head().await.unwrap(), Position::START);

    for change in ["add", "remove"] {
        stdout_of(&mut ours.careline(&["blacklist", change, &phone(1)]));
    }
    let tamper = sqlx::query("UPDATE events SET data = data || ' ' WHERE type = 'NumberBlocked'");
    tamper.execute(&mut ours.open("log.sqlite").await).await.unwrap();
    assert!(stderr_of(&mut migrate(&ours, &from, &to, &[])).contains("hash chain is broken"));
}

#[tokio::test]
async fn a_backup_taken_during_an_import_restores_and_the_import_finishes() {
    let care = Hospital::start_in(Folder::one_machine()).await;
    let path = crate::storage::recovery::begin_long_import(&care).await;
    stdout_of(&mut care.folder.careline(&["backup", "--to", "backup"]));
    let backup = care.folder.path("backup");
    let key = fs::read_to_string(care.folder.master_key()).unwrap();
    assert_eq!(care.folder.files("backup").len(), 4, "the log, the vault, the upload and the manifest");

    let restored = Folder::one_machine();
    stdout_of(restored.careline(&["restore", "--from"]).arg(&backup));
    assert_eq!(restored.count("ImportCompleted").await, 0, "the backup came too late to test anything");
    assert!(stderr_of(&mut restored.careline(&["serve", "--listen", "127.0.0.1:0"])).contains("master.key is missing"));
    fs::write(restored.path("data/master.key"), key).unwrap();
    let server = restored.serve().await;
    let admin = server.client().signed_in("admin@care.example", PASSWORD).await;
    crate::storage::recovery::assert_long_import_completes(&restored, &admin, &path).await;
}

#[tokio::test]
async fn neither_backup_nor_restore_overwrites_anything_or_trusts_a_damaged_copy() {
    let folder = Folder::one_machine();
    let fresh = Folder::one_machine();
    let back_up = || folder.careline(&["backup", "--to", "backup"]);
    assert!(stderr_of(&mut back_up()).contains("no Careline log"));
    folder.onboard("care");
    stdout_of(&mut back_up());
    assert!(stderr_of(&mut back_up()).contains("exists already"));
    assert!(stderr_of(&mut folder.careline(&["restore", "--from", "backup"])).contains("log.sqlite exists already"));
    assert!(stderr_of(back_up().args(["--log", "postgres://db.example/care"])).contains("the database's own tools"));

    let restore = || stderr_of(fresh.careline(&["restore", "--from"]).arg(folder.path("backup")));
    fs::write(folder.path("backup/vault.sqlite"), "rotten").unwrap();
    assert!(restore().contains("vault.sqlite has changed"));
    fs::remove_file(folder.path("backup/manifest.json")).unwrap();
    assert!(restore().contains("is no whole backup"));
    assert!(fresh.files("data").is_empty());
}

#[tokio::test]
async fn a_node_refuses_a_log_or_vault_of_another_installation_and_says_which() {
    let ours = Folder::new();
    let theirs = Folder::new();
    let unused = Folder::new();
    ours.onboard("care");
    theirs.onboard("other");
    let our_key = ours.master_key();
    for (flag, url, expected) in [
        ("--log", theirs.log_url(), "different installations"),
        ("--vault", theirs.vault_url(), "master key does not open"),
        ("--log", unused.log_url(), "the log"),
        ("--vault", unused.vault_url(), "the key vault"),
    ] {
        let complaint = stderr_of(
            ours.careline(&["serve", "--listen", "127.0.0.1:0", flag, &url]).env("CARELINE_MASTER_KEY_FILE", &our_key),
        );
        assert!(complaint.contains(expected), "{flag}: {complaint}");
    }
    ours.serve().await;
}

#[tokio::test]
async fn a_node_that_is_pointed_at_other_stores_does_not_quietly_start_afresh() {
    let ours = Folder::one_machine();
    let theirs = Folder::new();
    let unused = Folder::new();
    ours.onboard("care");
    theirs.onboard("other");
    fs::create_dir(unused.path("data")).unwrap();
    ours.take_master_key_of(&theirs);
    for other in [&unused, &theirs] {
        let mut serve = ours.careline(&["serve", "--listen", "127.0.0.1:0", "--log", &other.log_url()]);
        assert!(stderr_of(serve.args(["--vault", &other.vault_url()])).contains("the read models in"));
    }
    fs::remove_dir_all(ours.path("data/read-models")).unwrap();
    let server = ours.serve_with(&["--log", &theirs.log_url(), "--vault", &theirs.vault_url()]).await;
    server.client().signed_in("admin@other.example", PASSWORD).await;
}
