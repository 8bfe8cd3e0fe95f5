//! What the macros cost in a user's build.

use crate::sources::{derived, every_failure, first_error, of_unknown_type};
use crate::table::{Target, heading, row};
use crate::user_crate::{Crate, PRELUDE, best, ours};

const THISERROR: &str = "thiserror = '2'";
const AN_ERROR: &str = "#[derive(Debug, thiserror::Error)] #[error(\"x\")] pub struct E;";

pub fn report_cold() {
    heading("Milliseconds for a cold debug build of a crate with one derive");
    let crates = [
        Crate::with_ours(&derived(1, 4)),
        Crate::new(THISERROR, AN_ERROR),
        Crate::new("dispose = '0.5'", "#[derive(dispose::Dispose)] pub struct D;"),
        Crate::new("bon = '3'", "#[derive(bon::Builder)] pub struct B { pub a: u8 }"),
    ];
    let [ours, thiserror, dispose, bon] = best(&crates, &["clean"], &["build"]);
    row("dispose-core / thiserror", ours, thiserror, Target::Ratio(3.0));
    row("dispose-core / bon", ours, bon, Target::Ratio(1.15));
    row("dispose-core / dispose", ours, dispose, Target::None);
}

pub fn report_added() {
    const USUAL: &str = "serde = { version = '1', features = ['derive'] }\n\
                         tokio = { version = '1', features = ['full'] }\n";
    const A_MESSAGE: &str = "#[derive(serde::Serialize, serde::Deserialize)] pub struct M(u8);\n";

    heading("Milliseconds added to a cold debug build that has serde's derive and tokio");
    let beside = |dependency: &str, source: &str| {
        Crate::new(&format!("{USUAL}{dependency}"), &format!("{A_MESSAGE}{source}"))
    };
    let crates = [
        beside("", ""),
        beside(&ours(&[]), &format!("{PRELUDE}{}", derived(1, 4))),
        beside(THISERROR, AN_ERROR),
    ];
    let [without, ours, thiserror] = best(&crates, &["clean"], &["build"]);
    row("by dispose-core / by thiserror", ours - without, thiserror - without, Target::None);
    row("the whole build, with dispose-core / without", ours, without, Target::None);
}

pub fn report_check() {
    heading("Milliseconds for `cargo check`, with the dependencies built");
    let crates = [(); 3].map(|()| Crate::with_ours(""));
    let sizes = [(200, 4), (2000, 4), (1, 100), (1, 1000)];
    let [few, many, narrow, wide] = sizes.map(|(owners, fields)| {
        for (user, source) in crates.iter().zip([derived, first_error, every_failure]) {
            user.write("lib.rs", &format!("{PRELUDE}{}", source(owners, fields)));
        }
        let [ours, simple, equal] = best(&crates, &["clean", "--package", "user"], &["check"]);
        let size = format!("{owners} x {fields} fields");
        row(&format!("{size} / by hand, first error only"), ours, simple, Target::Ratio(1.25));
        row(&format!("{size} / by hand, every failure"), ours, equal, Target::Ratio(1.0));
        ours
    });
    let unknown = [derived, first_error].map(|it| Crate::with_ours(&of_unknown_type(&it(200, 4))));
    let [ours, simple] = best(&unknown, &["clean", "--package", "user"], &["check"]);
    row(
        "200 x 4 of an unknown type / by hand, first error only",
        ours,
        simple,
        Target::Ratio(1.25),
    );
    row("each derive, of 2000 / of 200", many / 2000.0, few / 200.0, Target::LINEAR);
    row("each field, of 1000 / of 100", wide / 1000.0, narrow / 100.0, Target::LINEAR);
}
