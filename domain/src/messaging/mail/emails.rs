//! What the mails say. They are plain text, so that no name in them can be taken for markup.

use super::EmailMessage;
use crate::HospitalProfile;
use crate::identity::accounts::Identity;
use crate::identity::factors::MAILED_CODE_LIFETIME;
use crate::identity::invitations::Invitation;
use crate::identity::passwords::RESET_LIFETIME;

pub fn invitation(to: &Identity, hospital: &HospitalProfile, invitation: &Invitation, link: &str) -> EmailMessage {
    let name = &hospital.name;
    let role = invitation.role.to_string().to_lowercase();
    let until = invitation.expires_at.with_timezone(&hospital.time_zone).naive_local().to_string();
    let text = format!(
        "{name} invites you to Careline, in the role of {role}. To accept or decline, open this link:\n\n{link}\n\n\
         It works until {until:.16} ({}). If you did not expect this, you need do nothing.",
        hospital.time_zone
    );
    addressed(to, format!("Your invitation to {name}"), &text)
}

pub fn reset(to: &Identity, link: &str) -> EmailMessage {
    let text = format!(
        "To choose a new password for Careline, open this link:\n\n{link}\n\n\
         It works once, for {} minutes. If you did not ask for it, you need do nothing: your password stays as it is.",
        RESET_LIFETIME.num_minutes()
    );
    addressed(to, "Choose a new password".into(), &text)
}

pub fn code(to: &str, code: &str) -> EmailMessage {
    let text = format!(
        "Your Careline code is {code}\n\n\
         It works once, for {} minutes. If you are not signing in just now, somebody knows your password: change it.\n",
        MAILED_CODE_LIFETIME.num_minutes()
    );
    EmailMessage { to: to.into(), subject: "Your Careline code".into(), text }
}

pub fn rejection(to: &Identity, hospital: &HospitalProfile, reason: &str) -> EmailMessage {
    let text = format!("The registration of {} with Careline was not accepted. The reason:\n\n{reason}", hospital.name);
    addressed(to, format!("The registration of {}", hospital.name), &text)
}

fn addressed(to: &Identity, subject: String, text: &str) -> EmailMessage {
    EmailMessage { to: to.email.clone(), subject, text: format!("Hello {},\n\n{text}\n", to.name) }
}
