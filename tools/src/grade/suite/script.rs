//! A step's `shell` command, checked by the parser of the shell that will run it.

use anyhow::{Result, anyhow, bail};
use apps::shell::parser::{Checker, Part};
use apps::shell::word::Word;

use crate::encoding::{hidden_character, lookalike};

/// Built-in commands of other shells. Ours lacks them, and a disk is unlikely to have them.
const MISSING_BUILTINS: [&str; 5] = [".", "[", "alias", "export", "unset"];

pub struct Script {
    pub text: String,
    /// The first word of each command, as it is written.
    commands: Vec<String>,
    /// All other words.
    arguments: Vec<String>,
}

impl Script {
    /// A script that is meant to be refused.
    pub fn unchecked(text: String) -> Self {
        Self { text, commands: Vec::new(), arguments: Vec::new() }
    }

    pub fn checked(text: String) -> Result<Self> {
        let list =
            Checker::default().check(text.as_bytes(), false).map_err(|it| anyhow!("{it}"))?;
        let (mut commands, mut arguments) = (Vec::new(), Vec::new());
        let spell = |Word(word)| String::from_utf8_lossy(word).into_owned();
        for command in list.flat_map(|pipeline| pipeline.commands()) {
            let mut words = Vec::new();
            for part in command {
                match part {
                    Part::Word(word) => words.push(spell(word)),
                    Part::Redirection(_, word) => arguments.push(spell(word)),
                }
            }
            check_command(&words)?;
            let mut words = words.into_iter();
            commands.extend(words.next());
            arguments.extend(words);
        }
        for word in commands.iter().chain(&arguments).filter(|word| !word.contains(['\'', '"'])) {
            // A full-width space is ordinary in Chinese text.
            if let Some(character) = hidden_character(&word.replace('\u{3000}', "")) {
                bail!("'{word}' has {character} in it: type it again, or quote the word");
            }
        }
        Ok(Self { text, commands, arguments })
    }

    /// The name for a program that has none of its own: the first `NAME.b` that the script runs.
    pub fn program_name(&self) -> Option<&str> {
        self.commands.iter().map(String::as_str).find(|it| it.ends_with(".b") && !it.contains('/'))
    }

    /// Whether it runs a command that does some work, and no script that could run the program.
    pub fn calls_a_utility(&self) -> bool {
        let is_script = |name: &str| name == "sh" || name.ends_with(".sh");
        !self.commands.iter().any(|name| is_script(name))
            && self.commands.iter().any(|name| name != "true" && name != ":")
    }

    /// Refuses a script that means to run the program `name`, but would run another or none.
    pub fn check_call_of(&self, name: &str) -> Result<()> {
        let stem = name.strip_suffix(".b").unwrap_or(name);
        let is_near = |word: &&String| {
            let word = word.trim_start_matches("./").trim_start_matches('/');
            word.eq_ignore_ascii_case(stem) || word.eq_ignore_ascii_case(name)
        };
        // An argument may be a command too, as for `sh -c`.
        let is_called = self.commands.iter().any(|word| word == name)
            || self.arguments.iter().any(|word| word.contains(name) && name != stem);
        match self.commands.iter().find(is_near) {
            Some(word) if !is_called => {
                bail!("'{word}' does not run the step's program: write '{name}'")
            }
            _ => Ok(()),
        }
    }

    /// The line of a step's `console` that shows that the script asks for something that the shell
    /// or the utilities lack. `program` is the name of the step's own program.
    pub fn lacking_feature<'a>(&self, console: &'a str, program: Option<&str>) -> Option<&'a str> {
        // A name that is an argument too may be a file that the program should have made.
        let is_utility =
            |name: &&String| Some(name.as_str()) != program && !self.arguments.contains(name);
        let complaints = |name| {
            [
                format!("sh: {name}: command not found"),
                format!("{name}: invalid option"),
                format!("{name}: unrecognized option"),
            ]
        };
        let complaints: Vec<_> =
            self.commands.iter().filter(is_utility).flat_map(complaints).collect();
        console.lines().find(|line| {
            complaints.iter().any(|complaint| line.starts_with(complaint))
                || line.contains(": syntax error: '") && line.ends_with(" are not supported")
        })
    }

    /// A word that other shells expand, and that ours leaves as it is.
    pub fn unexpanded_word(&self) -> Option<&str> {
        let has_braces =
            |word: &str| word.contains('{') && (word.contains(',') || word.contains(".."));
        let mut unquoted = self.arguments.iter().filter(|word| !word.contains(['\'', '"']));
        unquoted.find(|word| word.starts_with('~') || has_braces(word)).map(String::as_str)
    }
}

fn check_command(words: &[String]) -> Result<()> {
    let Some((name, rest)) = words.split_first() else { return Ok(()) };
    if let Some(character) = hidden_character(name).or_else(|| lookalike(name.chars().next()?)) {
        bail!("'{name}' has {character} in it");
    }
    match name.as_str() {
        "set" if !matches!(rest, [option] if option == "-e" || option == "+e") => {
            bail!("'set': only -e and +e are supported")
        }
        _ if MISSING_BUILTINS.contains(&name.as_str()) => bail!("'{name}' is not supported"),
        _ => Ok(()),
    }
}
