//! What comes with a patient's number and a relative's name must wait for review.

use super::Stated;
use crate::patients::{self, Admission, Patient, PatientDetails, Sex};
use crate::testing::{Given, id};

const SURNAMES: &str = "Kulkarni Venkatasubramanian Chattopadhyay Thiruvananthapuram Srisuwannaphum Rao \
    Rattanakosinthammawongsapaisarnkulchaiyaporn กิตติวัฒนากุลชัย वेंकटसुब्रमण्यम";
/// Given names that go together, as twins' do.
const PAIRS: &str = "Luv/Kush Ravi/Rani Karan/Kiran Amit/Amita Ram/Rama Harpreet/Gurpreet Hasan/Husain Riya/Diya \
    Sai_Krishna/Sai_Teja Mohammed_Ali/Mohammed_Adil Venkateshwar/Venkateshwari Anu/Anuj Somchai/Somchit \
    สมชาย/สมชัย ป้อม/ป๋อม राम/रमा करण/Kiran";

fn patient(first_name: &str, last_name: &str, sex: Option<Sex>) -> Patient {
    let first_name = first_name.into();
    let last_name = last_name.into();
    let details =
        PatientDetails { first_name, last_name, sex, birth_date: "2020-02-02".parse().ok(), ..Default::default() };
    let admission = Admission { patient_id: id(1), details, is_temporary: false, overridden: None, lead: None };
    let mut patient = Patient::default();
    patient.apply(|it| patients::register(it, &admission, "H0"));
    patient
}

/// The hardest case: the patient's own number and birth date.
fn stated(name: &str) -> Stated {
    Stated {
        numbers: vec!["H0".into()],
        name: Some(name.into()),
        birth_date: "2020-02-02".parse().ok(),
        ..Default::default()
    }
}

#[test]
fn nobody_in_a_family_is_taken_for_another_and_everybody_for_themselves() {
    let mut tried = 0;
    for surname in SURNAMES.split_whitespace() {
        for (one, other) in PAIRS.split_whitespace().filter_map(|pair| pair.split_once('/')) {
            for [own, twin] in [[one, other], [other, one]].map(|pair| pair.map(|name| name.replace('_', " "))) {
                let patient = patient(&own, surname, None);
                let upper = own.to_uppercase();
                for name in [format!("{surname}^{own}"), format!("{own}^{surname}"), format!("Mrs {upper} {surname}")] {
                    assert!(stated(&name).agrees_with(&[&patient]), "{name}");
                }
                for name in [
                    format!("{surname}^{twin}"),
                    format!("{surname} {twin}"),
                    format!("{surname}^{twin}^{own}"),
                    format!("{surname}^Baby of {own}"),
                    format!("{surname}^{own}^^B/O"),
                    format!("{surname}^{own}^^^Jr"),
                    format!("{surname}^{own} 2"),
                    format!("{surname}^{}", own.chars().next().unwrap()),
                    surname.to_owned(),
                ] {
                    assert!(!stated(&name).agrees_with(&[&patient]), "{name} for {own}");
                    tried += 1;
                }
            }
        }
    }
    assert_eq!(tried, 2_754);
}

#[test]
fn a_name_that_agrees_in_part_needs_the_birth_date_and_another_sex_speaks_against_any() {
    let mira = patient("Meera Devi", "Chattopadhyay", Some(Sex::Female));
    for name in [
        "Chattopadhyay^Mira",
        "Chattopadhyay^Mira^D",
        "Chatopadhyai^Mira",
        "Chattopadhay^Meera^Devi",
        "चट्टोपाध्याय^मीरा",
    ] {
        assert!(stated(name).agrees_with(&[&mira]), "{name}");
        assert!(!Stated { birth_date: None, ..stated(name) }.agrees_with(&[&mira]), "{name}");
    }
    let with_sex =
        |code| Stated { sex: Stated::sex_of(code), ..stated("Chattopadhyay^Mira^Devi") }.agrees_with(&[&mira]);
    assert_eq!(["F", "U", "", "M"].map(with_sex), [true, true, true, false]);
    let baby = patient("Baby of Asha", "Rao", None);
    assert_eq!(["Rao^Baby of Asha", "Rao^Asha"].map(|name| stated(name).agrees_with(&[&baby])), [true, false]);
}

#[test]
fn a_first_name_that_siblings_share_needs_the_next_word() {
    for (first, last, name, is_theirs) in [
        ("Divya", "Raman", "RAMAN^DIVYA^B", false),
        ("Sai", "Reddy", "REDDY^SAI KRISHNA", false),
        ("Mohammed Irfan", "Khan", "KHAN^MOHAMMED", false),
        ("Mohammed Irfan", "Khan", "KHAN^MOHD^IRFAN", true),
        ("Ramesh", "Patil", "PATIL^RAMESH^SURESH", true),
        ("Priya", "Sharma", "SHARMA^PRIYA W/O RAJ", true),
        ("Raj", "Sharma", "SHARMA^PRIYA W/O RAJ", false),
        ("Sita", "W/O Ram", "SITA W/O RAM", true),
        ("Raj", "Sharma", "SHARMA^W/O RAJ", false),
        ("Raj", "Sharma", "SHARMA W/O RAJ", false),
    ] {
        assert_eq!(stated(name).agrees_with(&[&patient(first, last, None)]), is_theirs, "{name} for {first}");
    }
}
