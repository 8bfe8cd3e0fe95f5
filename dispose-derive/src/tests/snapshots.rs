//! Typical expansions, kept in `snapshots/` for review. `SNAPSHOTS=overwrite` rewrites them.

use std::path::Path;
use std::{env, fs};

use proc_macro2::TokenStream;
use quote::quote;

#[track_caller]
fn check(file: &str, name: &str, item: TokenStream) {
    let output = super::expand(name, TokenStream::new(), item.clone());
    super::names::check(&item, output.clone());
    let output = output.to_string();
    let short = output.replace(":: dispose_core :: __private", "rt");
    let actual = prettyplease::unparse(&syn::parse_file(&short).unwrap());
    let path =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("src/tests/snapshots/{file}.txt"));
    if env::var_os("SNAPSHOTS").is_some_and(|it| it == "overwrite") {
        fs::write(&path, &actual).unwrap();
    }
    assert!(actual == fs::read_to_string(&path).unwrap(), "{file} is now:\n{actual}");
}

#[test]
fn a_struct_reads_like_a_list_of_fields() {
    let item = quote! {
        struct Export {
            #[owned(with = TempDir::close)]
            staging: Slot<TempDir>,
            #[owned]
            out: Slot<BufWriter<File>>,
            config: Arc<Config>,
            disposed: DisposeFlag,
        }
    };
    check("struct", "Disposable", item);
}

#[test]
fn hooks_and_conditions_go_through_the_flag() {
    let item = quote! {
        #[dispose(pre = Self::footer, post = Self::announce, on_drop = warn)]
        struct Report<W: Release>(#[owned(when = self.1)] Slot<W>, bool, DisposeFlag);
    };
    check("hooks", "Disposable", item);
}

#[test]
fn each_item_asks_for_the_outcome() {
    let item = quote! {
        struct Save {
            target: PathBuf,
            #[owned(on_success = |draft| draft.persist(&self.target), on_error = TempPath::close)]
            draft: Slot<TempPath>,
            #[owned(on_success = release::sync)]
            out: Slot<File>,
        }
    };
    check("outcomes", "Disposable", item);
}

#[test]
fn an_enum_matches_for_each_field() {
    check(
        "enum",
        "Disposable",
        quote!(
            enum Output {
                Nowhere,
                To(#[owned] Slot<File>),
            }
        ),
    );
}

#[test]
fn an_async_owner_has_one_body_for_awaiting_and_abandoning() {
    let item = quote! {
        struct Client {
            #[owned(async, with = Session::log_out)]
            session: Slot<Session>,
            #[owned(async)]
            log: Slot<File>,
        }
    };
    check("async", "AsyncDisposable", item);
}

#[test]
fn a_local_owner_has_the_same_body_behind_methods_of_its_own() {
    let item = quote! {
        #[dispose(local, on_drop = quiet)]
        pub struct Client {
            #[owned(async)]
            log: Slot<File>,
            cache: Rc<Cache>,
        }
    };
    check("local", "AsyncDisposable", item);
}

#[test]
fn a_guard_wraps_the_body() {
    let item = quote! {
        impl Export {
            fn row(&mut self, text: &str) -> io::Result<()> { writeln!(self.out, "{text}") }
            #[guard(or = 0)]
            fn len(&self) -> usize { self.rows }
        }
    };
    check("guarded", "guarded", item);
}

#[test]
fn a_scope_closes_on_each_way_out() {
    let item = quote! {
        fn save(path: &Path) -> io::Result<()> {
            #[owned]
            let out = File::create(path)?;
            out.write_all(b"saved")
        }
    };
    check("scoped", "scoped", item);
}

#[test]
fn an_async_scope_watches_the_rest_of_the_function() {
    let item = quote! {
        async fn publish(store: &Store, rows: Rows) -> anyhow::Result<()> {
            #[owned(async)]
            let upload = store.start_upload().await?;
            upload.write(rows).await?;
            upload.index().await
        }
    };
    check("scoped_async", "scoped", item);
}
