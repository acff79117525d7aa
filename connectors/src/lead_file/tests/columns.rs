use serde_json::{Value, json};

use super::*;

fn suggestion(header: &str) -> Value {
    serde_json::to_value(open(format!("{header}\nx\n")).mapping()).unwrap()
}

#[test]
fn the_decoys_in_well_known_exports_are_passed_over() {
    assert_eq!(
        suggestion("id,ad_name,campaign_name,form_name,platform,full_name,phone_number"),
        json!({"fullName": ["full_name"], "phone": ["phone_number"]})
    );
    assert_eq!(
        suggestion(
            "Phonetic First Name,First Name,E-mail 1 - Label,E-mail 1 - Value,Phone 1 - Label,Phone 1 - Value,Phone 2 - Value"
        ),
        json!({"firstName": ["First Name"], "email": ["E-mail 1 - Value"], "phone": ["Phone 1 - Value", "Phone 2 - Value"]})
    );
    assert_eq!(
        suggestion(
            "Assistant's Phone,Business Fax,Business Phone,Company Main Phone,Home Phone,Mobile Phone,Other Phone,E-mail Type"
        ),
        json!({"phone": ["Mobile Phone", "Home Phone", "Business Phone", "Other Phone"]})
    );
    assert_eq!(
        suggestion("Lead Owner,Lead Name,Phone,Mobile,Lead Source,Email Opt Out,Description"),
        json!({"fullName": ["Lead Name"], "phone": ["Mobile", "Phone"], "source": ["Lead Source"], "notes": ["Description"]})
    );
    assert_eq!(
        suggestion("'Patient Number','Patient Name','Contact Number','Mobile Number','Secondary Mobile'"),
        json!({"fullName": ["Patient Name"], "phone": ["Mobile Number", "Contact Number", "Secondary Mobile"]})
    );
}

#[test]
fn phone_headings_are_known_in_many_spellings() {
    for heading in [
        "MOBILE NO.",
        "mobilePhone",
        "Ph#",
        "WhatsApp Number",
        "Téléphone",
        "मोबाइल नंबर",
        "Phone (with country code)",
        "10-digit mobile",
        "what_is_your_phone_number?",
    ] {
        assert_eq!(suggestion(heading), json!({"phone": [heading]}));
    }
}

#[test]
fn every_field_is_filled() {
    let file = open(
        "Given Name,Surname,Tel,E-mail,Department,Priority,Source,Notes,Remarks,utm_source,UTM Medium,utmCampaign,utm_term,utm_content\n\
         Asha,Rao, 98765 43001 ,a@example.com ::: b@example.com,ENT,High,Camp,one,two,s,m,c,t,n\n",
    );
    let expected = json!({
        "firstName": "Asha", "lastName": "Rao", "phone": "98765 43001", "email": "a@example.com",
        "service": "ENT", "priority": "High", "source": "Camp", "notes": "one\ntwo",
        "utmSource": "s", "utmMedium": "m", "utmCampaign": "c", "utmTerm": "t", "utmContent": "n"
    });
    assert_eq!(serde_json::to_value(&rows(&file)[0].cells).unwrap(), expected);
}

#[test]
fn column_names_are_unique_and_never_empty() {
    let file = open(" Phone ,Phone (2),,Phone,\n9876543001,a,b,c,d\n");
    assert_eq!(file.columns(), ["Phone", "Phone (2)", "Column 3", "Phone (3)", "Column 5"]);
}

#[test]
fn an_override_replaces_only_the_fields_it_names() {
    let text = "Name,Phone,Spouse,Email\nAsha Rao,9876543001,9876543002,a@example.com\n";
    let file = open_with(text, &mapped(json!({"phone": "spouse", "email": null}))).unwrap();
    assert_eq!(summary(&file), ["2 +919876543002 Asha Rao"]);
    assert_eq!(serde_json::to_value(file.mapping()).unwrap(), json!({"fullName": ["Name"], "phone": ["Spouse"]}));
    assert_eq!(rows(&open_with(text, &file.options()).unwrap()), rows(&file));
}

