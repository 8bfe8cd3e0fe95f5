//! The code around one region.
//!
//! Each way out has a labelled block and a close of its own. One shared close would merge the
//! paths, and the borrow checker would then refuse moves that the user's code makes on only one.

use proc_macro2::{Delimiter, Group, Ident, Span, TokenStream};
use quote::quote;
use syn::{Block, Expr, Lifetime, Stmt};

use super::binding::Binding;
use super::exits::{Exit, Exits, Frame, Region};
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
    tail: bool,
    can_intercept: bool,
    falls_through: bool,
    /// The way out for its value, if that is the function's.
    returns: Option<Lifetime>,
}

impl Exits<'_> {
    /// Enters the region of an owned `let`, which is the `rest` of its block.
    pub(super) fn open_region(
        &mut self,
        binding: Binding,
        rest: &Block,
        tail: bool,
        has_late_init: bool,
    ) -> OpenRegion {
        let name =
            Ident::new(&self.fresh("owned"), Span::mixed_site().located_at(binding.owned.span));
        let guard = Guard { name, is_async: binding.is_async() };
        // No `break` can leave an async block, and no outer `let` can get its value inside one.
        let can_intercept = guard.is_async
            && !has_late_init
            && self.frames.iter().all(|frame| matches!(frame, Frame::Region(_)));

        self.frames.push(Frame::Region(Region { is_async: guard.is_async, ..Region::default() }));
        let falls_through = !rest.stmts.last().is_some_and(is_an_exit);
        let returns =
            (tail && falls_through).then(|| self.exit_label(self.frames.len() - 1, Exit::Return));
        OpenRegion { binding, guard, tail, can_intercept, falls_through, returns }
    }

    /// The statements that stand for the `let` and the `rest`, whose exits have been rewritten.
    pub(super) fn close_region(
        &mut self,
        opened: OpenRegion,
        rest: &Block,
        function: &str,
    ) -> TokenStream {
        let OpenRegion { binding, guard, tail, can_intercept, falls_through, returns } = opened;
        let Some(Frame::Region(region)) = self.frames.pop() else { return TokenStream::new() };

        let (bind_name, stmts) = (binding.bind_name(&guard.name), &rest.stmts);
        let mut rest = Group::new(Delimiter::Brace, quote!(#(#stmts)*));
        rest.set_span(generated_at(binding.owned.span));
        let body = quote!({ #bind_name #rest });
        let body = if falls_through { self.hide_divergence(body) } else { body };

        let (private, output, value) = (self.private, self.output, hidden("__value"));
        let end = self.fresh_label("end");
        let mut code = match &returns {
            Some(label) => {
                quote!(let #value = #private::Some::<#output>(#body); break #label #value;)
            }
            None if !falls_through => body,
            None => {
                let close = self.close_or_fail(&guard);
                if region.exits.is_empty() {
                    let take = binding.declare_guard(&guard.name, function, private);
                    return quote!(#take let #value = #body; #close #value);
                }
                quote!(let #value = #body; #close break #end #value;)
            }
        };
        if region.has_opaque_macro {
            code = self.forward_hidden_exits(code);
        }
        for (exit, label) in region.exits {
            let mut block = quote!(#label: { #code });
            if can_intercept && tail && exit == Exit::Return {
                block = self.intercept(block);
            }
            let close = match exit {
                Exit::Return => guard.close_with(&value),
                _ => self.close_or_fail(&guard),
            };
            let onward = self.jump(exit, quote!(#value));
            code = quote!(let #value = #block; #close #onward;);
        }
        let take = binding.declare_guard(&guard.name, function, private);
        if tail || !falls_through { quote!(#take #code) } else { quote!(#take #end: { #code }) }
    }

    fn close_or_fail(&mut self, guard: &Guard) -> TokenStream {
        let (private, scope) = (self.private, hidden("__scope"));
        let (close, fail) =
            (guard.close(quote!(true)), self.jump(Exit::Return, quote!(#private::None)));
        quote!(#close if #scope.failed() { #fail; })
    }

    /// A `break` or `continue` without a label may not cross a labelled block. One that a macro
    /// hides lands on this loop instead, and is passed on with the label of the user's.
    fn forward_hidden_exits(&mut self, code: TokenStream) -> TokenStream {
        let Some(at) = self.find_target(None) else { return code };
        let (again, value) = (hidden("__again"), hidden("__value"));
        let on_continue = self.leave(Exit::Continue(at), TokenStream::new());
        let on_break = self.leave(Exit::Break(at), quote!(#value));
        let pass =
            self.hide_divergence(quote!(loop { if #again { #on_continue; } #again = true; #code }));
        quote!(let mut #again = false; let #value = #pass; #on_break;)
    }

    /// `expr`, such that our code after it is not called unreachable if it never ends.
    ///
    /// The lint takes the first branch for a way through, since it ignores what follows `&&`.
    /// The borrow checker does not, so it sees no path that the user did not write.
    fn hide_divergence(&self, expr: TokenStream) -> TokenStream {
        let private = self.private;
        quote!(if false && #private::never() { #private::absent() } else { #expr })
    }

    /// Runs `block` as a future of its own, so that a panic or a `return` hidden in a macro still
    /// comes by the close, where the release can be awaited.
    fn intercept(&self, block: TokenStream) -> TokenStream {
        let (private, output) = (self.private, self.output);
        let [scope, signal, result, body, ended] =
            ["__scope", "__signal", "__result", "__body", "__ended"].map(hidden);
        quote! {{
            let (#signal, mut #result) = (#private::ExitSignal::new(), #private::None);
            let #ended = {
                let #body = #private::pin!(#private::returning::<#output, _>(async {
                    #result = #block;
                    #signal.leave().await
                }));
                #signal.watch(#body).await
            };
            #scope.ended(#ended, #result)
        }}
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
