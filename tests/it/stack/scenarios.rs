//! Stacks and guards at real work.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use dispose_core::{DisposeStack, LocalDisposeStack, Using, prelude::*, release};
use rusqlite::Connection;

use crate::support::child::in_child;
use crate::support::close::fail_close;
use crate::support::{catch, doomed_writer, is_reaped, open_descriptors, panic_quietly};

/// Fails once it has been passed a given number of times, and notes the children it is shown.
struct Steps {
    left: usize,
    children: Vec<u32>,
}

impl Steps {
    fn next(&mut self) -> io::Result<()> {
        self.left = self.left.checked_sub(1).ok_or_else(|| io::Error::other("this step fails"))?;
        Ok(())
    }

    fn spawn(&mut self) -> io::Result<Child> {
        let child = Command::new("cat").stdin(Stdio::piped()).spawn()?;
        self.children.push(child.id());
        Ok(child)
    }
}

fn start_on_a_stack(path: &Path, steps: &mut Steps) -> io::Result<Box<dyn Disposable>> {
    let mut parts = DisposeStack::new();
    steps.next()?;
    let file = File::create(path)?;
    parts.push_with(path.to_owned(), fs::remove_file)?;
    parts.push(file)?;
    steps.next()?;
    parts.push(io::pipe()?)?;
    steps.next()?;
    parts.push(steps.spawn()?)?;
    steps.next()?;
    Ok(Box::new(parts.transfer()?))
}

fn start_with_guards(path: &Path, steps: &mut Steps) -> io::Result<Box<dyn Disposable>> {
    #[derive(Disposable)]
    struct Job(
        #[owned(with = fs::remove_file)] Slot<std::path::PathBuf>,
        #[owned] Slot<(File, (io::PipeReader, io::PipeWriter), Child)>,
    );

    steps.next()?;
    let file = Using::new(File::create(path)?);
    let name = Using::with(path.to_owned(), fs::remove_file);
    steps.next()?;
    let pipe = Using::new(io::pipe()?);
    steps.next()?;
    let child = Using::with(steps.spawn()?, release::kill);
    steps.next()?;
    let parts = (Using::keep(file), Using::keep(pipe), Using::keep(child));
    Ok(Box::new(Job(Using::keep(name).into(), parts.into())))
}

#[test]
fn a_constructor_that_fails_at_any_step_leaves_no_file_descriptor_or_child() {
    in_child(|| {
        let dir = tempfile::tempdir().unwrap();
        let (path, before) = (dir.path().join("lock"), open_descriptors());
        for start in [start_on_a_stack, start_with_guards] {
            for left in 0..=4 {
                let mut steps = Steps { left, children: Vec::new() };
                let started = start(&path, &mut steps);
                assert_eq!(started.is_ok(), left == 4);
                if let Ok(mut job) = started {
                    assert!(path.exists() && !is_reaped(steps.children[0]));
                    job.dispose().unwrap();
                }
                assert_eq!((path.exists(), open_descriptors()), (false, before), "step {left}");
                assert!(steps.children.into_iter().all(is_reaped), "step {left}");
            }
        }
    });
}

#[test]
fn a_failed_close_means_no_rename_and_the_old_file_is_whole() {
    fn save(target: &Path, close_fails: bool) -> io::Result<()> {
        let draft = target.with_extension("draft");
        let mut stack = DisposeStack::new();
        stack.on_error(|| fs::remove_file(&draft))?;
        stack.on_success(|| fs::rename(&draft, target))?;
        let out = stack.push(BufWriter::new(File::create(&draft)?))?;
        let out = stack.get_mut(out).unwrap();
        out.write_all(b"new")?;
        if close_fails {
            fail_close(out.get_ref(), libc::EDQUOT);
        }
        Ok(stack.dispose()?)
    }

    let dir = tempfile::tempdir().unwrap();
    let target = dir.path().join("settings");
    let state = || (fs::read(&target).unwrap(), fs::read_dir(dir.path()).unwrap().count());
    fs::write(&target, "old").unwrap();
    assert_eq!(save(&target, true).unwrap_err().kind(), io::ErrorKind::QuotaExceeded);
    assert_eq!(state(), (b"old".to_vec(), 1));
    save(&target, false).unwrap();
    assert_eq!(state(), (b"new".to_vec(), 1));
}

#[test]
fn a_transaction_commits_on_success_and_otherwise_rolls_back() {
    type Result = std::result::Result<(), Box<dyn std::error::Error>>;

    fn insert(db: &Connection, then: fn(&mut LocalDisposeStack) -> Result) -> Result {
        let mut stack = LocalDisposeStack::new();
        db.execute_batch("BEGIN")?;
        stack.on_error(|| db.execute_batch("ROLLBACK"))?;
        stack.on_success(|| db.execute_batch("COMMIT"))?;
        db.execute_batch("INSERT INTO rows VALUES (1)")?;
        then(&mut stack)?;
        Ok(stack.dispose()?)
    }

    let db = Connection::open_in_memory().unwrap();
    db.execute_batch("CREATE TABLE rows (n UNIQUE)").unwrap();
    let state = || {
        let rows: u32 = db.query_row("SELECT count(*) FROM rows", [], |row| row.get(0)).unwrap();
        (rows, db.is_autocommit())
    };

    insert(&db, |_| Err("the body".into())).unwrap_err();
    assert_eq!(state(), (0, true));
    catch(|| insert(&db, |_| panic_quietly("the body"))).unwrap_err();
    assert_eq!(state(), (0, true));
    insert(&db, |stack| Ok(stack.push(doomed_writer()).map(drop)?)).unwrap_err();
    assert_eq!(state(), (0, true));
    insert(&db, |_| Ok(())).unwrap();
    assert_eq!(state(), (1, true));
}
