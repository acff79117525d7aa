//! Ozonetel CloudAgent: logging agents in and out, dialing, ending wrap-up, and the agents' states.

mod board;
mod callback;
mod reply;

use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use careline_domain::call_desk::seats::Availability;
use careline_domain::call_desk::telephony::{OzonetelAccount, OzonetelAuthentication};
use careline_domain::input::CallId;
use careline_domain::phone::{Phone, Region};
use careline_macros::boxed;
use http::header::{AUTHORIZATION, CONTENT_TYPE};
use serde_json::{Value, json};
use tokio::sync::Mutex;

pub use board::AgentObservation;
pub use callback::Callback;
pub use reply::OzonetelError;

use crate::outbound::Outbound;
use reply::Reply;

const USUAL_HOST: &str = "https://in1-ccaas-api.ozonetel.com";
/// A token lasts an hour, and minting one is rate-limited.
const TOKEN_LIFETIME: Duration = Duration::from_secs(55 * 60);

type Result<T> = std::result::Result<T, OzonetelError>;

/// One account, with its token and what it last said of its agents.
pub struct Ozonetel {
    account: OzonetelAccount,
    /// The last attempt to get one, and when that ended.
    token: Mutex<Option<(Result<String>, Instant)>>,
    board: Mutex<board::Board>,
}

/// An agent, as the account knows them.
pub struct Agent<'a> {
    pub id: &'a str,
    pub password: &'a str,
    pub extension: &'a str,
}

#[boxed]
impl Ozonetel {
    pub fn new(account: OzonetelAccount) -> Self {
        Self { account, token: Mutex::default(), board: Mutex::default() }
    }

    /// Whether its token is good for that account too.
    pub fn serves(&self, account: &OzonetelAccount) -> bool {
        let own = &self.account;
        (&own.base_url, &own.user_name, &own.api_key) == (&account.base_url, &account.user_name, &account.api_key)
            && own.authentication == account.authentication
    }

    /// Asks who is logged in.
    pub async fn test(&self, outbound: &Outbound) -> Result<String> {
        self.call(outbound, "getAgentLogins", json!({})).await.map(|_| "It took the user name and the key.".into())
    }

    pub async fn log_in(&self, outbound: &Outbound, agent: &Agent<'_>) -> Result<()> {
        self.authenticate(outbound, agent, "login", "already logged in").await
    }

    pub async fn log_out(&self, outbound: &Outbound, agent: &Agent<'_>) -> Result<()> {
        self.authenticate(outbound, agent, "logout", "not logged in").await
    }

    /// The agent's phone rings first. `region` is the hospital's.
    pub async fn dial(
        &self,
        outbound: &Outbound,
        agent: &str,
        campaign: &str,
        phone: &Phone,
        region: Region,
    ) -> Result<CallId> {
        let body = json!({"agentID": agent, "campaignName": campaign, "customerNumber": spelled(phone, region), "UCID": "true"});
        let reply = self.act(outbound, agent, "AgentManualDial", body).await?;
        reply.text("ucid").parse().map_err(|_| OzonetelError::Unconfirmed("its answer names no call".into()))
    }

    pub async fn end_wrap_up(
        &self,
        outbound: &Outbound,
        agent: &str,
        ucid: &CallId,
        did: &str,
        disposition: &str,
    ) -> Result<()> {
        let body = json!({"agentID": agent, "did": did, "ucid": ucid, "action": "Set", "disposition": disposition, "autoRelease": "true"});
        self.act(outbound, agent, "DispositionAPIV2", body).await.map(drop)
    }

    pub async fn set_availability(
        &self,
        outbound: &Outbound,
        agent: &str,
        state: Availability,
        reason: Option<&str>,
    ) -> Result<()> {
        let name = if state == Availability::Ready { "Ready" } else { "Pause" };
        let mut body = json!({"agentId": agent, "state": name});
        if let Some(reason) = reason {
            body["pauseReason"] = reason.into();
        }
        self.act(outbound, agent, "changeAgentState", body).await?;
        self.board.lock().await.confirm(agent, name);
        Ok(())
    }

