//! Absurd input gets a few errors.

use quote::quote;

#[test]
fn one_attribute_gives_at_most_three_errors() {
    let many = |key: proc_macro2::TokenStream| vec![key; 5000];
    for key in
        [quote!(with = drop), quote!(unknown), quote!(before = a), quote!(before = b), quote!(7)]
    {
        let keys = many(key);
        for attributes in [quote!(#[owned(#(#keys),*)]), quote!(#(#[owned(#keys)])*)] {
            let item = quote!(struct S { #[owned] a: Slot<()>, #attributes c: Slot<()> });
            let output = super::expand("Disposable", quote!(), item).to_string();
            assert_eq!(output.matches("compile_error").count(), 3, "{}", keys[0]);
        }
    }
}
