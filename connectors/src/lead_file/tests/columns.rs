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

#[test]
fn headings_are_known_in_other_scripts_and_as_crms_export_them() {
    assert_eq!(leads(hard_input("hindi-headings.csv")), ["2 +919876543001 Mira"]);
    for [name, phone] in [
        ["ชื่อ-นามสกุล", "เบอร์มือถือ"],
        ["ชื่อผู้ป่วย (Patient name)", "หมายเลขโทรศัพท์"],
        ["मरीज़ का नाम", "संपर्क नंबर"],
        ["الاسم الكامل", "رقم الجوال"],
        ["اسم المريض", "رقم الهاتف"],
        ["contact.name", "contact.phones[0].number"],
        ["Person - Name", "Person - Phone - Mobile"],
        ["mx_Patient_Name", "mx_Mobile_Number__c"],
        ["Cust Nm", "Mob.No."],
        ["CUSTOMERNAME", "PHNO"],
    ] {
        assert_eq!(suggestion(&format!("{phone},{name}")), json!({"fullName": [name], "phone": [phone]}));
    }
    assert_eq!(
        suggestion("ชื่อ,นามสกุล,โทร,Last Contact,Contact ID"),
        json!({"fullName": ["ชื่อ"], "lastName": ["นามสกุล"], "phone": ["โทร"]})
    );
}

#[test]
fn a_name_under_an_unknown_heading_is_found_by_its_values() {
    let text = "Salutation,Town,Kind,Who,Phone\nMrs,Pune,Walk in,Mira Kale,9876543001\nMr,Goa,Walk in,Dev,\nDr,Agra,Walk in,Uma,\n";
    assert_eq!(leads(text), ["2 +919876543001 Mira Kale", "3 Missing Dev", "4 Missing Uma"]);
    assert_eq!(open(text).unmapped_columns(), ["Salutation", "Town", "Kind"]);
    assert_eq!(leads("Ad name,City,Phone\nSpring,Pune,9876543001\n"), ["2 +919876543001"]);
    let file = open_with("Wish,Phone\nENT,9876543001\n", &mapped(json!({"service": "Wish"}))).unwrap();
    assert_eq!(summary(&file), ["2 +919876543001"]);
}

#[test]
fn a_surname_may_come_first() {
    let names = |bytes: &[u8]| {
        Vec::from_iter(rows(&open(bytes)).into_iter().map(|row| (row.cells.first_name, row.cells.last_name)))
    };
    assert_eq!(json!(names(&hard_input("surname-first.csv"))), json!([["Mira", "Kale"]]));
    assert_eq!(
        json!(names(b"Name;Phone\nDe Souza,Anna Maria;\nMira Kale, MD;\nKale,;\n")),
        json!([["Anna Maria", "De Souza"], ["Mira", "Kale, MD"], ["Kale", null]])
    );
}

#[test]
fn neither_a_hospital_number_nor_the_hospitals_own_line_is_the_phone() {
    let thai =
        LeadFile::open(hard_input("thai-hospital-number.csv").into(), &ReadOptions::default(), "TH".parse().unwrap());
    assert_eq!(summary(&thai.unwrap()), ["2 +66812345678 มาลี ใจงาม", "3 +66898765432 สมพงษ์ ทองดี"]);
    assert_eq!(
        leads(hard_input("sender-and-receiver.csv")),
        ["2 +919876543001 Mira Kale", "3 +919876543002 Dev Iyer", "4 Missing Unknown"]
    );
    let text = "Mobile,Phone\n9812345000,9876543001\n9812345000,9876543002\n9812345000,\n";
    assert_eq!(leads(text), ["2 +919876543001", "3 +919876543002", "4 Missing"]);
    let alone = |rows: usize| format!("Name,Phone\n{}", "Mira,9812345000\n".repeat(rows));
    assert_eq!(open(alone(9)).total(), 9);
    assert!(refusal(alone(10)).to_string().starts_with(r#""Phone" holds the same number on most rows"#));
}

#[test]
fn between_two_columns_that_may_be_the_phone_a_person_chooses() {
    for (header, rivals) in [
        ("", ["Column 2", "Column 3"]),
        ("Name,From,To\n", ["From", "To"]),
        ("Name,Father Mobile,Mother Mobile\n", ["Father Mobile", "Mother Mobile"]),
        ("Name,Patient Phone,Caller Phone\n", ["Patient Phone", "Caller Phone"]),
    ] {
        let text = format!("{header}Mira,9876543001,9876543002\n");
        assert_eq!(open(&text).possible_phone_columns(), rivals);
        assert_eq!(open(&text).require_one_phone_column().unwrap_err().columns(), rivals);
        let chosen = open_with(&text, &mapped(json!({"phone": rivals[1]}))).unwrap();
        assert_eq!((chosen.require_one_phone_column(), phone(&rows(&chosen)[0])), (Ok(()), "+919876543002".into()));
    }
}

#[test]
fn further_columns_can_be_kept_in_the_notes() {
    let text = "ad_name,Which day?,Phone,Notes\nKnee camp,,9876543001,Evenings\n";
    let file = open_with(text, &mapped(json!({"extra": ["ad_name", "Which day?"]}))).unwrap();
    assert_eq!(rows(&file)[0].cells.notes.as_deref(), Some("Evenings\nad_name: Knee camp"));
    assert!(file.unmapped_columns().is_empty());
}

#[test]
fn no_part_of_a_name_is_lost_or_cut_off_from_its_word() {
    let name_in = |text: String| {
        let cells = rows(&open(text)).remove(0).cells;
        format!("{}|{}", cells.first_name.unwrap(), cells.last_name.unwrap())
    };
    assert_eq!(name_in("First Name,Middle Name,Last Name,Phone\nOmar,Irfan,Khan,9876543001".into()), "Omar Irfan|Khan");
    for (full, split) in [
        ("Ramesh Kumar, S/O Suresh", "Ramesh|Kumar S/O Suresh"),
        ("Sita w/o Ram", "Sita|w/o Ram"),
        ("محمد عبد الله", "محمد|عبد الله"),
        ("สมหญิง ณ อยุธยา", "สมหญิง|ณ อยุธยา"),
        ("Anna van der Berg", "Anna|van der Berg"),
        ("Al Khan", "Al|Khan"),
    ] {
        assert_eq!(name_in(format!("Name;Phone\n{full};9876543001")), split);
    }
}
