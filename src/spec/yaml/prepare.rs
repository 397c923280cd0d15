//! Respells valid YAML that serde_yaml's parser would refuse or misread. No line moves.

use std::collections::HashMap;

use serde::Deserialize;
use serde::de::IgnoredAny;

/// Stands on both sides of the number that tells two anchors of one name apart.
const MARK: &str = "-birkhoff-anchor-";
/// The parser's time grows with the square of the depth of brackets, before any limit of ours applies.
const MAX_OPEN_BRACKETS: usize = 1000;
/// Each repair costs a reading of the whole text.
const MAX_REPAIRS: usize = 100;

pub fn for_parser(source: &str) -> String {
    let source: String = source
        .split_inclusive('\n')
        .map(with_leading_spaces)
        .collect();
    with_spaces_after_bare_keys(with_distinct_anchors(&source))
}

pub fn line_indented_with_tab(source: &str) -> Option<usize> {
    let is_indented_with_tab = |line: &str| {
        let content = line.trim();
        line.trim_start_matches(' ').starts_with('\t')
            && !content.is_empty()
            && !content.starts_with('#')
    };
    source
        .lines()
        .position(is_indented_with_tab)
        .map(|index| index + 1)
}

pub fn line_nested_too_deeply(source: &str) -> Option<usize> {
    let mut open = 0usize;
    let mut is_too_deep = |letter: char| {
        match letter {
            '[' | '{' => open += 1,
            ']' | '}' => open = open.saturating_sub(1),
            _ => {}
        }
        open > MAX_OPEN_BRACKETS
    };
    let index = source
        .lines()
        .position(|line| line.chars().any(&mut is_too_deep));
    index.map(|index| index + 1)
}

/// YAML allows tabs on a blank line, before a comment and after the dash of an item.
fn with_leading_spaces(line: &str) -> String {
    let content = line.trim_start_matches([' ', '\t', '-']);
    let lead = &line[..line.len() - content.len()];
    lead.replace('\t', " ") + content
}

/// In `{lsw:, direct:}` the parser wants a space after each colon.
fn with_spaces_after_bare_keys(mut source: String) -> String {
    for _ in 0..MAX_REPAIRS {
        if ![":,", ":}", ":]"].iter().any(|bare| source.contains(bare)) {
            break;
        }
        let reading = IgnoredAny::deserialize(serde_yaml::Deserializer::from_str(&source));
        let place = reading.err().and_then(|error| error.location());
        let colon = place.map(|place| place.index()).filter(|&index| {
            matches!(
                source.as_bytes().get(index..index + 2),
                Some([b':', b',' | b'}' | b']'])
            )
        });
        match colon {
            Some(colon) => source.insert(colon + 1, ' '),
            None => break,
        }
    }
    source
}

/// Once an anchor's name is used again, the parser binds aliases to the wrong nodes. So each later use gets a
/// name of its own. Where that strikes inside a scalar, [`without_marks`] undoes it.
fn with_distinct_anchors(source: &str) -> String {
    let is_in_name =
        |letter: char| letter.is_ascii_alphanumeric() || letter == '_' || letter == '-';
    let mut definitions: HashMap<&str, usize> = HashMap::new();
    let mut marked = String::with_capacity(source.len());

    for line in source.split_inclusive('\n') {
        let comment = if line.starts_with('#') {
            Some(0)
        } else {
            line.find(" #")
        };
        let code = &line[..comment.unwrap_or(line.len())];
        let mut copied = 0;
        for (start, sign) in code.match_indices(['&', '*']) {
            let starts_node = start == 0 || code[..start].ends_with([' ', '\t', '[', '{', ',']);
            let rest = &code[start + 1..];
            let name = &rest[..rest
                .find(|letter| !is_in_name(letter))
                .unwrap_or(rest.len())];
            if !starts_node || name.is_empty() {
                continue;
            }

            let count = definitions.entry(name).or_default();
            *count += usize::from(sign == "&");
            if *count > 1 {
                let end = start + 1 + name.len();
                marked += &format!("{}{MARK}{count}{MARK}", &line[copied..end]);
                copied = end;
            }
        }
        marked += &line[copied..];
    }
    marked
}

pub fn without_marks(text: &str) -> String {
    text.split(MARK).step_by(2).collect()
}
