//! Just enough reading of C, line by line, to see what a tree defines.

/// The identifiers and numbers in `text`.
pub fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// A function that a file declares or defines.
pub struct Function<'a> {
    pub name: &'a str,
    pub parameters: usize,
}

/// The functions whose declarations start in the first column, as all of MOS's do.
pub fn functions(text: &str) -> impl Iterator<Item = Function<'_>> {
    let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at + 1));
    line_starts.filter_map(|start| {
        let rest = &text[start..];
        let line = rest.lines().next().filter(|line| line.starts_with(char::is_alphabetic))?;
        let (head, _) = line.split_once('(').filter(|(head, _)| !head.contains(['=', '/']))?;
        let (list, _) = rest[head.len() + 1..].split_once(')')?;
        let parameters = list.split(',').filter(|one| !matches!(one.trim(), "" | "void")).count();
        Some(Function { name: words(head).next_back()?, parameters })
    })
}

/// The macros that stand for a hexadecimal number.
pub fn constants(text: &str) -> impl Iterator<Item = (&str, u32)> {
    text.lines().filter_map(|line| {
        let mut words = words(line.trim_start().strip_prefix("#define")?);
        let (name, value) = (words.next()?, words.next()?.strip_prefix("0x")?);
        Some((name, u32::from_str_radix(value, 16).ok()?))
    })
}
