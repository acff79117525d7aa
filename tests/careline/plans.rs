//! Every list is asked for with each of its filters and each pair of them, and SQLite says how it would run the
//! statements that the server ran.

use std::collections::{BTreeMap, BTreeSet};

use careline_eventlog::new_id;
use sqlx::{AssertSqlSafe, Row, SqliteConnection};
use uuid::Uuid;

use crate::storage::durability::demo_with;
use crate::support::*;

/// These grow with a hospital's staff and settings, or with the calendar, and not with its work.
const SMALL: &str =
    "campaigns clinics closures config credentials doctors d erasures former_hours funnels imports intakes invitations
    leave seats setup_dismissal templates t check_credentials tree users webhooks hospitals";
/// These have a few values only, so that a look-up in one is a scan unless the list was asked for by that column.
const COARSE: [(&str, &str); 5] = [
    ("calls_by_direction", "direction="),
    ("calls_by_miss", "missed="),
    ("calls_by_disposition", "disposition="),
    ("leads_by_status", "status="),
    ("appointments_by_status", "status= expected="),
];
/// They bound a walk along the list's own order, or change no statement.
const NO_FILTERS: [&str; 8] = ["names", "from", "to", "dueBy", "newestFirst", "all", "kind", "format"];

/// The values to try for a parameter. `ids` has one record of each list.
fn values_of(parameter: &Value, spec: &Value, ids: &BTreeMap<&str, String>) -> Vec<String> {
    let name = text(&parameter["name"]);
    let mut schema = &parameter["schema"];
    schema = schema["oneOf"].as_array().and_then(|all| all.last()).unwrap_or(schema);
    schema = schema["$ref"].as_str().and_then(|path| spec.pointer(&path[1..])).unwrap_or(schema);
    let own = ids.iter().find(|(list, _)| name.strip_suffix("Id") == list.strip_suffix('s')).map(|(_, id)| id.as_str());
    let yesterday = careline_eventlog::now().date_naive().pred_opt().unwrap().to_string();
    let values = match name {
        "limit" | "after" | "asOf" | "wait" => vec![],
        "q" => vec!["nobody", "zq"],
        "phone" | "person" => vec!["9000010001"],
        "date" | "from" | "to" => vec![yesterday.as_str()],
        "dueBy" => vec!["2030-01-07T00:00:00Z"],
        "type" | "types" if schema["enum"].is_null() => vec!["LeadCreated,NumberBlocked"],
        "type" if schema["enum"][0] == "CONSULTATION" => vec!["PROCEDURE"],
        "record" => vec!["theme"],
        _ if schema["type"] == "boolean" || schema["type"][0] == "boolean" => vec!["true"],
        _ => vec![own.or(schema["enum"][0].as_str()).unwrap_or("0190c2f0-0000-7000-8000-000000000001")],
    };
    values.into_iter().map(|value| format!("{name}={value}")).collect()
}

/// Each address, and whether it filters.
fn requests(spec: &Value, ids: &BTreeMap<&str, String>) -> Vec<(String, bool)> {
    let doctor = &ids["doctors"];
    let mut all = ["slots?department=ENT", &format!("doctors/{doctor}/slots?date=2030-01-07"), "callers/9000010001"]
        .map(|path| (format!("/api/{path}"), true))
        .to_vec();
    for (path, route) in spec["paths"].as_object().unwrap().iter().filter(|(path, _)| path.starts_with("/api/")) {
        let parameters = route["get"]["parameters"].as_array().cloned().unwrap_or_default();
        let is_list = path.contains("/reports/") || parameters.iter().any(|it| it["name"] == "after");
        if !is_list || path.ends_with("/stream") || path.contains("/platform/") {
            continue;
        }
        let list = ids.iter().find(|(list, _)| path.starts_with(&format!("/api/{list}/{{")));
        let path = list.map_or(path.clone(), |(_, id)| path.replace("{id}", id));
        let asked = parameters.iter().filter(|it| it["in"] == "query").flat_map(|it| values_of(it, spec, ids));
        let choices = Vec::from_iter(asked.chain([String::new()]));
        let is_filter = |choice: &String| choice.split_once('=').is_some_and(|(name, _)| !NO_FILTERS.contains(&name));
        for (place, first) in choices.iter().enumerate().filter(|_| !path.contains('{')) {
            let others =
                choices[place..].iter().filter(|it| it.is_empty() || it.split('=').next() != first.split('=').next());
            all.extend(
                others.map(|second| (format!("{path}?{first}&{second}"), is_filter(first) || is_filter(second))),
            );
        }
    }
    all
}

