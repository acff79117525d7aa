//! A progress bar for a pass over the log. It shows only on a terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A function to tell how far the pass has got, and how far it has to go. The bar goes when that is dropped.
pub(crate) fn bar(doing: &'static str) -> anyhow::Result<impl FnMut(i64, i64)> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left")?;
    let bar = ProgressBar::no_length().with_style(style).with_message(doing).with_finish(ProgressFinish::AndClear);
    Ok(move |done: i64, all: i64| {
        bar.set_length(all.unsigned_abs());
        bar.set_position(done.unsigned_abs());
    })
}
