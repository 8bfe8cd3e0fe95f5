//! `bail!` and `ensure!` as visible exits.
//!
//! The user's own macro is still called, with its own tokens, so the error, its message and its
//! location do not change. It runs in an async block, which catches its `return`. The block is polled
//! once and not awaited, unless the arguments await: an `await` would keep the function's future from
//! being `Send` wherever a variable in scope is not.
//!
//! A call whose arguments could mean something else in such a block is left alone, and its exit is
//! hidden. So is one that anyhow, eyre and snafu would refuse, since a name does not say which macro
//! it is. Any other may still give a value, go on, or return `Ok`.

use proc_macro2::{Ident, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::punctuated::Punctuated;
use syn::{Expr, Macro, Stmt, StmtMacro, Token};

use super::effects::Effects;
use super::exits::{Exit, Exits};
use super::macros::has_word;
use super::variables::could_be_a_variable;
use super::verbatim;
use crate::tokens::{ends_in, hidden};

/// Where a macro is called.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CallSite {
    /// A statement that another follows.
    Statement,
    LastStatement,
    /// The tail of a block, or the body of an arm.
    Branch,
    /// Any other expression, where only a macro that gives a value makes sense.
    Operand,
}

/// A call that looks like one of `bail!` or `ensure!`.
pub(super) struct Bail {
    call: Macro,
    /// The calls after it that share its async block.
    followers: Vec<Macro>,
    site: CallSite,
    is_ensure: bool,
    /// Whether its path names one of the three crates.
    is_known: bool,
    /// Whether building the error could move a variable.
    error_may_move: bool,
    /// The condition of an `ensure!`, if it is tested in place. The macro is then called only to fail,
    /// so that the async block takes nothing while the condition holds.
    pub(super) condition: Option<Expr>,
    /// What the arguments that are left in `call` do.
    effects: Effects,
}

impl Bail {
    pub(super) fn has_its_name(call: &Macro) -> bool {
        ends_in(&call.path, "bail ensure")
    }

