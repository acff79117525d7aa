//! What Ozonetel says that its agents are doing. It answers only a few times a minute, so one answer serves all.

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use careline_domain::call_desk::AgentState;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde_json::json;

use super::reply::{Reply, text_of};
use super::{Ozonetel, OzonetelError, Result};
use crate::outbound::Outbound;

/// A younger sighting is not asked about again.
const FRESH: Duration = Duration::from_secs(2);
/// How old a sighting may be shown while Ozonetel will give no newer.
const USABLE: Duration = Duration::from_secs(5 * 60);
const PAUSE_WHEN_THROTTLED: Duration = Duration::from_secs(12);

/// Ozonetel's word on one agent.
#[derive(Clone)]
pub struct AgentObservation {
    /// As it spells it. `None` for an agent who is not among those logged in.
    pub word: Option<String>,
    at: SystemTime,
}

impl AgentObservation {
    pub fn at(&self) -> DateTime<Utc> {
        self.at.into()
    }

    pub fn state(&self) -> AgentState {
        match self.word.as_ref().map(|word| word.to_uppercase()).as_deref() {
            None => AgentState::LoggedOut,
            Some("READY" | "IDLE") => AgentState::Ready,
            Some("AUX" | "PAUSE" | "PAUSED") => AgentState::Paused,
            Some("BUSY" | "CALLING" | "DIALING") => AgentState::Busy,
            Some("ACW") => AgentState::WrapUp,
            Some(_) => AgentState::Unknown,
        }
    }
}

/// Agents go by their ids in lower case.
#[derive(Default)]
pub(super) struct Board {
    /// The agents who are logged in, and when they were asked for.
    list: Option<(HashMap<String, String>, SystemTime)>,
    /// What has been heard of single agents, and when. `None` means that their state may have changed.
    news: HashMap<String, (Option<String>, SystemTime)>,
    throttled_at: Option<SystemTime>,
}

impl Board {
    pub(super) fn confirm(&mut self, agent: &str, word: &str) {
        self.news.insert(agent.to_lowercase(), (Some(word.into()), SystemTime::now()));
    }

    fn sighting(&self, agent: &str, age: Duration) -> Option<AgentObservation> {
        let agent = agent.to_lowercase();
        let listed = self.list.as_ref().map(|(list, at)| AgentObservation { word: list.get(&agent).cloned(), at: *at });
        let latest = match self.news.get(&agent) {
            Some((word, at)) if listed.as_ref().is_none_or(|listed| listed.at <= *at) => {
                word.is_some().then(|| AgentObservation { word: word.clone(), at: *at })
            }
            _ => listed,
        };
        latest.filter(|sighting| is_within(sighting.at, age))
    }
}

fn is_within(then: SystemTime, age: Duration) -> bool {
    then.elapsed().is_ok_and(|elapsed| elapsed < age)
}

fn words_in(reply: &Reply) -> Result<HashMap<String, String>> {
    let rows = ["message", "details", "data"].into_iter().find_map(|name| reply.body[name].as_array());
    let rows = rows.ok_or_else(|| OzonetelError::Unavailable("its answer lists no agents".into()))?;
    let word =
        |row: &serde_json::Value| text_of(row.get("AgentState").unwrap_or(&row["State"])).chars().take(40).collect();
    Ok(rows.iter().map(|row| (text_of(&row["AgentId"]).to_lowercase(), word(row))).collect())
}

#[boxed]
impl Ozonetel {
    pub async fn sight(&self, outbound: &Outbound, agent: &str) -> Result<AgentObservation> {
        if let Some(fresh) = self.board.lock().await.sighting(agent, FRESH) {
            return Ok(fresh);
        }
        let answer = match self.ask_for_all(outbound, agent).await {
            Err(OzonetelError::Throttled) => self.ask_for_one(outbound, agent).await,
            answer => answer,
        };
        match answer {
            Err(error @ OzonetelError::Throttled) => self.board.lock().await.sighting(agent, USABLE).ok_or(error),
            answer => answer,
        }
    }

    /// Says that what was last heard of the agent may no longer hold.
    pub async fn outdate(&self, agent: &str) {
        self.board.lock().await.news.insert(agent.to_lowercase(), (None, SystemTime::now()));
    }

    async fn ask_for_all(&self, outbound: &Outbound, agent: &str) -> Result<AgentObservation> {
        if self.board.lock().await.throttled_at.is_some_and(|then| is_within(then, PAUSE_WHEN_THROTTLED)) {
            return Err(OzonetelError::Throttled);
        }
        let at = SystemTime::now();
        let list = match self.call(outbound, "getAgentLogins", json!({})).await {
            Err(error @ OzonetelError::Throttled) => {
                self.board.lock().await.throttled_at = Some(at);
                return Err(error);
            }
            reply => words_in(&reply?)?,
        };
        let word = list.get(&agent.to_lowercase()).cloned();
        self.board.lock().await.list = Some((list, at));
        Ok(AgentObservation { word, at })
    }

    /// It has a limit of its own. The docs do not say how it tells of an agent who is logged out, so silence is
    /// not taken for that.
    async fn ask_for_one(&self, outbound: &Outbound, agent: &str) -> Result<AgentObservation> {
        let key = agent.to_lowercase();
        let at = SystemTime::now();
        let reply = self.call(outbound, "AgentDetails", json!({"agentId": agent})).await?;
        let word = words_in(&reply)?.remove(&key).filter(|word| !word.is_empty()).ok_or(OzonetelError::Throttled)?;
        let news = &mut self.board.lock().await.news;
        if news.get(&key).is_none_or(|(_, then)| *then < at) {
            news.insert(key, (Some(word.clone()), at));
        }
        Ok(AgentObservation { word: Some(word), at })
    }
}
