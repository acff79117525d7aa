use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::keys::Probe;
use super::*;
use crate::patients::NewPatient;
use crate::platform::config::FrontDesk;
use crate::testing::{at, india, request};

fn traits(json: Value) -> Traits {
    Traits::of(&request::<NewPatient>(json).read(india(), at("2030-01-01T00:00:00Z")).unwrap())
}

fn is_found(probes: Vec<Probe>, known: &Traits) -> bool {
    let keys = known.keys();
    probes.iter().any(|probe| probe.iter().all(|group| group.iter().any(|key| keys.contains(key))))
}

/// Whether the second is both found and judged a likely duplicate of the first.
fn is_likely(one: &Value, other: Value) -> bool {
    let one = traits(one.clone());
    let other = traits(other);
    is_found(other.probes(), &one)
        && FrontDesk::default().matcher().compare(&other, &one, &Frequencies::default()).is_some_and(|it| it.likely)
}

#[test]
fn a_name_is_known_in_another_spelling_or_script() {
    for (known, typed) in [
        ("Asha Rao", "आशा राव"),
        ("Suresh Sharma", "सुरेश शर्मा"),
        ("Vikram Singh", "विक्रम सिंह"),
        ("Meena Raman", "மீனா ராமன்"),
        ("Somchai Jaidee", "นายสมชาย ใจดี"),
        ("สมชาย ใจดี", "สมชัย ใจดี"),
        ("Mohammed Karim", "محمد كريم"),
        ("Mohammed Karim", "Muhammad Kareem"),
        ("Ivan Petrov", "Иван Петров"),
        ("José Núñez", "JOSE NUNEZ"),
        ("Asha Rao", "Mrs. Rao Asha"),
        ("Asha Rao", "Asha Devi Rao"),
        ("Katherine Mathew", "Kathreine Matthew"),
    ] {
        let born = |name: &str| json!({"firstName": name, "birthDate": "1984-03-09"});
        assert!(is_likely(&born(known), born(typed)), "{known}, {typed}");
        let known_traits = traits(born(known));
        let words = Words::of(typed);
        assert!(is_found(words.probes(), &known_traits) && known_traits.fits(&words) > 0.65, "{known}, {typed}");
    }
}

#[test]
fn namesakes_and_relatives_are_no_duplicates_and_slips_are() {
    let asha = json!({"firstName": "Asha", "lastName": "Rao", "birthDate": "1984-03-09", "sex": "FEMALE",
        "phone": "9876500001", "address": "12 Example Road, Mysuru"});
    let like = |changes: Value| {
        let mut other = asha.clone();
        other.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        is_likely(&asha, other)
    };
    let elsewhere = json!({"phone": "9876500002", "address": "7 Sample Street, Pune"});
    assert!(like(elsewhere));
    assert!(like(json!({"birthDate": "1984-09-03", "phone": null, "address": null})));
    assert!(like(json!({"lastName": "Nair"})), "she has married");
    assert!(like(json!({"birthDate": null, "address": null})));

    assert!(!like(json!({"birthDate": "1990-11-21", "phone": "9876500002", "address": null})), "a namesake");
    assert!(!like(json!({"birthDate": null, "phone": null, "address": null})), "a name alone");
    assert!(!like(json!({"firstName": "Meera", "birthDate": "1988-06-14"})), "her sister");
    assert!(!like(json!({"firstName": "Meera", "birthDate": null})), "the same, with no date");
    assert!(!like(json!({"firstName": "Vikram", "lastName": "Das", "phone": null, "address": null})), "one birthday");
}

#[test]
fn strangers_who_share_only_street_words_are_no_duplicates() {
    let kiran = json!({"firstName": "Kiran", "lastName": "Rao", "birthDate": "2011-05-02", "phone": "9876500001",
        "address": "133, 15th Cross, 17th Main, Malleshwaram, Bengaluru"});
    let karan = |address| json!({"firstName": "Karan", "lastName": "Rao", "birthDate": "1962-11-23", "phone": "9876500002", "address": address});
    assert!(!is_likely(&kiran, karan("257, 7th Cross, 18th Main, Hebbal, Bengaluru")));
    assert!(is_likely(&kiran, karan("#133 15 cross 17 main Malleswaram Bengaluru")));
}

#[test]
fn a_lead_has_a_patients_name_only_if_no_relative_could_be_meant() {
    let asha = ["Asha", "Rao"];
    for same in [["Aasha", "Rao"], ["Asha Rao", ""], ["Mrs Asha", ""], ["Asha Devi", "Rao"]] {
        assert!(is_same_name(same, asha), "{same:?}");
    }
    for other in [["Baby of Asha", "Rao"], ["Usha", "Rao"], ["Asha", "Nair"], ["", "Rao"], ["A", "Rao"], ["", ""]] {
        assert!(!is_same_name(other, asha), "{other:?}");
    }
}

#[test]
fn only_the_hospitals_fields_count_but_a_national_id_always_does() {
    let person = |name: &str, id: &str| traits(json!({"firstName": name, "nationalId": id, "phone": "9876500001"}));
    let by = |field| Matcher::new(&BTreeSet::from([field]), 13);
    let likely = |it: Option<Likeness>| it.map(|it| (it.likely, it.has_same_national_id));
    assert_eq!(
        likely(by(MatchField::Phone).compare(&person("Asha", "P1"), &person("Dev", "Q7"), &Frequencies::default())),
        Some((true, false))
    );
    assert_eq!(
        likely(by(MatchField::FirstName).compare(&person("Asha", "P1"), &person("Dev", "Q7"), &Frequencies::default())),
        None
    );
    assert_eq!(
        likely(by(MatchField::Sex).compare(&person("Asha", "p-1"), &person("Dev", "P 1"), &Frequencies::default())),
        Some((true, true))
    );
}

#[test]
fn any_text_gives_keys_that_are_plain_words() {
    for name in ["\"a\" OR b*", "李 小龍", "x 🙂", "A", "Mr", "นาย", &"ﷺ".repeat(200)] {
        let person = traits(json!({"firstName": name, "address": name, "nationalId": "a\"1"}));
        let probes = person.probes().into_iter().chain(Words::of(name).probes());
        let mut keys = person.keys().into_iter().chain(probes.flatten().flatten());
        assert!(
            keys.all(|key| !key.is_empty() && key.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit())),
            "{name}"
        );
    }
}