/// The steps of a statement's plan that may read all of a large table.
async fn scans_in(db: &mut SqliteConnection, statement: &str, address: &str, is_filtered: bool) -> Vec<String> {
    let names = "SELECT name, type = 'table' FROM sqlite_schema WHERE type = 'table' OR sql LIKE '% WHERE %'";
    let names: Vec<(String, bool)> = sqlx::query_as(names).fetch_all(&mut *db).await.unwrap();
    let plan = sqlx::raw_sql(AssertSqlSafe(format!("EXPLAIN QUERY PLAN {statement}"))).fetch_all(db).await.unwrap();
    let plan = Vec::from_iter(plan.iter().map(|step| step.get::<String, _>("detail")));
    let is_scan = |step: &&String| {
        let words = Vec::from_iter(step.split(' '));
        let bounds = step.split_once(" (").map_or("", |(_, bounds)| bounds);
        let is_named = |word: &str, table: bool| names.contains(&(word.to_owned(), table));
        let is_large =
            |name: &str| (is_named(name, true) || name.len() == 1) && !SMALL.split_whitespace().any(|it| it == name);
        let is_open_ended = !bounds.is_empty() && !bounds.contains('=') && !bounds.contains(" AND ");
        let walks = (words[0] == "SCAN" && !step.contains("VIRTUAL TABLE")) || (words[0] == "SEARCH" && is_open_ended);
        // A walk in the list's own order ends with the page. A partial index has only the rows that are wanted.
        let ends_soon =
            !is_filtered && statement.contains("LIMIT") && !plan.contains(&"USE TEMP B-TREE FOR ORDER BY".into());
        let is_bounded =
            ends_soon || statement.contains("DESC LIMIT 2000)") || words.iter().any(|it| is_named(it, false));
        let is_coarse = !bounds.contains("rowid=")
            && COARSE
                .iter()
                .any(|(index, filter)| words.contains(index) && !filter.split(' ').any(|it| address.contains(it)));
        (step.contains("AUTOMATIC") || is_coarse || walks && !is_bounded) && is_large(words[1])
    };
    plan.iter().filter(is_scan).cloned().collect()
}

#[tokio::test]
async fn no_list_reads_all_of_a_large_table() {
    let folder = Folder::one_machine();
    let (_server, admin) =
        demo_with(&folder, &["--log-format", "json", "--log-level", "warn,careline_projections::sql=trace"]).await;
    let mut ids = BTreeMap::new();
    for list in ["appointments", "campaigns", "clinics", "doctors", "leads", "patients", "studies", "submissions"] {
        ids.insert(list, id_of(&admin.read(&format!("/api/{list}")).await["items"][0]));
    }
    let mut asked = BTreeMap::new();
    for (address, is_filtered) in requests(&admin.read("/openapi.json").await, &ids) {
        let request = new_id::<Uuid>().to_string();
        let reply = admin.with("x-request-id", &request).get(&address).await;
        let is_contradictory = reply.json["field"] == "date";
        assert!(
            reply.status == 200 || is_contradictory || address.starts_with("/api/timeline"),
            "{address}: {}",
            reply.text
        );
        asked.insert(request, (address, is_filtered));
    }

    let mut db = folder.open(&folder.hospital_file()).await;
    let mut seen = BTreeSet::new();
    let mut scans = Vec::new();
    for line in std::fs::read_to_string(folder.path("server.log")).unwrap().lines().flat_map(str::parse::<Value>) {
        let statement = line["fields"]["sql"].as_str();
        let request = line["span"]["id"].as_str();
        if let Some((statement, (address, is_filtered))) = statement.zip(request.and_then(|id| asked.get(id)))
            && !statement.contains("FROM hospitals")
            && seen.insert((statement.to_owned(), is_filtered))
        {
            scans.extend(
                scans_in(&mut db, statement, address, *is_filtered)
                    .await
                    .iter()
                    .map(|step| format!("{address}: {step}")),
            );
        }
    }
    assert!(seen.len() > 200, "only {} statements were seen", seen.len());
    assert!(scans.is_empty(), "{scans:#?}");

    let unindexed = "SELECT * FROM leads WHERE email = ? AND seq < ? ORDER BY seq DESC LIMIT ?";
    assert_eq!(scans_in(&mut db, unindexed, "", true).await, ["SEARCH leads USING INTEGER PRIMARY KEY (rowid<?)"]);
    assert_eq!(scans_in(&mut db, "SELECT * FROM calls ORDER BY notes LIMIT 9", "", false).await, ["SCAN calls"]);
}
