//! Showing all of a person's records.

use careline_domain::Record;
use careline_domain::compliance::Person;
use careline_domain::ids::ImportId;
use careline_domain::outreach::lead_file::Cells;
use careline_domain::phone::Phone;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;

use super::ConsentView;
use super::grants::GrantView;
use crate::call_desk::calls::CallView;
use crate::dialer::view::DialView;
use crate::engine::contexts::CONTEXTS;
use crate::front_desk::billing::InvoiceView;
use crate::front_desk::cover::CoverView;
use crate::front_desk::visits::VisitView;
use crate::imaging::{StudyView, SubmissionDetail};
use crate::outreach::contacts::blacklist::EntryView;
use crate::outreach::contacts::enquiries::EnquiryView;
use crate::outreach::contacts::leads::LeadView;
use crate::patients::PatientView;
use crate::patients::self_registration::SelfRegistrationView;
use crate::scheduling::appointments::AppointmentView;
use crate::scheduling::waitlist::WaitlistView;
use crate::sql::Json;
use crate::{HospitalModels, ReadError};

/// A person's records, as they stand.
#[derive(Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Dossier)]
pub struct PersonExport {
    pub(crate) patients: Vec<PatientView>,
    pub leads: Vec<LeadView>,
    pub(crate) enquiries: Vec<EnquiryView>,
    pub(crate) calls: Vec<CallView>,
    pub(crate) appointments: Vec<AppointmentView>,
    pub(crate) waitlist: Vec<WaitlistView>,
    /// The doctors who were let in on their record, and why.
    pub(crate) access_grants: Vec<GrantView>,
    /// The dialer's calls.
    pub(crate) dials: Vec<DialView>,
    pub(crate) blacklist_entries: Vec<EntryView>,
    pub(crate) consents: Vec<ConsentView>,
    pub(crate) self_registrations: Vec<SelfRegistrationView>,
    pub(crate) visits: Vec<VisitView>,
    pub(crate) cover: Vec<CoverView>,
    pub(crate) invoices: Vec<InvoiceView>,
    pub(crate) studies: Vec<StudyView>,
    /// Results, and lists of images. The files themselves are in each study's archive.
    pub(crate) submissions: Vec<SubmissionDetail>,
    /// Rows of lead files that had the person's number and became no lead.
    pub(crate) skipped_rows: Vec<SkippedRowView>,
}

view! {
    #[schema(as = SkippedRow)]
    pub struct SkippedRowView {
        import_id: ImportId,
        row: u32,
        cells: Cells,
    }
}

view! {
    /// Enough of a record to tell whose it is.
    pub struct RecordSummary {
        pub record: Record,
        /// For an import, its campaign's.
        pub name: Option<String>,
        pub phone: Option<Phone>,
        pub created_at: Option<DateTime<Utc>>,
    }
}

#[boxed]
impl HospitalModels {
    /// Of those that are patients, leads, self-registrations, calls, dials or imports.
    pub async fn summaries(&self, records: &[Record]) -> Result<Vec<RecordSummary>, ReadError> {
        let select = "WITH ids AS (SELECT value FROM json_each(?))
            SELECT 'patients/' || id AS record, trim(first_name || ' ' || last_name) AS name, phone, created_at
                FROM patients WHERE id IN ids
            UNION ALL SELECT 'leads/' || id, trim(first_name || ' ' || last_name), phone, created_at
                FROM leads WHERE id IN ids
            UNION ALL SELECT 'self-registrations/' || id, trim(first_name || ' ' || last_name), phone, created_at
                FROM self_registrations WHERE id IN ids
            UNION ALL SELECT 'calls/' || id, NULL, phone, started_at FROM calls WHERE id IN ids
            UNION ALL SELECT 'dials/' || id, NULL, phone, NULL FROM dials WHERE id IN ids
            UNION ALL SELECT 'imports/' || id, (SELECT name FROM campaigns WHERE id = campaign_id), NULL, started_at
                FROM imports WHERE id IN ids";
        sql!(select, Json(Vec::from_iter(records.iter().map(Record::id)))).all(&self.db).await
    }

    pub async fn export(&self, person: &Person) -> Result<PersonExport, ReadError> {
        let mut export = PersonExport::default();
        for context in CONTEXTS {
            if let Some(people) = context.people {
                people.export(self, person, &mut export).await?;
            }
        }
        Ok(export)
    }
}
