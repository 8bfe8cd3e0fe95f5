//! The table of attribute keys, and the parser for a list of keys.

use proc_macro2::{Span, TokenStream};
use syn::ext::IdentExt;
use syn::parse::{ParseStream, Parser};
use syn::spanned::Spanned;
use syn::{Attribute, Expr, ExprLit, ExprPath, Ident, Lit, Meta, Path, Token};

use crate::errors::Errors;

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

    fn keys(self) -> impl Iterator<Item = &'static Key> {
        KEYS.iter().filter(move |key| key.sites.contains(&self))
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

const KEYS: &[Key] = &[
    key("with", Some("Type::close"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("on_success", Some("Type::commit"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("on_error", Some("Type::roll_back"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("on_abandon", Some("drop"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("timeout", Some("Duration::from_secs(5)"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("concurrent", Some("8"), &[AttrSite::OwnedField, AttrSite::OwnedLet]),
    key("when", Some("condition"), &[AttrSite::OwnedField]),
    key("before", Some("field"), &[AttrSite::OwnedField]),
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
}

/// The value of a key, with the span of the key itself.
pub(crate) struct KeyValue<T> {
    pub(crate) span: Span,
    pub(crate) value: T,
}

/// The keys written on one item. Each is known, is allowed on that item, and has a value if it
/// needs one.
pub(crate) struct Keys(Vec<(&'static Key, KeyValue<Option<Expr>>)>);

impl Keys {
    /// Parses every attribute called `name`.
    pub(crate) fn of(attrs: &[Attribute], name: &str, site: AttrSite, errors: &mut Errors) -> Self {
        let mut keys = Self(Vec::new());
        for attr in attrs.iter().filter(|attr| attr.path().is_ident(name)) {
            match &attr.meta {
                Meta::Path(_) if name == "owned" => {}
                Meta::List(list) if name == "owned" || !list.tokens.is_empty() => {
                    keys.read(list.tokens.clone(), site, errors);
                }
                _ => errors.add(
                    attr.path().span(),
                    format!("write `#[{name}(..)]` with a key: {}", one_of(names(site))),
                ),
            }
        }
        keys
    }

    /// Parses the arguments of an attribute macro.
    pub(crate) fn of_args(args: TokenStream, site: AttrSite, errors: &mut Errors) -> Self {
        let mut keys = Self(Vec::new());
        keys.read(args, site, errors);
        keys
    }

    fn read(&mut self, tokens: TokenStream, site: AttrSite, errors: &mut Errors) {
        let parser = |input: ParseStream<'_>| input.parse_terminated(parse_entry, Token![,]);
        for (ident, value) in errors.check(parser.parse2(tokens)).into_iter().flatten() {
            let span = ident.span();
            match self.validate(&ident.to_string(), value.is_some(), site) {
                Ok(key) => self.0.push((key, KeyValue { span, value })),
                Err(message) => errors.add(span, message),
            }
        }
    }

    fn validate(
        &self,
        name: &str,
        has_value: bool,
        site: AttrSite,
    ) -> Result<&'static Key, String> {
        let Some(key) = KEYS.iter().find(|key| key.name == name) else {
            return Err(unknown("key", name, names(site)));
        };
        if !key.sites.contains(&site) {
            let prefix = if name == "on_abandon" { "async, " } else { "" };
            let example = key.sites[0].example(&format!("{prefix}{}", key.usage()));
            return Err(format!("`{name}` does not belong here: write {example}"));
        }
        if has_value != key.value.is_some() && name != "concurrent" {
            let problem = if has_value { "takes no value" } else { "needs a value" };
            return Err(format!("`{name}` {problem}: write `{}`", key.usage()));
        }
        if name != "before" && self.span(name).is_some() {
            return Err(format!("`{name}` is given twice: keep one"));
        }
        Ok(key)
    }

    /// Returns the span of the key `name`, if it is present.
    pub(crate) fn span(&self, name: &str) -> Option<Span> {
        self.0.iter().find(|(key, _)| key.name == name).map(|(_, entry)| entry.span)
    }

    /// Returns the value of a key that accepts any expression, including a string literal.
    pub(crate) fn expression(&self, name: &str) -> Option<KeyValue<Expr>> {
        let (_, entry) = self.0.iter().find(|(key, _)| key.name == name)?;
        Some(KeyValue { span: entry.span, value: entry.value.clone()? })
    }

    pub(crate) fn values<T: FromExpr>(&self, name: &str, errors: &mut Errors) -> Vec<KeyValue<T>> {
        let mut values = Vec::new();
        for (key, entry) in self.0.iter().filter(|(key, _)| key.name == name) {
            let Some(expr) = &entry.value else { continue };
            if let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = expr {
                errors.add(
                    text.span(),
                    format!("`{name}` takes code, not a string: remove the quotes"),
                );
                continue;
            }
            match ungroup(expr).and_then(T::from_expr) {
                Some(value) => values.push(KeyValue { span: entry.span, value }),
                None => errors.add(
                    expr.span(),
                    format!("`{name}` cannot take this value: write it as `{}`", key.usage()),
                ),
            }
        }
        values
    }

    pub(crate) fn value<T: FromExpr>(
        &self,
        name: &str,
        errors: &mut Errors,
    ) -> Option<KeyValue<T>> {
        self.values(name, errors).pop()
    }
}

/// Looks inside the invisible groups in which `macro_rules!` passes on a fragment. A string in such
/// a group is read as code.
fn ungroup(mut expr: &Expr) -> Option<Expr> {
    while let Expr::Group(group) = expr {
        expr = &group.expr;
    }
    match expr {
        Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => text.parse().ok(),
        _ => Some(expr.clone()),
    }
}

/// A kind of value that a key can take.
pub(crate) trait FromExpr: Sized {
    fn from_expr(expr: Expr) -> Option<Self>;
}

impl FromExpr for Expr {
    fn from_expr(expr: Expr) -> Option<Self> {
        Some(expr)
    }
}

impl FromExpr for ExprPath {
    fn from_expr(expr: Expr) -> Option<Self> {
        if let Expr::Path(path) = expr { Some(path) } else { None }
    }
}

impl FromExpr for Path {
    fn from_expr(expr: Expr) -> Option<Self> {
        ExprPath::from_expr(expr).map(|expr| expr.path)
    }
}

impl FromExpr for Ident {
    fn from_expr(expr: Expr) -> Option<Self> {
        Path::from_expr(expr)?.get_ident().cloned()
    }
}

/// Parses `key` or `key = value`. `syn::Meta` cannot do this, because `async` is a keyword.
fn parse_entry(input: ParseStream<'_>) -> syn::Result<(Ident, Option<Expr>)> {
    if !input.peek(Ident::peek_any) {
        return Err(input.error("expected a key, as in `key` or `key = value`"));
    }
    let key = Ident::parse_any(input)?;
    if input.is_empty() || input.peek(Token![,]) {
        return Ok((key, None));
    }
    if input.parse::<Option<Token![=]>>()?.is_none() || input.is_empty() {
        let message = "expected `key` or `key = value`, with commas between keys";
        return Err(syn::Error::new(key.span(), message));
    }
    Ok((key, Some(input.parse()?)))
}

fn names(site: AttrSite) -> Vec<String> {
    site.keys().map(|key| key.name.to_owned()).collect()
}

/// Returns the error message for a word that is not in `valid`.
pub(crate) fn unknown(what: &str, word: &str, valid: Vec<String>) -> String {
    let distance = |name: &&String| strsim::osa_distance(word, name);
    let close = |name: &&String| distance(name) <= word.len().div_ceil(3);
    match valid.iter().filter(close).min_by_key(distance) {
        Some(nearest) => format!("unknown {what} `{word}`: did you mean `{nearest}`?"),
        None if valid.is_empty() => format!("unknown {what} `{word}`: remove it"),
        None => format!("unknown {what} `{word}`: expected {}", one_of(valid)),
    }
}

fn one_of(names: Vec<String>) -> String {
    match names.split_last() {
        Some((last, [])) => format!("`{last}`"),
        Some((last, others)) => format!("`{}` or `{last}`", others.join("`, `")),
        None => String::new(),
    }
}
