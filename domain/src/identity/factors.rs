//! The second factor: a code from an authenticator app (RFC 6238) or from a mail, or a recovery code.
//!
//! Each code is spent, and each wrong one counted, in the account's stream, and so across all nodes.

use chrono::{DateTime, TimeDelta, Utc};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use totp_rs::{Builder, Totp};
use uuid::Uuid;

use super::accounts::{Account, AccountEvent};
use super::guessing::GuessLimit;
use crate::ids::UserId;
use crate::{Decision, Refusal, Secret};

pub const MAILED_CODE_LIFETIME: TimeDelta = TimeDelta::minutes(10);
const MAIL_AGAIN_AFTER: TimeDelta = TimeDelta::minutes(1);
const PATIENCE: GuessLimit =
    GuessLimit { free: 5, first_wait: TimeDelta::seconds(30), longest_wait: TimeDelta::minutes(15) };

choices! {
    pub enum FactorKind { Totp, Mail }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "SecondFactor")]
pub struct Factor {
    kind: FactorKind,
    /// In base32. A mailed factor has none.
    key: Option<Secret<String>>,
}

impl Factor {
    pub fn new(kind: FactorKind, user: UserId, random: [u8; 20]) -> Self {
        let key = totp_rs::Secret::new_stack(random).to_base32();
        Self { kind, key: (kind == FactorKind::Totp).then(|| Secret::new(user, key)) }
    }

    pub fn key(&self) -> Option<&String> {
        self.key.as_ref()?.reveal().ok()
    }

    /// The `otpauth:` address that an authenticator app reads from a QR code.
    pub fn address(&self, email: &str) -> Option<String> {
        // A colon would end the issuer's part of the label.
        let builder = self.builder()?.with_issuer(Some("Careline")).with_account_name(email.replace(':', "_"));
        builder.build().ok()?.to_url().ok()
    }

    fn builder(&self) -> Option<Builder> {
        Some(Builder::new().with_secret(totp_rs::Secret::try_from_base32(self.key()?).ok()?).with_skew(1))
    }

    fn totp(&self) -> Option<Totp> {
        self.builder()?.build().ok()
    }
}

/// Which code was spent.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "SpentCode")]
pub enum Proof {
    /// The app's code of this half minute since 1970, and all before it.
    Step(u64),
    Mailed,
    /// By its place in the list.
    Recovery(usize),
}

/// What somebody typed, without its spaces and hyphens, and its keyed hash.
pub struct Code {
    pub text: String,
    pub digest: Uuid,
}

#[derive(Clone, Default)]
pub(super) struct Factors {
    offered: Option<Factor>,
    active: Option<Factor>,
    /// `None` once spent.
    recovery: Vec<Option<Uuid>>,
    last_step: u64,
    mailed: Option<(Secret<Uuid>, DateTime<Utc>)>,
    wrong_in_a_row: u32,
    last_wrong_at: DateTime<Utc>,
}

impl Factors {
    pub(super) fn evolve(&mut self, event: &AccountEvent) {
        match event {
            AccountEvent::SecondFactorOffered { factor, .. } => {
                self.offered = Some(factor.clone());
                self.last_step = 0;
            }
            AccountEvent::SecondFactorEnabled { recovery, .. } => {
                self.active = self.offered.take();
                self.recovery = recovery.reveal().into_iter().flatten().copied().map(Some).collect();
            }
            AccountEvent::SecondFactorRemoved { .. } => *self = Self::default(),
            AccountEvent::CodeMailed { digest, at, .. } => self.mailed = Some((digest.clone(), *at)),
            AccountEvent::CodeAccepted { proof, .. } => self.spend(*proof),
            AccountEvent::CodeRefused { at, .. } => {
                self.wrong_in_a_row = self.wrong_in_a_row.saturating_add(1);
                self.last_wrong_at = *at;
            }
            _ => {}
        }
    }

    fn spend(&mut self, proof: Proof) {
        self.wrong_in_a_row = 0;
        match proof {
            Proof::Step(step) => self.last_step = step,
            Proof::Mailed => self.mailed = None,
            Proof::Recovery(place) => drop(self.recovery.get_mut(place).map(Option::take)),
        }
    }

    fn proof_in(&self, factor: &Factor, code: &Code, now: DateTime<Utc>) -> Option<Proof> {
        let usual = match factor.kind {
            FactorKind::Totp => {
                let step = factor.totp().and_then(|totp| totp.check(&code.text, now.timestamp().try_into().ok()?));
                step.filter(|step| *step > self.last_step).map(Proof::Step)
            }
            FactorKind::Mail => {
                let fresh = self.mailed.as_ref().filter(|(_, at)| now < *at + MAILED_CODE_LIFETIME);
                fresh.filter(|(digest, _)| digest.reveal() == Ok(&code.digest)).map(|_| Proof::Mailed)
            }
        };
        usual.or_else(|| self.recovery.iter().position(|it| *it == Some(code.digest)).map(Proof::Recovery))
    }
}

impl Account {
    pub fn second_factor(&self) -> Option<FactorKind> {
        self.factors.active.as_ref().map(|factor| factor.kind)
    }
}

pub fn offer(account: &Account, factor: &Factor) -> Decision<AccountEvent> {
    if account.second_factor().is_some() {
        return Err(Refusal::SecondFactorInUse);
    }
    Ok(vec![AccountEvent::SecondFactorOffered { user_id: account.user()?, factor: factor.clone() }])
}

/// Nothing, if the last code is still on its way.
pub fn mail_code(account: &Account, digest: Uuid, now: DateTime<Utc>) -> Decision<AccountEvent> {
    let user_id = account.user()?;
    if account.factors.mailed.as_ref().is_some_and(|(_, at)| now < *at + MAIL_AGAIN_AFTER) {
        return Ok(vec![]);
    }
    Ok(vec![AccountEvent::CodeMailed { user_id, digest: Secret::new(user_id, digest), at: now }])
}

/// What a right code is to bring about.
#[derive(Clone, Copy)]
pub enum CodePurpose<'a> {
    SignIn,
    /// The factor that was offered, with these recovery codes.
    Enable(&'a [Uuid]),
    Remove,
}

/// A wrong code is an event and no refusal, for it has to be counted.
pub fn try_code(
    account: &Account,
    code: &Code,
    purpose: CodePurpose<'_>,
    now: DateTime<Utc>,
) -> Decision<AccountEvent> {
    let user_id = account.user()?;
    let factors = &account.factors;
    let (factor, outcome) = match purpose {
        CodePurpose::SignIn => (&factors.active, None),
        CodePurpose::Remove => (&factors.active, Some(AccountEvent::SecondFactorRemoved { user_id })),
        CodePurpose::Enable(recovery) => {
            let recovery = Secret::new(user_id, recovery.to_vec());
            (&factors.offered, Some(AccountEvent::SecondFactorEnabled { user_id, recovery }))
        }
    };
    let factor = factor.as_ref().ok_or(Refusal::NotFound("second factor"))?;
    PATIENCE.admit(factors.wrong_in_a_row, factors.last_wrong_at, now)?;
    Ok(match factors.proof_in(factor, code, now) {
        Some(proof) => [AccountEvent::CodeAccepted { user_id, proof }].into_iter().chain(outcome).collect(),
        None => vec![AccountEvent::CodeRefused { user_id, at: now }],
    })
}
