//! What Ozonetel posts when a call has ended. It carries the account's key, so only what is named here is kept,
//! and no error quotes any of it.

use careline_domain::Refusal;
use careline_domain::call_desk::calls::{CallTiming, Direction, Side};
use careline_domain::input::{CallId, WebAddress};
use careline_domain::phone::{Phone, Region};
use chrono::{DateTime, Datelike, NaiveDateTime, NaiveTime, TimeDelta, Timelike, Utc};
use chrono_tz::Tz;
use serde_json::{Map, Value};

use super::reply::text_of;

pub struct Callback {
    pub call_id: CallId,
    /// `None` if it was withheld, or is no number that could be rung.
    pub phone: Option<Phone>,
    /// In order, if the call was transferred.
    pub agents: Vec<String>,
    pub ending: CallTiming,
    pub recording_url: Option<String>,
}

struct Fields(Map<String, Value>);

impl Callback {
    /// The body is a form whose `data` is JSON, or that JSON itself. `now` stands in for a time that is blank.
    pub fn read(body: &[u8], zone: Tz, region: Region, now: DateTime<Utc>) -> Result<Self, Refusal> {
        let fields = Fields::read(body)?;
        let agents = fields.text("AgentID");
        Ok(Self {
            call_id: fields.text("monitorUCID").parse().map_err(|why| Refusal::invalid("monitorUCID", why))?,
            phone: Phone::parse(&fields.text("CallerID"), region).ok(),
            agents: agents.split("->").map(str::trim).filter(|id| !id.is_empty()).map(Into::into).collect(),
            ending: fields.ending(zone, now)?,
            recording_url: fields.text("AudioFile").parse::<WebAddress>().ok().map(|url| url.to_string()),
        })
    }
}

impl Fields {
    fn read(body: &[u8]) -> Result<Self, Refusal> {
        let data = form_urlencoded::parse(body).find(|(name, _)| name == "data").map(|(_, data)| data);
        let object = serde_json::from_slice(body).ok().or_else(|| serde_json::from_str(&data?).ok());
        object.map(Self).ok_or_else(|| Refusal::invalid("data", "it must be a JSON object"))
    }

    /// The docs themselves spell `Did` in two ways.
    fn text(&self, name: &str) -> String {
        self.0
            .iter()
            .find(|(key, _)| key.eq_ignore_ascii_case(name))
            .map(|(_, value)| text_of(value))
            .unwrap_or_default()
    }

    fn ending(&self, zone: Tz, now: DateTime<Utc>) -> Result<CallTiming, Refusal> {
        let direction = match self.text("Type").to_lowercase().as_str() {
            "" => return Err(Refusal::invalid("Type", "it is missing")),
            "inbound" => Direction::Inbound,
            _ => Direction::Outbound,
        };
        let answered = match self.text("Status").to_lowercase().replace([' ', '_'], "").as_str() {
            "answered" => true,
            "notanswered" | "unanswered" => false,
            _ => return Err(Refusal::invalid("Status", "it must be Answered or NotAnswered")),
        };
        let wait_sec = self.seconds("TimeToAnswer")?;
        let whole = self.seconds("CallDuration")?;
        let talk = self.seconds("Duration")?.or(whole.map(|whole| whole.saturating_sub(wait_sec.unwrap_or(0))));
        let started = self.time("StartTime", zone, now)?;
        let ended = self.time("EndTime", zone, now)?;
        let length = TimeDelta::seconds(whole.or(talk).unwrap_or(0).into());
        let started_at = started.unwrap_or(ended.unwrap_or(now) - length);
        let is_number =
            |did: &String| (1..=20).contains(&did.len()) && did.chars().all(|c| c == '+' || c.is_ascii_digit());
        Ok(CallTiming {
            direction,
            answered,
            started_at,
            ended_at: ended.unwrap_or(started_at + length).max(started_at),
            wait_sec,
            talk_sec: talk.filter(|_| answered).unwrap_or(0),
            hung_up_by: side(&self.text("HangupBy").to_lowercase()),
            did: Some(self.text("Did")).filter(is_number),
        })
    }

