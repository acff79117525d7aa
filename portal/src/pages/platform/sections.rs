//! What each section of the settings shows.

use careline_api::routes::call_desk::ozonetel::CallHook;
use careline_api::routes::dialer::hooks::Setup;
use careline_domain::call_desk::ai::{Ai, AiProvider};
use careline_domain::call_desk::telephony::{OzonetelAuthentication, Provider, Telephony, TelephonyProvider};
use careline_domain::dialer::health::FailureKind;
use careline_domain::dialer::settings::Dialer;
use careline_domain::dialer::voice::settings::{SpeechToTextProvider, TextToSpeechProvider, Voice};
use careline_domain::identity::Role;
use careline_domain::identity::credentials::Scope;
use careline_domain::patients::matching::MatchField;
use careline_domain::platform::config::{CaptchaProvider, Cover, FrontDesk, SelfRegistration, Sso, Widget, Worklist};
use careline_projections::call_desk::seats::SeatView;
use careline_projections::dialer::templates::{CheckCredentialView, TemplateView};
use careline_projections::identity::credentials::CredentialView;
use careline_projections::identity::staff::{InvitationView, UserView};
use careline_projections::messaging::webhooks::WebhookView;
use careline_projections::outreach::campaigns::CampaignView;
use careline_projections::platform::theme::{ThemeView, VersionView};
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;

use super::settings::{Frame, feed_types};
use crate::prelude::*;

pub(super) async fn show(page: Page, frame: Frame) -> Shown {
    let config = format!("/api/config/{}", frame.section.name);
    match frame.section.name {
        "identity" => render(&IdentitySection {
            theme: page.get("/api/config/theme").await?,
            versions: page
                .search(&address("/api/config/theme/versions?limit=10", [("after", page.param("after"))]))
                .await?,
            users: page.all("/api/users").await?,
            page,
            frame,
        }),
        "clinics" => render(&ClinicsSection { clinics: page.all("/api/clinics").await?, page, frame }),
        "doctors" => render(&DoctorsSection {
            doctors: page.list("/api/doctors", &[]).await?,
            clinics: page.all("/api/clinics").await?,
            page,
            frame,
        }),
        "team" => render(&TeamSection {
            doctors: page.all("/api/doctors").await?,
            clinics: page.all("/api/clinics").await?,
            users: page.all("/api/users").await?,
            invitations: page.all("/api/invitations?status=PENDING").await?,
            page,
            frame,
        }),
        "telephony" => render(&TelephonySection {
            config: page.get(&config).await?,
            hook: page.get("/api/ozonetel/webhook").await?,
            page,
            frame,
        }),
        "ai" => render(&AiSection { config: page.get(&config).await?, page, frame }),
        "seats" => render(&SeatsSection {
            users: page.all("/api/users").await?,
            seats: page.all("/api/seats").await?,
            page,
            frame,
        }),
        "worklist" => render(&WorklistSection { config: page.get(&config).await?, page, frame }),
        "dialer" => render(&DialerSection {
            config: page.get(&config).await?,
            templates: page.all("/api/dialer/templates").await?,
            setup: page.get("/api/dialer/setup").await?,
            page,
            frame,
        }),
        "voice" => render(&VoiceSection {
            config: page.get(&config).await?,
            setup: page.get("/api/dialer/setup").await?,
            page,
            frame,
        }),
        "front-desk" => render(&FrontDeskSection { config: page.get(&config).await?, page, frame }),
        "self-registration" => render(&SelfRegistrationSection { config: page.get(&config).await?, page, frame }),
        "cover" => render(&CoverSection {
            config: page.get(&config).await?,
            credentials: page.all("/api/dialer/credentials").await?,
            page,
            frame,
        }),
        "devices" => render(&DevicesSection {
            keys: device_keys(&page).await?,
            clinics: page.all("/api/clinics").await?,
            page,
            frame,
        }),
        "widget" => render(&WidgetSection {
            config: page.get(&config).await?,
            campaigns: page.all("/api/campaigns").await?,
            page,
            frame,
        }),
        "sso" => render(&SsoSection { config: page.get(&config).await?, page, frame }),
        "keys" => render(&KeysSection {
            keys: page.all("/api/api-keys").await?,
            clients: page.all("/api/oauth-clients").await?,
            page,
            frame,
        }),
        "webhooks" => render(&WebhooksSection { webhooks: page.all("/api/webhooks").await?, page, frame }),
        _ => Err(PageError::not_found().on(&page)),
    }
}

