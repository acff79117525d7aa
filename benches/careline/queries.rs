//! Every list that grows with a hospital's work, with filters that match much, little and nothing.

use careline_eventlog::now;
use chrono::TimeDelta;

use crate::activity::Staff;
use crate::measure::{Figure, timed};
use crate::people::{last_name, phone};
use crate::support::{Client, id_of, text};

const RUNS: usize = 40;

const QUERIES: &str = "
    leads leads?after=500 leads?status=NEW leads?status=LOST leads?campaignId={campaign}
    leads?campaignId={campaign}&status=LOST leads?assignedTo={agent} leads?assignedTo={agent}&status=NEW
    leads?phone={phone} leads?phone={phone}&status=NEW
    leads?q=asha leads?q={name} leads?q=asha+{name} leads?q={phone} leads?q=38742 leads?q=nobody leads?q=a leads?q=zq
    leads?q=asha&status=LOST leads?q=asha&status=CONVERTED
    follow-ups worklist worklist?kind=NEW_LEAD campaigns imports blacklist enquiries
    patients patients?q=asha patients?q={name} patients?q=zq patients?phone={phone}
    callers/{phone} timeline?phone={phone}
    calls calls?phone={phone} calls?missed=true calls?direction=INBOUND calls?disposition=WRONG_NUMBER calls?agentId={agent}
    appointments appointments?date={day} appointments?doctorId={doctor}&from={day} appointments?status=CANCELLED
    appointments?clinicId={clinic} appointments?q=asha appointments?q={name} appointments?q=chest appointments?q=nobody
    doctors doctors/{doctor} doctors/{doctor}/slots?date={day} slots?department=ENT
    dialer/leads dialer/leads?status=BACKLOG dialer/leads?phone={phone} dialer/leads?template=recall
    audit/events audit/events?newestFirst=true audit/events?type=NumberBlocked audit/events?record=leads/{lead}
    audit/events?stream={stream} audit/events?from={day}T00:00:00Z&to={day}T23:59:59Z
    audit/events?from=2000-01-01T00:00:00Z audit/events?actor={agent}&type=LeadImported leads/{lead}/history events
    reports/agents reports/missed-calls reports/no-shows reports/dialer reports/campaigns reports/campaigns?from={day}";

pub(crate) async fn p95_of_each(admin: &Client, campaign: &str, staff: &Staff) -> Vec<(String, Figure)> {
    let number = phone(5).replace('+', "%2B");
    let day = (now() - TimeDelta::days(7)).date_naive().to_string();
    let lead = id_of(&admin.read(&format!("/api/leads?phone={number}")).await["items"][0]);
    let first_event = &admin.read(&format!("/api/audit/events?record=leads/{lead}")).await["items"][0];
    let doctor = admin.read(&format!("/api/doctors/{}", staff.doctors[0])).await;
    let blanks = [
        ("campaign", campaign),
        ("agent", &staff.agent),
        ("doctor", &staff.doctors[0]),
        ("clinic", text(&doctor["clinicId"])),
        ("lead", &lead),
        ("stream", text(&first_event["stream"])),
        ("phone", &number),
        ("name", &last_name(5)),
        ("day", &day),
    ];
    let mut figures = Vec::new();
    for query in QUERIES.split_whitespace() {
        let fill = |path: String, (name, value): &(&str, &str)| path.replace(&format!("{{{name}}}"), value);
        let path = blanks.iter().fold(format!("/api/{query}"), fill);
        let mut times = Vec::new();
        for _ in 0..RUNS {
            times.push(Figure::time(timed(admin.read(&path)).await.0));
        }
        figures.push((format!("`{query}`, p95"), Figure::percentile(95, times)));
    }
    figures
}
