//! Leading `return`, `break`, `continue` and `?` out through each region that they cross.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::{Expr, Lifetime, Type};

use crate::tokens::{generated_at, hidden, located_at};

/// What becomes of the value of an expression.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Position {
    /// It is an ordinary value, even if it is an `Err`.
    Value,
    /// It is the function's result.
    Tail,
    /// It ends the function if it is an `Err`. It is the operand of `?`, or a statement that becomes
    /// the tail if `cfg` removes those after it.
    Fallible,
}

pub(super) enum Frame {
    Target(Target),
    Region(Region),
}

/// Something that `break` can leave.
pub(super) struct Target {
    pub(super) kind: TargetKind,
    pub(super) label: Option<Lifetime>,
    pub(super) position: Position,
    /// Whether its body could move an outer variable, because it also leaves or assigns.
    pub(super) may_move: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TargetKind {
    Block,
    Loop,
    /// `while` or `for`, which take no value from `break`.
    UnitLoop,
}

#[derive(Default)]
pub(super) struct Region {
    pub(super) is_async: bool,
    /// Whether it runs as a future of its own, so that its release is awaited after any exit.
    pub(super) is_watched: bool,
    /// Whether that future could own a variable that is declared before the region.
    pub(super) may_capture: bool,
    /// The ways out that are in use, each with the label that leads to its close.
    pub(super) exits: Vec<(Exit, Lifetime)>,
    /// Whether a macro in it could `break` or `continue` a loop around it.
    pub(super) has_opaque_macro: bool,
}

/// A way out. The number is the place of its target among the frames.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Exit {
    /// Carries `Some(result)`, or `None` after a failed release.
    Return,
    Break(usize),
    Continue(usize),
}

/// What surrounds the current place in a function, and so where each exit has to lead.
pub(super) struct Exits<'a> {
    pub(super) output: &'a Type,
    pub(super) private: &'a TokenStream,
    /// The loops, labelled blocks and regions around the current place, innermost last.
    pub(super) frames: Vec<Frame>,
    /// Whether a `bail!` or `ensure!` has been rewritten.
    pub(super) has_bail: bool,
    names: usize,
}

impl<'a> Exits<'a> {
    pub(super) fn new(output: &'a Type, private: &'a TokenStream) -> Self {
        Self { output, private, frames: Vec::new(), has_bail: false, names: 0 }
    }

    /// A name that has not been used in this function.
    pub(super) fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("__{stem}{}", self.names)
    }

    pub(super) fn regions(&self) -> impl Iterator<Item = &Region> {
        self.frames.iter().filter_map(|frame| match frame {
            Frame::Region(region) => Some(region),
            Frame::Target(_) => None,
        })
    }

    /// Whether a panic or a plain `return` from here would abandon a local.
    pub(super) fn would_abandon(&self) -> bool {
        self.regions().any(|region| region.is_async && !region.is_watched)
    }

    /// Whether an exit with an error has to be rewritten. If not, destructors and the watched regions
    /// do all that it needs, in the right order.
    pub(super) fn must_see_errors(&self) -> bool {
        self.would_abandon() || self.regions().any(|region| region.may_capture)
    }

    pub(super) fn try_with(&mut self, operand: &Expr) -> TokenStream {
        // For `#[track_caller]`, a `?` is where its operand starts.
        let start = operand.to_token_stream().into_iter().next();
        let span = start.map_or_else(Span::call_site, |token| token.span());
        // Errors about an argument point at the user's code only if it has the span of the call.
        let (scope, error) = (hidden("__scope"), Ident::new("__error", span));
        let exit = self.jump(Exit::Return, quote_spanned!(span=> #scope.error(#error)));
        // Parentheses that `?` needed would be reported as unused around an argument.
        let operand = match operand {
            Expr::Paren(it) if it.attrs.is_empty() => &it.expr,
            _ => operand,
        };
        let (private, value) = (located_at(self.private, span), hidden("__value"));
        quote_spanned! {generated_at(span)=>
            match #private::branch(#operand) { #private::Ok(#value) => #value, #private::Err(#error) => #exit }
        }
    }

    /// Takes note of whether `value`, which is in a [`Position::Fallible`], is an error.
    pub(super) fn observe(&self, value: impl ToTokens) -> TokenStream {
        let (private, scope) = (self.private, hidden("__scope"));
        quote!(#private::observe(#value, &mut #scope))
    }

    pub(super) fn return_with(&mut self, value: impl ToTokens) -> TokenStream {
        let (private, output) = (self.private, self.output);
        self.jump(Exit::Return, quote!(#private::Some::<#output>(#value)))
    }

    /// Goes to the close of the next region on the way to `exit`, or else takes the exit.
    pub(super) fn jump(&mut self, exit: Exit, value: TokenStream) -> TokenStream {
        let target = match exit {
            Exit::Return => 0,
            Exit::Break(at) | Exit::Continue(at) => at,
        };
        let Some(at) = self.region_inside(target) else { return self.leave(exit, value) };
        let label = self.exit_label(at, exit);
        quote!(break #label #value)
    }

    /// Takes an exit straight away.
    pub(super) fn leave(&mut self, exit: Exit, value: TokenStream) -> TokenStream {
        let (Exit::Break(at) | Exit::Continue(at)) = exit else {
            let scope = hidden("__scope");
            return quote!(return #scope.finish(#value));
        };
        let fresh = self.fresh_label("loop");
        let Frame::Target(target) = &mut self.frames[at] else { return value };
        let label = target.label.get_or_insert(fresh);
        match exit {
            Exit::Continue(_) => quote!(continue #label),
            _ if target.kind == TargetKind::UnitLoop => quote!(break #label),
            _ => quote!(break #label #value),
        }
    }

    /// The label by which the region at `at` is left for `exit`.
    pub(super) fn exit_label(&mut self, at: usize, exit: Exit) -> Lifetime {
        let fresh = self.fresh_label("exit");
        let Frame::Region(region) = &mut self.frames[at] else { return fresh };
        if let Some((_, label)) = region.exits.iter().find(|(known, _)| *known == exit) {
            return label.clone();
        }
        region.exits.push((exit, fresh.clone()));
        fresh
    }

    pub(super) fn fresh_label(&mut self, stem: &str) -> Lifetime {
        Lifetime::new(&format!("'{}", self.fresh(stem)), Span::mixed_site())
    }

    /// The innermost region, if it is no further out than the frame at `target`.
    pub(super) fn region_inside(&self, target: usize) -> Option<usize> {
        let innermost = self.frames.iter().rposition(|frame| matches!(frame, Frame::Region(_)));
        innermost.filter(|&at| at >= target)
    }

    pub(super) fn find_target(&self, label: Option<&Lifetime>) -> Option<usize> {
        self.frames.iter().rposition(|frame| match (frame, label) {
            (Frame::Target(target), Some(_)) => target.label.as_ref() == label,
            (Frame::Target(target), None) => target.kind != TargetKind::Block,
            (Frame::Region(_), _) => false,
        })
    }

    /// Whether a `break` to the target at `at` carries a value.
    pub(super) fn takes_a_value(&self, at: usize) -> bool {
        matches!(&self.frames[at], Frame::Target(target) if target.kind != TargetKind::UnitLoop)
    }

    pub(super) fn note_opaque_macro(&mut self) {
        let Some(innermost_loop) = self.find_target(None) else { return };
        for frame in &mut self.frames[innermost_loop..] {
            if let Frame::Region(region) = frame {
                region.has_opaque_macro = true;
            }
        }
    }
}
