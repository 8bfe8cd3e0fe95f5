//! Hands the keys of an attribute to darling, and explains each one that is refused.

use std::slice;

use darling::FromMeta;
use darling::ast::NestedMeta;
use darling::util::path_to_string;
use proc_macro2::{TokenStream, TokenTree};
use quote::quote;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, ExprLit, Ident, Lit, Meta};

use crate::errors::Errors;

const SYNTAX: &str = "expected `key` or `key = value`, with commas between keys";
const POLICIES: [&str; 5] = ["dispose", "warn", "panic", "quiet", "manual"];

/// An attribute, together with the kind of item that it is attached to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum AttrSite {
    OwnedField,
    OwnedLet,
    DisposeField,
    DisposeType,
    Guard,
    Guarded,
    Scoped,
}

impl AttrSite {
    /// Formats an example of this attribute with the arguments `inside`, for an error message.
    fn example(self, inside: &str) -> String {
        let (attribute, item) = match self {
            Self::OwnedField => ("owned", "a field"),
            Self::OwnedLet => ("owned", "a `let`"),
            Self::DisposeField => ("dispose", "a field"),
            Self::DisposeType => ("dispose", "the type"),
            Self::Guard => ("guard", "a method"),
            Self::Guarded => ("guarded", "an `impl`"),
            Self::Scoped => ("scoped", "a function"),
        };
        format!("`#[{attribute}({inside})]` on {item}")
    }

    fn keys(self) -> Vec<&'static str> {
        KEYS.iter().filter(|key| key.sites.contains(&self)).map(|key| key.name).collect()
    }
}

struct Key {
    name: &'static str,
    /// An example of its value, if it takes one.
    value: Option<&'static str>,
    sites: &'static [AttrSite],
}

const fn key(name: &'static str, value: Option<&'static str>, sites: &'static [AttrSite]) -> Key {
    Key { name, value, sites }
}

