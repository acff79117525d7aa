//! What is looked up about a batch of rows, for a preview and for the import alike.

use careline_domain::ids::{ContactId, TenantId};
use careline_domain::imports::SkipReason;
use careline_domain::lead_file::{Row, RowPhone};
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
) -> Result<Vec<Candidate<'a>>> {
    let (rows, phones): (Vec<&Row>, Vec<&Phone>) =
        rows.iter().filter_map(|row| Some((row, phone_of(row).ok()?))).unzip();
    let (listed, households) = (streams.on_platform_list(&phones).await?, models.households(&phones).await?);
    let candidate = |((row, phone), on_platform_list): ((&'a Row, &'a Phone), bool)| {
        let [first_name, last_name] =
            [&row.cells.first_name, &row.cells.last_name].map(|name| name.as_deref().unwrap_or(""));
        let patient = households.patient_for(phone, first_name, last_name).cloned();
        Candidate { row, phone, contact_id: streams.vault().contact_id(tenant, phone), on_platform_list, patient }
    };
    Ok(rows.into_iter().zip(phones).zip(listed).map(candidate).collect())
}
