//! `#[scoped]`: `#[owned] let` in a function body.
//!
//! An owned `let` moves its value into a guard. The rest of its block is called its *region*.
//! Every exit from a region that the macro can see is rewritten to close the guard first, so that
//! a failed release can become the function's error and an async release can be awaited. On any
//! other exit the guard's `Drop` runs, which treats the work as failed. So an exit that the macro
//! misses can never commit.
//!
//! A region stays where it was written, in labelled blocks. The exception is an async region that
//! lasts until the function returns. That one is *watched*: it runs as a future of its own, which is
//! the only way to await a release after a panic. `variables.rs` keeps that future from changing
//! when earlier variables are dropped.

mod bail;
mod binding;
mod effects;
mod exits;
mod macros;
mod mentions;
mod region;
mod uses;
mod variables;
mod walk;

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{ItemFn, ReturnType, Stmt, parse_quote};

use self::exits::Exits;
use self::walk::Walker;
use crate::async_trait;
use crate::attr::Runtime;
use crate::errors::Errors;
use crate::keys::{self, AttrSite};
use crate::tokens::{hidden, nameable, without_attribute};

pub(crate) fn expand(args: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let private = keys::parse_lists::<Runtime>(vec![args], AttrSite::Scoped, &mut errors).private();
    let output = match syn::parse2::<ItemFn>(item.clone()) {
        Ok(function) => rewrite(function, &private, &mut errors),
        Err(_) => {
            errors.add(
                Span::call_site(),
                "`#[scoped]` belongs on a function with a body, which returns `Result`",
            );
            without_attribute(item, "owned")
        }
    };
    let errors = errors.into_tokens();
    quote!(#errors #output)
}

fn rewrite(mut function: ItemFn, private: &TokenStream, errors: &mut Errors) -> TokenStream {
    let sig = &function.sig;
    if let Some(constness) = &sig.constness {
        errors.add(constness.span, "a `const fn` cannot release anything: remove `const`");
    }
    let awaited = async_trait::output(sig);
    let is_async = sig.asyncness.is_some() || awaited.is_some();
    let is_rewritten = awaited.is_some();
    let mut body = &mut *function.block;
    let output = match (awaited, &sig.output) {
        (Some(output), _) => {
            body = async_trait::body(body);
            output
        }
        (None, ReturnType::Type(_, ty)) => nameable(ty),
        (None, ReturnType::Default) => {
            let message = "a `#[scoped]` function must return `Result`, so that a failed release can be \
                           its error: add `-> Result<(), DisposeError>`, or use `Using`";
            errors.add(sig.ident.span(), message);
            parse_quote!(())
        }
    };

    let (name, mut rewritten) = (sig.ident.unraw().to_string(), body.clone());
    let mut new_sig = sig.clone();
    let walker = Walker::new(&name, is_async, Exits::new(&output, private), errors);
    walker.function(&function.attrs, &mut new_sig, is_rewritten, &mut rewritten);
    if errors.count() == 0 {
        let scope = hidden("__scope");
        let start = quote!(let mut #scope = #private::scope::<#output>(#name););
        rewritten.stmts.insert(0, verbatim(start));
        *body = rewritten;
        function.sig = new_sig;
    } else {
        binding::strip_owned(body);
    }
    function.into_token_stream()
}

/// Wraps generated statements, so that the walk does not visit them again.
fn verbatim(tokens: TokenStream) -> Stmt {
    Stmt::Expr(syn::Expr::Verbatim(tokens), None)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Expands a function that repeats `statement`, and counts its errors.
    fn errors(statement: &str, times: usize) -> usize {
        let function =
            format!("async fn f() -> Result<()> {{ {} Ok(()) }}", statement.repeat(times));
        // Without the compiler, proc-macro2 prints nested groups by recursion.
        let expand = move || expand(TokenStream::new(), function.parse().unwrap()).to_string();
        let thread = std::thread::Builder::new().stack_size(64 << 20).spawn(expand).unwrap();
        let output = thread.join().unwrap();
        let errors = output.matches("compile_error").count();
        assert_eq!(output.matches("at most 750 owned locals").count(), errors);
        errors
    }

    #[test]
    fn too_many_owned_locals_in_scope_are_one_error() {
        assert_eq!([750, 751, 2000].map(|times| errors("#[owned] let x = x;", times)), [0, 1, 1]);
        assert_eq!([400, 401].map(|times| errors("#[owned(async)] let x = x;", times)), [0, 1]);
    }

    #[test]
    fn owned_locals_that_follow_each_other_have_no_limit() {
        assert_eq!(errors("{ #[owned] let x = x; }", 1000), 0);
    }
}
