//! Every way out of a `#[scoped]` block, against every outcome of its release, plain and async.

use dispose_core::prelude::*;
use dispose_core::testing::{Fake, FakeLog};

use crate::support::model::{BODY, Delivery, Fault};
use crate::support::{finish, panic_quietly};

#[derive(Debug)]
enum Error {
    Body,
    Release(DisposeError),
}

impl From<DisposeError> for Error {
    fn from(error: DisposeError) -> Self {
        Self::Release(error)
    }
}

type Answer = Result<u8, Error>;

/// What the way out means for a release that fails.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The failure is the function's error, and no more of the function runs.
    Seen,
    /// The body's error wins, and the failure is reported.
    BodyFails,
    BodyPanics,
    /// The exit is taken as written, and the failure is reported.
    Hidden,
}

macro_rules! hide {
    ($($exit:tt)*) => { $($exit)* };
}

/// True, in a way that the compiler's flow analysis does not know.
fn yes() -> bool {
    true
}

fn fail() -> Answer {
    Err(Error::Body)
}

/// Stands for the code after the block.
fn after(log: &FakeLog, value: u8) -> Answer {
    log.fake("after").release().map(|()| value).map_err(Error::Release)
}

/// `goes_on` says whether the code after the block runs when nothing fails.
fn check(kind: Kind, goes_on: bool, function: impl Fn(Fake, &FakeLog) -> Answer) {
    for fault in Fault::ALL {
        let (log, mut answer) = (FakeLog::new(), None);
        let told = Delivery::by(|| match function(fault.fake(&log, "x"), &log) {
            Err(Error::Release(error)) => Err(error),
            other => {
                answer = Some(other.ok());
                Ok(())
            }
        });

        let mut expected = Delivery::default();
        match (fault, kind) {
            (Fault::None, _) => {}
            (Fault::Error, Kind::Seen) => expected.returned.push("f._x: x failed".into()),
            (Fault::Error, _) => expected.reported.push("f._x: x failed".into()),
            (Fault::Panic, Kind::BodyPanics) => {
                expected.reported.push("f._x: panicked: x panicked".into());
            }
            (Fault::Panic, _) => expected.resumed = Some("x panicked".into()),
        }
        if kind == Kind::BodyPanics {
            expected.resumed = Some(BODY.into());
        }
        assert_eq!(told, expected, "{fault:?}");

        let cut_short = expected.resumed.is_some() || !expected.returned.is_empty();
        let value = (kind != Kind::BodyFails).then_some(7);
        assert_eq!(answer, (!cut_short).then_some(value), "{fault:?}");
        let released: &[&str] = if goes_on && !cut_short { &["x", "after"] } else { &["x"] };
        assert_eq!(log.released(), released, "{fault:?}");
    }
}

