//! Whichever step of an atomic save fails, the target is wholly old or wholly new, no draft is
//! left, and the failure is delivered once.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use dispose_core::testing::capture_reports;
use dispose_core::{prelude::*, release};
use tempfile::{NamedTempFile, TempPath};

use crate::support::{catch, panic_quietly};

const ROWS: [&str; 3] = ["one\n", "two\n", "three\n"];
/// Each row is written as the next one comes, or by the flush.
const STEPS: [&str; 9] =
    ["create", "one\n", "two\n", "three\n", "flush", "sync", "close", "rename", "sync the folder"];

/// The step that goes wrong, and whether it panics.
#[derive(Clone, Copy, Debug)]
struct Plan(&'static str, bool);

impl Plan {
    fn at(self, step: &str) -> io::Result<()> {
        match self {
            Self(planned, _) if planned != step => Ok(()),
            Self(_, true) => panic_quietly("planned"),
            Self(_, false) => Err(io::Error::other("planned")),
        }
    }
}

/// A real file. Like a disk that is full, it fails once: nobody should ask it again.
struct Disk(File, Plan);

impl Write for Disk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let plan = self.1;
        if plan.0.as_bytes() == bytes {
            self.1.0 = "";
            self.0.write_all(&bytes[..1])?;
            plan.at(plan.0)?;
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.1.at("flush")
    }
}

impl Release for Disk {
    fn release(self) -> Result<(), DisposeError> {
        self.1.at("sync")?;
        release::sync(self.0)?;
        Ok(self.1.at("close")?)
    }
}

fn create(target: &Path, plan: Plan) -> io::Result<(TempPath, BufWriter<Disk>)> {
    plan.at("create")?;
    let (file, draft) = NamedTempFile::new_in(target.parent().unwrap())?.into_parts();
    Ok((draft, BufWriter::with_capacity(7, Disk(file, plan))))
}

fn publish(draft: TempPath, target: &Path, plan: Plan) -> io::Result<()> {
    plan.at("rename")?;
    draft.persist(target)?;
    plan.at("sync the folder")?;
    File::open(target.parent().unwrap())?.sync_all()
}

fn write_rows(out: &mut impl Write) -> io::Result<()> {
    ROWS.iter().try_for_each(|row| out.write_all(row.as_bytes()))
}

#[derive(Disposable)]
struct Save {
    target: PathBuf,
    plan: Plan,
    #[owned(on_success = |draft| publish(draft, &self.target, self.plan), on_error = TempPath::close)]
    draft: Slot<TempPath>,
    #[owned]
    out: Slot<BufWriter<Disk>>,
}

fn by_fields(target: &Path, plan: Plan) -> io::Result<()> {
    let (draft, out) = create(target, plan)?;
    let mut save = Save { target: target.into(), plan, draft: draft.into(), out: out.into() };
    let written = write_rows(&mut save.out);
    save.dispose_after(written)
}

#[scoped]
fn by_locals(target: &Path, plan: Plan) -> io::Result<()> {
    let (draft, out) = create(target, plan)?;
    #[owned(on_success = |draft| publish(draft, target, plan), on_error = TempPath::close)]
    let _draft = draft;
    #[owned]
    let out = out;
    write_rows(out)
}

#[test]
fn every_step_fails_in_turn_by_error_and_by_panic() {
    let plans = STEPS.into_iter().chain(["none"]).flat_map(|it| [Plan(it, false), Plan(it, true)]);
    for (plan, save) in plans.flat_map(|plan| [by_fields, by_locals].map(|save| (plan, save))) {
        let dir = tempfile::tempdir().unwrap();
        let target = dir.path().join("target");
        fs::write(&target, "old").unwrap();

        let (ended, reports) = capture_reports(|| catch(|| save(&target, plan)));
        let ended = ended.and_then(|result| result.map_err(|error| error.to_string()));
        let message: String = reports.iter().map(ToString::to_string).chain(ended.err()).collect();
        assert_eq!(
            message.matches("planned").count(),
            usize::from(plan.0 != "none"),
            "{plan:?}: {message}"
        );

        let is_new = matches!(plan.0, "none" | "sync the folder");
        let expected = if is_new { ROWS.concat() } else { "old".into() };
        assert_eq!(fs::read_to_string(&target).unwrap(), expected, "{plan:?}");
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 1, "{plan:?} left a draft");
    }
}

#[test]
fn a_draft_that_meets_a_full_disk_is_removed() {
    #[derive(Disposable)]
    struct Save {
        target: PathBuf,
        #[owned(on_success = |draft| draft.persist(&self.target), on_error = TempPath::close)]
        draft: Slot<TempPath>,
        #[owned(with = release::sync)]
        out: Slot<BufWriter<File>>,
    }

    let dir = tempfile::tempdir().unwrap();
    let draft = NamedTempFile::new_in(&dir).unwrap().into_temp_path().into();
    let (target, out) = (dir.path().join("target"), crate::support::doomed_writer().into());
    let error = Save { target, draft, out }.dispose_after(io::Result::Ok(())).unwrap_err();
    assert_eq!(error.kind(), crate::support::DISK_FULL_KIND);
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
}
