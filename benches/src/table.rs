//! The printed rows.

pub fn heading(title: &str) {
    println!("\n{title}\n{:<56}{:>10}{:>10}{:>8}  target", "", "ours", "peer", "ratio");
}

/// The target for a figure.
#[derive(Clone, Copy)]
pub enum Target {
    None,
    Ratio(f64),
    /// No more than this much above the peer.
    Within(f64),
}

impl Target {
    /// The target for the cost per item with ten times as many items. A quadratic cost would give a
    /// ratio of 10.
    pub const LINEAR: Self = Self::Ratio(1.25);
}

pub fn row(what: &str, ours: f64, peer: f64, target: Target) {
    let verdict = |met: bool| if met { "met" } else { "MISSED" };
    let target = match target {
        Target::None => String::new(),
        Target::Ratio(limit) => format!("{limit:.2}: {}", verdict(ours <= peer * limit)),
        Target::Within(more) => format!("peer + {more}: {}", verdict(ours <= peer + more)),
    };
    println!("{what:<56}{ours:>10.1}{peer:>10.1}{:>8.2}  {target}", ours / peer);
}
