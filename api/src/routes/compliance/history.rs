//! Each record's history.

use careline_domain::identity::Permission::Audit;
use careline_domain::ids::{
    AppointmentId, CampaignId, ClinicId, DialId, DoctorId, FamilyId, ImportId, InvitationId, InvoiceId, LeadId,
    PatientId, ReportId, SelfRegistrationId, StudyId, SubmissionId, TemplateId, UserId, VisitId, WebhookId,
};
use careline_domain::input::{CallId, PhoneText};
use careline_domain::settings::SectionName;
use careline_domain::{Record, Refusal};
use careline_projections::{Page, Paging};
use careline_replays::history::{self, Change};
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

const CHANGES: &str =
    "A page of changes, oldest first, each with who, when, from where, and before and after by field.";

type History = Result<Json<Page<Change>>>;

macro_rules! histories {
    ($($handler:ident($id:ty) at $path:tt, $summary:tt;)*) => {
        pub(super) fn add(all: Routes) -> Routes {
            all$(.allow(Audit, routes!($handler)))*
                .allow(Audit, routes!(get_call_history))
                .allow(Audit, routes!(get_number_history))
                .allow(Audit, routes!(get_theme_history))
                .allow(Audit, routes!(get_config_history))
        }

        $(
            #[utoipa::path(get, path = $path, tag = "Audit", summary = $summary, params(Paging),
                responses((status = 200, description = CHANGES, body = Page<Change>)))]
            async fn $handler(caller: Caller, InPath(id): InPath<$id>, Params(paging): Params<Paging>) -> History {
                history_of(&caller, id.into(), &paging).await
            }
        )*
    };
}

histories! {
    get_appointment_history(AppointmentId) at "/api/appointments/{id}/history", "Get an appointment's history.";
    get_campaign_history(CampaignId) at "/api/campaigns/{id}/history", "Get a campaign's history.";
    get_clinic_history(ClinicId) at "/api/clinics/{id}/history", "Get a clinic's history.";
    get_dial_history(DialId) at "/api/dialer/leads/{id}/history", "Get the history of one of the dialer's leads.";
    get_doctor_history(DoctorId) at "/api/doctors/{id}/history", "Get the history of a doctor's profile, hours and leave.";
    get_family_history(FamilyId) at "/api/families/{id}/history", "Get a family's history.";
    get_import_history(ImportId) at "/api/imports/{id}/history", "Get an import's history.";
    get_invitation_history(InvitationId) at "/api/invitations/{id}/history", "Get an invitation's history.";
    get_invoice_history(InvoiceId) at "/api/invoices/{id}/history", "Get an invoice's history.";
    get_lead_history(LeadId) at "/api/leads/{id}/history", "Get a lead's history.";
    get_patient_history(PatientId) at "/api/patients/{id}/history", "Get a patient's history.";
    get_self_registration_history(SelfRegistrationId) at "/api/self-registrations/{id}/history", "Get a self-registration's history.";
    get_study_history(StudyId) at "/api/studies/{id}/history", "Get the history of a study, its images and its links.";
    get_study_report_history(ReportId) at "/api/study-reports/{id}/history", "Get a report's history.";
    get_submission_history(SubmissionId) at "/api/submissions/{id}/history", "Get a submission's history.";
    get_template_history(TemplateId) at "/api/dialer/templates/{id}/history", "Get a template's history.";
    get_user_history(UserId) at "/api/users/{id}/history", "Get a user's history.";
    get_visit_history(VisitId) at "/api/visits/{id}/history", "Get the history of a visit and its tickets.";
    get_webhook_history(WebhookId) at "/api/webhooks/{id}/history", "Get a webhook's history.";
}

/// Get a call's history.
#[utoipa::path(get, path = "/api/calls/{callId}/history", tag = "Audit", params(("callId" = CallId, Path), Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_call_history(caller: Caller, InPath(id): InPath<CallId>, Params(paging): Params<Paging>) -> History {
    history_of(&caller, id.into(), &paging).await
}

/// Get a number's history on this hospital's blacklist.
#[utoipa::path(get, path = "/api/blacklist/{phone}/history", tag = "Audit", params(("phone" = PhoneText, Path), Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_number_history(caller: Caller, InPath(phone): InPath<String>, Params(paging): Params<Paging>) -> History {
    let phone = crate::routes::outreach::blacklist::read(&caller, &phone)?;
    let number = caller.commands().streams().vault().contact_id(caller.context.tenant(), &phone);
    history_of(&caller, number.into(), &paging).await
}

/// Get the theme's history.
#[utoipa::path(get, path = "/api/config/theme/history", tag = "Audit", params(Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_theme_history(caller: Caller, Params(paging): Params<Paging>) -> History {
    history_of(&caller, Record::Theme, &paging).await
}

/// Get the history of a section of the settings. Its secrets are masked.
#[utoipa::path(get, path = "/api/config/{section}/history", tag = "Audit",
    params(("section" = String, Path, description = "The end of its address, such as `telephony`."), Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_config_history(
    caller: Caller,
    InPath(section): InPath<String>,
    Params(paging): Params<Paging>,
) -> History {
    let section: SectionName = section.parse().map_err(|_| Refusal::NotFound("section of the settings"))?;
    history_of(&caller, section.into(), &paging).await
}

async fn history_of(caller: &Caller, record: Record, paging: &Paging) -> History {
    caller.show(history::of(caller.commands().models(), caller.context.tenant(), &record, paging).await?)
}
