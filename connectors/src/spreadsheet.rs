//! What is safe to put into a cell of a CSV file.

use std::borrow::Cow;

/// Text that a spreadsheet shows and does not run. One that splits on semicolons or tabs, as it
/// does in many locales, starts a cell after each of those and after each line break too.
pub fn inert(text: &str) -> Cow<'_, str> {
    const STARTS_FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    if !text.contains(STARTS_FORMULA) {
        return text.into();
    }
    let guarded = text.split_inclusive([';', '\t', '\n', '\r']).flat_map(|cell| {
        let runs = cell.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(STARTS_FORMULA);
        [if runs { "'" } else { "" }, cell]
    });
    guarded.collect::<String>().into()
}

#[cfg(test)]
mod tests {
    use super::inert;

    #[test]
    fn no_cell_can_start_a_formula_whatever_splits_the_line() {
        for (text, safe) in [
            ("=1+1", "'=1+1"),
            ("+919876543001", "'+919876543001"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("＝1", "'＝1"),
            ("a;=1\n-2", "a;'=1\n'-2"),
            ("Anne-Marie, a@care.example", "Anne-Marie, a@care.example"),
        ] {
            assert_eq!(inert(text), safe);
        }
    }
}
