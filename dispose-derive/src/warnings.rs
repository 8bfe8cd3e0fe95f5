//! What the warnings share.
//!
//! On stable Rust, the only way for a macro to warn is to use something that is deprecated. That use
//! has the span of the user's own token, because the lint ignores what a derive generates.

use proc_macro2::{Ident, Span, TokenStream};
use quote::{ToTokens, format_ident, quote};
use syn::{Attribute, Type};

use crate::tokens::{arguments, is_named, is_primitive, mentions, ungroup};

pub(crate) const CONTAINERS: &str = "BTreeMap Box HashMap Mutex Option RwLock Vec VecDeque";

/// Keeps the warnings in `code` from stopping a build that denies `warnings`. Under `forbid`, rustc warns
/// about this attribute itself, so use it only where there could be a warning.
pub(crate) fn only_warn(code: TokenStream) -> TokenStream {
    quote!(#[warn(warnings)] { #code };)
}

/// Whether `attrs` allow our warnings. Those of a type or a field do not reach the generated impl.
pub(crate) fn are_allowed(attrs: &[Attribute]) -> bool {
    attrs.iter().filter(|attr| attr.path().is_ident("allow")).any(|attr| {
        mentions(
            attr.meta.to_token_stream(),
            &[&format_ident!("deprecated"), &format_ident!("warnings")],
        )
    })
}

/// Generates the warning, at `span`, if `reference` leads to a boxed writer.
pub(crate) fn erased_writer(
    private: &TokenStream,
    reference: TokenStream,
    span: Span,
) -> TokenStream {
    let check = Ident::new("check", span);
    quote!(#private::NoJoinYet.own_release(#reference).#check();)
}

/// Whether `ty` is spelled like a type that no warning is about, or like one of `wrappers` around such.
pub(crate) fn is_harmless(ty: &Type, wrappers: &str) -> bool {
    const PLAIN: &str = "Arc AtomicBool AtomicU64 AtomicUsize CancellationToken Child Duration File \
        Instant JoinHandle JoinSet OwnedFd PathBuf PhantomData Rc Receiver String TcpStream TempDir \
        UnixStream Weak";
    match ungroup(ty) {
        Type::Path(path) if is_primitive(&path.path) || is_named(ty, PLAIN) => true,
        Type::Path(_) => {
            (is_named(ty, CONTAINERS) || is_named(ty, wrappers))
                && arguments(ty).next().is_some()
                && arguments(ty).all(|argument| is_harmless(argument, wrappers))
        }
        other => !matches!(other, Type::Macro(_) | Type::Ptr(_) | Type::TraitObject(_)),
    }
}

/// Whether an owned value of this type could be a boxed writer.
pub(crate) fn may_be_erased(ty: &Type) -> bool {
    !is_harmless(ty, "BufWriter LineWriter Slot")
}
