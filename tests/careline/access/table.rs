//! Who may call what. It is written by hand, apart from the code that enforces it, and must name every route
//! of the OpenAPI document.

use Stranger::*;

pub(super) type Route = (&'static str, Roles, Stranger, &'static str, &'static str);

/// With spaces between.
type Roles = &'static str;

pub(super) const ANYONE: Roles =
    "ANONYMOUS ADMIN SUPERVISOR AGENT MARKETING RECEPTION DOCTOR TECHNICIAN AUDITOR OPERATOR";
const SIGNED_IN: Roles = "ADMIN SUPERVISOR AGENT MARKETING RECEPTION DOCTOR TECHNICIAN AUDITOR OPERATOR";
const STAFF: Roles = "ADMIN SUPERVISOR AGENT MARKETING RECEPTION DOCTOR TECHNICIAN AUDITOR";
const SEE_LEADS: Roles = "ADMIN SUPERVISOR AGENT MARKETING AUDITOR";
const SEE_PATIENTS: Roles = "ADMIN SUPERVISOR AGENT RECEPTION DOCTOR TECHNICIAN AUDITOR";
const SEE_CALLS: Roles = "ADMIN SUPERVISOR AGENT AUDITOR";
const EDIT_LEADS: Roles = "ADMIN SUPERVISOR AGENT MARKETING";
const CALL: Roles = "ADMIN SUPERVISOR AGENT";
const BOOK: Roles = "ADMIN SUPERVISOR AGENT RECEPTION";
const ATTEND: Roles = "ADMIN SUPERVISOR AGENT RECEPTION DOCTOR TECHNICIAN";
const CAMPAIGN: Roles = "ADMIN SUPERVISOR MARKETING";
const SEE_REPORTS: Roles = "ADMIN SUPERVISOR MARKETING AUDITOR";
const SUPERVISE: Roles = "ADMIN SUPERVISOR";
const AUDITING: Roles = "ADMIN AUDITOR";
const ADMINS: Roles = "ADMIN";
pub(super) const OPERATORS: Roles = "OPERATOR";
pub(super) const NO_STAFF: Roles = "";

/// What another hospital's admin gets for the same request.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stranger {
    NotFound,
    /// The route names no record of ours, and works on the stranger's own hospital.
    TheirOwn,
    /// So does everybody else who may call it, unless it is the operator's.
    Always(u16),
    /// The same as `NotFound`. Our own staff get this status, because the record is not far enough along.
    Unready(u16),
}

const TEMPLATE: &str = r#"{"name": "N", "provider": "PLIVO", "action": {"message": "N"}}"#;
const SECRET: &str = r#"{"name": "N", "origin": "https://his.example", "value": {"token": "N"}}"#;
const FILE: &str = "Name,Phone\nNew Person,9876500009\n";

