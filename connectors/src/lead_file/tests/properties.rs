use csv::{QuoteStyle, Terminator, WriterBuilder};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::workbooks::{edited, saved, sheet};
use super::*;

#[derive(Clone, Debug)]
struct Lead {
    name: String,
    /// The last five digits of a mobile number, and the way it is spelled.
    phone: Option<(u32, &'static str)>,
    notes: String,
    after_blank_row: bool,
}

#[derive(Clone, Debug)]
struct Table {
    title: Option<&'static str>,
    order: Vec<usize>,
    leads: Vec<Lead>,
}

/// A row's number, phone, name and notes.
type Reading = (u32, String, String, String);

impl Table {
    /// The cells to write, and what reading them has to give.
    fn lay_out(&self) -> (Vec<Vec<String>>, Vec<Reading>) {
        let ordered = |cells: [&str; 3]| self.order.iter().map(|&at| cells[at].to_owned()).collect();
        let mut grid = Vec::from_iter(self.title.map(|title| vec![title.to_owned()]));
        grid.push(ordered(["Patient Name", "Mobile No.", "Remarks"]));
        let mut expected = Vec::new();
        for lead in &self.leads {
            if lead.after_blank_row {
                grid.push(ordered(["", "", ""]));
            }
            let (written, read) = match lead.phone {
                Some((end, spelling)) => (spelling.replace('#', &format!("{end:05}")), format!("+9198765{end:05}")),
                None => (String::new(), "Missing".to_owned()),
            };
            grid.push(ordered([&lead.name, &written, &lead.notes]));
            expected.push((grid.len() as u32, read, lead.name.clone(), lead.notes.clone()));
        }
        (grid, expected)
    }
}

fn tables() -> impl Strategy<Value = Table> {
    let spelling = select(&["98765#", "+91 98765-#", "098765#", "98765#.0", "=\"098765#\"", "p:+9198765#"][..]);
    let lead = (
        "[A-Zé\"][a-zअम王😀;|\"]{0,6}( [A-Z][a-z']{0,5}){0,2}",
        proptest::option::weighted(0.8, (0..100_000_u32, spelling)),
        "([a-z,;|\"]{1,6}([ \n][a-z,;|\"]{1,6}){0,3})?",
        proptest::bool::weighted(0.2),
    )
        .prop_map(|(name, phone, notes, after_blank_row)| Lead { name, phone, notes, after_blank_row });
    let title = proptest::option::of(select(&["Phone list", "Camp; May, 2026 | Pune"][..]));
    (title, Just(vec![0, 1, 2]).prop_shuffle(), vec(lead, 1..12)).prop_map(|(title, order, leads)| Table {
        title,
        order,
        leads,
    })
}

fn writers() -> impl Strategy<Value = (u8, QuoteStyle, Terminator)> {
    (
        select(&b",;\t|"[..]),
        select(&[QuoteStyle::Necessary, QuoteStyle::Always][..]),
        select(&[Terminator::CRLF, Terminator::Any(b'\n'), Terminator::Any(b'\r')][..]),
    )
}

fn readings(bytes: &[u8]) -> Vec<Reading> {
    let reading = |row: Row| (row.number, phone(&row), full_name(&row), row.cells.notes.unwrap_or_default());
    rows(&open(bytes)).into_iter().map(reading).collect()
}

/// What holds for any input at all: a refusal explains itself, and a file that opens also reads.
fn check_any(bytes: &[u8]) {
    let file = match open_with(bytes, &ReadOptions::default()) {
        Ok(file) => file,
        Err(error) => return assert!(error.to_string().ends_with('.')),
    };
    let read = rows(&file);
    assert!(read.is_sorted_by(|a, b| a.number < b.number));
    for row in &read {
        let cells = serde_json::to_value(&row.cells).unwrap();
        for (field, value) in cells.as_object().unwrap() {
            let value = value.as_str().unwrap();
            assert!(!value.is_empty() && value == value.trim(), "{field}: {value:?}");
            assert!(value.chars().all(|c| !c.is_control() || (c == '\n' && field == "notes")));
        }
    }
    assert_eq!(rows(&open_with(bytes, &file.options()).unwrap()), read);
}

/// A place, how many bytes to cut there, and what to put in.
type Damage = (Index, usize, Vec<u8>);

fn damages() -> impl Strategy<Value = Vec<Damage>> {
    let telling = select(&["\"", "\n", ",", "\0", "<", "/>", "é", "-", "99999999999"][..]);
    let insert = prop_oneof![vec(any::<u8>(), 0..3), telling.prop_map(Vec::from)];
    vec((any::<Index>(), 0..4_usize, insert), 1..4)
}

fn damage(bytes: &mut Vec<u8>, damages: &[Damage]) {
    for (place, cut, insert) in damages {
        let at = place.index(bytes.len() + 1);
        bytes.splice(at..bytes.len().min(at + cut), insert.iter().copied());
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_table_reads_back_from_any_dialect(
        table in tables(),
        (delimiter, quotes, line_end) in writers(),
        mark in select(&["", "\u{feff}"][..]),
        encoding in 0..3,
    ) {
        let (grid, expected) = table.lay_out();
        let mark = if encoding == 0 { mark } else { "\u{feff}" };
        let mut writer = WriterBuilder::new()
            .flexible(true)
            .delimiter(delimiter)
            .quote_style(quotes)
            .terminator(line_end)
            .from_writer(Vec::from(mark));
        for row in grid {
            writer.write_record(row).unwrap();
        }
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let bytes = match encoding {
            0 => text.into_bytes(),
            1 => utf16(&text, u16::to_le_bytes),
            _ => utf16(&text, u16::to_be_bytes),
        };
        prop_assert_eq!(readings(&bytes), expected);
    }

    #[test]
    fn a_table_reads_back_from_a_workbook(table in tables(), top in 0..4_u32, left in 0..4_u16) {
        let (grid, mut expected) = table.lay_out();
        let mut leads = sheet("Leads", &[]);
        leads.write_row_matrix(top, left, grid).unwrap();
        for (number, ..) in &mut expected {
            *number += top;
        }
        prop_assert_eq!(readings(&saved([leads])), expected);
    }

    #[test]
    fn arbitrary_bytes_are_read_or_refused(bytes in vec(any::<u8>(), 0..200), headed: bool) {
        let header = if headed { "Name,Phone,Notes\n" } else { "" };
        check_any(&[header.as_bytes(), &bytes].concat());
    }

    #[test]
    fn arbitrary_text_is_read_or_refused(text in "(Name|Phone|Notes|9876543001|[,;\t\n\r\"' =.e+0-9é\0]|\\PC){0,40}") {
        check_any(text.as_bytes());
    }

    #[test]
    fn a_damaged_sample_is_read_or_refused(
        mut bytes in select(Vec::from_iter(fixtures::samples().into_values())),
        damages in damages(),
    ) {
        damage(&mut bytes, &damages);
        check_any(&bytes);
    }

    #[test]
    fn damage_inside_a_workbook_is_read_or_refused(
        part in select(&["sheet1.xml", "sharedStrings.xml", "styles.xml", "theme1.xml", "workbook.xml", ".rels"][..]),
        damages in damages(),
    ) {
        let whole = saved([sheet("Leads", &[&["Name", "Phone"], &["Asha", "9876543001"]])]);
        check_any(&edited(&whole, |name, content| {
            if name.ends_with(part) {
                damage(content, &damages);
            }
        }));
    }
}