#[test]
fn a_chosen_name_column_wins_over_suggested_ones() {
    let text = "First Name,Last Name,Child,Phone\nAsha,Rao,Dev Rao,9876543001\n";
    let file = open_with(text, &mapped(json!({"fullName": "Child"}))).unwrap();
    assert_eq!(summary(&file), ["2 +919876543001 Dev Rao"]);
}

#[test]
fn a_name_beside_a_surname_is_not_doubled() {
    assert_eq!(
        leads("Name,Surname,Phone\nAsha,Rao,\nDev Jain,Jain,\n Uma  K\tPillai ,,\n"),
        ["2 Missing Asha Rao", "3 Missing Dev Jain", "4 Missing Uma K Pillai"]
    );
}

#[test]
fn the_header_is_found_under_a_letterhead() {
    let text = "Mobile camp\nPhone,080 2345 6789\n\nPatient,Contact details,\nName,Phone,Email\nAsha,9876543001,\n";
    assert_eq!(leads(text), ["6 +919876543001 Asha"]);
}

#[test]
fn the_header_of_a_joined_export_is_not_a_row() {
    let text = "\u{feff}Name,Phone\nAsha,12\n\u{feff}Name,Phone\nDev,9876543002\n";
    assert_eq!(leads(text), ["2 TooShort Asha", "4 +919876543002 Dev"]);
}

#[test]
fn a_list_without_a_header_keeps_its_first_row() {
    assert_eq!(leads("9876543001"), ["1 +919876543001"]);
    assert_eq!(leads("123\n9876543001\n"), ["1 TooShort", "2 +919876543001"]);
    assert_eq!(leads("9.19E+11\n9876543001\n"), ["1 Rounded", "2 +919876543001"]);
    assert_eq!(leads("98765o3001\n9876543001\n"), ["1 HasLetters", "2 +919876543001"]);
    assert_eq!(
        leads("1;Asha Rao;n/a\n2;Dev;9876543002\n3;Uma;mobile\n"),
        ["1 HasLetters Asha Rao", "2 +919876543002 Dev", "3 HasLetters Uma"]
    );
    assert_eq!(open("9876543001\n").format().header_row, None);
}

#[test]
fn phones_under_an_unknown_heading_are_found_by_their_values() {
    assert_eq!(leads("Do not call 2026\n9876543001\n"), ["2 +919876543001"]);
    assert_eq!(leads("Name,Order ID,Reach me on\nAsha,9876500000,9876543001\n"), ["2 +919876543001 Asha"]);
}

#[test]
fn an_identifier_is_not_taken_for_a_phone() {
    let text = "Name,Patient Number\nAsha,9876543001\n";
    assert_eq!(refusal(text).code(), "NO_PHONE_COLUMN");
    let file = open_with(text, &mapped(json!({"phone": "Patient Number"}))).unwrap();
    assert_eq!(summary(&file), ["2 +919876543001 Asha"]);
}

#[test]
fn a_totals_row_is_not_a_lead() {
    assert_eq!(leads("Name,Phone\nAsha,9876543001\nTotal,9876543001\n"), ["2 +919876543001 Asha"]);
}

#[test]
fn a_row_gives_each_of_its_further_numbers_once() {
    let file =
        open("Name,Mobile,Home Phone,Notes\nAsha,9876543001 / 9876543002,098765 43002 ::: 9876543003,'- after 5\n");
    let row = rows(&file).remove(0);
    let further: Vec<&str> = row.further_phones.iter().map(|phone| phone.as_str()).collect();
    assert_eq!((phone(&row).as_str(), further), ("+919876543001", vec!["+919876543002", "+919876543003"]));
    assert_eq!(row.cells.notes.as_deref(), Some("- after 5"));
}
