//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use std::collections::BTreeMap;

use async_trait::async_trait;
use careline_domain::compliance::Person;
use careline_domain::front_desk::billing::till::TillEvent;
use careline_domain::front_desk::billing::{InvoiceEvent, InvoiceLine, InvoiceStatus, PaymentMethod};
use careline_domain::front_desk::cover::checks::Check;
use careline_domain::front_desk::cover::{CoverEvent, Membership};
use careline_domain::front_desk::visits::{QueueEvent, TicketPriority, TicketStatus, VisitStatus};
use careline_domain::ids::{InvoiceId, VisitId};

use super::{billing, cover, visits};
use crate::compliance::PersonExport;
use crate::engine::contexts::Erasure::{NotNeeded, OnEvent, Statement};
use crate::engine::contexts::{ContextModels, PersonalRecords};
use crate::engine::project;
use crate::sql::{Json, Sql, as_text, from_json};
use crate::{HospitalModels, ReadError};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[
        ("visits", Statement(scrub_visits)),
        ("tickets", NotNeeded),
        ("missing_links", NotNeeded),
        ("memberships", OnEvent("CoverErased")),
        ("cover_checks", OnEvent("CoverErased")),
        ("invoices", Statement(scrub_invoices)),
        ("payments", Statement(scrub_payments)),
        ("credit_notes", Statement(scrub_credit_notes)),
        ("counts", NotNeeded),
    ],
    people: Some(&People),
};

as_text!(InvoiceStatus, PaymentMethod, TicketPriority, TicketStatus, VisitStatus);
from_json!(BTreeMap<PaymentMethod, i64>, Check, Vec<InvoiceLine>, Vec<Membership>);

project! { |batch, recorded|
    CoverEvent => cover::apply(batch.db().await?, recorded),
    InvoiceEvent => billing::apply(batch.db().await?, recorded),
    QueueEvent => visits::apply(batch.db().await?, recorded),
    TillEvent => billing::apply_count(batch.db().await?, recorded),
}

struct People;

#[async_trait]
impl PersonalRecords for People {
    async fn find(&self, models: &HospitalModels, person: &mut Person) -> Result<(), ReadError> {
        let select = "SELECT id FROM visits WHERE patient_id IN (SELECT value FROM json_each(?))";
        person.visits.extend(sql!(select, Json(&person.patients)).column::<VisitId>(&models.db, "id").await?);
        let select = "SELECT id FROM invoices WHERE patient_id IN (SELECT value FROM json_each(?))";
        person.invoices.extend(sql!(select, Json(&person.patients)).column::<InvoiceId>(&models.db, "id").await?);
        Ok(())
    }

    async fn export(
        &self,
        models: &HospitalModels,
        person: &Person,
        export: &mut PersonExport,
    ) -> Result<(), ReadError> {
        for &id in &person.patients {
            let cover = models.cover(id).await?;
            if cover.patient_id == id && !cover.is_empty() {
                export.cover.push(cover);
            }
        }
        for id in &person.visits {
            export.visits.push(models.visit(*id).await?);
        }
        for id in &person.invoices {
            export.invoices.push(models.invoice(*id).await?);
        }
        Ok(())
    }
}

fn scrub_visits(person: &Person) -> Sql {
    let update = "UPDATE visits SET (primary_scheme, secondary_scheme) = (NULL, NULL)
        WHERE id IN (SELECT value FROM json_each(?))";
    sql!(update, Json(&person.visits))
}

fn scrub_invoices(person: &Person) -> Sql {
    let update = "UPDATE invoices SET (lines, void_reason) = ('[]', NULL) WHERE id IN (SELECT value FROM json_each(?))";
    sql!(update, Json(&person.invoices))
}

fn scrub_payments(person: &Person) -> Sql {
    let update = "UPDATE payments SET (reference, scheme, reason) = (NULL, NULL, NULL)
        WHERE invoice_id IN (SELECT value FROM json_each(?))";
    sql!(update, Json(&person.invoices))
}

fn scrub_credit_notes(person: &Person) -> Sql {
    let update = "UPDATE credit_notes SET reason = NULL WHERE invoice_id IN (SELECT value FROM json_each(?))";
    sql!(update, Json(&person.invoices))
}
