use std::fs;

use crate::storage::durability::demo;
use crate::support::*;

#[tokio::test]
async fn the_demo_fills_once_and_every_printed_login_works() {
    let mut folder = Folder::new();
    let (mut server, admin) = demo(&folder).await;
    let logins =
        |server: &Server| Vec::from_iter(server.banner.lines().filter(|line| line.contains('@')).map(str::to_owned));
    let first = logins(&server);
    assert_eq!(first.len(), 8);
    for login in &first {
        let [role, email, password] = login.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{login}") };
        assert_eq!(server.client().signed_in(email, password).await.read("/auth/me").await["user"]["role"], role);
    }
    let sizes = async |admin: &Client| {
        let lists = ["doctors", "campaigns", "leads", "calls", "appointments"];
        futures::future::join_all(lists.map(async |list| admin.all(&format!("/api/{list}")).await.len())).await
    };
    let filled = sizes(&admin).await;
    assert_eq!(filled[..3], [6, 3, 121]);
    // How many calls and appointments the last month had depends on its dates.
    assert!(filled[3] > 100 && filled[4] > 200, "{filled:?}");
    assert_eq!(pluck(&admin.all("/api/waitlist").await, "status"), ["OFFERED", "WAITING"]);
    assert_eq!(admin.all("/api/audit/events?flagged=true&type=AccessGranted").await.len(), 1);
    assert!(admin.all("/api/reports/no-shows").await.len() > 100);
    assert!(server.terminate().await.success());

    // A fill that was cut short is finished, and not doubled.
    let is_booking = |stored: &careline_eventlog::StoredEvent| stored.event.event_type == "AppointmentBooked";
    folder.rewrite_log(|events| events.truncate(events.iter().position(is_booking).unwrap() + 1)).await;
    for _ in 0..2 {
        let (server, admin) = demo(&folder).await;
        assert_eq!((logins(&server), sizes(&admin).await), (first.clone(), filled.clone()));
    }
    assert_ne!(logins(&Folder::new().serve_with(&["--demo"]).await), first);
}

#[tokio::test]
async fn the_demo_starts_again_after_its_admin_has_chosen_a_password() {
    let folder = Folder::new();
    let (mut server, _) = demo(&folder).await;
    let link = stdout_of(&mut folder.careline(&["reset-password", "--email", "admin@demo.example"]));
    server.client().post("/auth/password/reset", json!({"token": token_in(&link), "password": PASSWORD})).await.ok(204);
    assert!(server.terminate().await.success());

    let server = folder.serve_with(&["--demo"]).await;
    assert!(server.banner.contains("is left as it is"), "{}", server.banner);
    assert_eq!(server.client().signed_in("admin@demo.example", PASSWORD).await.all("/api/doctors").await.len(), 6);
}

#[tokio::test]
async fn onboarding_prints_a_generated_password_once_and_refuses_what_is_taken() {
    let folder = Folder::new();
    let server = folder.serve().await;
    let printed = stdout_of(&mut folder.onboarding("care"));
    let password = printed.lines().find_map(|line| line.strip_prefix("Password: ")).unwrap();
    server.client().signed_in("admin@care.example", password).await;

    assert!(stderr_of(&mut folder.onboarding("care")).contains("slug exists already"));
    let by_environment = |email: &str| {
        let mut command = folder.careline(&["onboard"]);
        let values =
            [("SLUG", "second"), ("NAME", "Second"), ("TIME_ZONE", "UTC"), ("REGION", "gb"), ("ADMIN_EMAIL", email)];
        command.envs(values.map(|(name, value)| (format!("CARELINE_{name}"), value)));
        command
    };

    assert!(
        stderr_of(by_environment("a@second.example").env("CARELINE_ADMIN_PASSWORD", "short"))
            .contains("CARELINE_ADMIN_PASSWORD")
    );
    assert!(stderr_of(by_environment("a@second.example").env("CARELINE_REGION", "XX")).contains("--region"));
    assert!(!stdout_of(by_environment("a@second.example").env("CARELINE_ADMIN_PASSWORD", PASSWORD)).contains(PASSWORD));
}

