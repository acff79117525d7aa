//! What each type can be searched by. The CapabilityStatement is made from these same tables.

use super::ResourceType;

/// FHIR's codes, each beside a stored value that it stands for.
pub(super) type Codes = &'static [(&'static str, &'static str)];

pub(super) const GENDERS: Codes = &[("female", "FEMALE"), ("male", "MALE"), ("other", "OTHER"), ("unknown", "")];
pub(super) const APPOINTMENT_STATUSES: Codes = &[
    ("booked", "SCHEDULED"),
    ("booked", "CONFIRMED"),
    ("checked-in", "CHECKED_IN"),
    ("arrived", "IN_PROGRESS"),
    ("fulfilled", "COMPLETED"),
    ("cancelled", "CANCELLED"),
    ("noshow", "NO_SHOW"),
];
pub(super) const VISIT_STATUSES: Codes =
    &[("in-progress", "OPEN"), ("finished", "COMPLETED"), ("cancelled", "CANCELLED")];
pub(super) const REPORT_STATUSES: Codes =
    &[("preliminary", "PRELIMINARY"), ("final", "FINAL"), ("corrected", "CORRECTED"), ("cancelled", "CANCELLED")];
const FLAGS: Codes = &[("true", "1"), ("false", "0")];

pub(super) const STUDY_STATUS: &str = "CASE WHEN t.status = 'CANCELLED' THEN 'cancelled' WHEN EXISTS (SELECT 1 FROM submissions
    WHERE study_id = t.id AND +status = 'FILED' AND kind = 'IMAGES' AND file_count > 0) THEN 'available' ELSE 'registered' END";
/// Images may come for a study that nobody has started.
pub(super) const STUDY_START: &str = "coalesce(t.started_at,
    (SELECT min(created_at) FROM submissions WHERE study_id = t.id AND +status = 'FILED' AND kind = 'IMAGES'))";

#[derive(Clone, Copy)]
pub(super) enum Rule {
    /// The column holds the token's code.
    Token,
    Coded(Codes),
    Reference(ResourceType),
    /// Under any record that is merged with theirs.
    Patient,
    Instant,
    /// From the column until `t.ended_at`, or with no end yet.
    Period,
    Date,
    /// The column is folded, and these hold the name as it is written.
    Name(&'static str),
    Phone,
    PatientIdentifier,
    StudyIdentifier,
}

pub struct Parameter {
    pub name: &'static str,
    pub meaning: &'static str,
    pub(super) rule: Rule,
    pub(super) column: &'static str,
}

impl Parameter {
    /// As FHIR names it.
    pub fn kind(&self) -> &'static str {
        match self.rule {
            Rule::Reference(_) | Rule::Patient => "reference",
            Rule::Instant | Rule::Period | Rule::Date => "date",
            Rule::Name(_) => "string",
            _ => "token",
        }
    }
}

macro_rules! parameters {
    ($($name:literal: $rule:expr, $column:expr, $meaning:literal;)*) => {
        &[
            Parameter { name: "_id", rule: Rule::Token, column: "t.id", meaning: "The resource's id." },
            $(Parameter { name: $name, rule: $rule, column: $column, meaning: $meaning },)*
        ]
    };
}

impl ResourceType {
    pub fn parameters(self) -> &'static [Parameter] {
        use Rule::*;
        match self {
            Self::Patient => parameters! {
                "identifier": PatientIdentifier, "", "A hospital number, present or former, or a national id.";
                "name": Name("t.first_name, t.last_name, t.first_name || ' ' || t.last_name"), "t.given_key || ' ' || t.family_key", "The start of any word of the name.";
                "given": Name("t.first_name"), "t.given_key", "The same for the first name.";
                "family": Name("t.last_name"), "t.family_key", "The same for the last name.";
                "birthdate": Date, "t.birth_date", "The date of birth.";
                "phone": Phone, "t.phone", "A whole phone number, in any spelling.";
                "gender": Coded(GENDERS), "coalesce(t.sex, '')", "The sex in the registry.";
                "active": Coded(FLAGS), "cast(t.id NOT IN (SELECT id FROM merges) AS TEXT)", "False for a record that is merged into another.";
            },
            Self::Practitioner => parameters! {
                "name": Name("t.name"), "t.name_key", "The start of any word of the name.";
                "active": Coded(FLAGS), "cast(t.active AS TEXT)", "Whether the doctor takes bookings.";
            },
            Self::Schedule => parameters! {
                "actor": Reference(Self::Practitioner), "t.id", "The doctor.";
                "active": Coded(FLAGS), "cast(t.active AS TEXT)", "Whether the doctor takes bookings.";
            },
            Self::Slot => parameters! {
                "schedule": Reference(Self::Schedule), "", "The doctor's schedule.";
                "start": Instant, "", "At most 31 days. With an end missing, they are the 14 from the other end, or from now.";
                "status": Token, "", "free, busy, or busy-unavailable for one that has passed or is on leave.";
            },
            Self::Appointment => parameters! {
                "patient": Patient, "t.patient_id", "The patient.";
                "practitioner": Reference(Self::Practitioner), "t.doctor_id", "The doctor.";
                "date": Instant, "t.starts_at", "When it starts.";
                "status": Coded(APPOINTMENT_STATUSES), "t.status", "Its status.";
            },
            Self::Encounter => parameters! {
                "patient": Patient, "t.patient_id", "The patient.";
                "subject": Patient, "t.patient_id", "The patient.";
                "date": Period, "t.created_at", "Any time from check-in until the visit ended.";
                "status": Coded(VISIT_STATUSES), "t.status", "Its status.";
            },
            Self::ImagingStudy => parameters! {
                "patient": Patient, "t.patient_id", "The patient.";
                "subject": Patient, "t.patient_id", "The patient.";
                "accession": StudyIdentifier, "", "The accession number.";
                "identifier": StudyIdentifier, "", "The accession number, or a Study Instance UID as urn:oid:….";
                "started": Instant, STUDY_START, "When it was started, or else when its first image came.";
                "modality": Token, "t.modality", "The modality that it was scheduled for.";
                "status": Token, STUDY_STATUS, "Its status.";
            },
            Self::DiagnosticReport => parameters! {
                "patient": Patient, "t.patient_id", "The patient.";
                "subject": Patient, "t.patient_id", "The patient.";
                "study": Reference(Self::ImagingStudy), "t.study_id", "The imaging study.";
                "issued": Instant, "t.issued_at", "When its present version was issued.";
                "status": Coded(REPORT_STATUSES), "t.result_status", "Its status.";
            },
            Self::Binary => parameters! {},
        }
    }
}

pub(super) fn code_of(codes: Codes, stored: impl ToString) -> Option<&'static str> {
    let stored = stored.to_string();
    codes.iter().find(|(_, own)| *own == stored).map(|(code, _)| *code)
}
