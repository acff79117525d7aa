use std::collections::BTreeMap;
use std::fs;

use crate::support::*;

const MIXED: &str = "Name,Phone,Email,Priority,utm_source\n\
    New Person,9876500001,new@mail.example,high,newsletter\n\
    Asha,9876500002,,,\n\
    Old Lead,9876500003,,,\n\
    Blocked Person,9876500004,,,\n\
    =HYPERLINK(1),,,,\n\
    Short Number,12345,,,\n\
    New Again,+91 98765 00001,,,\n";

/// A hospital in which [`MIXED`] has a row of every kind, and its campaign and patient.
async fn prepared(folder: Folder) -> (Hospital, String, String) {
    let care = Hospital::start_in(folder).await;
    let campaign = care.campaign().await;
    let patient = care.patient("Asha", &phone(2)).await;
    care.lead("Old", &phone(3)).await;
    care.post("/api/blacklist", json!({"phone": phone(4)})).await.ok(201);
    (care, campaign, patient)
}

fn mixed_totals() -> Value {
    json!({"processed": 7, "created": 2, "linkedToPatients": 1, "duplicates": 2, "noPhone": 1, "invalidPhone": 1, "blacklisted": 1})
}

#[tokio::test]
async fn every_sample_file_gives_its_expected_result() {
    let samples = in_project("connectors/fixtures/lead-files");
    let expected: BTreeMap<String, Value> =
        serde_json::from_slice(&fs::read(samples.join("expected.json")).unwrap()).unwrap();
    assert_eq!(expected.len(), 11);
    for (name, expected) in expected {
        // Some of them have the same people.
        let care = Hospital::start().await;
        let campaign = care.campaign().await;
        let import = care.import(&campaign, fs::read(samples.join(&name)).unwrap()).await.ok(201);
        for count in ["created", "duplicates", "noPhone", "invalidPhone", "blacklisted", "linkedToPatients"] {
            assert_eq!(import[count], expected.get(count).cloned().unwrap_or(json!(0)), "{count} of {name}");
        }
        let leads = care.all(&format!("/api/leads?campaignId={campaign}")).await;
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let names = leads
            .iter()
            .map(|lead| (text(&lead["phone"]), format!("{} {}", text(&lead["firstName"]), text(&lead["lastName"]))));
        assert_eq!(Value::from_iter(names), expected["leads"], "{name}");
    }
}

#[tokio::test]
async fn a_preview_tells_each_rows_fate_and_writes_nothing() {
    let (care, campaign, patient) = prepared(Folder::one_machine()).await;
    let keys = async || {
        sqlx::query_scalar::<_, i64>("SELECT count(*) FROM keys")
            .fetch_one(&mut care.folder.open("vault.sqlite").await)
            .await
    };
    let before = (care.folder.events().await, keys().await.unwrap());
    let path = format!("/api/campaigns/{campaign}/imports/preview");
    let preview = care.keyed("not recorded").send("POST", &path, MIXED).await.ok(200);

    assert_has(&preview, json!({"total": 7, "summary": mixed_totals(), "next": null}));
    assert_has(&preview["format"], json!({"kind": "CSV", "delimiter": ",", "headerRow": 1}));
    assert_has(&preview["mapping"], json!({"fullName": ["Name"], "phone": ["Phone"], "utmSource": ["utm_source"]}));
    let rows = preview["items"].as_array().unwrap();
    assert_eq!(
        pluck(rows, "status"),
        ["NEW", "EXISTING_PATIENT", "DUPLICATE", "BLACKLISTED", "NO_PHONE", "INVALID_PHONE", "DUPLICATE"]
    );
    assert_has(&rows[1], json!({"row": 3, "patientId": patient, "patientName": "Asha Nair"}));
    assert!(rows[5]["why"].as_str().unwrap().contains("too few digits"), "{}", rows[5]);

    let page = care.send("POST", &format!("{path}?limit=2&after=3"), MIXED).await.ok(200);
    assert_has(&page, json!({"items": rows[2..4], "next": "5", "summary": mixed_totals()}));
    assert_eq!((care.folder.events().await, keys().await.unwrap()), before);
    assert!(care.folder.uploads().await.is_empty());
}

#[tokio::test]
async fn every_row_becomes_one_event_and_the_skipped_ones_can_be_downloaded() {
    let (care, campaign, patient) = prepared(Folder::new()).await;
    let started = care.send("POST", &format!("/api/campaigns/{campaign}/imports"), MIXED).await;
    let path = started.header("location").to_owned();
    assert_eq!(started.ok(202)["total"], 7);
    let done =
        eventually("the import ends", async || Some(care.read(&path).await).filter(|it| it["status"] == "COMPLETED"))
            .await;
    assert_has(&done, mixed_totals());
    assert_eq!((care.folder.count("LeadImported").await, care.folder.count("ImportRowSkipped").await), (2, 5));

    let mut leads = care.all(&format!("/api/leads?campaignId={campaign}")).await;
    leads.sort_by_key(|lead| lead["firstName"].to_string());
    assert_eq!(leads[0]["patientId"], patient);
    assert_has(
        &leads[1],
        json!({"firstName": "New", "lastName": "Person", "email": "new@mail.example", "priority": "HIGH",
        "source": "FACEBOOK", "utmSource": "newsletter", "importId": done["id"]}),
    );

    let download = care.get(&format!("{path}/skipped")).await;
    assert!(download.header("content-type").starts_with("text/csv"));
    let rows: Vec<BTreeMap<String, String>> =
        csv::Reader::from_reader(download.text.as_bytes()).deserialize().map(Result::unwrap).collect();
    let seen: Vec<[&str; 4]> =
        rows.iter().map(|row| ["row", "reason", "first_name", "phone"].map(|name| row[name].as_str())).collect();
    assert_eq!(
        seen,
        [
            ["4", "DUPLICATE", "Old", "9876500003"],
            ["5", "BLACKLISTED", "Blocked", "9876500004"],
            ["6", "NO_PHONE", "'=HYPERLINK(1)", ""],
            ["7", "INVALID_PHONE", "Short", "12345"],
            ["8", "DUPLICATE", "New", "'+91 98765 00001"],
        ]
    );

    // Once mended, the download is itself a file of leads.
    let mended = care.import(&campaign, download.text.replace("12345", "9876500005")).await.ok(201);
    assert_has(&mended, json!({"created": 1, "duplicates": 2, "blacklisted": 1, "noPhone": 1}));
    eventually("the uploads are removed", async || care.folder.uploads().await.is_empty().then_some(())).await;
}

