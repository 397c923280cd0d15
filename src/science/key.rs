//! The hash that names tasks, and the content of files and formulas.

use std::fmt;
use std::fs::File;
use std::path::Path;

/// The first 128 bits of a BLAKE3 hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key(u128);

impl Key {
    pub fn of(hasher: &blake3::Hasher) -> Self {
        Self(u128::from_be_bytes(
            hasher.finalize().as_bytes().as_chunks::<16>().0[0],
        ))
    }

    pub fn of_text(text: &str) -> Self {
        Self::of(blake3::Hasher::new().update(text.as_bytes()))
    }

    pub fn of_file(path: &Path) -> std::io::Result<Self> {
        Ok(Self::of(
            blake3::Hasher::new().update_reader(File::open(path)?)?,
        ))
    }

    pub fn bits(self) -> u128 {
        self.0
    }

    /// With the first half of `owner` in place of its own.
    pub fn under(self, owner: Self) -> Self {
        Self(owner.0 >> 64 << 64 | self.0 << 64 >> 64)
    }

    pub fn parse(text: &str) -> Option<Self> {
        let is_key = text.len() == 32
            && text
                .bytes()
                .all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'));
        u128::from_str_radix(text, 16)
            .ok()
            .filter(|_| is_key)
            .map(Self)
    }
}

impl fmt::Display for Key {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:032x}", self.0)
    }
}
