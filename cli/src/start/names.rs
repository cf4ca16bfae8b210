//! Names for classes and properties, from those of tables and columns.

use std::collections::HashSet;

/// The words of `first_name`, `FirstName` or `First name`, in lower case. Turtle allows all their letters.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), None);
    for c in name.chars() {
        let is_letter = c.is_ascii_alphanumeric() || c.is_alphabetic() && ('À'..='\u{d7ff}').contains(&c);
        if is_letter {
            if previous.is_none_or(|previous: char| previous.is_lowercase() && c.is_uppercase()) {
                words.push(String::new());
            }
            words.last_mut().into_iter().for_each(|word| word.extend(c.to_lowercase()));
        }
        previous = is_letter.then_some(c);
    }
    words
}

/// The words for what a table's row is: `tb_sensors` gives `sensor`.
pub(super) fn thing(table: &str) -> Vec<String> {
    let mut words = words(table);
    if words.len() > 1 && ["tb", "tbl"].contains(&words[0].as_str()) {
        words.remove(0);
    }
    if let Some(last) = words.last_mut() {
        let ends = |endings: &[&str]| endings.iter().any(|ending| last.ends_with(ending));
        *last = match &last[..] {
            _ if last.len() < 4 || ends(&["ss", "us", "is", "series", "species", "news"]) => last.clone(),
            word if ends(&["ies"]) && !ends(&["vies"]) => format!("{}y", &word[..word.len() - 3]),
            word if ends(&["sses", "xes", "shes", "ches", "tuses"]) => word[..word.len() - 2].to_owned(),
            word => word.strip_suffix('s').unwrap_or(word).to_owned(),
        };
    }
    words
}

/// The words for what a column refers to: `sensor_id` gives `sensor`.
pub(super) fn referent(column: &str) -> Vec<String> {
    let mut words = words(column);
    if words.last().is_some_and(|last| is_identifier(last)) {
        words.pop();
    }
    words
}

pub(super) fn is_identifier(word: &str) -> bool {
    ["id", "key", "code", "no", "nr", "uuid", "fk"].contains(&word)
}

pub(super) fn class(words: &[String]) -> String {
    let name: String = words.iter().map(|word| capitalised(word)).collect();
    if name.starts_with(char::is_alphabetic) { name } else { format!("Row{name}") }
}

pub(super) fn property(words: &[String]) -> String {
    match words.split_first() {
        Some((first, rest)) if first.starts_with(char::is_alphabetic) => {
            rest.iter().fold(first.clone(), |name, word| name + &capitalised(word))
        }
        _ => format!("value{}", words.iter().map(|word| capitalised(word)).collect::<String>()),
    }
}

pub(super) fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

/// The name, with a number after it if it is taken in any case. It is then taken.
pub(super) fn unused(name: &str, taken: &mut HashSet<String>) -> String {
    let mut names = [name.to_owned()].into_iter().chain((2..).map(|number| format!("{name}{number}")));
    names.find(|name| taken.insert(name.to_lowercase())).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_readable() {
        let tables = ["tb_sensors", "Categories", "addresses", "status", "OrderLines", "2024", "größen"];
        let classes = ["Sensor", "Category", "Address", "Status", "OrderLine", "Row2024", "Größen"];
        assert_eq!(tables.map(|table| class(&thing(table))), classes);
        let columns = ["FIRST_NAME", "Temp (°C)", "firstName", "%", "2nd"];
        assert_eq!(columns.map(|it| property(&words(it))), ["firstName", "tempC", "firstName", "value", "value2nd"]);
    }
}
