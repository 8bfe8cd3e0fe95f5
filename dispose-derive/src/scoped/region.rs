//! The code around one region.
//!
//! Each way out has a labelled block and a close of its own. One shared close would merge the
//! paths, and the borrow checker would then refuse moves that the user's code makes on only one.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream};
use quote::quote;
use syn::{Expr, Lifetime, Stmt};

use super::binding::Binding;
use super::exits::{Exit, Exits, Frame, Position, Region};
use super::variables::Loans;
use crate::tokens::{generated_at, hidden};

/// The guard that holds a binding's value.
struct Guard {
    name: Ident,
    is_async: bool,
}

impl Guard {
    fn close(&self, body_succeeded: TokenStream) -> TokenStream {
        let (name, scope) = (&self.name, hidden("__scope"));
        let wait = self.is_async.then(|| quote!(.await));
        quote!(#name.close(#body_succeeded, &mut #scope) #wait;)
    }

    /// Closes on the way out of the function, with `result` in hand.
    fn close_with(&self, result: &Ident) -> TokenStream {
        let (name, scope) = (&self.name, hidden("__scope"));
        if self.is_async {
            return self.close(quote!(#scope.succeeds(&#result)));
        }
        quote!(let #result = #name.close_with(#result, &mut #scope);)
    }
}

/// A region whose statements are being walked.
pub(super) struct OpenRegion {
    binding: Binding,
    guard: Guard,
    position: Position,
    loans: Loans,
    falls_through: bool,
    /// The way out for its value, if that is the function's.
    returns: Option<Lifetime>,
}

impl Exits<'_> {
    /// Enters the region of an owned `let`, which is the `rest` of its block.
    pub(super) fn open_region(
        &mut self,
        binding: Binding,
        region: Region,
        rest: &[Stmt],
        position: Position,
        loans: Loans,
    ) -> OpenRegion {
        let name =
            Ident::new(&self.fresh("owned"), Span::mixed_site().located_at(binding.owned.span()));
        let guard = Guard { name, is_async: region.is_async };
        self.frames.push(Frame::Region(region));
        let tail = position == Position::Tail;
        let falls_through = !rest.last().is_some_and(is_an_exit);
        let returns =
            (tail && falls_through).then(|| self.exit_label(self.frames.len() - 1, Exit::Return));
        OpenRegion { binding, guard, position, loans, falls_through, returns }
    }

    /// The statements that stand for the `let` and the `rest`, whose exits have been rewritten.
    pub(super) fn close_region(
        &mut self,
        opened: OpenRegion,
        rest: &[Stmt],
        function: &str,
    ) -> TokenStream {
        let OpenRegion { binding, guard, position, loans, falls_through, returns } = opened;
        let Some(Frame::Region(region)) = self.frames.pop() else { return TokenStream::new() };

        let bind_name = binding.bind_name(&guard.name);
        let mut body = Group::new(Delimiter::Brace, quote!(#bind_name #(#rest)*));
        body.set_span(generated_at(binding.owned.span()));
        let body = if falls_through { self.hide_divergence(quote!(#body)) } else { quote!(#body) };

        let (private, output, value) = (self.private, self.output, hidden("__value"));
        let take = binding.declare_guard(&guard.name, function, private);
        let end = self.fresh_label("end");
        let mut code = match &returns {
            Some(label) => {
                quote!(let #value = #private::Some::<#output>(#body); break #label #value;)
            }
            None if !falls_through => body,
            None => {
                let body = if position == Position::Fallible { self.observe(body) } else { body };
                // Unlike a `let`, a call passes the expected type on to the body.
                let close = self.close_or_fail(&guard);
                let closed = quote!(#private::keep_first(#body, { #close }));
                if region.exits.is_empty() {
                    return quote!(#take #closed);
                }
                // Clippy warns about a block that has nothing but a `break`.
                quote!(let () = (); break #end #closed;)
            }
        };
        if region.has_opaque_macro {
            code = self.forward_hidden_exits(code);
        }
        for (exit, label) in &region.exits {
            let block = quote!(#label: { #code });
            let mut result = quote!(#value);
            let closed = match exit {
                Exit::Return if region.is_watched => self.watch(block, &guard, &loans),
                Exit::Return => {
                    let close = guard.close_with(&value);
                    quote!(let #value = #block; #close)
                }
                Exit::Break(at) if self.takes_a_value(*at) => {
                    let close = self.close_or_fail(&guard);
                    result = quote!(#private::keep_first(#block, { #close }));
                    TokenStream::new()
                }
                _ => {
                    let close = self.close_or_fail(&guard);
                    quote!(let #value = #block; #close)
                }
            };
            let resume = self.resume_panic().filter(|_| *exit == Exit::Return);
            let onward = self.jump(*exit, result);
            code = quote!(#closed #resume #onward;);
        }
        if position == Position::Tail || !falls_through {
            let lend = &loans.before;
            return quote!(#take #lend #code);
        }
        quote!(#take #end: { #code })
    }

    fn close_or_fail(&mut self, guard: &Guard) -> TokenStream {
        let (private, scope) = (self.private, hidden("__scope"));
        let (close, resume) = (guard.close(quote!(true)), self.resume_panic());
        let fail = self.jump(Exit::Return, quote!(#private::None));
        quote!(#close if #scope.must_stop() { #resume #fail; })
    }

    /// Goes on with a panic that has been caught, so that the locals up to the next region see it.
    /// Without a next region, `finish` does that. It is put off while it would abandon a local.
    fn resume_panic(&self) -> Option<TokenStream> {
        let scope = hidden("__scope");
        (self.region_inside(0).is_some() && !self.would_abandon())
            .then(|| quote!(#scope.resume_panic();))
    }

    /// A `break` or `continue` without a label may not cross a labelled block. One that a macro
    /// hides lands on this loop instead, and is passed on with the label of the user's.
    fn forward_hidden_exits(&mut self, code: TokenStream) -> TokenStream {
        let Some(at) = self.find_target(None) else { return code };
        let (again, value) = (hidden("__again"), hidden("__value"));
        let on_continue = self.leave(Exit::Continue(at), TokenStream::new());
        let on_break = self.leave(Exit::Break(at), quote!(#value));
        let pass = self
            .hide_divergence(quote!({ loop { if #again { #on_continue; } #again = true; #code } }));
        quote!(let mut #again = false; let #value = #pass; #on_break;)
    }

    /// `block`, such that our code after it is not called unreachable if it never ends.
    ///
    /// The lint takes the first branch for a way through, since it ignores what follows `&&`.
    /// The borrow checker does not, so it sees no path that the user did not write.
    fn hide_divergence(&self, block: TokenStream) -> TokenStream {
        let private = self.private;
        quote!(if false && #private::never() { #private::absent() } else #block)
    }

    /// Runs `block` as a future of its own and then closes `guard`, so that the release is awaited
    /// even after a panic, or a `return` that is hidden in a macro.
    fn watch(&self, block: TokenStream, guard: &Guard, loans: &Loans) -> TokenStream {
        let (private, output, name) = (self.private, self.output, &guard.name);
        let [scope, signal, value, ended] =
            ["__scope", "__signal", "__value", "__ended"].map(hidden);
        let mut close = guard.close_with(&value);
        let (mut share, mut body) = (None, quote!(#value = #block;));
        if loans.may_capture {
            // What the future owns is dropped with it, so the release has to happen inside it.
            share = Some(quote!(let mut #name = #private::Some(#name);));
            body = quote! {
                let mut #name = #signal.borrow(&mut #name);
                #body
                #close
                #scope.resume_panic();
            };
            close = quote!(if let #private::Some(#name) = &mut #name { #close });
        }
        let decide = &loans.after;
        quote! {
            #share
            let (#signal, mut #value) = (#private::ExitSignal::new(), #private::None);
            let #ended = #signal.watch(#private::pin!(#private::returning::<#output, _>(async {
                #body
                #signal.leave().await
            }))).await;
            #decide
            #scope.ended(#ended, &mut #value);
            #close
        }
    }
}

/// Whether a statement is a `return`, `break` or `continue` that no `cfg` can remove.
fn is_an_exit(stmt: &Stmt) -> bool {
    match stmt {
        Stmt::Expr(Expr::Return(it), _) => it.attrs.is_empty(),
        Stmt::Expr(Expr::Break(it), _) => it.attrs.is_empty(),
        Stmt::Expr(Expr::Continue(it), _) => it.attrs.is_empty(),
        _ => false,
    }
}