#[tokio::test]
async fn the_mapping_can_be_overridden_in_preview_and_import() {
    let care = Hospital::start().await;
    let path = format!("/api/campaigns/{}/imports", care.campaign().await);
    let file = "Who,Phone,Work\nAsha Rao,9876500001,9876500002\n";
    let mapping = r#"mapping={"phone":"Work","fullName":"Who"}"#;
    assert_eq!(
        care.send("POST", &format!("{path}/preview?{mapping}"), file).await.ok(200)["items"][0]["phone"],
        phone(2)
    );
    care.send("POST", &format!("{path}?wait=true&{mapping}"), file).await.ok(201);
    assert_has(&care.all("/api/leads").await[0], json!({"firstName": "Asha", "lastName": "Rao", "phone": phone(2)}));

    care.send("POST", &format!(r#"{path}?mapping={{"age":"Work"}}"#), file).await.invalid("mapping");
    let unknown = care.send("POST", &format!(r#"{path}?mapping={{"phone":"Cell"}}"#), file).await.ok(422);
    assert_eq!(unknown["columns"], json!(["Who", "Phone", "Work"]));
}

#[tokio::test]
async fn a_file_that_cannot_be_read_names_cause_and_line_and_writes_nothing() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let before = care.folder.events().await;

    care.import(&campaign, "").await.refused(422, "EMPTY_FILE");
    care.import(&campaign, "Name,Email\nAsha,a@mail.example\n").await.refused(422, "NO_PHONE_COLUMN");
    let unclosed = care
        .import(&campaign, "Name,Phone\nA,9876500001\n\"B,9876500002\nC,9876500003\n")
        .await
        .refused(422, "UNCLOSED_QUOTE");
    assert!(unclosed["line"] == 3 && unclosed["detail"].as_str().unwrap().contains('3'));
    assert_eq!(care.import(&campaign, format!("Phone\n{}", "1\n".repeat(1_000_001))).await.status, 413);
    care.with("content-type", "multipart/form-data; boundary=x")
        .import(&campaign, "--x\n")
        .await
        .refused(400, "UNREADABLE");

    assert_eq!(care.folder.events().await, before);
    assert!(care.folder.uploads().await.is_empty());
}

#[tokio::test]
async fn a_body_past_the_limit_is_refused_before_it_is_sent() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let care = Hospital::start().await;
    let login = care.post("/auth/login", json!({"email": "admin@care.example", "password": PASSWORD})).await.ok(200);
    let head = format!(
        "POST /api/campaigns/{}/imports HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {}\r\nContent-Length: {}\r\n\r\n",
        care.campaign().await,
        login["accessToken"].as_str().unwrap(),
        256 * 1024 * 1024 + 1,
    );
    let mut socket = tokio::net::TcpStream::connect(care.server.url.trim_start_matches("http://")).await.unwrap();
    socket.write_all(head.as_bytes()).await.unwrap();
    let mut status_line = [0; 12];
    socket.read_exact(&mut status_line).await.unwrap();
    assert_eq!(&status_line, b"HTTP/1.1 413");
}

#[tokio::test]
async fn a_paused_campaign_takes_an_import_and_a_completed_one_does_not() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let path = format!("/api/campaigns/{campaign}");
    care.patch(&path, json!({"status": "PAUSED"})).await.ok(200);
    care.import(&campaign, lead_file([1])).await.ok(201);
    care.patch(&path, json!({"status": "COMPLETED"})).await.ok(200);
    care.import(&campaign, lead_file([2])).await.refused(409, "CAMPAIGN_COMPLETED");
    assert_eq!(pluck(&care.all("/api/campaigns?status=COMPLETED").await, "leadCount"), [1]);
}

#[tokio::test]
async fn two_imports_at_once_on_two_servers_make_each_number_a_lead_once() {
    let care = Hospital::start().await;
    let first = care.campaign().await;
    let second = care.campaign().await;
    let server = care.folder.another_node().await;
    // With a key, because on a busy computer one that is saved may answer 503 before it can be shown.
    let import = async |client: Client, campaign: &str, rows| {
        let send = async || Some(client.keyed(campaign).import(campaign, lead_file(0..rows)).await);
        eventually("it is shown", async || send().await.filter(|reply| reply.status != 503)).await.ok(201)
    };
    let (a, b) = tokio::join!(import(Client::clone(&care), &first, 2_000), import(care.via(&server), &second, 2_100));
    let sum = |count: &str| a[count].as_u64().unwrap() + b[count].as_u64().unwrap();
    assert_eq!((sum("created"), sum("duplicates")), (2_100, 2_000));
    assert_eq!(pluck(&care.all("/api/campaigns").await, "leadCount"), [b["created"].clone(), a["created"].clone()]);
}
