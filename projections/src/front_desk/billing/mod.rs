//! Invoices, payments, and what a day came to.

mod reconciliation;
mod write;

use careline_domain::Refusal;
use careline_domain::front_desk::billing::{InvoiceLine, InvoiceStatus, PaymentMethod};
use careline_domain::ids::{ClinicId, CreditNoteId, InvoiceId, PatientId, PaymentId, UserId, VisitId};
use careline_domain::input::{Day, DayOrMoment, Line, period};
use careline_domain::phone::Region;
use careline_domain::time::start_of;
use careline_macros::boxed;
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::sql::{Filters, Json, SortOrder};
use crate::{HospitalModels, Page, Paging, ReadError};

pub use reconciliation::Reconciliation;
pub(crate) use write::{apply, apply_count};

const INVOICES: &str = "SELECT i.*, iif(voided_at IS NULL, balance, 0) AS owed, total - credited - balance AS paid,
        coalesce(head, patient_id) AS patient, trim(first_name || ' ' || last_name) AS patient_name, hospital_number
    FROM invoices i LEFT JOIN merges ON merges.id = patient_id LEFT JOIN patients p ON p.id = coalesce(head, patient_id) WHERE true";
const PAYMENTS: &str =
    "SELECT y.*, y.created_at AS sort_key, currency, number AS invoice_number, coalesce(head, patient_id) AS patient,
        trim(first_name || ' ' || last_name) AS patient_name, hospital_number
    FROM payments y CROSS JOIN invoices i ON i.id = invoice_id LEFT JOIN merges ON merges.id = patient_id
    LEFT JOIN patients p ON p.id = coalesce(head, patient_id) WHERE true";

view! {
    #[schema(as = InvoiceHead)]
    pub struct InvoiceRow {
        pub id: InvoiceId,
        pub number: String,
        pub visit_id: VisitId,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub hospital_number: Option<String>,
        pub status: InvoiceStatus,
        pub currency: String,
        /// There are none once the patient is erased.
        pub lines: Vec<InvoiceLine>,
        pub total: u64,
        /// What credit notes have taken off.
        pub credited: u64,
        /// Less refunds.
        pub paid: u64,
        #[serde(rename = "balance")]
        pub owed: u64,
        pub void_reason: Option<String>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
        pub voided_at: Option<DateTime<Utc>>,
    }
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = Invoice)]
pub struct InvoiceView {
    #[serde(flatten)]
    pub head: InvoiceRow,
    /// With the refunds, oldest first.
    pub payments: Vec<PaymentView>,
    pub credit_notes: Vec<CreditNoteView>,
}

