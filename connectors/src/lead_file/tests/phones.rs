use super::*;

fn read(cell: &str) -> String {
    let text = format!("Name,Phone\nAsha,\"{}\"\n", cell.replace('"', "\"\""));
    phone(&rows(&open(text))[0])
}

#[test]
fn wrapping_and_number_formats_are_undone() {
    for cell in [
        "p:+919876543001",
        "'9876543001",
        "'+919876543001'",
        "=\"09876543001\"",
        "=+919876543001",
        "9876543001.0",
        "9876543001,00",
        "919876543001.000000",
        "9.876543001E+09",
        "9,19876543001E+11",
        "9,87,65,43,001",
        "9,876,543,001.00",
        "9.876.543.001,0",
        "9\u{a0}876\u{a0}543\u{a0}001",
        "Mob: 98765 43001",
        "9876543001 (Home)",
        "9876543001\0",
    ] {
        assert_eq!(read(cell), "+919876543001", "{cell}");
    }
    assert_eq!(read("+33 6.12.34.56.00"), "+33612345600");
}

#[test]
fn lost_digits_are_never_made_up() {
    for cell in ["9.19877E+11", "9,19877E+11", "9.87654e9", "9E+09"] {
        assert_eq!(read(cell), "Rounded", "{cell}");
    }
    assert_eq!(read("-9876542910"), "Subtracted");
    assert_eq!(read("987654300.1"), "NotANumber");
}

#[test]
fn the_first_valid_value_in_a_cell_wins() {
    for separator in [" ::: ", ",", " / ", ";", "\n", " or ", " "] {
        assert_eq!(read(&format!("9876543001{separator}9876543002")), "+919876543001", "{separator}");
    }
    assert_eq!(read("12345 ::: 9876543002"), "+919876543002");
    assert_eq!(read("12345 ::: none"), "TooShort");
}

#[test]
fn a_foreign_number_is_never_cut_down_to_a_local_one() {
    for cell in ["+44 9876543", "+971 9876543001", "+971/9876543001", "00971/9876543001"] {
        assert!(!read(cell).starts_with('+'), "{cell}");
    }
}

#[test]
fn an_empty_wrapper_is_no_phone() {
    for cell in ["", " ", "''", "p:", "=\"\""] {
        assert_eq!(read(cell), "Missing", "{cell}");
    }
}

#[test]
fn a_mobile_is_preferred_and_the_other_columns_stand_in() {
    let file = open(
        "Business Phone,Home Phone,Mobile\n9876543001,9876543002,9876543003\n9876543001,9876543002,12\nnone,,12\n",
    );
    assert_eq!(summary(&file), ["2 +919876543003", "3 +919876543002", "4 TooShort"]);
    let written: Vec<_> = rows(&file).into_iter().filter_map(|row| row.cells.phone).collect();
    assert_eq!(written, ["9876543003", "9876543002", "12"]);
}

#[test]
fn a_country_code_column_sets_the_region_of_its_row() {
    assert_eq!(
        leads("Country Code,Phone\n+1,9175550123\n971,501234567\n,9876543001\n1,+919876543002\n"),
        ["2 +19175550123", "3 +971501234567", "4 +919876543001", "5 +919876543002"]
    );
}

#[test]
fn a_country_is_read_in_any_usual_spelling() {
    for name in ["country-iso.csv", "country-iso-and-dial-code.csv"] {
        assert_eq!(leads(hard_input(name)), ["2 +447911123456 Amy Holt"]);
    }
    let in_country = |cell: &str| phone(&rows(&open(format!("Name;Country;Phone\nAmy;{cell};07911 123456\n")))[0]);
    for cell in ["gb", "GBR", "U.K.", "United Kingdom", "England", "44", "0044", "'+44", "44.0", "GB (+44)", "🇬🇧 +44"]
    {
        assert_eq!(in_country(cell), "+447911123456", "{cell}");
    }
    for cell in ["Atlantis", "NA", "999", "India (+44)", "?"] {
        assert_eq!(in_country(cell), "UnknownCountry", "{cell}");
    }
    assert_eq!(
        leads("Country,ISD,Phone\nUAE,91,9876543001\nAtlantis,,+919876543002\nไทย,,0812345678\nAtlantis,,\n"),
        ["2 +919876543001", "3 +919876543002", "4 +66812345678", "5 Missing"]
    );
}
