//! Stand-ins for the user's names, which never enter the cache: `#1`, `#2`, ….

pub fn placeholder(index: usize) -> String {
    format!("#{}", index + 1)
}

/// The index that `text` stands for, if it is a stand-in.
pub fn placeholder_index(text: &str) -> Option<usize> {
    text.strip_prefix('#')?
        .parse::<usize>()
        .ok()?
        .checked_sub(1)
}
