//! Generated user code, for the build times: `owners` structs of `fields` files each.

fn repeated(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

/// The same with a resource that the macro does not know by name, and so must ask the compiler about.
pub fn of_unknown_type(source: &str) -> String {
    format!("use std::fs::File as Device;\n{}", source.replace("std::fs::File", "Device"))
}

pub fn derived(owners: usize, fields: usize) -> String {
    let fields = repeated(fields, |n| format!("#[owned] f{n}: Slot<std::fs::File>,\n"));
    repeated(owners, |n| {
        format!("#[derive(Disposable)] pub struct S{n} {{ {fields} disposed: DisposeFlag }}\n")
    })
}

/// Tries every field and keeps the first error. A panic skips the rest, and no error has a path.
pub fn first_error(owners: usize, fields: usize) -> String {
    let step = |_| "if let Err(error) = file.release() { first.get_or_insert(error); }".to_owned();
    by_hand(owners, fields, "let mut first = None;", step, "first.map_or(Ok(()), Err)")
}

/// Keeps every error with its field's name, and goes on after a panic, as the derive does.
pub fn every_failure(owners: usize, fields: usize) -> String {
    let step = |field: usize| {
        format!(
            "match std::panic::catch_unwind(|| file.release()) {{
                Ok(Ok(())) => {{}}
                Ok(Err(error)) => errors.push((\"f{field}\", error)),
                Err(payload) => panics.push(payload),
            }}"
        )
    };
    let deliver = "
        type Errors = Vec<(&'static str, DisposeError)>;
        fn deliver(_: Errors, _: Vec<Box<dyn std::any::Any + Send>>) -> Result<(), DisposeError> {
            Ok(())
        }";
    let start = "let (mut errors, mut panics) = (Vec::new(), Vec::new());";
    by_hand(owners, fields, start, step, "deliver(errors, panics)") + deliver
}

fn by_hand(
    owners: usize,
    count: usize,
    start: &str,
    step: fn(usize) -> String,
    end: &str,
) -> String {
    let fields = repeated(count, |n| format!("f{n}: Option<std::fs::File>,\n"));
    let step = |n: usize| format!("if let Some(file) = self.f{n}.take() {{ {} }}\n", step(n));
    let steps = repeated(count, |n| step(count - 1 - n));
    repeated(owners, |n| {
        format!(
            "pub struct S{n} {{ {fields} disposed: bool }}
            impl Disposable for S{n} {{
                fn dispose(&mut self) -> Result<(), DisposeError> {{
                    if self.disposed {{ return Ok(()); }}
                    self.disposed = true;
                    {start}
                    {steps}
                    {end}
                }}
            }}
            impl Guarded for S{n} {{
                fn is_disposed(&self) -> bool {{ self.disposed }}
            }}
            impl Drop for S{n} {{
                fn drop(&mut self) {{
                    if let Err(error) = self.dispose() {{ eprintln!(\"S{n}: {{error}}\"); }}
                }}
            }}\n"
        )
    })
}
