//! The section `sweep`: the time that `assert_no_lost_errors` adds to a test.

#[path = "../../src/table.rs"]
#[expect(dead_code, reason = "the other sections use the rest")]
mod table;

use std::io::{self, Write};
use std::time::Instant;

use dispose_core::prelude::*;
use dispose_core::testing::{FakeFile, assert_no_lost_errors};
use flate2::{Compression, write::GzEncoder};

use self::table::{Target, heading, row};

const ROUNDS: usize = 5;

/// Returns rows of CSV that have at least this many bytes in all.
fn rows(mut bytes: usize) -> Vec<String> {
    let row = |id: u64| format!("{id},customer {},{}\n", id * 7919 % 1000, id.pow(3) % 99_991);
    let fits = |row: &String| {
        let wanted = bytes > 0;
        bytes = bytes.saturating_sub(row.len());
        wanted
    };
    (0..).map(row).take_while(fits).collect()
}

/// The flushes add calls but no data. They come last, so that each of their runs does all the work.
#[scoped]
fn export(rows: &[String], flushes: usize, file: FakeFile) -> io::Result<()> {
    #[owned(on_success = GzEncoder::finish)]
    let out = GzEncoder::new(file, Compression::default());
    rows.iter().try_for_each(|row| out.write_all(row.as_bytes()))?;
    (0..flushes).try_for_each(|_| out.get_mut().flush())
}

/// Makes this many calls, the last of which is the close.
fn plain(calls: usize, mut file: FakeFile) -> io::Result<()> {
    (1..calls).try_for_each(|_| file.write_all(b"a row\n"))?;
    Ok(file.release()?)
}

/// Returns the median milliseconds of a sweep, and the number of calls that the body makes. Each
/// round is the mean of `sweeps`, so that short and long sweeps meet the same noise.
fn time(sweeps: u32, body: impl Fn(FakeFile) -> io::Result<()>) -> (f64, usize) {
    let mut runs = 0;
    let mut times = [(); ROUNDS].map(|()| {
        let began = Instant::now();
        for _ in 0..sweeps {
            runs = 0;
            let bytes = assert_no_lost_errors(|file| {
                runs += 1;
                body(file)
            });
            assert!(!bytes.is_empty());
        }
        (began.elapsed() / sweeps).as_secs_f64() * 1e3
    });
    times.sort_by(f64::total_cmp);
    (times[ROUNDS / 2], runs / 2)
}

fn main() {
    heading("Milliseconds for a sweep, in a debug build");
    let rows = rows(100_000);
    let (gzip, calls) = time(1, |file| export(&rows, 0, file));
    row(&format!("gzip of 100 KB, {calls} calls / one second"), gzip, 1000.0, Target::Ratio(1.0));

    let (more, more_calls) = time(1, |file| export(&rows, 9 * calls, file));
    row(&format!("gzip of 100 KB, {more_calls} calls / {calls}"), more, gzip, Target::None);

    // Ten times the runs, each ten times as long.
    let [many, few] =
        [(1000, 1), (100, 100)].map(|(calls, sweeps)| time(sweeps, |file| plain(calls, file)).0);
    row("plain writes, 1000 calls / 100", many, few, Target::Ratio(125.0));
}
