//! `bail!` and `ensure!` as visible exits.
//!
//! The user's own macro is still called, with its own tokens, so the error, its message and its
//! location do not change. It runs in an async block, which catches its `return`.
//!
//! A name does not say which macro it is. So a call that anyhow, eyre and snafu would refuse is left
//! alone, and any other may still give a value, go on, await, or return `Ok`.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::{Expr, Macro, Token};

use super::exits::{Exit, Exits};
use super::macros::has_word;
use super::variables::could_be_a_variable;
use crate::tokens::hidden;

/// Where a macro is called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CallSite {
    Statement,
    /// The tail of a block, or the body of an arm.
    Branch,
    /// Any other expression, where only a macro that gives a value makes sense.
    Operand,
}

/// A call that looks like one of `bail!` or `ensure!`.
pub(super) struct Bail {
    call: Macro,
    /// The condition of an `ensure!`.
    condition: Option<Expr>,
    /// The error, or a format string and its arguments.
    error: Vec<Expr>,
    /// Whether its path names one of the three crates.
    is_known: bool,
}

impl Bail {
    pub(super) fn parse(call: &Macro) -> Option<Self> {
        let name = &call.path.segments.last()?.ident;
        if name != "bail" && name != "ensure" || has_word(&call.tokens, &["break", "continue"]) {
            return None;
        }
        let args = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).ok()?;
        let mut args = args.into_iter();
        let condition = if name == "ensure" { Some(args.next()?) } else { None };
        let error: Vec<_> = args.collect();
        let is_assignment = |expr: &Expr| matches!(expr, Expr::Assign(_));
        let fits = !condition.as_ref().is_some_and(is_assignment)
            && match &error[..] {
                [] => condition.is_some(),
                [only] => !is_assignment(only),
                [format, ..] => is_format_string(format),
            };
        let is_known = (call.path.segments.iter())
            .any(|it| ["anyhow", "eyre", "snafu"].iter().any(|name| it.ident == name));
        fits.then(|| Self { call: call.clone(), condition, error, is_known })
    }

    /// Whether building the error could move a variable.
    fn error_may_move(&self) -> bool {
        match &self.error[..] {
            [Expr::Lit(_)] | [] => false,
            [only] => has_variable(only.to_token_stream()),
            _ => self.is_known,
        }
    }

    /// Whether to test the condition first, and to call the macro only if it is false. Otherwise the
    /// async block would take what the error moves, even when there is no error.
    fn tests_first(&self) -> bool {
        // Two plain names are as likely to be those of `ensure!(list, capacity)`.
        let is_name = |expr: &Expr| matches!(expr, Expr::Path(_) | Expr::Field(_));
        self.condition.as_ref().is_some_and(|condition| {
            self.error_may_move()
                && (self.is_known || !is_name(condition) || !is_name(&self.error[0]))
        })
    }

    /// Whether to allow for a `break` or `continue` in another macro of this name. The borrow checker
    /// sees those paths even if there is none, so nothing may have been moved on the way here.
    pub(super) fn may_continue(&self, is_first_in_block: bool) -> bool {
        !self.is_known && !self.error_may_move() && (self.condition.is_some() || is_first_in_block)
    }
}

