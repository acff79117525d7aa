use serde_json::json;

use super::identifiers::{self, ClaimState, IdentifierClaim, Wanted};
use super::merging::{self, Merge};
use super::*;
use crate::testing::{Given, at, id, india, request};

const NOW: &str = "2030-01-07T09:00:00Z";

fn details(region: &str, json: serde_json::Value) -> Result<PatientDetails, Refusal> {
    request::<NewPatient>(json).read(region.parse().unwrap(), at(NOW))
}

fn registered(number: u128, national_id: Option<&str>) -> Patient {
    let details = details("IN", json!({"firstName": "Asha", "nationalId": national_id})).unwrap();
    let mut patient = Patient::default();
    let admission = Admission { patient_id: id(number), details, is_temporary: false, overridden: None, lead: None };
    patient.apply(|it| register(it, &admission, &format!("HN{number}")));
    patient
}

fn asked(survivor: (&mut Patient, u128), duplicate: (&Patient, u128)) -> Merge {
    let new = request(json!({"duplicateId": id::<PatientId>(duplicate.1), "reason": "Typed twice"}));
    let events = survivor.0.apply(|it| merging::request(it, id(100 + survivor.1), id(survivor.1), &new, duplicate.0));
    let [PatientEvent::PatientMergeRequested(merge)] = &events[..] else { panic!("{events:?}") };
    merge.clone()
}

#[test]
fn a_national_id_is_checked_by_its_kind_and_kept_in_one_spelling() {
    let read = |region, typed: &str, kind: Option<&str>| {
        let details = details(region, json!({"firstName": "A", "nationalId": typed, "nationalIdType": kind}));
        details
            .map(|it| format!("{} {}", it.national_id_type.unwrap(), it.national_id.unwrap()))
            .map_err(|it| it.to_string())
    };
    assert_eq!(read("IN", "9999 0000 0016", None).unwrap(), "AADHAAR 999900000016");
    assert_eq!(read("IN", "९९९९-००००-००१६", None).unwrap(), "AADHAAR 999900000016");
    assert_eq!(read("TH", "1-0000-00000-00-9", None).unwrap(), "THAI 1000000000009");
    assert_eq!(read("IN", "๑๐๐๐๐๐๐๐๐๐๐๐๙", Some("THAI")).unwrap(), "THAI 1000000000009");
    assert_eq!(read("IN", "z 123", None).unwrap(), "OTHER z 123");
    assert_eq!(read("IN", "123", Some("OTHER")).unwrap(), "OTHER 123");
    for (region, typed, why) in [
        ("IN", "999900000061", "a digit of this Aadhaar number is wrong"),
        ("IN", "99990000001", "has 12 digits"),
        ("IN", "199900000016", "begins with 0 or 1"),
        ("IN", "222222222222", "the same backwards"),
        ("TH", "1000000000008", "a digit of this Thai id is wrong"),
        ("TH", "100000000000", "has 13 digits"),
        ("TH", "--", "a letter or a digit"),
    ] {
        assert!(read(region, typed, None).unwrap_err().contains(why), "{typed}");
    }
}

#[test]
fn a_claim_stands_only_while_its_patient_has_the_id_or_may_yet_take_it() {
    let wanted = Wanted::NationalId("P1".into());
    let claim = IdentifierClaim { patient_id: id(1), turn: 0, at: at(NOW) };
    let fate = |holder: &Patient, now| claim.fate(&wanted, holder, false, at(now));

    let mut crashed = Patient::default();
    assert_eq!(
        [NOW, "2030-01-07T09:00:02Z"].map(|now| fate(&crashed, now)),
        [ClaimState::Pending, ClaimState::Overdue]
    );
    crashed.apply(|it| identifiers::lapse(it, claim));
    assert_eq!((fate(&crashed, NOW), crashed.exists()), (ClaimState::Void, false));

    let mut holder = registered(1, Some("p-1"));
    assert_eq!((fate(&holder, NOW), identifiers::lapse(&holder, claim)), (ClaimState::Held, Ok(vec![])));
    assert_eq!(claim.fate(&wanted, &holder, true, at(NOW)), ClaimState::Void);
    holder.apply(|it| edit(it, id(1), &request(json!({"nationalId": null})), india(), at(NOW)));
    assert_eq!(fate(&holder, NOW), ClaimState::Void);
    holder.apply(|it| erase(it, id(1)));
    assert_eq!(claim.fate(&Wanted::HospitalNumber("HN1".into()), &holder, false, at(NOW)), ClaimState::Held);
}

#[test]
fn merges_that_cross_make_no_ring() {
    let mut one = registered(1, None);
    let mut other = registered(2, None);
    let into_one = asked((&mut one, 1), (&other, 2));
    let into_other = asked((&mut other, 2), (&one, 1));
    other.apply(|it| merging::answer(it, &into_one));
    one.apply(|it| merging::settle(it, &into_one, &Patient::default()));
    one.apply(|it| merging::answer(it, &into_other));
    other.apply(|it| merging::settle(it, &into_other, &Patient::default()));
    assert_eq!(merging::answer(&other, &into_one), Ok(vec![]), "an answer stands");
    assert_eq!((one.merged_into(), other.merged_into()), (Some(id(2)), None));
}

#[test]
fn a_merge_that_is_undone_is_not_made_again_by_a_late_worker() {
    let mut survivor = registered(1, Some("P1"));
    let mut duplicate = registered(2, None);
    let merge = asked((&mut survivor, 1), (&duplicate, 2));
    duplicate.apply(|it| merging::answer(it, &merge));
    assert_eq!(set_photo(&duplicate, id(2), None), Err(Refusal::PatientMerged(id(1))));
    duplicate.apply(|it| merging::undo(it, id(2), &"Two people".parse().unwrap()));
    assert_eq!((merging::answer(&duplicate, &merge), duplicate.merged_into()), (Ok(vec![]), None));
}
