//! `careline onboard`.

use anyhow::Context;
use careline_commands::{NewHospital, generate_password};
use careline_domain::input::{Email, Name, Password, Slug, Zone};
use careline_domain::phone::Region;

use crate::{say, secret, store};

const PASSWORD: &str = "CARELINE_ADMIN_PASSWORD";

#[derive(clap::Args)]
#[command(after_help = "The admin's password is CARELINE_ADMIN_PASSWORD, or else is generated and printed once.")]
pub(crate) struct Args {
    #[command(flatten)]
    store: store::Args,
    /// The hospital's short name, as in a subdomain.
    #[arg(long, env = "CARELINE_SLUG")]
    slug: Slug,
    /// The hospital's full name.
    #[arg(long, env = "CARELINE_NAME")]
    name: Name,
    /// The address with which the first admin signs in.
    #[arg(long, env = "CARELINE_ADMIN_EMAIL", value_name = "EMAIL")]
    admin_email: Email,
    /// The first admin's name.
    #[arg(long, env = "CARELINE_ADMIN_NAME", default_value = "Administrator", value_name = "NAME")]
    admin_name: Name,
    /// The hospital's IANA time zone, such as Asia/Kolkata.
    #[arg(long, env = "CARELINE_TIME_ZONE", value_name = "ZONE")]
    time_zone: Zone,
    /// The country of phone numbers that have no country code, such as IN.
    #[arg(long, env = "CARELINE_REGION")]
    region: Region,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, slug, name, admin_email, admin_name, time_zone, region } = args;
    let chosen: Option<Password> = secret(PASSWORD)?.map(|text| text.parse()).transpose().context(PASSWORD)?;
    let (admin_password, shown) = match chosen {
        Some(password) => (password, format!("as in {PASSWORD}")),
        None => {
            let password = generate_password()?;
            (password.clone(), format!("{}\nThe password is not shown again.", *password))
        }
    };
    let report = format!("Onboarded {} ({}).\nAdmin: {}\nPassword: {shown}", *name, *slug, *admin_email);
    let new = NewHospital { slug, name, time_zone, region, admin_email, admin_name, admin_password };
    store.with_streams(async |streams| Ok(streams.onboard(new).await?)).await?;
    Ok(say(report)?)
}
