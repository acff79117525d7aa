//! Setting a second factor up, asking for it, and removing it.

use careline_domain::Refusal;
use careline_domain::identity::accounts::{Account, AccountEvent};
use careline_domain::identity::factors::{self, Code, CodePurpose, Factor, FactorKind, MAILED_CODE_LIFETIME};
use careline_domain::ids::{AccountId, TenantId};
use careline_domain::messaging::mail::emails;
use careline_eventlog::{new_id, now, random_bytes};
use careline_macros::boxed;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{IdentityService, SignedIn};
use crate::{CommandError, Context, RequestInfo, Result};

const RECOVERY_CODES: usize = 10;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FactorRequest {
    kind: FactorKind,
    #[schema(format = Password)]
    password: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FactorRemoval {
    #[schema(format = Password)]
    password: String,
    /// Left out, it has a mailed factor's code sent.
    code: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Enrolment {
    kind: FactorKind,
    /// For `TOTP`: the key in base32, to type into an authenticator app.
    secret: Option<String>,
    /// The same for a QR code.
    otpauth_url: Option<String>,
}

#[boxed]
impl IdentityService {
    /// It is not in force until its first code has come.
    pub async fn offer_second_factor(
        &self,
        who: &SignedIn,
        request: FactorRequest,
        request_info: RequestInfo,
    ) -> Result<Enrolment> {
        let FactorRequest { kind, password } = request;
        let account = self.confirm_password(who, "password", password, request_info).await?;
        let id = who.basis.account;
        let context = who.context(request_info).in_tenant(TenantId::PLATFORM);
        let factor = Factor::new(kind, who.user, random_bytes()?);
        if kind == FactorKind::Mail {
            self.messaging().mailer()?;
        }
        self.streams.execute::<Account>(&context, &id, |it, _| factors::offer(it, &factor)).await?;
        if kind == FactorKind::Mail {
            self.mail_code(&context, id).await?;
        }
        Ok(Enrolment { kind, secret: factor.key().cloned(), otpauth_url: factor.address(&account.identity()?.email) })
    }

    /// Gives the recovery codes.
    pub async fn confirm_second_factor(
        &self,
        who: &SignedIn,
        code: &str,
        request_info: RequestInfo,
    ) -> Result<Vec<String>> {
        let id = who.whole_account()?;
        let context = who.context(request_info).in_tenant(TenantId::PLATFORM);
        let codes = std::iter::repeat_with(recovery_code).take(RECOVERY_CODES).collect::<Result<Vec<_>>>()?;
        let digests = Vec::from_iter(codes.iter().map(|code| self.code(id, code).digest));
        self.try_code(&context, id, code, CodePurpose::Enable(&digests)).await.map_err(in_field).map(|()| codes)
    }

    pub async fn remove_second_factor(
        &self,
        who: &SignedIn,
        removal: FactorRemoval,
        request_info: RequestInfo,
    ) -> Result<()> {
        let account = self.confirm_password(who, "password", removal.password, request_info).await?;
        let code = removal.code.as_deref();
        self.check_second_factor(who.basis.account, &account, code, CodePurpose::Remove, request_info)
            .await
            .map_err(in_field)
    }

    /// For somebody whose password was right. An account with no second factor passes.
    pub(super) async fn check_second_factor(
        &self,
        id: AccountId,
        account: &Account,
        code: Option<&str>,
        purpose: CodePurpose<'_>,
        request_info: RequestInfo,
    ) -> Result<()> {
        let context = request_info.anonymous(TenantId::PLATFORM);
        let outcome = match (account.second_factor(), code.filter(|code| !code.trim().is_empty())) {
            (None, _) => Ok(()),
            (Some(_), Some(code)) => self.try_code(&context, id, code, purpose).await,
            (Some(FactorKind::Totp), None) => Err(Refusal::CodeRequired.into()),
            (Some(FactorKind::Mail), None) => {
                self.mail_code(&context, id).await.and(Err(Refusal::MailedCodeRequired.into()))
            }
        };
        if let Err(CommandError::Refused(Refusal::WrongCode)) = outcome {
            self.note_failure(id, account, request_info).await?;
        }
        outcome
    }

    async fn try_code(&self, context: &Context, id: AccountId, code: &str, purpose: CodePurpose<'_>) -> Result<()> {
        let code = self.code(id, code);
        let outcome =
            self.streams.execute::<Account>(context, &id, |it, now| factors::try_code(it, &code, purpose, now));
        match outcome.await?.events.first().map(|recorded| &recorded.event) {
            Some(AccountEvent::CodeAccepted { .. }) => Ok(()),
            _ => Err(Refusal::WrongCode.into()),
        }
    }

    async fn mail_code(&self, context: &Context, id: AccountId) -> Result<()> {
        self.messaging().mailer()?;
        let code = self.code(id, &format!("{:06}", u64::from_be_bytes(random_bytes()?) % 1_000_000));
        let outcome =
            self.streams.execute::<Account>(context, &id, |it, now| factors::mail_code(it, code.digest, now)).await?;
        if outcome.events.is_empty() {
            return Ok(());
        }
        let letter = emails::code(&outcome.state.identity()?.email, &code.text);
        self.messaging().post(context, new_id(), &letter, now() + MAILED_CODE_LIFETIME).await
    }

    fn code(&self, account: AccountId, typed: &str) -> Code {
        let text = typed.replace(|c: char| c.is_whitespace() || c == '-', "").to_lowercase();
        Code { digest: self.streams.vault().keyed_id("code", &[Uuid::from(account).as_bytes(), text.as_bytes()]), text }
    }
}

fn recovery_code() -> Result<String> {
    Ok(Vec::from_iter(random_bytes::<8>()?.chunks(2).map(hex::encode)).join("-"))
}

/// For somebody who is signed in, and whose client would take a 401 for the end of that.
fn in_field(error: CommandError) -> CommandError {
    let why = match error {
        CommandError::Refused(Refusal::WrongCode) => "it is wrong, spent or too old",
        CommandError::Refused(Refusal::CodeRequired) => "it is required",
        CommandError::Refused(Refusal::MailedCodeRequired) => "it is required, and one has been mailed to you",
        other => return other,
    };
    Refusal::invalid("code", why).into()
}