async fn device_keys(page: &Page) -> Result<Vec<CredentialView>> {
    let mut keys: Vec<CredentialView> = page.all("/api/api-keys").await?;
    keys.retain(|key| key.scopes.contains(&Scope::Kiosk) || key.scopes.contains(&Scope::Display));
    Ok(keys)
}

#[derive(Template)]
#[template(path = "platform/settings/identity.html")]
struct IdentitySection {
    page: Page,
    frame: Frame,
    theme: ThemeView,
    versions: Listing<VersionView>,
    users: Vec<UserView>,
}

#[derive(Template)]
#[template(path = "platform/settings/clinics.html")]
struct ClinicsSection {
    page: Page,
    frame: Frame,
    clinics: Vec<ClinicView>,
}

#[derive(Template)]
#[template(path = "platform/settings/doctors.html")]
struct DoctorsSection {
    page: Page,
    frame: Frame,
    doctors: Listing<DoctorView>,
    clinics: Vec<ClinicView>,
}

#[derive(Template)]
#[template(path = "platform/settings/team.html")]
struct TeamSection {
    page: Page,
    frame: Frame,
    users: Vec<UserView>,
    invitations: Vec<InvitationView>,
    doctors: Vec<DoctorView>,
    clinics: Vec<ClinicView>,
}

#[derive(Template)]
#[template(path = "platform/settings/telephony.html")]
struct TelephonySection {
    page: Page,
    frame: Frame,
    config: Telephony,
    hook: CallHook,
}

#[derive(Template)]
#[template(path = "platform/settings/ai.html")]
struct AiSection {
    page: Page,
    frame: Frame,
    config: Ai,
}

#[derive(Template)]
#[template(path = "platform/settings/seats.html")]
struct SeatsSection {
    page: Page,
    frame: Frame,
    users: Vec<UserView>,
    seats: Vec<SeatView>,
}

impl SeatsSection {
    fn seat_of(&self, user: &UserView) -> Option<&SeatView> {
        self.seats.iter().find(|seat| seat.user_id == user.id)
    }
}

#[derive(Template)]
#[template(path = "platform/settings/worklist.html")]
struct WorklistSection {
    page: Page,
    frame: Frame,
    config: Worklist,
}

#[derive(Template)]
#[template(path = "platform/settings/dialer.html")]
struct DialerSection {
    page: Page,
    frame: Frame,
    config: Dialer,
    templates: Vec<TemplateView>,
    setup: Setup,
}

#[derive(Template)]
#[template(path = "platform/settings/voice.html")]
struct VoiceSection {
    page: Page,
    frame: Frame,
    config: Voice,
    setup: Setup,
}

#[derive(Template)]
#[template(path = "platform/settings/front_desk.html")]
struct FrontDeskSection {
    page: Page,
    frame: Frame,
    config: FrontDesk,
}

#[derive(Template)]
#[template(path = "platform/settings/self_registration.html")]
struct SelfRegistrationSection {
    page: Page,
    frame: Frame,
    config: SelfRegistration,
}

#[derive(Template)]
#[template(path = "platform/settings/cover.html")]
struct CoverSection {
    page: Page,
    frame: Frame,
    config: Cover,
    credentials: Vec<CheckCredentialView>,
}

#[derive(Template)]
#[template(path = "platform/settings/devices.html")]
struct DevicesSection {
    page: Page,
    frame: Frame,
    keys: Vec<CredentialView>,
    clinics: Vec<ClinicView>,
}

#[derive(Template)]
#[template(path = "platform/settings/widget.html")]
struct WidgetSection {
    page: Page,
    frame: Frame,
    config: Widget,
    campaigns: Vec<CampaignView>,
}

#[derive(Template)]
#[template(path = "platform/settings/sso.html")]
struct SsoSection {
    page: Page,
    frame: Frame,
    config: Sso,
}

#[derive(Template)]
#[template(path = "platform/settings/keys.html")]
struct KeysSection {
    page: Page,
    frame: Frame,
    keys: Vec<CredentialView>,
    clients: Vec<CredentialView>,
}

#[derive(Template)]
#[template(path = "platform/settings/webhooks.html")]
struct WebhooksSection {
    page: Page,
    frame: Frame,
    webhooks: Vec<WebhookView>,
}
