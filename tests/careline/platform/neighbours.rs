//! One hospital or client cannot stop the others. The tests go by what ends first, and not by the clock.

use std::io::{Cursor, Write};
use std::time::Duration;

use futures::future::join_all;
use tokio::io::AsyncWriteExt;
use tokio::task::JoinSet;
use uuid::Uuid;

use crate::support::*;

/// Long enough for requests that were just sent to have reached their queue.
const HEAD_START: Duration = Duration::from_millis(300);

#[tokio::test]
async fn a_history_does_not_wait_for_another_hospitals_replays() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let campaign = care.campaign().await;
    let lead = other.lead("Asha", &phone(0)).await;
    care.import(&campaign, lead_file(0..3_000)).await.ok(201);

    let mut replays = JoinSet::new();
    for _ in 0..12 {
        let admin = Client::clone(&care);
        let path = format!("/api/campaigns/{campaign}?asOf={}", instant());
        replays.spawn(async move { admin.get(&path).await });
    }
    tokio::time::sleep(HEAD_START).await;
    other.read(&format!("/api/leads/{lead}/history")).await;
    let ended_first = std::iter::from_fn(|| replays.try_join_next()).count();
    assert!(ended_first < 8, "{ended_first}");
}

#[tokio::test]
async fn an_import_and_an_erasure_do_not_wait_for_another_hospitals_imports() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let campaign = care.campaign().await;
    for rows in [0..40_000, 40_000..80_000] {
        care.send("POST", &format!("/api/campaigns/{campaign}/imports"), lead_file(rows)).await.ok(202);
    }
    assert_eq!(other.import(&other.campaign().await, lead_file([1])).await.ok(201)["created"], 1);
    other.erase(json!({"phone": phone(1)})).await;
    assert_eq!(pluck(&care.all("/api/imports").await, "status"), ["RUNNING", "RUNNING"]);
}

#[tokio::test]
async fn slow_uploads_keep_nobody_elses_out() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let campaign = care.campaign().await;
    let path = format!("/api/campaigns/{campaign}/imports");
    let mut slow = join_all((0..4).map(|_| care.begin("POST", &path, "transfer-encoding: chunked"))).await;
    let mut dripping = JoinSet::new();
    dripping.spawn(async move {
        loop {
            // The server may give up on one.
            join_all(slow.iter_mut().map(|upload| upload.write_all(b"6\r\nPhone\n\r\n"))).await;
            tokio::time::sleep(HEAD_START).await;
        }
    });
    tokio::time::sleep(HEAD_START).await;
    other.import(&other.campaign().await, lead_file([1])).await.ok(201);
    care.import(&campaign, lead_file([1])).await.ok(201);
}

#[tokio::test]
async fn a_lost_file_of_read_models_keeps_only_its_own_hospital_waiting() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    let file = care.folder.path("data").join(care.folder.hospital_file());
    let other = care.neighbour("other").await;
    care.import(&care.campaign().await, lead_file(0..20_000)).await.ok(201);
    assert!(care.server.terminate().await.success());
    std::fs::remove_file(file).unwrap();

    care.restart().await;
    other.via(&care.server).lead("Asha", &phone(1)).await;
    let is_ours_back =
        tokio::time::timeout(HEAD_START, care.get("/api/clinics")).await.is_ok_and(|it| it.status == 200);
    assert!(!is_ours_back, "the other hospital was served only after this one");
    let last = async || care.get(&format!("/api/leads?phone={}", phone(19_999))).await.json["items"].get(0).cloned();
    assert_eq!(eventually("the file is made again", last).await["lastName"], "19999");
}

#[tokio::test]
async fn a_damaged_page_of_the_vault_stops_only_the_hospital_whose_keys_it_held() {
    let mut care = Hospital::start_in(Folder::one_machine()).await;
    let other = care.neighbour("other").await;
    other.lead("Asha", &phone(1)).await;
    care.import(&care.campaign().await, lead_file(0..600)).await.ok(201);
    assert!(care.server.terminate().await.success());
    care.folder.overwrite_page("vault.sqlite", page_among_the_leads_keys(&care.folder).await);
    std::fs::remove_dir_all(care.folder.path("data/read-models/0")).unwrap();

    care.restart().await;
    assert_eq!(pluck(&other.via(&care.server).all("/api/leads").await, "firstName"), ["Asha"]);
    assert!(care.get("/api/leads").await.status >= 500);
    assert!(stderr_of(&mut care.folder.careline(&["verify"])).contains("the key vault is damaged"));
}