/// What the error messages say about each key.
const KEYS: &[Key] = &[
    key("with", Some("Type::close"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("on_success", Some("Type::commit"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("on_error", Some("Type::roll_back"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("on_abandon", Some("drop"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("timeout", Some("Duration::from_secs(5)"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("concurrent", Some("8"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("when", Some("condition"), &[AttrSite::OwnedField]),
    key("before", Some("field"), &[AttrSite::OwnedField]),
    key("show_keys", None, &[AttrSite::OwnedField]),
    key("async", None, &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("skip", None, &[AttrSite::DisposeField, AttrSite::Guard]),
    key("flag", None, &[AttrSite::DisposeField]),
    key("pre", Some("Self::method"), &[AttrSite::DisposeType]),
    key("post", Some("Self::method"), &[AttrSite::DisposeType]),
    key("pre_async", Some("Self::method"), &[AttrSite::DisposeType]),
    key("post_async", Some("Self::method"), &[AttrSite::DisposeType]),
    key("local", None, &[AttrSite::DisposeType]),
    key("on_drop", Some("warn"), &[AttrSite::DisposeType]),
    key("crate", Some("path"), &[AttrSite::DisposeType, AttrSite::Guarded, AttrSite::Scoped]),
    key("or", Some("value"), &[AttrSite::Guard]),
];

impl Key {
    fn usage(&self) -> String {
        self.value.map_or(self.name.to_owned(), |value| format!("{} = {value}", self.name))
    }

    /// Says what is wrong with a use of this key that darling has refused.
    fn explain(&self, meta: &Meta) -> Error {
        let (name, usage) = (self.name, self.usage());
        let value = match meta {
            Meta::NameValue(pair) if self.value.is_some() => &pair.value,
            Meta::NameValue(_) => {
                return error(meta.path(), format!("`{name}` takes no value: write `{usage}`"));
            }
            Meta::Path(path) => {
                return error(path, format!("`{name}` needs a value: write `{usage}`"));
            }
            Meta::List(list) => return error(&list.path, SYNTAX),
        };
        let message = match Ident::from_expr(value) {
            _ if is_string(value) => {
                format!("`{name}` takes code, not a string: remove the quotes")
            }
            Ok(word) if name == "on_drop" => unknown("policy", &word.to_string(), &POLICIES),
            _ => format!("`{name}` cannot take this value: write it as `{usage}`"),
        };
        error(value, message)
    }
}

/// Parses every attribute called `name`, as if all their keys were in one.
pub(crate) fn parse<T: FromMeta + Default>(
    attrs: &[Attribute],
    name: &str,
    site: AttrSite,
    errors: &mut Errors,
) -> T {
    let (earlier, mut lists) = (errors.count(), Vec::new());
    for attr in attrs.iter().filter(|attr| attr.path().is_ident(name)) {
        match &attr.meta {
            Meta::Path(_) if name == "owned" => {}
            Meta::List(list) if name == "owned" || !list.tokens.is_empty() => {
                lists.push(list.tokens.clone());
            }
            _ => errors.add(
                attr.path().span(),
                format!("write `#[{name}(..)]` with a key: {}", one_of(&site.keys())),
            ),
        }
    }
    errors.limit_since(earlier);
    parse_lists(lists, site, errors)
}

/// Parses lists of keys, such as the arguments of an attribute macro. A key that has an error is left
/// out, so that the others still count.
pub(crate) fn parse_lists<T: FromMeta + Default>(
    lists: Vec<TokenStream>,
    site: AttrSite,
    errors: &mut Errors,
) -> T {
    let (earlier, mut names, mut valid) = (errors.count(), Vec::new(), Vec::new());
    for mut list in lists {
        // At the very end, darling would drop the invisible group around a string from
        // `macro_rules!`, which is read as code.
        if let Some(TokenTree::Group(_)) = list.clone().into_iter().last() {
            list.extend(quote!(,));
        }
        let items = NestedMeta::parse_meta_list(list).map_err(|e| Error::new(e.span(), SYNTAX));
        for item in errors.check(items).into_iter().flatten() {
            if errors.check(check::<T>(&item, site, &mut names)).is_some() {
                valid.push(item);
            }
        }
    }
    errors.limit_since(earlier);
    errors.check(T::from_list(&valid).map_err(Error::from)).unwrap_or_default()
}

/// Checks one key, which follows those in `earlier`.
fn check<T: FromMeta>(
    item: &NestedMeta,
    site: AttrSite,
    earlier: &mut Vec<&'static str>,
) -> syn::Result<()> {
    let meta = match item {
        NestedMeta::Meta(meta) => meta,
        NestedMeta::NameValueInvalidExpr(pair) if !pair.value.is_empty() => {
            return Err(pair.error.clone().into());
        }
        _ => return Err(error(item, SYNTAX)),
    };
    let (path, name) = (meta.path(), path_to_string(meta.path()));
    let Some(key) = KEYS.iter().find(|key| key.name == name) else {
        return Err(error(path, unknown("key", &name, &site.keys())));
    };
    if !key.sites.contains(&site) {
        let prefix = if name == "on_abandon" { "async, " } else { "" };
        let example = key.sites[0].example(&format!("{prefix}{}", key.usage()));
        return Err(error(path, format!("`{name}` does not belong here: write {example}")));
    }
    if earlier.contains(&key.name) {
        return Err(error(path, format!("`{name}` is given twice: keep one")));
    }
    earlier.extend((name != "before").then_some(key.name));
    T::from_list(slice::from_ref(item)).map(drop).map_err(|_| key.explain(meta))
}

fn error(at: &dyn Spanned, message: impl Into<String>) -> Error {
    Error::new(at.span(), message.into())
}

pub(crate) fn is_string(expr: &Expr) -> bool {
    matches!(expr, Expr::Lit(ExprLit { lit: Lit::Str(_), .. }))
}

/// Returns the error message for a word that is not in `valid`.
pub(crate) fn unknown(what: &str, word: &str, valid: &[&str]) -> String {
    // Darling gives its suggestion only as part of a message.
    let suggestion = darling::Error::unknown_field_with_alts(word, valid).to_string();
    match valid.iter().find(|name| suggestion.ends_with(&format!("`{name}`?"))) {
        Some(nearest) => format!("unknown {what} `{word}`: did you mean `{nearest}`?"),
        None if valid.is_empty() => format!("unknown {what} `{word}`: remove it"),
        None => format!("unknown {what} `{word}`: expected {}", one_of(valid)),
    }
}

fn one_of(names: &[&str]) -> String {
    match names.split_last() {
        Some((last, [])) => format!("`{last}`"),
        Some((last, others)) => format!("`{}` or `{last}`", others.join("`, `")),
        None => String::new(),
    }
}
