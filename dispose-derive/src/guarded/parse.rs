//! A lenient parser for an `impl`. Bodies are kept as tokens, so that an incomplete one still
//! expands and editors can offer completions inside it.

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};
use quote::quote;
use syn::parse::discouraged::Speculative;
use syn::parse::{ParseStream, Parser};
use syn::{Attribute, ItemImpl, Signature, Token, Type, Visibility};

pub(super) struct Impl {
    /// Everything before the braces.
    pub(super) header: TokenStream,
    pub(super) self_type: Type,
    pub(super) braces: Group,
    pub(super) items: Vec<Item>,
}

pub(super) enum Item {
    Method(Box<Method>),
    Other(Vec<Attribute>, TokenStream),
}

pub(super) struct Method {
    pub(super) attrs: Vec<Attribute>,
    pub(super) vis: Visibility,
    pub(super) sig: Signature,
    pub(super) body: Group,
}

impl Impl {
    pub(super) fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let mut header = TokenStream::new();
        let braces = loop {
            let ahead = input.fork();
            match braces(&ahead) {
                Ok(braces) if ahead.is_empty() => {
                    input.advance_to(&ahead);
                    break braces;
                }
                _ => header.extend([input.parse::<TokenTree>()?]),
            }
        };
        let self_type = *syn::parse2::<ItemImpl>(quote!(#header {}))?.self_ty;
        let items = parse_items.parse2(braces.stream())?;
        Ok(Self { header, self_type, braces, items })
    }
}

fn parse_items(input: ParseStream<'_>) -> syn::Result<Vec<Item>> {
    let inner = Attribute::parse_inner(input)?;
    let mut items = vec![Item::Other(inner, TokenStream::new())];
    while !input.is_empty() {
        let attrs = Attribute::parse_outer(input)?;
        let ahead = input.fork();
        items.push(match parse_method(&ahead) {
            Ok((vis, sig, body)) => {
                input.advance_to(&ahead);
                Item::Method(Box::new(Method { attrs, vis, sig, body }))
            }
            Err(_) => Item::Other(attrs, skip_item(input)?),
        });
    }
    Ok(items)
}

fn parse_method(input: ParseStream<'_>) -> syn::Result<(Visibility, Signature, Group)> {
    Ok((input.parse()?, input.parse()?, braces(input)?))
}

/// Consumes tokens up to and including a `;` or a braced group. If that is only part of an item,
/// the rest is consumed as another item, and the output is the same.
fn skip_item(input: ParseStream<'_>) -> syn::Result<TokenStream> {
    let mut tokens = TokenStream::new();
    while !input.is_empty() {
        let last = input.peek(Token![;]) || input.peek(syn::token::Brace);
        let token = input.parse::<TokenTree>()?;
        // An invisible group at the start is a whole item from `macro_rules!`.
        let whole = tokens.is_empty() && matches!(token, TokenTree::Group(_));
        tokens.extend([token]);
        if last || whole {
            break;
        }
    }
    Ok(tokens)
}

/// Parses a braced group, even inside the invisible group around a `$body:block`.
fn braces(input: ParseStream<'_>) -> syn::Result<Group> {
    let content;
    let span = syn::braced!(content in input).span.join();
    let mut group = Group::new(Delimiter::Brace, content.parse()?);
    group.set_span(span);
    Ok(group)
}
