use dispose_core::StackKey;

fn shorten<'a>(key: StackKey<&'static str>) -> StackKey<&'a str> {
    key //~ lifetime
}

fn main() {}
