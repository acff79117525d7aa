//! Reviewing the forms that patients have filled in themselves.

use careline_domain::ids::SelfRegistrationId;
use careline_domain::patients::self_registration::SelfRegistrationStatus;
use careline_projections::messaging::mail::MailStatus;
use careline_projections::patients::Match;
use careline_projections::patients::self_registration::SelfRegistrationView;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/front-desk/registrations", get(registrations))
        .route("/front-desk/registrations/{id}", get(registration))
}

#[derive(Template)]
#[template(path = "patients/registrations.html")]
struct RegistrationsPage {
    page: Page,
    registrations: Listing<SelfRegistrationView>,
}

async fn registrations(page: Page) -> Shown {
    let registrations = page.list("/api/self-registrations", &["status", "reference"]).await?;
    render(&RegistrationsPage { page, registrations })
}

#[derive(Template)]
#[template(path = "patients/registration.html")]
struct RegistrationPage {
    page: Page,
    registration: SelfRegistrationView,
    matches: Listing<Match>,
}

async fn registration(page: Page, Id(id): Id<SelfRegistrationId>) -> Shown {
    let path = format!("/api/self-registrations/{id}");
    let registration = page.get(&path).await?;
    let matches = page.first(&format!("{path}/matches")).await?;
    render(&RegistrationPage { page, registration, matches })
}
