use crate::support::*;

#[tokio::test]
async fn a_block_matches_any_spelling_and_bites_at_once_in_its_own_hospital() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let second = care.folder.another_node().await;
    let entry = care.post("/api/blacklist", json!({"phone": "98765-00001", "reason": "Asked by letter"})).await.ok(201);
    assert_has(&entry, json!({"phone": phone(1), "reason": "Asked by letter", "scope": "HOSPITAL"}));

    care.via(&second).post("/api/leads", json!({"phone": "09876500001"})).await.refused(403, "BLACKLISTED");
    assert_has(&care.import(&campaign, lead_file([1, 2])).await.ok(201), json!({"created": 1, "blacklisted": 1}));
    for spelling in ["+919876500001", "%2B91%2098765%2000001", "00919876500001", "(0)9876500001"] {
        let check = care.via(&second).read(&format!("/api/blacklist/check/{spelling}")).await;
        assert_has(&check, json!({"blacklisted": true, "entries": [entry]}));
    }
    // The same last ten digits in another country are another number.
    assert!(!care.is_blacklisted("+12025550123").await && !care.is_blacklisted(&phone(2)).await);
    care.neighbour("other").await.lead("Asha", &phone(1)).await;

    assert_eq!(care.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(200), entry);
    assert_eq!(care.all("/api/blacklist").await, [entry]);
    care.send("DELETE", "/api/blacklist/09876500001", "").await.ok(204);
    care.send("DELETE", "/api/blacklist/09876500001", "").await.refused(404, "NOT_FOUND");
    care.via(&second).lead("Asha", &phone(1)).await;
}

#[tokio::test]
async fn a_reason_has_at_most_500_characters_and_a_bad_number_is_never_called_clear() {
    let care = Hospital::start().await;
    care.post("/api/blacklist", json!({"phone": phone(1), "reason": "é".repeat(501)})).await.invalid("reason");
    care.post("/api/blacklist", json!({"phone": phone(1), "reason": "é".repeat(500)})).await.ok(201);
    care.get("/api/blacklist/check/98765").await.invalid("phone");
}

#[tokio::test]
async fn the_platform_list_binds_every_hospital_and_only_the_operator_lifts_it() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let other = care.neighbour("other").await;
    care.lead("Asha", &phone(2)).await;
    care.dispose("c1", &phone(2), "CALLBACK_REQUESTED").await.ok(201);
    stdout_of(&mut care.folder.careline(&["blacklist", "add", &phone(1), "--reason", "Court order"]));
    stdout_of(&mut care.folder.careline(&["blacklist", "add", "98765 00002", "--region", "IN"]));

    other.post("/api/leads", json!({"phone": "9876500001"})).await.refused(403, "BLACKLISTED");
    assert_eq!(care.import(&campaign, lead_file([1])).await.ok(201)["blacklisted"], 1);
    assert_has(
        &care.read("/api/blacklist/check/9876500001").await["entries"][0],
        json!({"scope": "PLATFORM", "reason": "Court order"}),
    );
    assert!(care.all("/api/blacklist").await.is_empty() && care.all("/api/follow-ups").await.is_empty());
    care.send("DELETE", "/api/blacklist/9876500001", "").await.refused(403, "BLOCKED_BY_PLATFORM");

    stdout_of(&mut care.folder.careline(&["blacklist", "remove", &phone(1)]));
    other.lead("Asha", &phone(1)).await;
    assert!(
        stderr_of(&mut care.folder.careline(&["blacklist", "remove", &phone(1)]))
            .contains("no such blacklisted number")
    );
}

#[tokio::test]
async fn a_do_not_call_file_blocks_its_numbers_and_reports_the_rest() {
    let care = Hospital::start().await;
    let upload = async || {
        let file = "9876500001\n+91 98765 00002\n12345\n09876500001\n";
        care.send("POST", "/api/blacklist/imports?reason=Registry", file).await.ok(200)
    };
    let report = upload().await;
    assert_has(&report, json!({"total": 4, "added": 2, "alreadyBlacklisted": 1, "invalidPhone": 1, "noPhone": 0}));
    assert_has(&report["rejected"][0], json!({"row": 3, "phone": "12345"}));
    assert_has(&upload().await, json!({"added": 0, "alreadyBlacklisted": 3}));
    assert_eq!(pluck(&care.all("/api/blacklist").await, "reason"), ["Registry", "Registry"]);
}

