//! Prime words in two letters: `false` is A and `true` is B.

/// Every word of length 2 to `longest` that is less than all its rotations, by length and then
/// alphabetically (Duval's algorithm for Lyndon words).
pub fn prime_words(longest: usize) -> Vec<Vec<bool>> {
    let mut words = Vec::new();
    let mut word = vec![false];
    while !word.is_empty() {
        if word.len() > 1 {
            words.push(word.clone());
        }
        word = word.iter().copied().cycle().take(longest).collect();
        while word.pop_if(|letter| *letter).is_some() {}
        if let Some(last) = word.last_mut() {
            *last = true;
        }
    }
    words.sort_by_key(Vec::len);
    words
}

/// How many prime words there are of each length from 0 to `longest`, from Σ_(d | n) d·count(d) = 2ⁿ.
pub fn counts(longest: usize) -> Vec<usize> {
    let mut counts = vec![0];
    for n in 1..=longest {
        let repeats: usize = (1..n).filter(|d| n % d == 0).map(|d| d * counts[d]).sum();
        counts.push(((1 << n) - repeats) / n);
    }
    counts
}

pub fn spell(word: &[bool]) -> String {
    word.iter()
        .map(|&letter| if letter { 'B' } else { 'A' })
        .collect()
}