impl Exits<'_> {
    /// Returns the expression that stands for `bail`. A `break` or `continue` that comes out of it is
    /// passed on to the loop at `target`.
    pub(super) fn bail(
        &mut self,
        mut bail: Bail,
        site: CallSite,
        target: Option<usize>,
    ) -> TokenStream {
        let (private, output) = (self.private, self.output);
        let [scope, signal, left, returned, value, again] =
            ["__scope", "__signal", "__left", "__returned", "__value", "__again"].map(hidden);

        let tests_first = bail.tests_first();
        if tests_first {
            let (never, error) = (Ident::new("false", Span::call_site()), &bail.error);
            bail.call.tokens = quote!(#never #(, #error)*);
        }
        let call = &bail.call;
        let code = if site == CallSite::Statement { quote!({ #call; }) } else { quote!(#call) };
        // A `ref` pattern keeps the type `!` from being coerced, so that the result diverges if the
        // macro does. The tuple lets it be passed on without counting as divergence itself.
        let (pattern, stored) = if bail.condition.is_none() && site != CallSite::Operand {
            (quote!(ref #value), quote!(#private::copy_macro_value(#value)))
        } else {
            (quote!(#value), quote!((#value,)))
        };
        // The lint for unreachable code ignores what follows `&&`.
        let store = |pattern: &TokenStream, code: &TokenStream, stored: TokenStream| quote!(if true && let #pattern = #code && true { #left = #private::Some(#stored); });
        let mut body = store(&pattern, &code, stored.clone());
        let mut goes_on = quote!(#private::expect_macro_value(#left).0);
        if tests_first {
            goes_on = quote!(#private::panic_ensure_did_not_return());
        } else if let Some(at) = target {
            let label = self.fresh_label("macro");
            let run = store(&pattern, &code, quote!(#private::Ok(#stored)));
            let once = quote!(loop {
                if #again { #left = #private::Some(#private::Err(#private::None)); break #label; }
                #again = true;
                #run
                break #label;
            });
            let run = store(&quote!(#value), &once, quote!(#private::Err(#private::Some(#value))));
            body = quote!(let mut #again = false; #label: { #run });
            let on_continue = self.leave(Exit::Continue(at), TokenStream::new());
            let on_break = self.leave(Exit::Break(at), quote!(#value));
            goes_on = quote!(match #private::expect_macro_value(#left) {
                #private::Ok(#value) => #value.0,
                #private::Err(#private::None) => #on_continue,
                #private::Err(#private::Some(#value)) => #on_break,
            });
        }

        let future = quote!(#signal.catch_return(#private::pin!(#private::returning::<#output, _>(async {
            #body
            #signal.leave().await
        }))));
        // A future that is awaited keeps its borrows, so the function would no longer be `Send` if
        // the receiver of a method is not `Sync`.
        let must_be_ready = (bail.is_known || has_receiver(call.tokens.clone()))
            && !has_word(&call.tokens, &["await"]);
        let run = if must_be_ready {
            quote!(#private::ready_now(#future))
        } else {
            quote!(#future.await)
        };
        let exit = self.jump(Exit::Return, quote!(#scope.abort(#value)));
        let caught = quote!({
            let (#signal, mut #left) = (#private::ExitSignal::new(), #private::None);
            let #returned = #run;
            if let #private::Some(#value) = #returned { #exit; }
            #goes_on
        });
        match bail.condition.filter(|_| tests_first) {
            Some(condition) => quote!(if !(#condition) #caught),
            None => caught,
        }
    }
}

fn is_format_string(expr: &Expr) -> bool {
    match expr {
        Expr::Group(group) => is_format_string(&group.expr),
        _ => matches!(expr, Expr::Lit(_) | Expr::Macro(_)),
    }
}

/// Whether `tokens` have a name that could be a variable, and is not part of a path.
fn has_variable(tokens: TokenStream) -> bool {
    let mut tokens = tokens.into_iter().peekable();
    while let Some(token) = tokens.next() {
        let starts_path =
            matches!(tokens.peek(), Some(TokenTree::Punct(it)) if it.as_char() == ':');
        match token {
            TokenTree::Group(group) if has_variable(group.stream()) => return true,
            TokenTree::Ident(name) if !starts_path && could_be_a_variable(&name) => return true,
            _ => {}
        }
    }
    false
}

/// Whether `tokens` have a `.` or a `&`, either of which can borrow a variable.
fn has_receiver(tokens: TokenStream) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Group(group) => has_receiver(group.stream()),
        TokenTree::Punct(it) => matches!(it.as_char(), '.' | '&'),
        _ => false,
    })
}