#[test]
fn every_flag_can_come_from_the_environment() {
    let folder = Folder::new();
    let commands = "serve,onboard,import,blacklist add,blacklist remove,migrate-log,backup,restore,operator add,\
        operator remove,reset-password,rotate-master-key,move-master-key,release,write-off-keys";
    for command in commands.split(',') {
        let help = stdout_of(folder.careline(&Vec::from_iter(command.split(' '))).arg("--help"));
        let flags: Vec<&str> =
            help.lines().filter_map(|line| line.trim().strip_prefix("--")?.split(' ').next()).collect();
        assert!(flags.len() >= 4, "{help}");
        for flag in flags {
            assert!(
                help.contains(&format!("CARELINE_{}", flag.to_uppercase().replace('-', "_"))),
                "{command} --{flag}"
            );
        }
    }
}

#[tokio::test]
async fn a_start_that_cannot_work_says_why() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    let serve = |address: &str| care.folder.careline(&["serve", "--listen", address]);
    assert!(stderr_of(&mut serve(care.server.url.trim_start_matches("http://"))).contains("cannot listen on"));
    assert!(care.server.terminate().await.success());

    let key_file = care.folder.master_key();
    let mut serve = serve("127.0.0.1:0");
    let key = fs::read_to_string(&key_file).unwrap();
    fs::remove_file(&key_file).unwrap();
    assert!(stderr_of(&mut serve).contains("master.key is missing"));
    assert!(stderr_of(serve.env("CARELINE_MASTER_KEY", "hunter2")).contains("32 bytes in base64"));
    assert!(stderr_of(serve.env("CARELINE_MASTER_KEY", format!("{}=", "A".repeat(43)))).contains("does not open"));
    stdout_of(care.folder.careline(&["blacklist", "add", &phone(1)]).env("CARELINE_MASTER_KEY", key));
    assert!(!key_file.exists());

    let mistyped = stderr_of(&mut care.folder.careline(&["blacklist", "add", &phone(1), "--data", "dta"]));
    assert!(mistyped.contains("no Careline log") && !care.folder.path("dta").exists());
}

#[tokio::test]
async fn import_previews_uploads_and_saves_the_skipped_rows() {
    let care = Hospital::start().await;
    care.campaign().await;
    fs::write(care.folder.path("leads.csv"), lead_file([1, 2, 2])).unwrap();
    let import = |args: &[&str]| {
        let mut command =
            care.folder.careline(&["import", "--server", &care.server.url, "--email", "admin@care.example"]);
        command.env("CARELINE_PASSWORD", PASSWORD).env("CARELINE_CAMPAIGN", "health camp").args(args);
        command
    };
    assert!(stdout_of(&mut import(&["leads.csv", "--preview"])).contains("2 created"));
    assert!(care.all("/api/leads").await.is_empty());

    let report = stdout_of(&mut import(&["leads.csv", "--skipped", "skipped.csv"]));
    assert!(
        report.contains("COMPLETED") && report.contains("2 created") && report.contains("1 duplicates"),
        "{report}"
    );
    assert!(fs::read_to_string(care.folder.path("skipped.csv")).unwrap().contains("\n4,DUPLICATE,"));

    fs::write(care.folder.path("names.csv"), "Name,Email\nAsha,a@mail.example\n").unwrap();
    for (args, expected) in [
        (&["names.csv"][..], "NO_PHONE_COLUMN"),
        (&["leads.csv", "--skipped", "no/where.csv"], "does not exist"),
        (&["absent.csv"], "cannot read absent.csv"),
        (&["leads.csv", "--campaign", "Other"], "no campaign is called"),
        (&["leads.csv", "--skipped", "leads.csv"], "exists already"),
    ] {
        assert!(stderr_of(&mut import(args)).contains(expected), "{args:?}");
    }
    assert!(stderr_of(import(&["leads.csv"]).env("CARELINE_PASSWORD", "wrong")).contains("WRONG_CREDENTIALS"));
}
