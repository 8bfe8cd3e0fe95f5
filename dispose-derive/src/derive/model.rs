//! The model of an owner, shared by validation and code generation.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DeriveInput, Fields, Ident, Member, Type};

use crate::attr::{FieldOptions, Options, Owned, span_of};
use crate::errors::Errors;
use crate::keys::{self, AttrSite};
use crate::tokens::is_named;
use crate::warnings;

/// Which of the two derives is being expanded.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DeriveKind {
    Sync,
    Async,
}

pub(super) struct Owner<'a> {
    pub(super) input: &'a DeriveInput,
    pub(super) kind: DeriveKind,
    pub(super) options: Options,
    /// A struct has one entry, and an enum has one for each variant.
    pub(super) variants: Vec<Variant<'a>>,
}

/// The fields of a struct, or of one variant of an enum.
pub(super) struct Variant<'a> {
    /// The name of the variant, or `None` for a struct.
    pub(super) ident: Option<&'a Ident>,
    pub(super) fields: Vec<Field<'a>>,
    /// The indices of the owned fields, in release order. Empty if an error prevented sorting.
    pub(super) order: Vec<usize>,
}

pub(super) struct Field<'a> {
    pub(super) member: Member,
    /// The name by which keys and compile errors refer to it. A failure's path has [`Variant::label`].
    pub(super) name: String,
    pub(super) ty: &'a Type,
    /// Where errors about the field point.
    pub(super) span: Span,
    pub(super) role: Role,
    pub(super) allows_warnings: bool,
}

pub(super) enum Role {
    Owned(Box<Owned>),
    Flag,
    Skipped,
    Unmarked,
    /// The field's attributes already caused an error, so later checks ignore it.
    Invalid,
}

impl<'a> Owner<'a> {
    pub(super) fn new(input: &'a DeriveInput, kind: DeriveKind, errors: &mut Errors) -> Self {
        let options = keys::parse(&input.attrs, "dispose", AttrSite::DisposeType, errors);
        let variants = match &input.data {
            Data::Struct(data) => vec![Variant::new(None, &data.fields, errors)],
            Data::Enum(data) => data
                .variants
                .iter()
                .map(|variant| Variant::new(Some(&variant.ident), &variant.fields, errors))
                .collect(),
            Data::Union(_) => Vec::new(),
        };
        Self { input, kind, options, variants }
    }

    pub(super) fn is_enum(&self) -> bool {
        matches!(self.input.data, Data::Enum(_))
    }

    pub(super) fn fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.variants.iter().flat_map(|variant| &variant.fields)
    }

    pub(super) fn owned(&self) -> impl Iterator<Item = &Owned> {
        self.fields().filter_map(Field::owned)
    }

    pub(super) fn flags(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields().filter(|field| matches!(field.role, Role::Flag))
    }
}

impl<'a> Variant<'a> {
    fn new(ident: Option<&'a Ident>, fields: &'a Fields, errors: &mut Errors) -> Self {
        let fields = fields.iter().zip(fields.members());
        let fields = fields.map(|(field, member)| Field::new(field, member, errors)).collect();
        Self { ident, fields, order: Vec::new() }
    }

    pub(super) fn in_order(&self) -> impl Iterator<Item = (&Field<'a>, &Owned)> {
        let fields = self.order.iter().map(|&index| &self.fields[index]);
        fields.filter_map(|field| Some((field, field.owned()?)))
    }

    pub(super) fn position(&self, name: &str) -> Option<usize> {
        self.fields.iter().position(|field| field.name == name)
    }

    /// Returns the segment that identifies `field` in the path of a failure.
    pub(super) fn label(&self, field: &Field<'_>) -> String {
        match self.ident {
            Some(variant) => format!("{}.{}", variant.unraw(), field.name),
            None => field.name.clone(),
        }
    }
}

impl<'a> Field<'a> {
    fn new(field: &'a syn::Field, member: Member, errors: &mut Errors) -> Self {
        let span = field.ident.as_ref().map_or_else(|| field.ty.span(), Ident::span);
        let role = Role::new(field, errors);
        let allows_warnings = warnings::are_allowed(&field.attrs);
        Self { name: name_of(&member), member, ty: &field.ty, span, role, allows_warnings }
    }

    pub(super) fn owned(&self) -> Option<&Owned> {
        match &self.role {
            Role::Owned(owned) => Some(owned),
            _ => None,
        }
    }
}

impl Role {
    fn new(field: &syn::Field, errors: &mut Errors) -> Self {
        let earlier = errors.count();
        let owned = Owned::parse(&field.attrs, AttrSite::OwnedField, errors);
        let FieldOptions { skip, flag } =
            keys::parse(&field.attrs, "dispose", AttrSite::DisposeField, errors);
        let is_flag = has_flag_type(&field.ty);

        let mut conflict = |span: Span, message: &str| {
            errors.add(span, message);
            Self::Invalid
        };
        let role = match (owned, span_of(skip), span_of(flag)) {
            (Some(_), Some(skip), _) => {
                conflict(skip, "`skip` conflicts with `#[owned]`: keep one")
            }
            (Some(_), _, Some(flag)) => {
                conflict(flag, "`flag` conflicts with `#[owned]`: keep one")
            }
            (_, Some(_), Some(flag)) => conflict(flag, "`flag` conflicts with `skip`: keep one"),
            (Some(owned), ..) if is_flag => {
                conflict(owned.span(), "a `DisposeFlag` has nothing to release: remove `#[owned]`")
            }
            (Some(owned), ..) => Self::Owned(Box::new(owned)),
            (_, Some(_), _) => Self::Skipped,
            (_, _, flag) if flag.is_some() || is_flag => Self::Flag,
            _ => Self::Unmarked,
        };
        if errors.count() == earlier { role } else { Self::Invalid }
    }
}

pub(super) fn has_flag_type(ty: &Type) -> bool {
    is_named(ty, "DisposeFlag")
}

pub(super) fn name_of(member: &Member) -> String {
    match member {
        Member::Named(name) => name.unraw().to_string(),
        Member::Unnamed(index) => index.index.to_string(),
    }
}