view! {
    #[schema(as = CreditNote)]
    pub struct CreditNoteView {
        pub id: CreditNoteId,
        #[serde(skip)]
        invoice_id: InvoiceId,
        pub number: String,
        pub amount: u64,
        pub reason: Option<String>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

view! {
    /// A payment or a refund, with all that its receipt shows.
    #[schema(as = Payment)]
    pub struct PaymentView {
        pub id: PaymentId,
        pub receipt_number: String,
        pub invoice_id: InvoiceId,
        pub invoice_number: String,
        #[serde(rename = "patientId")]
        pub patient: PatientId,
        pub patient_name: Option<String>,
        pub hospital_number: Option<String>,
        /// For a refund, the payment that it gives back.
        pub refund_of: Option<PaymentId>,
        pub amount: u64,
        pub currency: String,
        pub method: PaymentMethod,
        pub reference: Option<String>,
        pub scheme: Option<String>,
        pub reason: Option<String>,
        /// What was owed just afterwards.
        pub balance: u64,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct InvoiceFilter {
    number: Option<Line>,
    visit_id: Option<VisitId>,
    patient_id: Option<PatientId>,
    status: Option<InvoiceStatus>,
    /// That of the visit.
    clinic_id: Option<ClinicId>,
    /// Part of the number, or of the patient's name, phone or hospital number.
    q: Option<Line>,
    /// Those that were issued on or after this day, or from this instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub struct PaymentFilter {
    /// One day in the hospital's time zone. Without `from` or `to`, it defaults to today.
    date: Option<Day>,
    /// Those that were made on or after this day, or from this instant.
    #[param(value_type = Option<String>)]
    from: Option<DayOrMoment>,
    /// The last day, or the instant to stop before.
    #[param(value_type = Option<String>)]
    to: Option<DayOrMoment>,
    method: Option<PaymentMethod>,
    /// That of the visit.
    clinic_id: Option<ClinicId>,
}

#[boxed]
impl HospitalModels {
    pub async fn invoice(&self, id: InvoiceId) -> Result<InvoiceView, ReadError> {
        let rows = sql!(INVOICES).and("i.id = ?", Some(id)).all(&self.db).await?;
        Ok(self.with_payments(rows).await?.pop().ok_or(Refusal::NotFound("invoice"))?)
    }

    /// Newest first.
    pub async fn invoices(
        &self,
        filter: &InvoiceFilter,
        region: Region,
        zone: Tz,
        paging: &Paging,
    ) -> Result<Page<InvoiceView>, ReadError> {
        let found = match &filter.q {
            Some(typed) => Some(self.numbered_or_named("invoices", "number", typed, region).await?),
            None => None,
        };
        let filters = Filters::on("invoices i")
            .and("i.number = ?", filter.number.as_deref().map(|text| text.to_ascii_uppercase()))
            .and("i.visit_id = ?", filter.visit_id)
            .with(self.naming("i.patient_id", filter.patient_id).await?)
            .with(found.map(|seqs| sql!("i.seq IN").then(seqs)))
            .during("i.seq", "i.created_at", period(filter.from, filter.to, zone)?)
            .and("i.status = ?", filter.status)
            .and("i.clinic_id = ?", filter.clinic_id);
        let query = sql!(INVOICES).then(filters.clauses(&self.db).await?).then(self.at_own_clinics("i.clinic_id"));
        let Page { items, next } = query.page(&self.db, SortOrder::NewestFirst("i.seq"), paging).await?;
        Ok(Page { items: self.with_payments(items).await?, next })
    }

    async fn with_payments(&self, rows: Vec<InvoiceRow>) -> Result<Vec<InvoiceView>, ReadError> {
        let ids = Json(Vec::from_iter(rows.iter().map(|row| row.id)));
        let select =
            sql!(PAYMENTS).then(sql!("AND invoice_id IN (SELECT value FROM json_each(?)) ORDER BY +y.seq", ids));
        let payments: Vec<PaymentView> = select.all(&self.db).await?;
        let own = |id| payments.iter().filter(|payment| payment.invoice_id == id).cloned().collect();
        let select =
            sql!("SELECT * FROM credit_notes WHERE invoice_id IN (SELECT value FROM json_each(?)) ORDER BY +seq", ids);
        let notes: Vec<CreditNoteView> = select.all(&self.db).await?;
        let credits = |id| notes.iter().filter(|note| note.invoice_id == id).cloned().collect();
        Ok(rows
            .into_iter()
            .map(|head| InvoiceView { payments: own(head.id), credit_notes: credits(head.id), head })
            .collect())
    }

    pub async fn invoices_of(&self, visit: VisitId) -> Result<Vec<InvoiceId>, ReadError> {
        sql!("SELECT id FROM invoices WHERE visit_id = ?", visit).column(&self.db, "id").await
    }

    pub async fn payment(&self, id: PaymentId) -> Result<PaymentView, ReadError> {
        sql!(PAYMENTS).and("y.id = ?", Some(id)).one(&self.db, "payment").await
    }

    /// Oldest first.
    pub async fn payments(
        &self,
        filter: &PaymentFilter,
        now: DateTime<Tz>,
        paging: &Paging,
    ) -> Result<Page<PaymentView>, ReadError> {
        let zone = now.timezone();
        let date = filter.date.map_or(now.date_naive(), Into::into);
        let period = match period(filter.from, filter.to, zone)? {
            Some(_) if filter.date.is_some() => {
                return Err(Refusal::invalid("date", "it cannot go with `from` or `to`").into());
            }
            Some(period) => period,
            None => start_of(date, zone)..start_of(date + TimeDelta::days(1), zone),
        };
        let query = sql!(PAYMENTS).then(sql!("AND y.created_at >= ? AND y.created_at < ?", period.start, period.end));
        let query = query.and("method = ?", filter.method).and("+i.clinic_id = ?", filter.clinic_id);
        let query = query.then(self.at_own_clinics("i.clinic_id"));
        query.page(&self.db, SortOrder::Soonest("y.created_at", "y.seq"), paging).await
    }
}
