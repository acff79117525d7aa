//! `careline onboard`.

use careline_commands::HandOver;
use careline_domain::input::{Country, Email, Name, Slug, Zone};
use careline_domain::platform::hospitals::NewHospital;

use crate::accounts::{FirstPassword, SiteArgs};
use crate::{say, store};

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

    /// The address with which the first admin signs in. One that has an account already is invited instead.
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
    region: Country,

    #[command(flatten)]
    site: SiteArgs,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    let Args { store, slug, name, admin_email, admin_name, time_zone, region, site } = args;
    let site = site.site();
    let FirstPassword { password, shown } = FirstPassword::from_env("CARELINE_ADMIN_PASSWORD")?;
    let opening = format!(
        "To: {email}\nSubject: Careline is ready for {name}\n\nHello {},\n\nCareline is ready for {name}, and you are its admin.\n\n\
         Address: {site}\nHospital: {}\nAdmin: {email}",
        *admin_name,
        *slug,
        email = *admin_email,
        name = *name,
    );
    let new = NewHospital { slug, name, time_zone, region, admin_email, admin_name };
    let way_in = match store.with_streams(async |streams| Ok(streams.onboard(new, password, &site).await?)).await? {
        HandOver::Password => format!("Password: {shown}\n\nPlease change the password when you first sign in."),
        HandOver::Invitation(link) => {
            format!("\nYou have an account already. Add this hospital to it within 7 days:\n\n{link}")
        }
    };
    Ok(say(format_args!(
        "{opening}\n{way_in}\n\nSix steps set the hospital up: identity, clinics, doctors, team, telephony and AI.\n\
         They are described at {site}/docs"
    ))?)
}
