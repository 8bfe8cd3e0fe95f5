//! Makes doctests of the examples in the README and the manual. The tutorial has tests of its own,
//! and `tests/crates` runs the pages on other crates and on testing.

#![cfg(doctest)]

macro_rules! pages {
    ($($module:ident: $file:literal,)*) => {$(
        #[doc = include_str!(concat!("../../", $file))]
        mod $module {}
    )*};
}

pages! {
    readme: "README.md",
    adopting: "docs/adopting.md",
    appendix: "docs/appendix.md",
    architecture: "docs/architecture.md",
    asynchronous: "docs/async.md",
    attributes: "dispose-core/manual/attributes.md",
    choosing: "docs/choosing.md",
    compile_errors: "docs/compile-errors.md",
    exit: "docs/exit.md",
    failures: "docs/failures.md",
    limits: "docs/limits.md",
    outcomes: "docs/outcomes.md",
    performance: "docs/performance.md",
    recipes: "dispose-core/manual/recipes.md",
    resources: "docs/resources.md",
    scopes: "docs/scopes.md",
    shared_handles: "docs/shared-handles.md",
    shutdown: "docs/shutdown.md",
    upgrading: "docs/upgrading.md",
}
