//! What is looked up about a batch of rows, for a preview and for the import alike.

use std::collections::BTreeSet;

use careline_domain::compliance::identification::NameFit;
use careline_domain::ids::{ContactId, PatientId, TenantId};
use careline_domain::outreach::contacts::Contact;
use careline_domain::outreach::imports::SkipReason;
use careline_domain::outreach::lead_file::{Row, RowPhone};
use careline_domain::phone::Phone;
use careline_projections::HospitalModels;
use careline_projections::patients::PatientView;

use crate::{Result, Streams};

/// A row with a valid number.
pub(super) struct Candidate<'a> {
    pub(super) row: &'a Row,
    pub(super) phone: &'a Phone,
    pub(super) contact_id: ContactId,
    pub(super) on_platform_list: bool,
    pub(super) patient: Option<PatientView>,
    /// The same patient, if the row has their name.
    pub(super) namesake: Option<PatientId>,
    /// Whether somebody who had the number has been erased, and the file is not of new enquiries.
    was_erased: bool,
}

impl Candidate<'_> {
    /// Why the row is skipped, if it may be an erased person's. None of it is then stored.
    pub(super) fn skip_as_erased(&self, contact: &Contact) -> Option<SkipReason> {
        if !self.was_erased || self.namesake.is_some() {
            return None;
        }
        let name = self.row.cells.first_name.as_deref().unwrap_or_default();
        let lead = contact.lead().and_then(|lead| lead.details.get());
        if lead.is_some_and(|lead| NameFit::of(&lead.first_name, name) == NameFit::Alike) {
            return None;
        }
        Some(if self.on_platform_list || contact.is_blocked() { SkipReason::Blacklisted } else { SkipReason::Erased })
    }
}

/// The row's number, or why it has none.
pub(super) fn phone_of(row: &Row) -> std::result::Result<&Phone, SkipReason> {
    match &row.phone {
        RowPhone::Valid(phone) => Ok(phone),
        RowPhone::Missing => Err(SkipReason::NoPhone),
        RowPhone::Invalid(why) => Err(SkipReason::InvalidPhone(*why)),
    }
}

/// The candidates among `rows`, in order.
pub(super) async fn screen<'a>(
    streams: &Streams,
    models: &HospitalModels,
    tenant: TenantId,
    rows: &'a [Row],
    are_new_enquiries: bool,
) -> Result<Vec<Candidate<'a>>> {
    let (rows, phones): (Vec<&Row>, Vec<&Phone>) =
        rows.iter().filter_map(|row| Some((row, phone_of(row).ok()?))).unzip();
    let listed = streams.on_platform_list(&phones).await?;
    let households = models.households(&phones).await?;
    let numbers = Vec::from_iter(phones.iter().map(|phone| streams.vault().contact_id(tenant, phone)));
    let erased = if are_new_enquiries { BTreeSet::new() } else { models.erased_among(&numbers).await? };
    let candidate = |index: usize| {
        let row = rows[index];
        let phone = phones[index];
        let contact_id = numbers[index];
        let [first_name, last_name] =
            [&row.cells.first_name, &row.cells.last_name].map(|name| name.as_deref().unwrap_or(""));
        Candidate {
            row,
            phone,
            contact_id,
            on_platform_list: listed[index],
            patient: households.patient_for(phone, first_name, last_name).cloned(),
            namesake: households.namesake(phone, first_name, last_name).map(|patient| patient.id),
            was_erased: erased.contains(&contact_id),
        }
    };
    Ok((0..rows.len()).map(candidate).collect())
}