/// The tests, for `fn` with `#[owned]` or for `async fn` with `#[owned(async)]`.
macro_rules! exits {
    ($run:ident $(, $async:tt)?) => {
        #[test]
        fn the_end_of_a_block() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                {
                    #[owned($($async)?)] let _x = fake;
                }
                after(log, 7)
            }
            check(Kind::Seen, true, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn the_tail_value_of_a_block() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                let value = {
                    #[owned($($async)?)] let _x = fake;
                    7
                };
                after(log, value)
            }
            check(Kind::Seen, true, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn the_tail_value_of_the_function() {
            #[scoped]
            $($async)? fn f(fake: Fake, _: &FakeLog) -> Answer {
                #[owned($($async)?)] let _x = fake;
                Ok(7)
            }
            check(Kind::Seen, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn an_error_as_the_tail_value() {
            #[scoped]
            $($async)? fn f(fake: Fake, _: &FakeLog) -> Answer {
                #[owned($($async)?)] let _x = fake;
                fail()
            }
            check(Kind::BodyFails, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn an_error_as_the_tail_of_a_branch() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                if yes() {
                    #[owned($($async)?)] let _x = fake;
                    fail()
                } else {
                    after(log, 0)
                }
            }
            check(Kind::BodyFails, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn return_ok() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                {
                    #[owned($($async)?)] let _x = fake;
                    if yes() {
                        return Ok(7);
                    }
                }
                after(log, 0)
            }
            check(Kind::Seen, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn return_err() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                {
                    #[owned($($async)?)] let _x = fake;
                    if yes() {
                        return fail();
                    }
                }
                after(log, 0)
            }
            check(Kind::BodyFails, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn a_question_mark() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                {
                    #[owned($($async)?)] let _x = fake;
                    fail()?;
                }
                after(log, 0)
            }
            check(Kind::BodyFails, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn a_plain_break() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                for fake in [fake] {
                    #[owned($($async)?)] let _x = fake;
                    if yes() {
                        break;
                    }
                    fail()?;
                }
                after(log, 7)
            }
            check(Kind::Seen, true, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn break_with_a_label() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                'outer: for fake in [fake] {
                    for fake in [fake] {
                        #[owned($($async)?)] let _x = fake;
                        if yes() {
                            break 'outer;
                        }
                    }
                    fail()?;
                }
                after(log, 7)
            }
            check(Kind::Seen, true, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn break_with_a_value() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                let value = 'found: {
                    #[owned($($async)?)] let _x = fake;
                    if yes() {
                        break 'found 7;
                    }
                    0
                };
                after(log, value)
            }
            check(Kind::Seen, true, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn break_with_the_functions_error() {
            #[scoped]
            $($async)? fn f(fake: Fake, _: &FakeLog) -> Answer {
                let mut fakes = vec![fake];
                loop {
                    let fake = fakes.remove(0);
                    #[owned($($async)?)] let _x = fake;
                    if yes() {
                        break fail();
                    }
                }
            }
            check(Kind::BodyFails, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn a_continue() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                for fake in [fake] {
                    #[owned($($async)?)] let _x = fake;
                    if yes() {
                        continue;
                    }
                    fail()?;
                }
                after(log, 7)
            }
            check(Kind::Seen, true, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn let_else() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                {
                    #[owned($($async)?)] let _x = fake;
                    let Ok(_) = fail() else { return Ok(7) };
                }
                after(log, 0)
            }
            check(Kind::Seen, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn a_panic() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                #[owned($($async)?)] let _x = fake;
                if yes() {
                    panic_quietly(BODY);
                }
                after(log, 0)
            }
            check(Kind::BodyPanics, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn a_hidden_return() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                #[owned($($async)?)] let _x = fake;
                if yes() {
                    hide!(return Ok(7));
                }
                after(log, 0)
            }
            check(Kind::Hidden, false, |fake, log| $run(f(fake, log)));
        }

        #[test]
        fn a_hidden_question_mark() {
            #[scoped]
            $($async)? fn f(fake: Fake, log: &FakeLog) -> Answer {
                #[owned($($async)?)] let _x = fake;
                hide!(fail()?);
                after(log, 0)
            }
            check(Kind::BodyFails, false, |fake, log| $run(f(fake, log)));
        }
    };
}

mod plain {
    use std::convert::identity;

    use super::*;

    exits!(identity);
}

mod awaited {
    use super::*;

    exits!(finish, async);
}

// An async local cannot be awaited on these ways out. `async_scopes.rs` has what happens instead.

#[test]
fn a_hidden_break() {
    #[scoped]
    fn f(fake: Fake, log: &FakeLog) -> Answer {
        for fake in [fake] {
            #[owned]
            let _x = fake;
            if yes() {
                hide!(break);
            }
            fail()?;
        }
        after(log, 7)
    }
    check(Kind::Hidden, true, f);
}

#[test]
fn a_hidden_continue() {
    #[scoped]
    fn f(fake: Fake, log: &FakeLog) -> Answer {
        for fake in [fake] {
            #[owned]
            let _x = fake;
            if yes() {
                hide!(continue);
            }
            fail()?;
        }
        after(log, 7)
    }
    check(Kind::Hidden, true, f);
}

#[test]
fn a_hidden_break_with_a_label() {
    #[scoped]
    fn f(fake: Fake, log: &FakeLog) -> Answer {
        let value = 'found: {
            #[owned]
            let _x = fake;
            if yes() {
                hide!(break 'found 7);
            }
            0
        };
        after(log, value)
    }
    check(Kind::Hidden, true, f);
}

#[test]
fn a_panic_in_an_inner_block() {
    #[scoped]
    fn f(fake: Fake, log: &FakeLog) -> Answer {
        {
            #[owned]
            let _x = fake;
            if yes() {
                panic_quietly(BODY);
            }
        }
        after(log, 0)
    }
    check(Kind::BodyPanics, false, f);
}
