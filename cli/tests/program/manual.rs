//! The commands and links of the manual and of the examples' READMEs.

use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::sandbox::Sandbox;

fn pages(folder: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(pages(path.to_str().unwrap()));
        } else if path.extension().is_some_and(|extension| extension == "md") {
            found.push(path);
        }
    }
    found
}

fn all_pages() -> Vec<PathBuf> {
    [pages("../docs"), pages("../examples"), vec!["../README.md".into(), "../wasm/README.md".into()]].concat()
}

/// Each fenced block, with the words after its first fence.
fn blocks(page: &Path) -> Vec<(String, String)> {
    let text = fs::read_to_string(page).unwrap();
    let inside = text.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'));
    inside.map(|(info, body)| (info.to_owned(), body.to_owned())).collect()
}

/// What a script prints. It must succeed, and what it leaves running is stopped.
fn shell(sandbox: &Sandbox, script: &str) -> String {
    let program = Path::new(env!("CARGO_BIN_EXE_ontide")).parent().unwrap().display();
    let script = format!("set -e; PATH='{program}':$PATH; trap 'jobs -p | xargs -r kill; wait' EXIT\n{script}");
    let mut bash = Command::new("bash");
    let output =
        bash.args(["-c", &script]).current_dir(sandbox.path("")).env("no_proxy", "localhost").output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().replace("\r\n", "\n")
}

/// A block marked `file=NAME` is saved, and a `console` block must print what it shows.
#[test]
fn the_tutorials_print_what_they_show() {
    for page in ["../docs/tutorials/query.md", "../docs/tutorials/monitor.md"] {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
        let (mut script, mut expected) = (String::new(), String::new());
        for (info, body) in blocks(Path::new(page)) {
            if let Some((_, name)) = info.split_once("file=") {
                script += &format!("cat >{name} <<'END'\n{body}END\n");
            }
            for line in body.lines().filter(|_| info == "console") {
                match line.strip_prefix("$ ") {
                    Some(command) => script += &format!("{}\n", command.replace("8080", &port)),
                    None => expected += &format!("{line}\n"),
                }
            }
        }
        assert_eq!(shell(&Sandbox::new(), &script), expected, "{page}");
    }
}

#[test]
fn the_commands_of_the_examples_succeed() {
    // The data of that one is not in the repository.
    for page in pages("../examples").into_iter().filter(|page| !page.starts_with("../examples/nyc-weather")) {
        let sandbox = Sandbox::example(page.parent().unwrap().file_name().unwrap().to_str().unwrap());
        let script: String = blocks(&page).into_iter().filter(|(info, _)| info == "sh").map(|(_, body)| body).collect();
        // One never ends, and the other needs endpoints.
        let ends = |line: &&str| !line.starts_with("ontide monitor") && !line.contains("--run");
        let script = script.replace("\\\n", "").lines().filter(ends).collect::<Vec<_>>().join("\n");
        let printed = shell(&sandbox, &script.replace("ontide check", "ontide check || test $? = 3"));
        assert!(printed.lines().count() > 3, "{}", page.display());
    }
}

#[test]
fn every_flag_that_is_shown_exists() {
    let (sandbox, mut checked) = (Sandbox::new(), 0);
    for (_, body) in all_pages().iter().flat_map(|page| blocks(page)) {
        for line in body.replace("\\\n", "").lines() {
            let Some(call) = line.trim_start_matches("$ ").strip_prefix("ontide ") else { continue };
            let words: Vec<_> = call.split_whitespace().take_while(|word| !["#", "|", ">"].contains(word)).collect();
            let command = &words[..if words[0] == "mapping" { 2 } else { 1 }];
            let help = sandbox.ok(&format!("{} --help", command.join(" ")));
            for flag in words.iter().filter(|word| word.len() > 1 && word.starts_with('-')) {
                assert!(help.split([' ', ',', '[', '\n']).any(|word| word == *flag), "{flag} in {line}");
                checked += 1;
            }
        }
    }
    assert!(checked > 100, "{checked}");
}

#[test]
fn every_link_leads_somewhere() {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase();
        words.replace(|c: char| !c.is_alphanumeric() && !" -".contains(c), "").replace(' ', "-")
    };
    for page in all_pages() {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for target in targets.filter(|target| !target.contains("://")) {
            let (file, part) = target.split_once('#').unwrap_or((target, ""));
            let path = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_part = |text: String| text.lines().any(|line| line.starts_with('#') && anchor(line) == part);
            let is_there = if part.is_empty() { path.exists() } else { fs::read_to_string(path).is_ok_and(has_part) };
            assert!(is_there, "{target} in {}", page.display());
        }
    }
}
