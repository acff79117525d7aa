//! The commands that are drawn at random. They use few numbers and few slots, so that they keep running into each other.

use std::collections::BTreeSet;

use super::ledger::Leaves::{self, AtMostOne, Lease, One, OneIfCreated, Unkeyed, UnkeyedAtMostOne};
use crate::support::*;

/// How often, the route, the body, and what it leaves. The scene fills each `<blank>`.
pub(super) type Command = (usize, &'static str, &'static str, Leaves);

#[rustfmt::skip]
pub(super) const MIX: &[Command] = &[
    (8, "POST /api/leads", r#"{"firstName": "Lead <turn>", "phone": "<phone>"}"#, One("LeadCreated")),
    (3, "PATCH /api/leads/<leads>", r#"{"notes": "Note <turn>"}"#, One("LeadEdited")),
    (2, "PATCH /api/leads/<leads>", r#"{"phone": "<phone>"}"#, AtMostOne("LeadMovedIn")),
    (1, "POST /api/leads/<leads>/assign", r#"{"assignedTo": "<agent>"}"#, AtMostOne("LeadAssigned")),
    (4, "POST /api/patients", r#"{"firstName": "Patient <turn>", "phone": "<phone>", "overrideReason": "New"}"#, One("PatientRegistered")),
    (2, "PATCH /api/patients/<patients>", r#"{"email": "p<turn>@mail.example"}"#, One("PatientEdited")),
    (10, "POST /api/appointments", r#"{"doctorId": "<doctors>", "patientId": "<patients>", "start": "<slot>", "reason": "Cough"}"#, One("AppointmentBooked")),
    (6, "POST /api/appointments", r#"{"doctorId": "<doctors>", "leadId": "<leads>", "start": "<slot>", "durationMin": 40, "reminder": {"templateId": "<template>"}}"#, One("AppointmentBooked")),
    (4, "POST /api/appointments/<appointments>/reschedule", r#"{"start": "<slot>"}"#, AtMostOne("AppointmentRescheduled")),
    (4, "POST /api/appointments/<appointments>/reschedule", r#"{"start": "<slot>", "doctorId": "<doctors>"}"#, AtMostOne("AppointmentMovedIn")),
    (2, "PATCH /api/appointments/<appointments>", r#"{"reason": "Reason <turn>"}"#, One("AppointmentEdited")),
    (3, "POST /api/appointments/<appointments>/cancel", "{}", AtMostOne("AppointmentCancelled")),
    (2, "POST /api/appointments/<appointments>/status", r#"{"status": "COMPLETED"}"#, AtMostOne("AppointmentCompleted")),
    (1, "PATCH /api/doctors/<doctors>", r#"{"specialty": "Field <turn>"}"#, One("DoctorProfileEdited")),
    (1, "POST /api/doctors/<doctors>/leave", r#"{"from": "<far day>"}"#, AtMostOne("LeaveAdded")),
    (4, "POST /api/calls/call-<turn>/disposition", r#"{"phone": "<phone>", "direction": "INBOUND", "disposition": "CALLBACK_REQUESTED"}"#, One("DispositionRecorded")),
    (2, "POST /api/calls/call-<turn>/disposition", r#"{"phone": "<phone>", "direction": "INBOUND", "disposition": "DO_NOT_CALL"}"#, One("DispositionRecorded")),
    (4, "POST /api/blacklist", r#"{"phone": "<phone>"}"#, OneIfCreated("NumberBlocked")),
    (3, "DELETE /api/blacklist/<blacklist>", "", AtMostOne("NumberUnblocked")),
    (1, "POST /api/blacklist/imports", "Phone\n<phone>\n", AtMostOne("NumberBlocked")),
    (1, "POST /api/campaigns/<campaigns>/imports", "<file>", One("ImportStarted")),
    (1, "POST /api/campaigns", r#"{"name": "Camp <turn>", "platform": "MANUAL"}"#, One("CampaignCreated")),
    (1, "PATCH /api/campaigns/<campaigns>", r#"{"name": "Camp <turn>"}"#, One("CampaignEdited")),
    (1, "POST /api/clinics", r#"{"name": "Clinic <turn>", "timeZone": "UTC"}"#, One("ClinicOpened")),
    (2, "PUT /api/config/theme", r#"{"brand": {"name": "Care <turn>"}}"#, One("ThemeEdited")),
    (1, "PUT /api/config/worklist", r#"{"pointsPerHour": <small>}"#, AtMostOne("WorklistConfigured")),
    (1, "PATCH /api/users/<agent>", r#"{"name": "Agent <turn>"}"#, One("MemberRenamed")),
    (2, "POST /api/worklist/next", "{}", Lease("NumberClaimed")),
    (1, "POST /api/privacy/consents", r#"{"patientId": "<patients>", "purpose": "REMINDERS", "granted": true}"#, AtMostOne("ConsentGiven")),
    (1, "POST /api/privacy/erasures", r#"{"patientId": "<patients>"}"#, AtMostOne("ErasureRequested")),
    (8, "POST /api/dialer/leads", r#"{"request_id": "<turn>", "template": "recall", "reseller_id": "care", "reporting_webhook_url": "<receiver>", "payload": {"customer_mobile_number": "<phone>"}}"#, One("DialQueued")),
    (1, "POST /api/dialer/lead/abort", r#"{"leads": [{"lead_id": "<dialer/leads>", "cancellation_reason": "Came in"}]}"#, AtMostOne("DialFinished")),
    (1, "POST /api/dialer/health/pause", "{}", AtMostOne("DialerPaused")),
    (3, "POST /api/dialer/health/resume", "{}", AtMostOne("DialerResumed")),
    (1, "PATCH /api/clinics/<clinics>", r#"{"name": "Clinic <turn>"}"#, One("ClinicEdited")),
    (1, "PATCH /api/config/hospital", r#"{"name": "Care <turn>"}"#, One("HospitalEdited")),
    (1, "PUT /api/config/ai", r#"{"model": "model-<turn>"}"#, One("AiConfigured")),
    (1, "POST /api/config/theme/reset", "{}", AtMostOne("ThemeReset")),
    (1, "POST /api/config/theme/versions/<small>/restore", "{}", AtMostOne("ThemeRestored")),
    (1, "POST /api/users", r#"{"email": "user<turn>@care.example", "name": "User", "role": "AGENT", "password": "long enough"}"#, One("MemberAdded")),
    (1, "PATCH /api/users/<users>", r#"{"role": "RECEPTION"}"#, AtMostOne("MemberRoleChanged")),
    (1, "DELETE /api/users/<users>", "", AtMostOne("MemberRemoved")),
    (1, "POST /api/invitations", r#"{"email": "guest<turn>@care.example", "name": "Guest", "role": "AGENT"}"#, Unkeyed("InvitationSent")),
    (1, "POST /auth/invitations/<tokens>/accept", r#"{"password": "long enough"}"#, Unkeyed("InvitationAccepted")),
    (1, "DELETE /api/invitations/<invitations>", "", AtMostOne("InvitationRevoked")),
    (1, "POST /auth/login", r#"{"email": "admin@care.example", "password": "<password>"}"#, Unkeyed("UserLoggedIn")),
    (1, "POST /api/api-keys", r#"{"name": "Key <turn>", "scopes": ["events:read"]}"#, Unkeyed("CredentialIssued")),
    (1, "DELETE /api/api-keys/<api-keys>", "", AtMostOne("CredentialRevoked")),
    (1, "POST /api/widget/care/enquiries", r#"{"name": "Visitor <turn>", "phone": "<phone>", "message": "Please call."}"#, Unkeyed("EnquiryReceived")),
    (1, "POST /api/widget/care/bookings", r#"{"name": "Visitor <turn>", "phone": "<phone>", "doctorId": "<doctors>", "start": "<near slot>"}"#, Unkeyed("AppointmentBooked")),
    (1, "POST /auth/invitations/<tokens>/decline", "{}", UnkeyedAtMostOne("InvitationDeclined")),
    (1, "POST /api/doctors", r#"{"name": "Dr <turn>", "department": "ENT", "clinicId": "<clinics>", "slotMinutes": 10, "hours": []}"#, One("DoctorAdded")),
    (1, "DELETE /api/doctors/<doctors>/leave/<leave>", "", AtMostOne("LeaveRemoved")),
    (1, "PUT /api/users/<users>/seat", r#"{"ozonetelAgentId": "seat<turn>", "sipExtension": "9<turn>", "sipPassword": "made up"}"#, One("SeatAssigned")),
    (1, "POST /api/users/<users>/seat/release", "{}", AtMostOne("SeatFreed")),
    (1, "DELETE /api/users/<users>/seat", "", AtMostOne("SeatWithdrawn")),
    (1, "POST /api/ozonetel/dispose", r#"{"ucid": "wrap-<turn>", "disposition": "NO_ANSWER", "leadId": "<leads>"}"#, One("DispositionRecorded")),
    (1, "POST /api/ozonetel/wrap-ups/<wrap-ups>/retry", "{}", AtMostOne("ErrandQueued")),
    (1, "DELETE /api/ozonetel/wrap-ups/<wrap-ups>", "", AtMostOne("ErrandDropped")),
    (1, "POST /api/ozonetel/webhook/rotate", "{}", Unkeyed("CallHookRotated")),
    (1, "POST /api/callers/lookup", r#"{"phone": "<phone>"}"#, AtMostOne("LeadCreated")),
    (1, "POST /api/worklist/<worklist/next>/claim", "{}", Lease("NumberClaimed")),
    (1, "DELETE /api/worklist/<worklist/next>/claim", "", AtMostOne("NumberReleased")),
    (1, "POST /api/dialer/templates", r#"{"name": "Spare <turn>", "provider": "TWILIO", "action": {"message": "Hello."}}"#, One("TemplateSaved")),
    (1, "PUT /api/dialer/templates/<dialer/templates>", r#"{"name": "Spare <turn>", "provider": "TWILIO", "action": {"message": "Hello."}}"#, One("TemplateSaved")),
    (1, "DELETE /api/dialer/templates/<dialer/templates>", "", AtMostOne("TemplateRemoved")),
    (1, "POST /api/dialer/credentials", r#"{"name": "His <turn>", "origin": "https://his.example", "value": {"token": "<turn>"}}"#, One("CheckCredentialSaved")),
    (1, "PUT /api/dialer/credentials/<dialer/credentials>", r#"{"name": "His <turn>", "origin": "https://his.example", "value": {"token": "<turn>"}}"#, One("CheckCredentialSaved")),
    (1, "DELETE /api/dialer/credentials/<dialer/credentials>", "", AtMostOne("CheckCredentialRemoved")),
    (1, "POST /api/dialer/leads/<dialer/leads>/report", "{}", AtMostOne("DialReportRequested")),
    (1, "POST /api/dialer/blacklist", r#"{"phone_number": "<phone>"}"#, AtMostOne("NumberBlocked")),
    (1, "DELETE /api/dialer/blacklist/<blacklist>", "", AtMostOne("NumberUnblocked")),
    (1, "POST /api/dialer/health/alert", "{}", AtMostOne("TroubleReported")),
    (1, "PUT /api/config/dialer", r#"{"reminder": {"templateId": "<template>"}}"#, AtMostOne("DialerConfigured")),
    (1, "PUT /api/config/voice", r#"{"exotelAppId": "<turn>"}"#, One("VoiceConfigured")),
    (1, "POST /api/dialer/call", r#"{"phone_number": "<phone>", "task": "Ask.", "bot_name": "Tara", "bot_company": "Care"}"#, One("DialQueued")),
    (1, "PUT /api/config/telephony", r#"{"defaultCampaign": "Line <turn>"}"#, One("TelephonyConfigured")),
    (1, "PUT /api/config/sso", r#"{"clientId": "client-<turn>"}"#, One("SsoConfigured")),
    (1, "PUT /api/config/widget", r#"{"campaignId": "<campaigns>"}"#, AtMostOne("WidgetConfigured")),
    (1, "PUT /api/config/theme/logo", "<picture>", One("ThemeEdited")),
    (1, "PUT /api/config/theme/favicon", "<picture>", One("ThemeEdited")),
    (1, "PUT /api/config/setup-state/steps/<step>", r#"{"completed": <either>}"#, AtMostOne("SetupStepMarked")),
    (1, "POST /api/config/setup-state/dismiss", "{}", AtMostOne("SetupDismissed")),
    (1, "POST /api/config/setup-state/reset", "{}", AtMostOne("SetupReset")),
    (1, "POST /api/oauth-clients", r#"{"name": "Client <turn>", "scopes": ["events:read"]}"#, Unkeyed("CredentialIssued")),
    (1, "DELETE /api/oauth-clients/<oauth-clients>", "", AtMostOne("CredentialRevoked")),
    (1, "POST /api/webhooks", r#"{"url": "<receiver>", "types": ["ClinicOpened"]}"#, One("WebhookRegistered")),
    (1, "PATCH /api/webhooks/<webhooks>", r#"{"description": "Hook <turn>"}"#, One("WebhookEdited")),
    (1, "POST /api/webhooks/<webhooks>/rotate-secret", "{}", One("WebhookSecretRotated")),
    (1, "POST /api/webhooks/<webhooks>/ping", "{}", AtMostOne("WebhookPinged")),
    (1, "POST /api/webhooks/<webhooks>/replay", r#"{"after": "now"}"#, AtMostOne("WebhookRewound")),
    (2, "DELETE /api/webhooks/<webhooks>", "", AtMostOne("WebhookRemoved")),

    (2, "POST /api/patients", r#"{"firstName": "Holder <turn>", "nationalId": "X<phone>", "overrideReason": "New"}"#, One("PatientRegistered")),
    (1, "POST /api/patients/emergency", "{}", One("PatientRegistered")),
    (1, "POST /api/patients/<patients/emergency>/make-permanent", r#"{"overrideReason": "New"}"#, AtMostOne("PatientMadePermanent")),
    (1, "POST /api/patients/<patients>/merge", r#"{"duplicateId": "<patients/emergency>", "reason": "One"}"#, AtMostOne("PatientMergeRequested")),
    (1, "POST /api/patients/<patients/emergency>/unmerge", r#"{"reason": "Two"}"#, AtMostOne("PatientUnmerged")),
    (1, "PUT /api/patients/<patients>/photo", "RIFF0000WEBPVP8 a made-up face of <turn>", One("PatientPhotoSet")),
    (1, "DELETE /api/patients/<patients>/photo", "", AtMostOne("PatientPhotoRemoved")),
    (1, "POST /api/families", r#"{"members": [{"patientId": "<patients>"}]}"#, One("FamilyMemberSet")),
    (1, "POST /api/families/<families>/members", r#"{"patientId": "<patients>"}"#, AtMostOne("FamilyMemberSet")),
    (1, "DELETE /api/families/<families>/members/<patients/emergency>", "", AtMostOne("FamilyMemberRemoved")),
    (2, "POST /api/self-registrations", r#"{"firstName": "Guest <turn>", "phone": "<phone>"}"#, One("SelfRegistrationSubmitted")),
    (1, "PATCH /api/self-registrations/<self-registrations>", r#"{"address": "<turn> Example Road"}"#, One("SelfRegistrationCorrected")),
    (2, "POST /api/self-registrations/<self-registrations>/approve", r#"{"overrideReason": "New"}"#, AtMostOne("PatientRegistered")),
    (1, "POST /api/self-registrations/<self-registrations>/return", r#"{"message": "More"}"#, One("SelfRegistrationReturned")),
    (1, "POST /api/self-registrations/<self-registrations>/reject", "{}", One("SelfRegistrationRejected")),
    (5, "POST /api/visits", r#"{"patientId": "<patients>", "clinicId": "<desk>", "departments": ["ENT"]}"#, One("TicketIssued")),
    (1, "POST /api/visits/<visits>/tickets", r#"{"department": "Laboratory"}"#, One("TicketIssued")),
    (1, "PUT /api/visits/<visits>/cover", r#"{"primary": "OWN"}"#, AtMostOne("VisitCoverChosen")),
    (1, "POST /api/visits/<visits>/end", "{}", AtMostOne("VisitCancelled")),
    (3, "POST /api/clinics/<desk>/queue/next", r#"{"department": "ENT", "room": "Room <turn>"}"#, AtMostOne("TicketCalled")),
    (2, "POST /api/tickets/<tickets>/complete", "{}", AtMostOne("TicketCompleted")),
    (1, "POST /api/tickets/<tickets>/skip", "{}", AtMostOne("TicketSkipped")),
    (1, "POST /api/tickets/<tickets>/requeue", "{}", AtMostOne("TicketRequeued")),
    (1, "POST /api/tickets/<tickets>/cancel", "{}", AtMostOne("TicketCancelled")),
    (1, "POST /api/tickets/<tickets>/recall", r#"{"room": "Room <turn>"}"#, One("TicketCalled")),
    (1, "POST /api/tickets/<tickets>/priority", r#"{"priority": "PRIORITY"}"#, AtMostOne("TicketPrioritised")),
    (2, "POST /api/patients/<patients>/cover", r#"{"scheme": "OWN", "memberNumber": "<turn>"}"#, One("CoverChanged")),
    (1, "DELETE /api/patients/<patients>/cover/<scheme>", "", AtMostOne("CoverChanged")),
    (1, "POST /api/patients/<patients>/checks", r#"{"service": "OWN"}"#, AtMostOne("CoverCheckFailed")),
    (1, "POST /api/patients/<patients>/checks/by-hand", r#"{"service": "OWN", "eligible": true, "note": "Seen"}"#, One("CoverVerifiedByHand")),
    (2, "POST /api/invoices", r#"{"visitId": "<visits>", "lines": [{"description": "Fee", "unitAmount": 100}]}"#, One("InvoiceIssued")),
    (5, "POST /api/invoices/<invoices>/payments", r#"{"method": "CASH", "amount": 40}"#, One("PaymentTaken")),
    (1, "POST /api/payments/<payments>/refunds", r#"{"amount": 30, "reason": "Change"}"#, One("PaymentRefunded")),
    (1, "POST /api/invoices/<invoices>/void", r#"{"reason": "A slip"}"#, AtMostOne("InvoiceVoided")),
    (1, "POST /api/reconciliation", r#"{"date": "2020-01-01", "counted": {"CASH": <turn>}}"#, One("TakingsCounted")),
    (1, "PUT /api/config/front-desk", r#"{"firstNumber": <turn>}"#, AtMostOne("FrontDeskConfigured")),
    (1, "PUT /api/config/self-registration", r#"{"kioskIdleSec": 6<small>}"#, AtMostOne("SelfRegistrationConfigured")),
    (1, "PUT /api/config/cover", r#"{"hospitalCode": "<turn>"}"#, One("CoverConfigured")),

    (3, "POST /api/studies", r#"{"patientId": "<patients>", "modality": "CT", "description": "Chest"}"#, One("StudyScheduled")),
    (1, "PATCH /api/studies/<studies>", r#"{"description": "Part <turn>"}"#, One("StudyEdited")),
    (2, "POST /api/studies/<studies>/start", "{}", AtMostOne("StudyStarted")),
    (2, "POST /api/studies/<studies>/complete", "{}", AtMostOne("StudyCompleted")),
    (1, "POST /api/studies/<studies>/cancel", r#"{"reason": "A slip"}"#, AtMostOne("StudyCancelled")),

    // The operator gives those under /api/platform.
    (1, "POST /api/platform/restore/release", "{}", UnkeyedAtMostOne("RestoreReleased")),
    (1, "PUT /api/platform/settings", r#"{"selfRegistration": <either>}"#, UnkeyedAtMostOne("SelfRegistrationSet")),
    (1, "POST /api/registrations", r#"{"slug": "new-<turn>", "name": "New", "timeZone": "UTC", "region": "IN", "adminEmail": "admin<turn>@new.example", "adminName": "Ada"}"#, Unkeyed("HospitalApplied")),
    (1, "POST /api/platform/hospitals/<registrations>/activate", "{}", UnkeyedAtMostOne("HospitalOnboarded")),
    (1, "POST /api/platform/hospitals/<registrations>/reject", r#"{"reason": "Unknown"}"#, UnkeyedAtMostOne("HospitalRejected")),
    (1, "POST /api/platform/hospitals/<registrations>/suspend", "{}", UnkeyedAtMostOne("HospitalSuspended")),
    (1, "POST /api/platform/hospitals/<registrations>/deactivate", "{}", UnkeyedAtMostOne("HospitalDeactivated")),
    (1, "POST /api/platform/hospitals/<registrations>/invitations", r#"{"email": "first<turn>@new.example", "name": "Ada"}"#, Unkeyed("InvitationSent")),
    (1, "PATCH /api/platform/hospitals/<registrations>", r#"{"verifyClinicians": <either>}"#, UnkeyedAtMostOne("ClinicianVerificationSet")),
    (1, "PUT /api/platform/hospitals/<hospital>/clinicians/<clinician>", r#"{"verified": <either>}"#, UnkeyedAtMostOne("MemberVerified")),
];

/// These follow from one another's answers, so `accounts.rs` and `scene.rs` give them in turn.
const IN_TURN: &[&str] = &[
    "POST /auth/refresh",
    "POST /auth/switch",
    "POST /auth/second-factor",
    "POST /auth/second-factor/confirm",
    "POST /auth/second-factor/remove",
    "POST /auth/password/change",
    "POST /api/users/{id}/password-reset",
    "POST /auth/password/reset",
    "POST /auth/logout",
    "POST /auth/heartbeat",
    "POST /api/audit/checkpoints",
    "POST /api/ozonetel/agent-state",
    "POST /api/ozonetel/dial",
    "POST /api/ozonetel/force-ready",
    "POST /hooks/dialer/{ticket}/{step}",
];

const BINARY: &str = "its body is no text; imaging/images.rs races it and cuts it off";
const LEFT_OUT: &[(&str, &str)] = &[
    ("POST /api/campaigns/{id}/imports/preview", "it writes nothing"),
    ("POST /api/assistant/ask", "it only reads"),
    ("POST /api/patients/matches", "it only reads"),
    ("POST /api/dialer/playground", "it writes nothing"),
    ("POST /hooks/inbound/{ticket}/{step}", "it begins a conversation; dialer/voice/streams.rs kills the node of one"),
    ("POST /hooks/line/{slug}", "it stores nothing"),
    ("POST /fhir/{type}/_search", "it only reads"),
    ("POST /api/studies/{id}/images", BINARY),
    ("POST /dicomweb/studies", BINARY),
    ("POST /dicomweb/studies/{study}", BINARY),
    ("POST /api/submissions/{id}/file", "it needs such a file"),
    ("POST /api/submissions/{id}/withdraw", "it needs such a file"),
    ("POST /api/submissions/{id}/discard", "it needs such a file"),
    ("POST /api/studies/{id}/shares", "it needs a birth date, which these patients lack"),
    ("DELETE /api/studies/{id}/shares/{shareId}", "it needs such a link"),
    ("POST /api/shared/{token}", "it needs such a link"),
    ("POST /api/register/{slug}/code", "one address is given only a few codes"),
    ("POST /api/register/{slug}", "it needs such a code, and then hands in as a kiosk does"),
    ("POST /api/register/{slug}/corrections/{token}", "it needs an SMS's link, and then corrects as staff do"),
    ("POST /oauth/token", "it writes only to the record of accesses"),
    ("POST /invitation", "it is a form for accepting or declining"),
    ("POST /reset-password", "it is a form for the reset"),
    ("POST /auth/password/forgot", "it needs a mail server, and makes the link that an admin's reset does"),
    ("POST /api/ozonetel/webhook/{slug}/{secret}", "its secret is rotated all through the run"),
];

#[test]
fn every_route_that_writes_is_given_or_has_a_reason_not_to_be() {
    let shape = |route: &str| {
        let route = route
            .replace("worklist/next>", ">")
            .replace("<dialer/", "<")
            .replace("<patients/", "<")
            .replace("/care", "/<slug>");
        Vec::from_iter(route.split('/').map(|part| if part.contains(['<', '{']) { "*" } else { part })).join("/")
    };
    let named = MIX.iter().map(|it| it.1).chain(IN_TURN.iter().copied()).chain(LEFT_OUT.iter().map(|it| it.0));
    let api: Value = std::fs::read_to_string(in_project("docs/openapi.json")).unwrap().parse().unwrap();
    let mut writing = BTreeSet::new();
    for (path, item) in api["paths"].as_object().unwrap() {
        let methods = item.as_object().unwrap().keys().filter(|method| *method != "get");
        writing.extend(methods.map(|method| shape(&format!("{} {path}", method.to_uppercase()))));
    }
    assert_eq!(Vec::from_iter(writing.symmetric_difference(&named.map(shape).collect())), Vec::<&String>::new());
}
