//! Studies. The modules beside this one take in images and results, keep their files, and share them.

mod erasure;
mod intake;
mod load;
mod results;
mod review;
mod shares;
mod store;

use careline_domain::Refusal;
use careline_domain::compliance::Person;
use careline_domain::ids::{DoctorId, StudyId};
use careline_domain::imaging::studies::{self, NewStudy, Study, StudyEdit};
use careline_domain::input::{Accession, Reason};
use careline_macros::boxed;
use uuid::Uuid;

pub use intake::{Intake, IntakeError, Receipt, Stored};
pub(crate) use load::Load;
pub use shares::{Guest, SharedLink};
pub use store::{OpenFile, Parts};

use crate::{CommandError, Context, Result};

service!(ImagingService, imaging);

/// Of a thousand million numbers, so the first is nearly always free.
const MOST_DRAWS: u8 = 10;

#[boxed]
impl ImagingService {
    pub async fn schedule_study(&self, context: &Context, new: &NewStudy) -> Result<StudyId> {
        self.patients().check_patient(context, Some(new.patient_id)).await?;
        self.check_referrer(context, new.doctor_id).await?;
        let patient = self.patients().head_of(context, new.patient_id).await?;
        let zone = self.streams.hospital(context.tenant).await?.time_zone;
        let seed = context.record_id();
        for draw in 0..MOST_DRAWS {
            let accession = new.accession.clone().map_or_else(|| self.draw_accession(seed, draw), Ok)?;
            let id = self.study_id(context, &accession);
            let schedule = |it: &Study, now: chrono::DateTime<chrono::Utc>| {
                studies::schedule(it, id, &accession, new, patient, now.with_timezone(&zone))
            };
            match self.streams.execute(context, &id, schedule).await {
                Err(CommandError::Refused(Refusal::AccessionTaken)) if new.accession.is_none() => {}
                Err(error) => return Err(error),
                Ok(_) => {
                    let opened = Person { studies: [id].into(), ..Person::default() };
                    return self.compliance().unless_erased(context, patient.into(), opened).await.map(|()| id);
                }
            }
        }
        Err(CommandError::Contended)
    }

    pub async fn edit_study(&self, context: &Context, id: StudyId, edit: &StudyEdit) -> Result<()> {
        self.check_referrer(context, edit.doctor_id.flatten()).await?;
        let zone = self.streams.hospital(context.tenant).await?.time_zone;
        self.streams.execute(context, &id, |it, now| studies::edit(it, edit, now.with_timezone(&zone))).await.map(drop)
    }

    pub async fn start_study(&self, context: &Context, id: StudyId) -> Result<()> {
        self.streams.execute(context, &id, |it, _| studies::start(it)).await.map(drop)
    }

    pub async fn complete_study(&self, context: &Context, id: StudyId) -> Result<()> {
        self.streams.execute(context, &id, |it, _| studies::complete(it)).await.map(drop)
    }

    pub async fn cancel_study(&self, context: &Context, id: StudyId, reason: &Reason) -> Result<()> {
        self.streams.execute(context, &id, |it, _| studies::cancel(it, reason)).await.map(drop)
    }

    async fn check_referrer(&self, context: &Context, doctor: Option<DoctorId>) -> Result<()> {
        if let Some(id) = doctor {
            let found = self.read_models(context).await?.doctor(id).await;
            found.map_err(|error| CommandError::named_by(error, "doctorId"))?;
        }
        Ok(())
    }

    /// A keyed repeat draws the same, and so finds its own study. A slip in typing one hardly ever names another.
    fn draw_accession(&self, seed: Uuid, draw: u8) -> Result<Accession> {
        let drawn: Uuid = self.streams.vault().keyed_id("accession draw", &[seed.as_bytes(), &[draw]]);
        format!("A{:09}", drawn.as_u128() % 1_000_000_000).parse().map_err(CommandError::fault)
    }

    fn study_id(&self, context: &Context, accession: &Accession) -> StudyId {
        self.keyed(context, "study", &[accession.as_bytes()])
    }

    /// An id that is this hospital's own.
    fn keyed<T: From<Uuid>>(&self, context: &Context, purpose: &str, parts: &[&[u8]]) -> T {
        self.streams.vault().keyed_id(purpose, &[&[Uuid::from(context.tenant).as_bytes().as_slice()], parts].concat())
    }
}