    fn seconds(&self, name: &str) -> Result<Option<u32>, Refusal> {
        let read = |text: String| NaiveTime::parse_from_str(&text, "%H:%M:%S").map(|it| it.num_seconds_from_midnight());
        let seconds = Some(self.text(name)).filter(|text| !text.is_empty()).map(read).transpose();
        seconds.map_err(|_| Refusal::invalid(name, "it is not a length such as 00:02:30"))
    }

    /// In the hour that comes twice when clocks go back, it is the later one, unless that has yet to come.
    fn time(&self, name: &str, zone: Tz, now: DateTime<Utc>) -> Result<Option<DateTime<Utc>>, Refusal> {
        let read = |text: String| {
            let wall = NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S").ok();
            let local = wall.filter(|it| (1970..=2099).contains(&it.year()))?.and_local_timezone(zone);
            Some(local.latest().filter(|later| *later <= now).or(local.earliest())?.to_utc())
        };
        let wrong = || Refusal::invalid(name, format_args!("it is not a time in {zone} such as 2030-01-07 09:00:00"));
        Some(self.text(name)).filter(|text| !text.is_empty()).map(|text| read(text).ok_or_else(wrong)).transpose()
    }
}

fn side(hung_up_by: &str) -> Option<Side> {
    let sides = [("agent", Side::Agent), ("user", Side::Caller), ("customer", Side::Caller), ("system", Side::System)];
    sides.into_iter().find(|(word, _)| hung_up_by.contains(word)).map(|(_, side)| side)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(changes: Value, zone: Tz) -> Result<Callback, Refusal> {
        let mut data = json!({"monitorUCID": "9001", "CallerID": "919876500001", "Type": "InBound", "Status": "Answered",
            "AgentID": "ana -> ben", "StartTime": "2030-10-27 01:30:00", "EndTime": "2030-10-27 01:32:40", "dId": "918040000000",
            "TimeToAnswer": "00:00:10", "Duration": "00:02:30", "CallDuration": "00:02:40", "HangupBy": "UserHangup"});
        data.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        let form = form_urlencoded::Serializer::new(String::new()).append_pair("data", &data.to_string()).finish();
        Callback::read(form.as_bytes(), zone, "IN".parse().unwrap(), "2030-10-27T00:40:00Z".parse().unwrap())
    }

    #[test]
    fn times_are_read_in_the_accounts_zone() {
        let Callback { ending, phone, agents, .. } = read(json!({}), Tz::Asia__Kolkata).unwrap();
        assert_eq!((phone.unwrap().as_str(), agents), ("+919876500001", vec!["ana".into(), "ben".into()]));
        assert_eq!((ending.started_at.to_rfc3339().as_str(), ending.talk_sec), ("2030-10-26T20:00:00+00:00", 150));
        assert_eq!((ending.did.as_deref(), ending.hung_up_by), (Some("918040000000"), Some(Side::Caller)));
        let twice_over = read(json!({}), Tz::Europe__London).unwrap();
        assert_eq!(twice_over.ending.started_at.to_rfc3339(), "2030-10-27T00:30:00+00:00");
    }

    #[test]
    fn what_is_blank_or_unusable_does_not_lose_the_call() {
        let changes =
            json!({"CallerID": "anonymous", "AudioFile": "javascript:alert(1)", "Duration": "", "EndTime": ""});
        let Callback { ending, phone, recording_url, .. } = read(changes, Tz::UTC).unwrap();
        assert!(phone.is_none() && recording_url.is_none());
        assert_eq!((ending.talk_sec, (ending.ended_at - ending.started_at).num_seconds()), (150, 160));
        assert_eq!(read(json!({"Status": "NotAnswered"}), Tz::UTC).unwrap().ending.talk_sec, 0);
    }

    #[test]
    fn what_is_wrong_is_named() {
        for (field, value) in
            [("monitorUCID", ""), ("Status", "?"), ("Type", ""), ("Duration", "150"), ("EndTime", "noon")]
        {
            assert_eq!(read(json!({field: value}), Tz::UTC).err().unwrap().field(), Some(field));
        }
    }
}
