//! Warnings about what looks like a teacher's mistake, but could be meant. They are given only for
//! a case that nobody passes.

use std::path::{Path, PathBuf};

use super::roster::Target;
use super::suite::{Action, Build, Case, Content, Demand, Start, Step};
use super::tree::shown;
use crate::encoding::{self, BYTE_ORDER_MARK, hidden_character};

const EXAMINED_BYTES: u64 = 64 << 10;

/// The doubts about a case of the suite that lies in `folder`.
pub fn about(case: &Case, target: Target, folder: &Path) -> Vec<String> {
    let mut doubts = Vec::new();
    for step in &case.steps {
        doubts.extend(about_action(case, step, target, folder));
        let is_exact = !step.expected.forgives_layout;
        doubts.extend(about_content("'input'", "input.file", &step.input, true, target, folder));
        doubts.extend(step.expected.demands().filter_map(|(key, demand)| {
            let subject = format!("'{key}'");
            match demand {
                Demand::Equals(content) => {
                    about_content(&subject, "same_as", content, is_exact, target, folder)
                }
                Demand::Contains(pieces) => about_text(&subject, &pieces.concat()),
                Demand::Matches(pattern) => about_pattern(&subject, pattern.as_str()),
                Demand::Size(_) | Demand::Lacks(_) => None,
            }
        }));
        doubts.extend(step.until.iter().filter_map(|it| about_pattern("'until'", it.as_str())));
    }
    doubts.dedup();
    doubts
}

fn about_action(case: &Case, step: &Step, target: Target, folder: &Path) -> Option<String> {
    let Action::Stub { program, start, .. } = &step.action else { return None };
    if let (Some(Build::Prebuilt(path)), [first, .., last]) = (program, &case.boards[..])
        && path.on(Target { board: *first, ..target }) == path.on(Target { board: *last, ..target })
    {
        return Some("one 'program' cannot run on both boards: put {board} in its path".into());
    }
    match start {
        Start::Shell(script) => {
            Some(format!("the shell does not expand '{}'", script.unexpanded_word()?))
        }
        Start::Command(args) => {
            about_args(args, case.disk.as_ref().map(|it| it.on(target)), folder)
        }
        Start::Boot => None,
    }
}

fn about_args(args: &[String], disk: Option<PathBuf>, folder: &Path) -> Option<String> {
    if args.iter().any(|word| word.starts_with(['<', '>', '|']) || word.contains('*')) {
        return Some("no shell reads 'args': use 'shell' for redirections and patterns".into());
    }
    let may_be_on_disk =
        |word: &str| disk.as_ref().is_some_and(|it| it.is_file() || it.join(word).exists());
    if let Some(word) =
        args.iter().find(|word| folder.join(word).is_file() && !may_be_on_disk(word))
    {
        return Some(format!("'{word}' is on the host, and a program sees only its 'disk'"));
    }
    match args {
        [word] if word.contains(' ') => {
            Some(format!("'{word}' is one argument: write several as a list"))
        }
        _ => about_text("'args'", &args.concat()),
    }
}

fn about_content(
    subject: &str,
    file_key: &str,
    content: &Content,
    is_exact: bool,
    target: Target,
    folder: &Path,
) -> Option<String> {
    let path = match content {
        Content::Text(text) if folder.join(text).is_file() => {
            return Some(format!("{subject} is the text '{text}': use '{file_key}' for that file"));
        }
        Content::Text(text) => return about_text(subject, text),
        Content::File(path) => path.on(target),
    };
    let (bytes, name) = (encoding::start_of(&path, EXAMINED_BYTES), shown(&path));
    if let Some(encoding) = encoding::wide_encoding(&bytes) {
        return Some(format!("{name} is saved as {encoding}"));
    }
    let oddity = match str::from_utf8(&bytes) {
        _ if bytes.contains(&0) => return None,
        Err(error) if error.error_len().is_some() => "is not UTF-8",
        _ if is_exact && bytes.starts_with(BYTE_ORDER_MARK.as_bytes()) => {
            "starts with a byte-order mark"
        }
        _ if is_exact && bytes.contains(&b'\r') => "has carriage returns at its line ends",
        text => return about_text(&name, text.ok()?.trim_start_matches(BYTE_ORDER_MARK)),
    };
    Some(format!("{name} {oddity}"))
}

fn about_text(subject: &str, text: &str) -> Option<String> {
    if text.ends_with("\\n") {
        return Some(format!(
            "{subject} ends with \\ and n: only in \"double quotes\" is that a newline"
        ));
    }
    about_hidden_character(subject, text)
}

fn about_pattern(subject: &str, pattern: &str) -> Option<String> {
    if pattern.contains('\x08') {
        return Some(format!(
            "{subject} has a backspace: write a pattern with \\b in 'single quotes'"
        ));
    }
    about_hidden_character(subject, pattern)
}

fn about_hidden_character(subject: &str, text: &str) -> Option<String> {
    Some(format!("{subject} has {} in it", hidden_character(text)?))
}
