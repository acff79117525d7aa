//! How much of the doctors' time is booked.

use careline_api::routes::call_desk::reports::Report;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::utilisation::Utilisation;
use chrono::TimeDelta;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/dashboard/utilisation", get(utilisation))
}

#[derive(Template)]
#[template(path = "scheduling/utilisation.html")]
struct UtilisationPage {
    page: Page,
    from: String,
    to: String,
    /// The API's address for these rows.
    report: String,
    rows: Vec<Utilisation>,
    problem: Option<String>,
    clinics: Vec<ClinicView>,
}

impl UtilisationPage {
    /// `None` if no doctor had hours there.
    fn percent_at(&self, clinic: &ClinicView) -> Option<i64> {
        let own = || self.rows.iter().filter(|row| row.clinic_id == clinic.id);
        (100 * own().map(|row| row.booked.booked_min).sum::<i64>()).checked_div(own().map(|row| row.open_min).sum())
    }
}

/// Open, booked, attended and missed.
fn hours_in(Utilisation { open_min, booked, .. }: &Utilisation) -> [String; 4] {
    [*open_min, booked.booked_min, booked.attended_min, booked.no_show_min]
        .map(|it| format!("{}:{:02}", it / 60, it % 60))
}

async fn utilisation(page: Page) -> Shown {
    let named = |name| Some(page.param(name)).filter(|text| !text.is_empty());
    let from = named("from").text_or(page.today() - TimeDelta::days(29));
    let to = named("to").text_or(page.today());
    let report =
        address("/api/reports/utilisation", [("from", &*from), ("to", &*to), ("clinicId", page.param("clinicId"))]);
    let (rows, problem) = match page.look_up::<Report<Utilisation>>(&report).await? {
        Ok(found) => (found.items, None),
        Err(problem) => (Vec::new(), Some(problem)),
    };
    render(&UtilisationPage { clinics: page.all("/api/clinics").await?, page, from, to, report, rows, problem })
}