#[tokio::test]
async fn while_the_list_cannot_be_read_no_lead_is_made_and_no_number_is_cleared() {
    let care = Hospital::start_in(Folder::one_machine()).await;
    let mut log = care.folder.open("log.sqlite").await;
    sqlx::query("ALTER TABLE events RENAME TO away").execute(&mut log).await.unwrap();
    care.post("/api/leads", json!({"phone": phone(1)})).await.refused(503, "UNAVAILABLE");
    let check = care.get("/api/blacklist/check/9876500001").await;
    assert_eq!(check.header("retry-after"), "1");
    assert!(!check.refused(503, "UNAVAILABLE").to_string().contains("events"));
    care.get("/health/ready").await.refused(503, "UNAVAILABLE");
    care.read("/health/live").await;

    sqlx::query("ALTER TABLE away RENAME TO events").execute(&mut log).await.unwrap();
    care.lead("Asha", &phone(1)).await;
    care.read("/health/ready").await;
}

#[tokio::test]
async fn a_do_not_call_file_blocks_every_number_of_a_row_and_its_leads_show_it() {
    let care = Hospital::start().await;
    for number in [3, 4, 5] {
        care.lead("Asha", &phone(number)).await;
    }
    let file = "Name,Mobile,Alternate Number\nA,9876500001 / 9876500002,9876500003\n";
    assert_has(&care.send("POST", "/api/blacklist/imports", file).await.ok(200), json!({"total": 1, "added": 3}));
    stdout_of(&mut care.folder.careline(&["blacklist", "add", &phone(5)]));
    assert_eq!(pluck(&care.all("/api/leads").await, "blacklisted"), [true, false, true]);
}

#[tokio::test]
async fn a_do_not_call_files_preview_says_what_its_upload_does_and_writes_nothing() {
    let care = Hospital::start().await;
    care.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    let file = "Mobile,Remarks,Opted out\n9876500001,Also 9876500002,yes\n9876500002,,\n9876500003,,no\n98765,,\n";
    let preview = care.send("POST", "/api/blacklist/imports/preview", file).await.ok(200);
    assert_has(&preview, json!({"total": 4, "added": 1, "alreadyBlacklisted": 2, "notOptedOut": 1, "invalidPhone": 1}));
    assert!(!care.is_blacklisted(&phone(2)).await);
    assert_eq!(care.send("POST", "/api/blacklist/imports", file).await.ok(200), preview);
    assert!(care.is_blacklisted(&phone(2)).await && !care.is_blacklisted(&phone(3)).await);
}

#[tokio::test]
async fn a_lead_files_mark_blocks_its_numbers_and_survives_in_the_skipped_rows() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let file = "Name,Mobile,Country,Do Not Call\nMira,9876500001,,0\nMira,9876500001 / 9876500002,,1\nDev,9876500003,,0\n\
        Amy,07911 12345,GB,yes\n";
    let counts = json!({"created": 1, "blacklisted": 2, "invalidPhone": 1});
    let preview = care.send("POST", &format!("/api/campaigns/{campaign}/imports/preview"), file).await.ok(200);
    assert_eq!(preview["optedOut"], 2);
    assert_has(&preview["summary"], counts.clone());
    let import = care.import(&campaign, file).await.ok(201);
    assert_has(&import, counts);
    assert!(care.is_blacklisted(&phone(1)).await && care.is_blacklisted(&phone(2)).await);

    let skipped = care.get(&format!("/api/imports/{}/skipped", id_of(&import))).await.text;
    assert_eq!(care.import(&campaign, skipped.replace("07911 12345", "07911 123456")).await.ok(201)["blacklisted"], 3);
    assert!(care.is_blacklisted("+447911123456").await);
    let two_phones =
        care.import(&campaign, "Mira,9876500004,9876500005\n").await.refused(422, "AMBIGUOUS_PHONE_COLUMN");
    assert_eq!(two_phones["columns"], json!(["Column 2", "Column 3"]));
}
