//! For generated and corrupted input, a macro never panics. It produces valid Rust, or an error
//! that points at the input.

use fastrand::Rng;
use proc_macro2::{Group, TokenStream, TokenTree};
use quote::quote;

/// The alternatives that each `$name` can expand to.
const GRAMMAR: &[(&str, &[&str])] = &[
    (
        "owner",
        &[
            "$options struct S $generics { $attrs a: $type, $attrs b: $type, $attrs r#c: $type, f: DisposeFlag }",
            "$options struct S $generics ($attrs $type, $attrs $type);",
            "$options enum S $generics { A, B($attrs $type), C { $attrs a: $type, $attrs b: $type } }",
            "$options struct S;",
            "union S { $attrs a: $type }",
        ],
    ),
    ("generics", &["", "<'a, T: Release + ?Sized = File, const N: usize = 1>"]),
    (
        "options",
        &["", "", "#[dispose($option)]", "#[dispose($option, $option)]", "#[repr(packed)]"],
    ),
    (
        "option",
        &["pre = Self::a", "post_async = <Self as T>::b", "on_drop = panic", "crate = ::x", "$key"],
    ),
    (
        "attrs",
        &[
            "",
            "#[owned]",
            "#[owned]",
            "#[owned($key)]",
            "#[owned($key, $key)]",
            "#[dispose(skip)]",
            "#[dispose(flag)]",
        ],
    ),
    (
        "key",
        &[
            "with = $expr",
            "on_success = $expr",
            "on_error = $expr",
            "on_success = $expr, on_error = $expr",
            "when = $expr",
            "before = a",
            "before = b",
            "before = 1",
            "async",
            "async, on_abandon = $expr",
            "timeout = $expr",
            "concurrent",
            "concurrent = $expr",
            "show_keys",
            "wiht",
            "before = 99999999999",
        ],
    ),
    (
        "type",
        &[
            "Slot<T>",
            "Vec<Self>",
            "&'a mut T",
            "u8",
            "(m!())",
            "impl Fn() -> u8",
            "!",
            "Result<u8, E>",
            "Poll<impl Sized>",
        ],
    ),
    (
        "expr",
        &[
            "self.a",
            "|x| self.0.1(x)",
            "async |x| x.await?",
            "m!(self.b)",
            "\"text\"",
            "self::f",
            "x?",
        ],
    ),
    (
        "impl",
        &[
            "impl $generics S { $method $method const C: u8 = { 1 }; }",
            "unsafe impl T for &S { $method m!(); }",
        ],
    ),
    (
        "method",
        &[
            "$guard $kind fn f($receiver) -> $type { #![allow(x)] $statement }",
            "$guard pub fn g($receiver) {}",
        ],
    ),
    ("guard", &["", "", "#[guard(skip)]", "#[guard(or = $expr)]"]),
    ("kind", &["", "async", "async", "unsafe", "const"]),
    ("receiver", &["", "&self", "mut self, x: u8", "self: Pin<&mut Self>"]),
    ("function", &["$kind fn f() -> $type { $statement $statement $statement }"]),
    (
        "statement",
        &[
            "#[owned] let mut x: $type = $expr; $statement",
            "#[owned($key)] let _ = $expr; $statement",
            "#[owned(async, $key)] let x = $expr; $statement",
            "#[owned(async)] let x = $expr; $statement",
            "let y = 'a: loop { $statement $statement };",
            "for _ in x { $statement $statement }",
            "match x { _ if y => { $statement } _ => $exit }",
            "let Some(y) = x else { $statement };",
            "if x { $statement $exit } else { $statement }",
            "f(|| { $statement });",
            "fn inner() {}",
            "select! { biased; y = x => { $statement } _ = x, if y => $exit, else => {} }",
            "$exit;",
            "$exit;",
            "let late;",
        ],
    ),
    ("exit", &["return x", "return", "break", "break 'a x", "continue", "x?", "m!()", "(x?).y()"]),
];

fn generate(random: &mut Rng, template: &str, depth: u32) -> String {
    let mut pieces = template.split('$');
    let mut text = pieces.next().unwrap().to_owned();
    for piece in pieces {
        let (name, rest) =
            piece.split_at(piece.find(|it: char| !it.is_alphabetic()).unwrap_or(piece.len()));
        let choices = GRAMMAR.iter().find(|(known, _)| *known == name).unwrap().1;
        let choice = if depth > 6 && name == "statement" {
            "$exit;"
        } else {
            random.choice(choices).unwrap()
        };
        text += &(generate(random, choice, depth + 1) + rest);
    }
    text
}

/// Randomly removes, duplicates or swaps tokens.
fn mangle(random: &mut Rng, tokens: TokenStream) -> TokenStream {
    let mut output: Vec<TokenTree> = Vec::new();
    for mut token in tokens {
        if let TokenTree::Group(group) = &token {
            let mut mangled = Group::new(group.delimiter(), mangle(random, group.stream()));
            mangled.set_span(group.span());
            token = mangled.into();
        }
        match random.u8(..120) {
            0 => {}
            1 => output.extend([token.clone(), token]),
            2 => output.insert(output.len().saturating_sub(1), token),
            _ => output.push(token),
        }
    }
    output.into_iter().collect()
}

/// The lines of the input at which the output has errors. Line 1 holds only the macro's name.
fn error_lines(output: &TokenStream) -> Vec<usize> {
    let is_error =
        |token: &TokenTree| matches!(token, TokenTree::Ident(it) if it == "compile_error");
    output.clone().into_iter().filter(is_error).map(|it| it.span().start().line).collect()
}

#[test]
fn any_input_gives_valid_rust_or_an_error_at_its_own_tokens() {
    const MACROS: [(&str, &str); 4] = [
        ("Disposable", "$owner"),
        ("AsyncDisposable", "$owner"),
        ("guarded", "$impl"),
        ("scoped", "$function"),
    ];

    for (name, template) in MACROS {
        let (mut accepted, mut refused) = (0, 0);
        for seed in 0..1500 {
            let mut random = Rng::with_seed(seed);
            let mut item: TokenStream =
                format!("\n{}", generate(&mut random, template, 0)).parse().unwrap();
            if random.bool() {
                item = mangle(&mut random, item);
            }
            // Go through a string, because that is how the compiler reads the output.
            let is_valid = |tokens: &TokenStream| syn::parse_file(&tokens.to_string()).is_ok();
            let output = super::expand(name, quote!(), item.clone());
            let (case, errors) =
                (format!("{name}, seed {seed}:\n{item}\n\n{output}"), error_lines(&output));
            if syn::parse2(item.clone()).is_ok_and(|it| !matches!(it, syn::Item::Verbatim(_)))
                && is_valid(&item)
            {
                assert!(is_valid(&output), "{case}");
                assert!(errors.iter().all(|&line| line == 2), "{case}");
            } else {
                // Tokens that `#[guarded]` passes through are for the compiler to refuse.
                assert!(!errors.is_empty() || name == "guarded" || is_valid(&output), "{case}");
            }
            *(if errors.is_empty() { &mut accepted } else { &mut refused }) += 1;
        }
        assert!(accepted > 100 && refused > 100, "{name}: {accepted} accepted, {refused} refused");
    }
}