/// Route, who may call it, a stranger's outcome, the address and the body.
/// `<name>` stands for the id of our record of that kind.
#[rustfmt::skip]
pub(super) const ROUTES: &[Route] = &[
    ("GET /health/live", ANYONE, TheirOwn, "", ""),
    ("GET /health/ready", ANYONE, TheirOwn, "", ""),
    ("GET /openapi.json", ANYONE, TheirOwn, "", ""),
    ("GET /docs", ANYONE, TheirOwn, "", ""),
    ("GET /metrics", NO_STAFF, TheirOwn, "", ""),
    ("POST /auth/login", ANYONE, TheirOwn, "", r#"{"email": "admin@other.example", "password": "a made-up password"}"#),
    ("GET /auth/me", SIGNED_IN, TheirOwn, "", ""),
    ("GET /api/users", STAFF, TheirOwn, "", ""),
    ("GET /api/users/{id}", STAFF, NotFound, "/api/users/<user>", ""),
    ("POST /api/users", ADMINS, TheirOwn, "", r#"{"email": "new@care.example", "name": "N", "role": "AGENT", "password": "long enough"}"#),

    ("GET /api/campaigns", SEE_LEADS, TheirOwn, "", ""),
    ("GET /api/campaigns/{id}", SEE_LEADS, NotFound, "/api/campaigns/<campaign>", ""),
    ("POST /api/campaigns", CAMPAIGN, TheirOwn, "", r#"{"name": "N", "platform": "MANUAL"}"#),
    ("PATCH /api/campaigns/{id}", CAMPAIGN, NotFound, "/api/campaigns/<campaign>", r#"{"name": "N"}"#),
    ("POST /api/campaigns/{id}/imports/preview", CAMPAIGN, NotFound, "/api/campaigns/<campaign>/imports/preview", FILE),
    ("POST /api/campaigns/{id}/imports", CAMPAIGN, NotFound, "/api/campaigns/<campaign>/imports?wait=true", FILE),
    ("GET /api/imports", SEE_LEADS, TheirOwn, "/api/imports?campaignId=<campaign>", ""),
    ("GET /api/imports/{id}", SEE_LEADS, NotFound, "/api/imports/<import>", ""),
    ("GET /api/imports/{id}/skipped", SEE_LEADS, NotFound, "/api/imports/<import>/skipped", ""),

    ("GET /api/patients", SEE_PATIENTS, TheirOwn, "/api/patients?q=Sekrit", ""),
    ("GET /api/patients/{id}", SEE_PATIENTS, NotFound, "/api/patients/<patient>", ""),
    ("POST /api/patients", BOOK, TheirOwn, "", r#"{"firstName": "N", "phone": "9876500001"}"#),
    ("PATCH /api/patients/{id}", BOOK, NotFound, "/api/patients/<patient>", r#"{"lastName": "N"}"#),

    ("GET /api/leads", SEE_LEADS, TheirOwn, "/api/leads?phone=9876500001", ""),
    ("GET /api/leads/{id}", SEE_LEADS, NotFound, "/api/leads/<lead>", ""),
    ("GET /api/follow-ups", SEE_LEADS, TheirOwn, "", ""),
    ("POST /api/leads", EDIT_LEADS, NotFound, "", r#"{"phone": "9876500002", "campaignId": "<campaign>"}"#),
    ("POST /api/leads", EDIT_LEADS, NotFound, "", r#"{"phone": "9876500003", "patientId": "<patient>"}"#),
    ("PATCH /api/leads/{id}", EDIT_LEADS, NotFound, "/api/leads/<lead>", r#"{"notes": "N"}"#),
    ("POST /api/leads/{id}/assign", CAMPAIGN, NotFound, "/api/leads/<lead>/assign", r#"{"assignedTo": "<user>"}"#),

    ("GET /api/calls", SEE_CALLS, TheirOwn, "", ""),
    ("GET /api/calls/{callId}", SEE_CALLS, NotFound, "/api/calls/call-1", ""),
    ("POST /api/calls/{callId}/disposition", CALL, NotFound, "/api/calls/call-1/disposition",
        r#"{"disposition": "NO_ANSWER", "phone": "9876500001", "direction": "OUTBOUND", "leadId": "<lead>"}"#),

    ("PUT /api/users/{id}/seat", ADMINS, NotFound, "/api/users/<user>/seat", r#"{"ozonetelAgentId": "Sekrit", "sipExtension": "1", "sipPassword": "p"}"#),
    ("GET /api/seats", SUPERVISE, TheirOwn, "", ""),
    ("GET /api/users/{id}/seat", SUPERVISE, NotFound, "/api/users/<user>/seat", ""),
    ("POST /api/users/{id}/seat/release", SUPERVISE, NotFound, "/api/users/<user>/seat/release", ""),
    ("DELETE /api/users/{id}/seat", ADMINS, NotFound, "/api/users/<user>/seat", ""),
    ("POST /auth/heartbeat", SIGNED_IN, TheirOwn, "", ""),
    // Neither hospital has a provider or a model.
    ("POST /api/ozonetel/dial", CALL, Always(409), "", r#"{"phoneNumber": "9876500001"}"#),
    ("GET /api/ozonetel/agent-state", CALL, Always(409), "", ""),
    ("POST /api/ozonetel/agent-state", CALL, Always(409), "", r#"{"state": "READY"}"#),
    ("POST /api/ozonetel/force-ready", CALL, Always(409), "", ""),
    ("POST /api/assistant/ask", STAFF, Always(409), "", r#"{"question": "N"}"#),
    ("POST /api/ozonetel/dispose", CALL, NotFound, "", r#"{"ucid": "call-2", "disposition": "NO_ANSWER", "leadId": "<lead>"}"#),
    ("GET /api/ozonetel/wrap-ups", SEE_CALLS, TheirOwn, "", ""),
    ("POST /api/ozonetel/wrap-ups/{id}/retry", CALL, Always(404), "/api/ozonetel/wrap-ups/<lead>/retry", ""),
    ("DELETE /api/ozonetel/wrap-ups/{id}", SUPERVISE, Always(404), "/api/ozonetel/wrap-ups/<lead>", ""),
    ("GET /api/ozonetel/webhook", ADMINS, TheirOwn, "", ""),
    ("POST /api/ozonetel/webhook/rotate", ADMINS, TheirOwn, "", ""),
    ("GET /api/callers/{phone}", SEE_CALLS, TheirOwn, "/api/callers/9876500001", ""),
    ("POST /api/callers/lookup", CALL, TheirOwn, "", r#"{"phone": "9876500001"}"#),
    ("GET /api/timeline", SEE_CALLS, TheirOwn, "/api/timeline?phone=9876500001", ""),
    ("GET /api/timeline", SEE_CALLS, NotFound, "/api/timeline?patientId=<patient>", ""),
    ("GET /api/timeline", SEE_CALLS, NotFound, "/api/timeline?leadId=<lead>", ""),
    ("GET /api/worklist", CALL, TheirOwn, "", ""),
    ("POST /api/worklist/{id}/claim", CALL, NotFound, "/api/worklist/<item>/claim", ""),
    ("DELETE /api/worklist/{id}/claim", CALL, TheirOwn, "/api/worklist/<item>/claim", ""),
    ("POST /api/worklist/next", CALL, TheirOwn, "", ""),
    ("GET /api/config/worklist", STAFF, TheirOwn, "", ""),
    ("PUT /api/config/worklist", SUPERVISE, TheirOwn, "", r#"{"claimSec": 60}"#),
    ("GET /api/reports/agents", SEE_REPORTS, TheirOwn, "", ""),
    ("GET /api/reports/missed-calls", SEE_REPORTS, TheirOwn, "", ""),
    ("GET /api/reports/campaigns", SEE_REPORTS, TheirOwn, "", ""),
    ("GET /api/reports/no-shows", SEE_REPORTS, TheirOwn, "/api/reports/no-shows?from=2090-01-01&to=2090-01-09", ""),

    ("GET /api/clinics", STAFF, TheirOwn, "", ""),
    ("GET /api/clinics/{id}", STAFF, NotFound, "/api/clinics/<clinic>", ""),
    ("POST /api/clinics", SUPERVISE, TheirOwn, "", r#"{"name": "N", "timeZone": "UTC"}"#),
    ("PATCH /api/clinics/{id}", SUPERVISE, NotFound, "/api/clinics/<clinic>", r#"{"name": "N"}"#),

    ("GET /api/doctors", STAFF, TheirOwn, "", ""),
    ("GET /api/departments", STAFF, TheirOwn, "", ""),
    ("GET /api/doctors/{id}", SEE_PATIENTS, NotFound, "/api/doctors/<doctor>", ""),
    ("GET /api/doctors/{id}/slots", STAFF, NotFound, "/api/doctors/<doctor>/slots?date=2090-01-02", ""),
    ("GET /api/slots", STAFF, NotFound, "/api/slots?department=ENT", ""),
    ("POST /api/doctors", SUPERVISE, NotFound, "",
        r#"{"name": "N", "department": "N", "clinicId": "<clinic>", "slotMinutes": 10, "hours": []}"#),
    ("PATCH /api/doctors/{id}", SUPERVISE, NotFound, "/api/doctors/<doctor>", r#"{"specialty": "N"}"#),
    ("POST /api/doctors/{id}/leave", SUPERVISE, NotFound, "/api/doctors/<doctor>/leave", r#"{"from": "2090-03-01"}"#),
    ("DELETE /api/doctors/{id}/leave/{leaveId}", SUPERVISE, NotFound, "/api/doctors/<doctor>/leave/<leave>", ""),

    ("GET /api/appointments", SEE_PATIENTS, TheirOwn, "/api/appointments?doctorId=<doctor>", ""),
    ("GET /api/appointments/{id}", SEE_PATIENTS, NotFound, "/api/appointments/<appointment>", ""),
    ("POST /api/appointments", BOOK, NotFound, "",
        r#"{"doctorId": "<doctor>", "patientId": "<patient>", "start": "2090-01-02T11:00:00+05:30"}"#),
    ("PATCH /api/appointments/{id}", BOOK, NotFound, "/api/appointments/<appointment>", r#"{"reason": "N"}"#),
    ("POST /api/appointments/{id}/reschedule", BOOK, NotFound, "/api/appointments/<appointment>/reschedule",
        r#"{"start": "2090-01-02T12:00:00+05:30"}"#),
    ("POST /api/appointments/{id}/status", ATTEND, NotFound, "/api/appointments/<appointment>/status", r#"{"status": "CONFIRMED"}"#),
    ("POST /api/appointments/{id}/cancel", BOOK, NotFound, "/api/appointments/<appointment>/cancel", ""),

    ("GET /api/blacklist", SEE_LEADS, TheirOwn, "", ""),
    ("GET /api/blacklist/check/{phone}", SEE_LEADS, TheirOwn, "/api/blacklist/check/9876500005", ""),
    ("POST /api/blacklist", ADMINS, TheirOwn, "", r#"{"phone": "9876500006"}"#),
    ("POST /api/blacklist/imports", ADMINS, TheirOwn, "", "9876500007\n"),
    ("DELETE /api/blacklist/{phone}", ADMINS, NotFound, "/api/blacklist/9876500005", ""),

    ("GET /api/dialer/templates", SEE_CALLS, TheirOwn, "", ""),
    ("GET /api/dialer/templates/{id}", SEE_CALLS, NotFound, "/api/dialer/templates/<template>", ""),
    ("GET /api/dialer/templates/{id}/versions", SEE_CALLS, NotFound, "/api/dialer/templates/<template>/versions", ""),
    ("GET /api/dialer/templates/{id}/history", AUDITING, NotFound, "/api/dialer/templates/<template>/history", ""),
    ("PUT /api/dialer/templates/{id}", SUPERVISE, NotFound, "/api/dialer/templates/<spare>", TEMPLATE),
    ("DELETE /api/dialer/templates/{id}", SUPERVISE, NotFound, "/api/dialer/templates/<spare>", ""),
    ("POST /api/dialer/templates", SUPERVISE, TheirOwn, "", TEMPLATE),
    ("GET /api/dialer/credentials", SEE_CALLS, TheirOwn, "", ""),
    ("GET /api/dialer/credentials/{id}", SEE_CALLS, NotFound, "/api/dialer/credentials/<check credential>", ""),
    ("POST /api/dialer/credentials", ADMINS, TheirOwn, "", SECRET),
    ("PUT /api/dialer/credentials/{id}", ADMINS, NotFound, "/api/dialer/credentials/<check credential>", SECRET),
    ("DELETE /api/dialer/credentials/{id}", ADMINS, NotFound, "/api/dialer/credentials/<check credential>", ""),
    ("POST /api/dialer/leads", SUPERVISE, NotFound, "",
        r#"{"request_id": "N", "template_id": "<template>", "reseller_id": "N", "payload": {"customer_mobile_number": "9876500001"}}"#),
    ("GET /api/dialer/leads", SEE_CALLS, TheirOwn, "/api/dialer/leads?template_id=<template>", ""),
    ("GET /api/dialer/leads/{id}", SEE_CALLS, NotFound, "/api/dialer/leads/<dial>", ""),
    ("GET /api/dialer/leads/{id}/history", AUDITING, NotFound, "/api/dialer/leads/<dial>/history", ""),
    ("GET /api/dialer/leads/recording/{call_sid}", SEE_CALLS, Unready(404), "/api/dialer/leads/recording/CA1", ""),
    ("POST /api/dialer/leads/{id}/report", SUPERVISE, Unready(409), "/api/dialer/leads/<dial>/report", ""),
    ("POST /api/dialer/lead/abort", SUPERVISE, TheirOwn, "", r#"{"leads": []}"#),
    ("GET /api/dialer/blacklist", SEE_LEADS, TheirOwn, "", ""),
    ("GET /api/dialer/blacklist/check/{phone}", SEE_LEADS, TheirOwn, "/api/dialer/blacklist/check/9876500055", ""),
    ("POST /api/dialer/blacklist", ADMINS, TheirOwn, "", r#"{"phone_number": "9876500056"}"#),
    ("DELETE /api/dialer/blacklist/{phone}", ADMINS, NotFound, "/api/dialer/blacklist/9876500055", ""),
    ("GET /api/dialer/health/service", SEE_CALLS, TheirOwn, "", ""),
    ("POST /api/dialer/health/alert", SUPERVISE, TheirOwn, "", ""),
    ("POST /api/dialer/health/resume", SUPERVISE, TheirOwn, "", ""),
    ("POST /api/dialer/health/pause", SUPERVISE, TheirOwn, "", ""),
    ("GET /api/dialer/setup", ADMINS, TheirOwn, "", ""),
    ("GET /api/reports/dialer", SEE_REPORTS, TheirOwn, "", ""),
    ("GET /api/config/dialer", AUDITING, TheirOwn, "", ""),
    ("PUT /api/config/dialer", ADMINS, NotFound, "", r#"{"reminder": {"templateId": "<template>"}}"#),

    ("GET /api/config/theme", ANYONE, TheirOwn, "/api/config/theme?tenant=other", ""),
    ("GET /api/config/theme/palette", STAFF, TheirOwn, "/api/config/theme/palette?color=%23123456", ""),
    ("GET /api/config/theme/versions", STAFF, TheirOwn, "", ""),
    ("GET /api/config/theme/versions/{version}", STAFF, NotFound, "/api/config/theme/versions/2", ""),
    ("POST /api/config/theme/versions/{version}/restore", ADMINS, NotFound, "/api/config/theme/versions/2/restore", ""),
    ("PUT /api/config/theme", ADMINS, TheirOwn, "", r#"{"brand": {"name": "N"}}"#),
    ("POST /api/config/theme/reset", ADMINS, TheirOwn, "", ""),

    ("GET /api/audit/events", AUDITING, TheirOwn, "", ""),
    ("GET /api/audit/events", AUDITING, NotFound, "/api/audit/events?person=<patient>", ""),
    ("GET /api/audit/events", AUDITING, TheirOwn, "/api/audit/events?record=<lead>", ""),
    ("GET /api/audit/export", AUDITING, TheirOwn, "", ""),
    ("GET /api/audit/identity-changes", AUDITING, TheirOwn, "", ""),
    ("GET /api/audit/verification", AUDITING, TheirOwn, "", ""),
    ("POST /api/audit/checkpoints", AUDITING, TheirOwn, "", ""),
    ("GET /api/audit/checkpoints", AUDITING, TheirOwn, "", ""),
    ("GET /api/audit/proofs/inclusion", AUDITING, TheirOwn, "/api/audit/proofs/inclusion?number=1&size=2", ""),
    ("GET /api/audit/proofs/consistency", AUDITING, TheirOwn, "/api/audit/proofs/consistency?from=1&to=2", ""),
    ("GET /api/appointments/{id}/history", AUDITING, NotFound, "/api/appointments/<appointment>/history", ""),
    ("GET /api/campaigns/{id}/history", AUDITING, NotFound, "/api/campaigns/<campaign>/history", ""),
    ("GET /api/clinics/{id}/history", AUDITING, NotFound, "/api/clinics/<clinic>/history", ""),
    ("GET /api/doctors/{id}/history", AUDITING, NotFound, "/api/doctors/<doctor>/history", ""),
    ("GET /api/imports/{id}/history", AUDITING, NotFound, "/api/imports/<import>/history", ""),
    ("GET /api/leads/{id}/history", AUDITING, NotFound, "/api/leads/<lead>/history", ""),
    ("GET /api/patients/{id}/history", AUDITING, NotFound, "/api/patients/<patient>/history", ""),
    ("GET /api/users/{id}/history", AUDITING, NotFound, "/api/users/<user>/history", ""),
    ("GET /api/webhooks/{id}/history", AUDITING, NotFound, "/api/webhooks/<webhook>/history", ""),
    ("GET /api/calls/{callId}/history", AUDITING, NotFound, "/api/calls/call-1/history", ""),
    ("GET /api/blacklist/{phone}/history", AUDITING, TheirOwn, "/api/blacklist/9876500005/history", ""),
    ("GET /api/config/theme/history", AUDITING, TheirOwn, "", ""),
    ("GET /api/leads/{id}", AUDITING, NotFound, "/api/leads/<lead>?asOf=2099-01-01T00:00:00Z", ""),
    ("GET /api/config/theme", AUDITING, NotFound, "/api/config/theme?tenant=care&asOf=2099-01-01T00:00:00Z", ""),
    ("GET /api/events", AUDITING, TheirOwn, "", ""),
    ("GET /api/events/stream", AUDITING, TheirOwn, "", ""),
    ("GET /api/event-types", ANYONE, TheirOwn, "", ""),
    ("GET /asyncapi.json", ANYONE, TheirOwn, "", ""),
    ("POST /oauth/token", ANYONE, TheirOwn, "", "grant_type=client_credentials&client_id=<client id>&client_secret=<client secret>"),
    ("GET /api/api-keys", AUDITING, TheirOwn, "", ""),
    ("GET /api/api-keys/{id}", AUDITING, NotFound, "/api/api-keys/<key>", ""),
    ("POST /api/api-keys", ADMINS, TheirOwn, "", r#"{"name": "N", "scopes": ["events:read"]}"#),
    ("DELETE /api/api-keys/{id}", ADMINS, NotFound, "/api/api-keys/<key>", ""),
    ("GET /api/oauth-clients", AUDITING, TheirOwn, "", ""),
    ("GET /api/oauth-clients/{id}", AUDITING, NotFound, "/api/oauth-clients/<client>", ""),
    ("POST /api/oauth-clients", ADMINS, TheirOwn, "", r#"{"name": "N", "scopes": ["events:read"]}"#),
    ("DELETE /api/oauth-clients/{id}", ADMINS, NotFound, "/api/oauth-clients/<client>", ""),
    ("GET /api/webhooks", AUDITING, TheirOwn, "", ""),
    ("GET /api/webhooks/{id}", AUDITING, NotFound, "/api/webhooks/<webhook>", ""),
    ("GET /api/webhooks/{id}/deliveries", AUDITING, NotFound, "/api/webhooks/<webhook>/deliveries", ""),
    ("POST /api/webhooks", ADMINS, TheirOwn, "", r#"{"url": "<receiver>", "types": ["HospitalOnboarded"]}"#),
    ("PATCH /api/webhooks/{id}", ADMINS, NotFound, "/api/webhooks/<webhook>", r#"{"description": "N"}"#),
    ("POST /api/webhooks/{id}/rotate-secret", ADMINS, NotFound, "/api/webhooks/<webhook>/rotate-secret", ""),
    ("POST /api/webhooks/{id}/ping", ADMINS, NotFound, "/api/webhooks/<webhook>/ping", ""),
    ("POST /api/webhooks/{id}/replay", ADMINS, NotFound, "/api/webhooks/<webhook>/replay", r#"{"after": "now"}"#),
    ("DELETE /api/webhooks/{id}", ADMINS, NotFound, "/api/webhooks/<webhook>", ""),
    ("POST /api/privacy/consents", BOOK, NotFound, "", r#"{"patientId": "<patient>", "purpose": "REMINDERS", "granted": true, "note": "Sekrit"}"#),
    ("GET /api/privacy/consents", SEE_PATIENTS, NotFound, "/api/privacy/consents?patientId=<patient>", ""),
    ("GET /api/privacy/export", AUDITING, NotFound, "/api/privacy/export?patientId=<patient>", ""),
    ("GET /api/privacy/export", AUDITING, TheirOwn, "/api/privacy/export?phone=9876500001", ""),
    ("GET /api/privacy/erasures", AUDITING, TheirOwn, "", ""),
    ("GET /api/privacy/erasures/{id}", AUDITING, NotFound, "/api/privacy/erasures/<erasure>", ""),
    ("POST /api/privacy/erasures", ADMINS, NotFound, "", r#"{"patientId": "<leaver>"}"#),
    ("PATCH /api/users/{id}", ADMINS, NotFound, "/api/users/<member>", r#"{"name": "N"}"#),
    ("POST /api/users/{id}/password-reset", ADMINS, NotFound, "/api/users/<member>/password-reset", ""),
    ("GET /api/invitations", AUDITING, TheirOwn, "", ""),
    ("GET /api/invitations/{id}", AUDITING, NotFound, "/api/invitations/<invitation>", ""),
    ("GET /api/invitations/{id}/history", AUDITING, NotFound, "/api/invitations/<invitation>/history", ""),
    ("POST /api/invitations", ADMINS, TheirOwn, "", r#"{"email": "next@care.example", "name": "N", "role": "AGENT"}"#),
    ("DELETE /api/invitations/{id}", ADMINS, NotFound, "/api/invitations/<invitation>", ""),
    ("GET /api/enquiries", SEE_LEADS, TheirOwn, "/api/enquiries?leadId=<lead>", ""),

    ("GET /api/config/hospital", STAFF, TheirOwn, "", ""),
    ("PATCH /api/config/hospital", ADMINS, TheirOwn, "", r#"{"name": "N"}"#),
    ("PUT /api/config/theme/logo", ADMINS, TheirOwn, "", "<svg/>"),
    ("PUT /api/config/theme/favicon", ADMINS, TheirOwn, "", "<svg/>"),
    ("GET /api/config/setup-state", STAFF, TheirOwn, "", ""),
    ("PUT /api/config/setup-state/steps/{step}", ADMINS, TheirOwn, "/api/config/setup-state/steps/ai", r#"{"completed": true}"#),
    ("POST /api/config/setup-state/dismiss", ADMINS, TheirOwn, "", ""),
    ("POST /api/config/setup-state/reset", ADMINS, TheirOwn, "", ""),
    ("GET /api/config/{section}/history", AUDITING, TheirOwn, "/api/config/ai/history", ""),
    ("GET /api/config/telephony", AUDITING, TheirOwn, "", ""),
    ("PUT /api/config/telephony", ADMINS, TheirOwn, "", r#"{"defaultCampaign": "N"}"#),
    ("GET /api/config/ai", AUDITING, TheirOwn, "", ""),
    ("PUT /api/config/ai", ADMINS, TheirOwn, "", r#"{"model": "N"}"#),
    ("GET /api/config/sso", AUDITING, TheirOwn, "", ""),
    ("PUT /api/config/sso", ADMINS, TheirOwn, "", r#"{"clientId": "N"}"#),
    ("GET /api/config/widget", AUDITING, TheirOwn, "", ""),
    ("PUT /api/config/widget", ADMINS, NotFound, "", r#"{"campaignId": "<campaign>"}"#),

    ("GET /api/platform/settings", OPERATORS, Always(403), "", ""),
    ("PUT /api/platform/settings", OPERATORS, Always(403), "", r#"{"selfRegistration": true}"#),
    ("GET /api/platform/hospitals", OPERATORS, Always(403), "", ""),
    ("GET /api/platform/hospitals/{id}", OPERATORS, Always(403), "/api/platform/hospitals/<hospital>", ""),
    ("PATCH /api/platform/hospitals/{id}", OPERATORS, Always(403), "/api/platform/hospitals/<hospital>", r#"{"verifyClinicians": false}"#),
    ("GET /api/platform/hospitals/{id}/clinicians", OPERATORS, Always(403), "/api/platform/hospitals/<hospital>/clinicians", ""),
    ("PUT /api/platform/hospitals/{id}/clinicians/{userId}", OPERATORS, Always(403), "/api/platform/hospitals/<hospital>/clinicians/<member>", r#"{"verified": true}"#),
    ("POST /api/platform/hospitals/{id}/reject", OPERATORS, Always(403), "/api/platform/hospitals/<applicant>/reject", r#"{"reason": "N"}"#),
    ("POST /api/platform/hospitals/{id}/activate", OPERATORS, Always(403), "/api/platform/hospitals/<applicant>/activate", ""),
    ("POST /api/platform/hospitals/{id}/invitations", OPERATORS, Always(403), "/api/platform/hospitals/<applicant>/invitations", r#"{"email": "n@new.example", "name": "N"}"#),
    ("POST /api/platform/hospitals/{id}/suspend", OPERATORS, Always(403), "/api/platform/hospitals/<applicant>/suspend", ""),
    ("POST /api/platform/hospitals/{id}/deactivate", OPERATORS, Always(403), "/api/platform/hospitals/<applicant>/deactivate", ""),
    ("DELETE /api/users/{id}", ADMINS, NotFound, "/api/users/<member>", ""),

    // No token of a login opens these. What does is tested with each feature.
    ("POST /api/registrations", ANYONE, Always(422), "", ""),
    ("POST /api/ozonetel/webhook/{slug}/{secret}", ANYONE, Always(404), "/api/ozonetel/webhook/care/guess", ""),
    ("POST /hooks/dialer/{ticket}/{step}", ANYONE, Always(404), "/hooks/dialer/guess/status", ""),
    ("GET /hooks/exotel/{step}", ANYONE, Always(404), "/hooks/exotel/key?CustomField=guess", ""),
    ("GET /images/{slug}/{id}", ANYONE, Always(404), "/images/other/<image>", ""),
    ("GET /api/widget/{slug}", ANYONE, Always(404), "/api/widget/other", ""),
    ("GET /api/widget/{slug}/doctors/{id}/slots", ANYONE, Always(404), "/api/widget/other/doctors/<doctor>/slots?date=2090-01-02", ""),
    ("POST /api/widget/{slug}/enquiries", ANYONE, Always(404), "/api/widget/other/enquiries", ""),
    ("POST /api/widget/{slug}/bookings", ANYONE, Always(404), "/api/widget/other/bookings", ""),
    ("GET /auth/oidc/{slug}/start", ANYONE, Always(404), "/auth/oidc/care/start", ""),
    ("GET /auth/oidc/{slug}/callback", ANYONE, Always(404), "/auth/oidc/care/callback?code=c&state=s", ""),
    ("GET /auth/invitations/{token}", ANYONE, Always(410), "/auth/invitations/<hospital>_guess", ""),
    ("POST /auth/invitations/{token}/accept", ANYONE, Always(410), "/auth/invitations/<hospital>_guess/accept", r#"{"password": "long enough"}"#),
    ("POST /auth/invitations/{token}/decline", ANYONE, Always(410), "/auth/invitations/<hospital>_guess/decline", ""),
    ("GET /invitation", ANYONE, Always(410), "/invitation?token=<invitation>", ""),
    ("POST /invitation", ANYONE, Always(410), "", "token=<invitation>&decline=yes"),
    ("GET /reset-password", ANYONE, Always(410), "/reset-password?token=<user>_guess", ""),
    ("POST /reset-password", ANYONE, Always(410), "", "token=<user>_guess"),
    ("POST /auth/password/reset", ANYONE, Always(410), "", r#"{"token": "<user>_guess", "password": "long enough"}"#),
    ("POST /auth/password/forgot", ANYONE, Always(409), "", r#"{"email": "admin@care.example"}"#),
    ("POST /auth/refresh", ANYONE, Always(401), "", r#"{"refreshToken": "guess"}"#),

    ("POST /auth/second-factor", SIGNED_IN, TheirOwn, "", r#"{"kind": "TOTP", "password": "a made-up password"}"#),
    ("POST /auth/second-factor/confirm", SIGNED_IN, Always(422), "", r#"{"code": "guess"}"#),
    ("POST /auth/second-factor/remove", SIGNED_IN, TheirOwn, "", r#"{"password": "a made-up password"}"#),
    ("POST /auth/switch", SIGNED_IN, Always(422), "", ""),
    ("POST /auth/password/change", SIGNED_IN, Always(422), "", r#"{"currentPassword": "guess", "newPassword": "long enough"}"#),
    ("POST /auth/logout", SIGNED_IN, TheirOwn, "", ""),
];