    /// Returns `None` for a call that has to be left alone.
    pub(super) fn parse(call: &Macro, site: CallSite) -> Option<Self> {
        if !Self::has_its_name(call) || has_word(&call.tokens, &["break", "continue"]) {
            return None;
        }
        let is_ensure = ends_in(&call.path, "ensure");
        let is_known = (call.path.segments.iter())
            .any(|segment| ["anyhow", "eyre", "snafu"].iter().any(|name| segment.ident == name));
        let args = call.parse_body_with(Punctuated::<Expr, Token![,]>::parse_terminated).ok()?;
        let mut args = args.into_iter();
        let condition = if is_ensure { Some(args.next()?) } else { None };
        let error: Vec<_> = args.collect();

        let (mut effects, error_may_move) = match &error[..] {
            [] if is_ensure => (Effects::default(), false),
            [only] => (Effects::of([only]), has_variable(only.to_token_stream())),
            [format, rest @ ..] if is_format_string(format) => {
                let values = rest.iter().map(format_value);
                let may_move = |value: &Expr| !is_place(value) && has_variable(quote!(#value));
                (Effects::of(values.clone()), values.clone().any(may_move))
            }
            _ => return None,
        };
        let is_usual = match &condition {
            // A `bail!` that is followed by code is expected to go on.
            None => site != CallSite::Statement,
            // Two plain names are as likely to be those of `ensure!(list, capacity)`.
            Some(condition) => !(error_may_move && is_place(condition) && is_place(&error[0])),
        };

        let (mut call, of_condition) = (call.clone(), Effects::of(&condition));
        let is_better_in_place = of_condition.awaits || is_known && of_condition.branches;
        let tests_first = !error.is_empty()
            && (error_may_move || of_condition.must_stay_in_place() || is_better_in_place);
        let condition = condition.filter(|_| tests_first);
        if condition.is_some() {
            let never = Ident::new("false", Span::call_site());
            call.tokens = quote!(#never #(, #error)*);
        } else {
            effects.include(of_condition);
        }
        let is_assignment = matches!(condition, Some(Expr::Assign(_)));
        ((is_usual || is_known) && !is_assignment && !effects.must_stay_in_place()).then_some(
            Self {
                call,
                followers: Vec::new(),
                site,
                is_ensure,
                is_known,
                error_may_move,
                condition,
                effects,
            },
        )
    }

    /// Takes the calls of the same `ensure!` that start `later` and can move nothing. Each async block
    /// takes as long to compile as the call itself.
    pub(super) fn take_followers(&mut self, later: &mut [Stmt]) {
        let is_simple = |bail: &Self| {
            bail.is_ensure
                && bail.condition.is_none()
                && !bail.effects.branches
                && !bail.effects.awaits
        };
        if !is_simple(self) || self.site != CallSite::Statement {
            return;
        }
        for stmt in later {
            let Stmt::Macro(StmtMacro { attrs, mac, semi_token: Some(_) }) = stmt else { break };
            let fits = |next: Self| is_simple(&next) && !next.effects.may_move;
            if !attrs.is_empty()
                || mac.path != self.call.path
                || !Self::parse(mac, self.site).is_some_and(fits)
            {
                break;
            }
            self.followers.push(mac.clone());
            *stmt = verbatim(TokenStream::new());
        }
    }

    /// Whether this could be another macro, which leaves by `break` or `continue`.
    pub(super) fn may_continue(&self) -> bool {
        !self.is_known && !self.error_may_move && self.condition.is_none()
    }

    pub(super) fn is_ensure(&self) -> bool {
        self.is_ensure
    }

    /// Whether the call is also made in place, for the case that it moves a value on some paths only.
    pub(super) fn may_run_in_place(&self) -> bool {
        self.effects.branches
    }
}

impl Exits<'_> {
    /// Returns the expression that stands for `bail`. A `break` or `continue` that comes out of it is
    /// passed on to the loop at `target`.
    pub(super) fn bail(&mut self, bail: Bail, target: Option<usize>) -> TokenStream {
        let (private, output, Bail { call, followers, .. }) = (self.private, self.output, &bail);
        let [scope, signal, returned, left, value, closure] =
            ["__scope", "__bail", "__returned", "__left", "__value", "__closure"].map(hidden);

        self.has_bail = true;
        let is_statement = matches!(bail.site, CallSite::Statement | CallSite::LastStatement);
        let call = if is_statement { quote!({ #call; #(#followers;)* }) } else { quote!(#call) };
        // A `ref` pattern keeps the type `!` from being coerced, so that the result diverges if the
        // macro does. The tuple lets it be passed on without counting as divergence itself.
        let (pattern, stored) = if !bail.is_ensure && bail.site != CallSite::Operand {
            (quote!(ref #value), quote!(#private::copy_macro_value(#value)))
        } else {
            (quote!(#value), quote!((#value,)))
        };
        let (body, goes_on) = match target {
            Some(at) => self.forward_exits(at, &pattern, &call, stored),
            // There is no value to pass on, which halves the time that the call takes to compile.
            None if bail.is_ensure && is_statement => (call.clone(), None),
            None => {
                (self.store(&pattern, &call, stored), Some(quote!(#private::macro_value(#left).0)))
            }
        };
        let declare_left = goes_on.as_ref().map(|_| quote!(let mut #left = #private::None;));

        // The first `return` gives an async block its type, to which a later one is coerced.
        let typed =
            (!bail.is_known).then(|| quote!(if false { return #private::absent::<#output>(); }));
        let mut future = quote!(async { #typed #body #signal.leave().await });
        if bail.may_run_in_place() || bail.effects.awaits {
            future = quote!(#private::returning::<#output, _>(#future));
        }
        if bail.may_run_in_place() {
            future = quote!(#closure.call(|| #future));
        }
        let has_returned = match bail.effects.awaits {
            true => quote!(#signal.catch_return(&mut #returned, #private::pin!(#future)).await),
            false => quote!(#signal.poll_once(&mut #returned, #future)),
        };
        let exit = self.jump(Exit::Return, quote!(#scope.abort(&mut #returned)));
        let mut code = quote!({ #declare_left if #has_returned { #exit; } #goes_on });
        if bail.may_run_in_place() {
            code = quote!({
                let #closure = #private::ClosureType::NEW;
                if #closure.needs_drop() { #call } else #code
            });
        }
        match &bail.condition {
            Some(condition) => {
                quote!(if !(#condition) { #code; #private::panic_ensure_did_not_return() })
            }
            None => code,
        }
    }

    /// Declares the variables that all rewritten calls in a function share, if there are any.
    pub(super) fn declare_for_bail(&self) -> Option<TokenStream> {
        let (private, output) = (self.private, self.output);
        let [signal, returned] = ["__bail", "__returned"].map(hidden);
        self.has_bail.then(|| quote! {
            let (#signal, mut #returned) = (#private::ExitSignal::new(), #private::None::<#output>);
        })
    }

    /// Returns the body of an async block that also catches a `break` or `continue` of `call`, and the
    /// code that then takes that exit from the loop at `at`.
    fn forward_exits(
        &mut self,
        at: usize,
        pattern: &TokenStream,
        call: &TokenStream,
        stored: TokenStream,
    ) -> (TokenStream, Option<TokenStream>) {
        let (private, label) = (self.private, self.fresh_label("macro"));
        let [left, value, again] = ["__left", "__value", "__again"].map(hidden);
        let run = self.store(pattern, call, quote!(#private::Ok(#stored)));
        let once = quote!(loop {
            if #again {
                #left = #private::Some(#private::Err(#private::None));
                break #label;
            }
            #again = true;
            #run
            break #label;
        });
        let run = self.store(&quote!(#value), &once, quote!(#private::Err(#private::Some(#value))));
        let on_continue = self.leave(Exit::Continue(at), TokenStream::new());
        let on_break = self.leave(Exit::Break(at), quote!(#value));
        let of_break = if self.takes_a_value(at) { quote!(#value) } else { quote!(()) };
        let goes_on = quote!(match #private::macro_value(#left) {
            #private::Ok(#value) => #value.0,
            #private::Err(#private::None) => #on_continue,
            #private::Err(#private::Some(#of_break)) => #on_break,
        });
        (quote!(let mut #again = false; #label: { #run }), Some(goes_on))
    }

    /// Runs `code`, and leaves `stored` outside the async block if that ends. The lint for unreachable
    /// code ignores what follows `&&`.
    fn store(&self, pattern: &TokenStream, code: &TokenStream, stored: TokenStream) -> TokenStream {
        let (private, left) = (self.private, hidden("__left"));
        quote!(if true && let #pattern = #code && true { #left = #private::Some(#stored); })
    }
}

fn is_format_string(expr: &Expr) -> bool {
    match expr {
        Expr::Group(group) => is_format_string(&group.expr),
        _ => matches!(expr, Expr::Lit(_) | Expr::Macro(_)),
    }
}

/// Returns the value of a format argument, which may have a name.
fn format_value(argument: &Expr) -> &Expr {
    if let Expr::Assign(named) = argument { &named.right } else { argument }
}

fn is_place(expr: &Expr) -> bool {
    match expr {
        Expr::Field(field) => is_place(&field.base),
        Expr::Group(group) => is_place(&group.expr),
        _ => matches!(expr, Expr::Path(_)),
    }
}

/// Whether `tokens` have a name that could be a variable, and is not part of a path.
fn has_variable(tokens: TokenStream) -> bool {
    let mut tokens = tokens.into_iter().peekable();
    while let Some(token) = tokens.next() {
        let starts_path =
            matches!(tokens.peek(), Some(TokenTree::Punct(next)) if next.as_char() == ':');
        match token {
            TokenTree::Group(group) if has_variable(group.stream()) => return true,
            TokenTree::Ident(name) if !starts_path && could_be_a_variable(&name) => return true,
            _ => {}
        }
    }
    false
}
