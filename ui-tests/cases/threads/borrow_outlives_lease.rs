fn peek(handle: &dispose_core::SafeHandle<String>) -> &str {
    let lease = handle.acquire().unwrap();
    &lease //~ `lease`
}

fn main() {}
