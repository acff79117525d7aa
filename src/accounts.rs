//! `careline operator` and `careline reset-password`.

use anyhow::Context;
use careline_commands::{Effect, Site, generate_password};
use careline_domain::input::{Email, Name, Password};
use clap::builder::BoolishValueParser;

use crate::{say, secret, store};

#[derive(clap::Args)]
pub(crate) struct SiteArgs {
    /// Where people reach the server, for links and for single sign-on [default: http://127.0.0.1:4100, or for
    /// `serve` the address that it listens on].
    #[arg(long, env = "CARELINE_PUBLIC_URL", value_name = "URL")]
    pub(crate) public_url: Option<Site>,
}

impl SiteArgs {
    pub(crate) fn site(&self) -> Site {
        self.public_url.clone().unwrap_or_default()
    }
}

pub(crate) struct FirstPassword {
    pub(crate) password: Password,
    /// What to print in its place.
    pub(crate) shown: String,
}

impl FirstPassword {
    /// One is generated if the variable is not set.
    pub(crate) fn from_env(variable: &'static str) -> anyhow::Result<Self> {
        Ok(match secret(variable)? {
            Some(text) => Self { password: text.parse().context(variable)?, shown: "(sent apart from this)".into() },
            None => generate_password().map(|password| Self { shown: password.to_string(), password })?,
        })
    }
}

#[derive(clap::Subcommand)]
pub(crate) enum OperatorCommand {
    /// Make somebody an operator of the platform.
    #[command(after_help = "The password is CARELINE_OPERATOR_PASSWORD, or else is generated and printed once.")]
    Add {
        #[command(flatten)]
        account: Account,

        /// The operator's name.
        #[arg(long, env = "CARELINE_NAME", default_value = "Operator")]
        name: Name,
    },
    /// End somebody's time as an operator, and their logins as one.
    Remove(Account),
}

#[derive(clap::Args)]
pub(crate) struct Account {
    /// The address with which they sign in.
    #[arg(long, env = "CARELINE_EMAIL")]
    email: Email,

    #[command(flatten)]
    store: store::Args,
}

#[derive(clap::Args)]
pub(crate) struct ResetArgs {
    #[command(flatten)]
    account: Account,

    /// For a lost phone: using the link also removes the second factor.
    #[arg(long, env = "CARELINE_REMOVE_SECOND_FACTOR", value_parser = BoolishValueParser::new())]
    remove_second_factor: bool,

    #[command(flatten)]
    site: SiteArgs,
}

pub(crate) async fn operator(command: OperatorCommand) -> anyhow::Result<()> {
    match command {
        OperatorCommand::Add { account: Account { email, store }, name } => {
            store.places.require_log().await?;
            let FirstPassword { password, shown } = FirstPassword::from_env("CARELINE_OPERATOR_PASSWORD")?;
            let effect =
                store.with_streams(async |streams| Ok(streams.add_operator(email.clone(), name, &password).await?));
            let more = match effect.await? {
                Effect::Created => "",
                Effect::Existed => {
                    "\nIt replaces the account's old one, and any second factor stays.\n\
                     Sign in with \"hospital\": \"_platform\"."
                }
            };
            Ok(say(format_args!("Operator: {}\nPassword: {shown}{more}", *email))?)
        }
        OperatorCommand::Remove(Account { email, store }) => {
            store.places.require_log().await?;
            store.with_streams(async |streams| Ok(streams.remove_operator(&email).await?)).await?;
            Ok(say(format_args!("{} is no longer an operator.", *email))?)
        }
    }
}

pub(crate) async fn reset_password(args: ResetArgs) -> anyhow::Result<()> {
    let ResetArgs { account: Account { email, store }, remove_second_factor, site } = args;
    store.places.require_log().await?;
    let link = store
        .with_streams(async |streams| Ok(streams.reset_by_hand(&email, remove_second_factor, &site.site()).await?));
    Ok(say(format_args!("Give this link to the owner of {}. It works once, for an hour.\n{}", *email, link.await?))?)
}