/// A leaf of the vault's keys that holds none of the subjects in the other hospitals' events, nor the staff's.
pub(crate) async fn page_among_the_leads_keys(folder: &Folder) -> u64 {
    let (leads, others): (Vec<_>, Vec<_>) =
        folder.all_events().await.into_iter().partition(|it| it["type"] == "LeadImported");
    let others = json!(others).to_string();
    let subjects = Vec::from_iter(leads.iter().map(|it| text(&it["data"]["lead"]["id"]).parse::<Uuid>().unwrap()));
    let named = others.split('"').filter_map(|word| word.parse::<Uuid>().ok());
    let needed = Vec::from_iter(named.filter(|id| !id.is_nil() && !subjects.contains(id)));
    let holds = |page: &[u8], ids: &[Uuid]| ids.iter().any(|id| memchr::memmem::find(page, id.as_bytes()).is_some());
    folder.run_sql("vault.sqlite", "PRAGMA wal_checkpoint(TRUNCATE)").await;
    let vault = std::fs::read(folder.path("data/vault.sqlite")).unwrap();
    const LEAF: u8 = 10;
    let place = vault.chunks(4_096).position(|page| page[0] == LEAF && holds(page, &subjects) && !holds(page, &needed));
    place.unwrap() as u64 + 1
}

/// A small workbook whose shared strings unpack to 120 MiB.
pub(crate) fn workbook_of_long_strings() -> Vec<u8> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let cell = |text: &str| format!(r#"<row><c t="inlineStr"><is><t>{text}</t></is></c></row>"#);
    let relation = |kind: &str, target: &str| {
        format!(r#"<Relationships><Relationship Id="a" Type="{RELATIONS}/{kind}" Target="{target}"/></Relationships>"#)
    };
    let sheets = r#"<sheets><sheet name="Leads" sheetId="1" r:id="a"/></sheets>"#;
    let parts = [
        ("[Content_Types].xml", "<Types/>".to_owned()),
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/sheet1.xml")),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{RELATIONS}">{sheets}</workbook>"#)),
        (
            "xl/worksheets/sheet1.xml",
            format!("<worksheet><sheetData>{}{}</sheetData></worksheet>", cell("Phone"), cell(&phone(1))),
        ),
        (
            "xl/sharedStrings.xml",
            format!("<sst>{}</sst>", format!("<si><t>{}</t></si>", "a".repeat(30 << 10)).repeat(4 << 10)),
        ),
    ];
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn previews_of_a_small_workbook_are_charged_for_what_it_unpacks_to() {
    let care = Hospital::start().await;
    let path = format!("/api/campaigns/{}/imports/preview", care.campaign().await);
    let file = workbook_of_long_strings();
    assert!(file.len() < 300 << 10);
    let replies = join_all((0..8).map(|_| care.send("POST", &path, file.clone()))).await;
    assert!(replies.iter().all(|reply| [200, 503].contains(&reply.status)), "{replies:?}");
    assert!(replies.iter().any(|reply| reply.status == 200));
    assert!(care.server.peak_mib() < 640, "{} MiB", care.server.peak_mib());
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn unfinished_sign_ins_share_one_budget_and_keep_nobody_out() {
    let care = Hospital::start_with(Folder::new(), &["--rate-limit", "100000"]).await;
    let stranger = care.server.client();
    let before = care.server.peak_mib();
    let nearly_all = vec![b' '; 1_000_000];
    let unfinished = (0..400).map(async |_| {
        let mut socket = stranger.begin("POST", "/auth/login", "content-length: 1000001").await;
        // The server stops reading from those that it has no room for.
        _ = tokio::time::timeout(Duration::from_secs(3), socket.write_all(&nearly_all)).await;
        socket
    });
    let _open = join_all(unfinished).await;

    stranger.signed_in("admin@care.example", PASSWORD).await.lead("Asha", &phone(1)).await;
    let grown = care.server.peak_mib() - before;
    assert!(grown < 200, "{grown} MiB");
}

#[tokio::test]
#[cfg(unix)]
async fn idle_connections_past_the_limit_on_open_files_lock_nobody_out() {
    let folder = Folder::new();
    folder.onboard("care");
    let server = folder.serve_after("ulimit -n 256", &[]).await;
    let mut idle = Vec::new();
    for _ in 0..300 {
        idle.push(server.client().connect().await);
    }
    let work = async { server.client().signed_in("admin@care.example", PASSWORD).await.lead("Asha", &phone(1)).await };
    // The server drops a silent connection after longer than this.
    tokio::time::timeout(Duration::from_secs(25), work).await.unwrap();
}
