//! Bounds on JSON-LD, whose parser recurses over nesting and over terms that are defined by other terms.

use rustc_hash::FxHashSet;

const MAX_DEPTH: usize = 128;
/// The most terms of a context that other terms may be defined by. No chain of definitions is longer.
const MAX_DEFINING: usize = 400;

/// The place at which a document is first too deep.
pub(super) fn too_deep(json: &str) -> Option<usize> {
    let (mut depth, mut string, mut is_escaped) = (0_usize, None, false);
    let mut context: Option<Context> = None;
    json.bytes().enumerate().position(|(at, byte)| {
        match (byte, string) {
            (b'"', None) => string = Some(at + 1),
            (b'"', Some(start)) if !is_escaped => {
                let (text, is_key) = (&json[start..at], json[at + 1..].trim_start().starts_with(':'));
                match &mut context {
                    Some(context) => context.add(text, is_key),
                    None => context = (text == "@context").then(|| Context { depth, ..Context::default() }),
                }
                string = None;
            }
            (b'[' | b'{', None) => depth += 1,
            (b']' | b'}', None) => depth = depth.saturating_sub(1),
            (b',', None) => drop(context.take_if(|context| depth <= context.depth)),
            _ => {}
        }
        is_escaped = byte == b'\\' && !is_escaped;
        depth > MAX_DEPTH || context.as_ref().is_some_and(|context| context.defining > MAX_DEFINING)
    })
}

#[derive(Default)]
struct Context<'a> {
    /// That of the object which has it.
    depth: usize,
    defined: FxHashSet<&'a str>,
    used: FxHashSet<&'a str>,
    /// How many terms are in both sets.
    defining: usize,
}

impl<'a> Context<'a> {
    fn add(&mut self, text: &'a str, is_key: bool) {
        if is_key && self.defined.insert(text) && self.used.contains(text) {
            self.defining += 1;
        }
        let term = text.split_once(':').map(|(prefix, _)| prefix).or((!is_key).then_some(text));
        self.defining += usize::from(term.is_some_and(|term| self.used.insert(term) && self.defined.contains(term)));
    }
}
