use chrono::DateTime;
use chrono_tz::Asia::Kolkata;
use serde_json::json;

use super::content::Heading;
use super::shares::{self, Share, ShareEvent, ShareFailure};
use super::studies::{self, Study, StudyEvent, StudyStatus};
use super::submissions::{self, Doubt, FilingDecision, NewSubmission, Standing, Submission, SubmissionEvent};
use super::*;
use crate::ids::{PatientId, SubmissionId};
use crate::patients::{self, Admission, Patient, PatientDetails};
use crate::testing::{Given, at, id, request};
use crate::{Personal, Refusal, Subject};

fn asha() -> Patient {
    let details = PatientDetails {
        first_name: "Asha".into(),
        last_name: "Rao".into(),
        birth_date: "1984-03-09".parse().ok(),
        national_id: Some("X 1234".into()),
        ..PatientDetails::default()
    };
    let mut patient = Patient::default();
    let admission = Admission { patient_id: id(1), details, is_temporary: false, overridden: None, lead: None };
    patient.apply(|it| patients::register(it, &admission, "HN000001"));
    patient
}

fn scheduled() -> (Study, Vec<StudyEvent>) {
    let new = request(json!({"patientId": id::<PatientId>(1), "modality": "CT", "description": "Chest"}));
    let mut study = Study::default();
    let now = at("2030-01-07T20:00:00Z").with_timezone(&Kolkata);
    let events = study.apply(|it| studies::schedule(it, id(2), &"A1".parse().unwrap(), &new, id(1), now));
    (study, events)
}

#[test]
fn a_file_is_the_patients_if_its_id_is_theirs_and_nothing_speaks_against_it() {
    for (number, name, born, agrees) in [
        ("hn000001", "RAO^ASHA", "1984-03-09", true),
        ("HN000001", "", "", true),
        ("X-1234", "Rao^Asha^^Mrs", "", true),
        ("HN000001", "Asha^Rao", "", true),
        ("HN000001", "Nair^Vikram=राव^आशा", "1984-03-09", true),
        ("", "Rao^Asha", "1984-03-09", true),
        ("HN000001", "Rao^Ravi", "1984-03-09", false),
        ("HN000001", "Rao^Asha", "1984-09-03", false),
        ("HN000002", "Rao^Asha", "1984-03-09", false),
        ("", "Rao^Asha", "", false),
        ("", "Rao", "1984-03-09", false),
        ("", "", "", false),
    ] {
        let filled = |text: &str| Some(text.to_owned()).filter(|it| !it.is_empty());
        let numbers = Vec::from_iter(filled(number));
        let birth_date = born.parse().ok();
        let stated = Stated { numbers, name: filled(name), birth_date, ..Stated::default() };
        assert_eq!(stated.agrees_with(&[&asha()]), agrees, "{number} {name} {born}");
    }
}

#[test]
fn a_study_goes_forward_one_step_at_a_time_and_is_dated_by_the_hospitals_clock() {
    let (mut study, events) = scheduled();
    let why = "A slip".parse().unwrap();
    assert!(matches!(&events[0], StudyEvent::StudyScheduled { order, .. } if order.date.to_string() == "2030-01-08"));
    assert_eq!(studies::complete(&study), Err(Refusal::StudyStatus(StudyStatus::Scheduled.to_string())));
    study.apply(studies::start);
    assert_eq!(studies::start(&study), Ok(vec![]));
    let edit = request(json!({"urgent": true}));
    assert_eq!(
        studies::edit(&study, &edit, DateTime::UNIX_EPOCH.with_timezone(&Kolkata)),
        Err(Refusal::StudyStatus(StudyStatus::InProgress.to_string()))
    );
    study.apply(studies::complete);
    assert_eq!(studies::cancel(&study, &why), Err(Refusal::StudyStatus(StudyStatus::Completed.to_string())));
}

#[test]
fn a_submissions_key_follows_it_to_the_patient_and_a_reviewers_withdrawal_stands() {
    let own = id::<SubmissionId>(3);
    let study = scheduled().0.scheduled().unwrap().clone();
    let stated = Personal::new(own, Stated::default());
    let heading = Personal::new(own, Heading::default());
    let opening = SubmissionEvent::ImagesSubmitted { submission_id: own, stated, heading };
    let arrive = |it: &Submission, verdict: &FilingDecision, key: &str| {
        submissions::receive(it, &NewSubmission { id: own, opening: &opening, verdict, key })
    };
    let mut submission = Submission::default();
    let agrees = FilingDecision::Agrees(study);
    submission.apply(|it| arrive(it, &FilingDecision::Doubtful(Doubt::NoStudy, None), "first"));
    let (_, filed) = crate::Stored::write(&submission.apply(|it| arrive(it, &agrees, "second"))[0]).unwrap();
    let patient = Subject::from(id::<PatientId>(1));
    assert_eq!(filed["key"]["$secret"], json!({"$personal": "first", "subject": patient}));

    let discarding = request(json!({"reason": "TEST"}));
    assert_eq!(submissions::discard(&submission, own, &discarding), Err(Refusal::SubmissionFiled));
    submission.apply(|it| submissions::withdraw(it, own, &"Not hers".parse().unwrap()));
    assert_eq!(arrive(&submission, &agrees, "third"), Ok(vec![]));
    assert_eq!(submission.standing(), Standing::Held(Doubt::Withdrawn));
}

#[test]
fn a_link_locks_at_the_fifth_miss_in_a_row_and_ends_on_time() {
    let now = at("2030-01-07T08:00:00Z");
    let [right, wrong] = ["1984-03-09", "1984-03-10"].map(|it| it.parse().ok());
    let mut share = Share::default();
    let study = scheduled().0;
    let new = request(json!({"recipient": "Her GP", "hours": 1}));
    share.apply(|_| shares::create(id(4), study.scheduled()?, right, &new, now));
    assert_eq!(share.obstacle(at("2030-01-07T08:59:59Z")), None);
    assert_eq!(share.obstacle(at("2030-01-07T09:00:00Z")), Some(ShareFailure::Expired));
    for given in [wrong, wrong, wrong, wrong, right, wrong, wrong, wrong, wrong] {
        share.apply(|it| shares::open(it, given, right.as_slice(), now));
    }
    assert_eq!(share.refusal(ShareFailure::WrongBirthDate), Refusal::WrongBirthDate(1));
    share.apply(|it| shares::open(it, wrong, right.as_slice(), now));
    let refused = ShareEvent::ShareRefused { share_id: id(4), study_id: id(2), failure: ShareFailure::Locked };
    assert_eq!(shares::open(&share, right, right.as_slice(), now), Ok(vec![refused]));
}
