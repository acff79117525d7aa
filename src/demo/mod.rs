//! A made-up hospital, filled through the same commands as a real one.

mod cast;
mod clock;
mod dialer;
mod front_desk;
mod history;
mod imaging;
mod scheduling;
mod story;

use careline_commands::{CommandError, Commands, Context, RequestInfo, SignedIn, Streams};
use careline_domain::Refusal;
use careline_domain::identity::Role;
use careline_domain::platform::hospitals::NewHospital;
use careline_eventlog::new_id;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use uuid::Uuid;

pub(crate) use clock::StoryClock;

const SLUG: &str = "demo";
const STAFF: [(Role, &str); 8] = [
    (Role::Admin, "Demo Admin"),
    (Role::Supervisor, "Demo Supervisor"),
    (Role::Agent, "Demo Agent"),
    (Role::Marketing, "Demo Marketing"),
    (Role::Reception, "Demo Reception"),
    (Role::Doctor, "Demo Doctor"),
    (Role::Technician, "Demo Technician"),
    (Role::Auditor, "Demo Auditor"),
];

/// Makes whatever of the demo is not there yet, and returns its logins, ready to print.
pub(crate) async fn ensure(commands: &Commands, clock: &StoryClock) -> anyhow::Result<String> {
    let streams = commands.streams();
    match streams.onboard(hospital()?, password(streams, Role::Admin).parse()?, commands.site()).await {
        Ok(_) | Err(CommandError::Refused(Refusal::SlugTaken)) => {}
        Err(error) => return Err(error.into()),
    }
    let admin = match Player::sign_in(commands, Role::Admin).await {
        Err(error) if matches!(error.downcast_ref(), Some(CommandError::Refused(_))) => {
            return Ok(format!(
                "\n\nThe hospital \"{SLUG}\" is left as it is. Its admin's sign-in was refused: {error}"
            ));
        }
        admin => admin?,
    };
    if !story::is_told(commands, &admin).await? {
        let mut users = Vec::new();
        for (role, name) in &STAFF[1..] {
            let user = json!({"email": email(*role), "name": name, "role": role, "password": password(streams, *role)});
            let id = streams.create_user(&admin.step(&format!("user {role}")), request(user)?).await?;
            users.push((*role, id));
        }
        let agent = Player::sign_in(commands, Role::Agent).await?;
        story::tell(commands, &admin, &agent, &users, clock).await?;
    }
    let logins =
        STAFF.map(|(role, _)| format!("\n  {:<11} {:<24} {}", role.to_string(), email(role), password(streams, role)));
    Ok(format!("\n\nLogins for the demo hospital (role, e-mail, password):{}", logins.concat()))
}

fn hospital() -> anyhow::Result<NewHospital> {
    Ok(NewHospital {
        slug: SLUG.parse()?,
        name: "Demo Hospital".parse()?,
        time_zone: cast::TIME_ZONE.name().parse()?,
        region: "IN".parse()?,
        admin_email: email(Role::Admin).parse()?,
        admin_name: STAFF[0].1.parse()?,
    })
}

fn email(role: Role) -> String {
    format!("{}@{SLUG}.example", role.to_string().to_lowercase())
}

/// Drawn from this installation's secret, so it is the same at every start here and nowhere else.
fn password(streams: &Streams, role: Role) -> String {
    streams.vault().keyed_id::<Uuid>("demo password", &[role.to_string().as_bytes()]).simple().to_string()
}

fn request<T: DeserializeOwned>(json: Value) -> anyhow::Result<T> {
    Ok(serde_json::from_value(json)?)
}

fn visit() -> RequestInfo {
    RequestInfo { address: None, request: new_id() }
}

/// A member of the demo's staff.
struct Player<'a> {
    streams: &'a Streams,
    who: SignedIn,
}

impl<'a> Player<'a> {
    async fn sign_in(commands: &'a Commands, role: Role) -> anyhow::Result<Self> {
        let streams = commands.streams();
        let credentials =
            request(json!({"email": email(role), "password": password(streams, role), "hospital": SLUG}))?;
        Ok(Self { streams, who: commands.identity().log_in(credentials, visit()).await?.who })
    }

    /// Each step has an idempotency key, so a fill that was interrupted can start from the top.
    fn step(&self, name: &str) -> Context {
        self.who.context(visit()).with_key(self.streams.request_id(self.who.user, name.as_bytes()))
    }
}
