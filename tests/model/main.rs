//! Checks the release engine against a reference model, on random trees and sequences of steps.
//!
//! A failure prints its seed and a shrunken case. `MODEL_SEEDS` chooses other seeds:
//!
//! ```text
//! MODEL_SEEDS=0..1000000 cargo test --release --test model
//! ```

mod case;
mod executors;
mod generate;
mod holders;
mod item;
mod objects;
mod observe;
mod owners;
mod real;
mod reference;
mod rules;
mod shapes;
mod shrink;
#[path = "../it/support/unwinding.rs"]
mod unwinding;

use std::ops::Range;

use crate::case::*;
use crate::reference::Model;
use crate::shapes::Kind;

fn check(case: &Case) -> Result<(), String> {
    let case = case.clone();
    executors::execute(case.executor, move || async move { compare(&case).await })
}

async fn compare(case: &Case) -> Result<(), String> {
    let mut model = Model::new(case);
    let mut tree = real::Tree::new(&case.root);
    let mut rules = rules::Rules::new(&case.root);
    for step in &case.steps {
        // After a race the model no longer knows the tree, so only the rules are checked.
        if model.raced.get() && !matches!(step.action, Action::End(_)) {
            continue;
        }
        let Some((path, mut expected)) = model.step(step) else { continue };
        let mut observed = tree.step(step, &path, model.kind_of(step.target)).await;
        rules.check(step, &observed).map_err(|rule| format!("{rule}\n{step:?}\n{observed:#?}"))?;
        if model.unordered.get() {
            expected.calls.sort_unstable();
            observed.calls.sort_unstable();
        }
        if observed != expected && !model.raced.get() {
            return Err(format!(
                "in {step:?}\nthe model has {expected:?}\n  but it was {observed:?}"
            ));
        }
    }
    Ok(())
}

/// An async owner without a flag is cautious once any value of its type has been cancelled. That
/// cannot be undone, so it is done first, and each case then depends only on its seed.
fn cancel_each_flagless_type() {
    for kind in [Kind::Flagless, Kind::AsyncChoice] {
        let node = |id, kind, yields, children| Node {
            id,
            kind,
            settings: Settings { yields, ..Settings::default() },
            children,
        };
        let connection = (kind.fields().last().unwrap(), node(1, Kind::Item, NEVER, Vec::new()));
        let action = Action::End(End::Release);
        let steps = vec![Step {
            target: 0,
            action,
            polls: 1,
            unwinding: false,
            budget_spent: false,
            locked: false,
        }];
        check(&Case {
            executor: Executor::ByHand,
            root: node(0, kind, 0, vec![connection]),
            steps,
        })
        .unwrap();
    }
}

fn seeds() -> Range<u64> {
    let Ok(text) = std::env::var("MODEL_SEEDS") else { return 0..5000 };
    let range =
        text.split_once("..").and_then(|(start, end)| Some(start.parse().ok()?..end.parse().ok()?));
    range.expect("`MODEL_SEEDS` must be a range, such as `0..1000`")
}

#[test]
fn the_library_agrees_with_the_model_and_keeps_the_rules() {
    dispose_core::set_reporter(observe::reporter);
    cancel_each_flagless_type();
    for seed in seeds() {
        let case = generate::generate(seed);
        if let Err(original) = check(&case) {
            let case = shrink::shrink(case, |case| check(case).is_err());
            let problem = check(&case).err().unwrap_or(original);
            panic!("MODEL_SEEDS={seed}..{} fails, and shrinks to:\n{case}\n{problem}", seed + 1);
        }
    }
}