    /// `already` is what Ozonetel says if there is nothing to do.
    async fn authenticate(&self, outbound: &Outbound, agent: &Agent<'_>, action: &str, already: &str) -> Result<()> {
        let OzonetelAccount { user_name, api_key, .. } = &self.account;
        let fields = [
            ("userName", user_name.as_str()),
            ("apiKey", api_key),
            ("phoneNumber", agent.extension),
            ("action", action),
        ];
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let request = self
            .post("/CAServices/AgentAuthenticationV2/index.php", "application/x-www-form-urlencoded")
            .header(AUTHORIZATION, format!("Basic {}", STANDARD.encode(format!("{}:{}", agent.id, agent.password))));
        let reply = Reply::fetch(outbound, request, form).await;
        self.outdate(agent.id).await;
        let reply = reply?;
        if reply.says(already) { Ok(()) } else { reply.judged(&[api_key, agent.password]).map(drop) }
    }

    /// A request after which the agent's state may be another, whatever its outcome.
    async fn act(&self, outbound: &Outbound, agent: &str, api: &str, body: Value) -> Result<Reply> {
        let reply = self.call(outbound, api, body).await;
        self.outdate(agent).await;
        reply
    }

    /// A request that is refused for its token has done nothing, and so is safe to send again.
    async fn call(&self, outbound: &Outbound, api: &str, mut body: Value) -> Result<Reply> {
        body["userName"] = self.account.user_name.as_str().into();
        let request = || self.post(&format!("/ca_apis/{api}"), "application/json");
        let api_key = &self.account.api_key;
        if self.account.authentication == OzonetelAuthentication::ApiKey {
            return Reply::fetch(outbound, request().header("apiKey", api_key), body.to_string())
                .await?
                .judged(&[api_key]);
        }
        let send = |token: &str| {
            Reply::fetch(outbound, request().header(AUTHORIZATION, format!("Bearer {token}")), body.to_string())
        };
        let mut token = self.token(outbound, None).await?;
        let mut reply = send(&token).await?;
        if reply.rejects_token() {
            token = self.token(outbound, Some(&token)).await?;
            reply = send(&token).await?;
        }
        reply.judged(&[api_key, &token])
    }

    /// Those who wait while one is being minted share the outcome, a failure too.
    async fn token(&self, outbound: &Outbound, rejected: Option<&str>) -> Result<String> {
        let asked_at = Instant::now();
        let mut last = self.token.lock().await;
        match &*last {
            Some((outcome, at)) if *at > asked_at => outcome.clone(),
            Some((Ok(token), at)) if at.elapsed() < TOKEN_LIFETIME && Some(token.as_str()) != rejected => {
                Ok(token.clone())
            }
            _ => {
                let minted = self.mint(outbound).await.map_err(OzonetelError::before_sending);
                last.insert((minted, Instant::now())).0.clone()
            }
        }
    }

    async fn mint(&self, outbound: &Outbound) -> Result<String> {
        let OzonetelAccount { user_name, api_key, .. } = &self.account;
        let request = self.post("/ca_apis/CAToken/generateToken", "application/json").header("apiKey", api_key);
        let reply = Reply::fetch(outbound, request, json!({"userName": user_name}).to_string()).await?;
        match reply.text("token") {
            token if token.is_empty() => Err(reply.failure(&[api_key])),
            token => Ok(token),
        }
    }

    fn post(&self, path: &str, content_type: &str) -> http::request::Builder {
        let host =
            if self.account.base_url.is_empty() { USUAL_HOST } else { self.account.base_url.trim_end_matches('/') };
        http::Request::post(format!("{host}{path}")).header(CONTENT_TYPE, content_type)
    }
}

/// Ozonetel's Indian service takes a number of India in its ten digits. Any other keeps its country code.
fn spelled(phone: &Phone, region: Region) -> &str {
    phone.as_str().strip_prefix("+91").filter(|_| region.to_string() == "IN").unwrap_or(phone.as_str())
}
