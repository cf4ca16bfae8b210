//! Unfolding: SPARQL's algebra and rule bodies, with each atom replaced by its definitions.

mod aggregate;
mod block;
pub(crate) mod closure;
pub(crate) mod conjunction;
mod exists;
pub(crate) mod expression;
pub(crate) mod facts;
mod forms;
mod group;
pub(crate) mod interval;
mod modifiers;
mod notes;
mod order;
mod parse;
mod path;
mod pattern;
pub(crate) mod rules;
#[cfg(test)]
mod tests;
pub(crate) mod tree_witness;
mod triple;
pub(crate) mod walk;

use oxiri::Iri;
use oxrdf::{NamedNode, Variable};
use spargebra::algebra::{GraphPattern, QueryDataset};
use spargebra::term::TermPattern;

use self::conjunction::Argument;
pub(crate) use self::forms::whole_graph;
pub(crate) use self::notes::undefined_in_rules;
#[cfg(feature = "ontop")]
pub(crate) use self::parse::check_limits;
pub(crate) use self::parse::{Algebra, find, parse};
use crate::specification::Catalog;
use crate::term::Relation;
use crate::{Document, Error};

/// The state of one query's unfolding.
pub(crate) struct Unfolder<'a> {
    catalog: &'a Catalog,
    document: &'a Document,
    root: &'a GraphPattern,
    dataset: Option<&'a QueryDataset>,
    base_iri: Option<&'a Iri<String>>,
    /// The variables of a `CONSTRUCT` template, which the algebra does not mention.
    constructed: Vec<Variable>,
    /// Whether the outermost projection says what the query returns.
    selects: bool,
    context: Context,
    notes: notes::Notes,
    hidden_variables: usize,
}

/// What the patterns around a pattern impose on it.
#[derive(Clone, Default)]
struct Context {
    /// The active graph, if it is a named one.
    graph: Option<Argument>,
    /// Within a correlated `EXISTS`: the outer solutions, which every innermost pattern is joined with.
    seed: Option<Relation>,
    /// Whether only the distinct solutions matter.
    distinct: bool,
}

impl<'a> Unfolder<'a> {
    pub fn for_query(catalog: &'a Catalog, document: &'a Document, query: &'a spargebra::Query) -> Self {
        use spargebra::Query::{Ask, Construct, Describe, Select};
        let (Select { pattern, .. } | Construct { pattern, .. } | Describe { pattern, .. } | Ask { pattern, .. }) =
            query;
        Self {
            catalog,
            document,
            root: pattern,
            dataset: query.dataset(),
            base_iri: query.base_iri(),
            constructed: Vec::new(),
            selects: matches!(query, Select { .. } | Describe { .. }),
            context: Context::default(),
            notes: notes::Notes::default(),
            hidden_variables: 0,
        }
    }

    /// Runs `unfold` in a changed context.
    fn within<T>(&mut self, change: impl FnOnce(&mut Context), unfold: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.context.clone();
        change(&mut self.context);
        let result = unfold(self);
        self.context = outer;
        result
    }

    /// A variable that no query can name.
    fn hidden_variable(&mut self, role: &str) -> Variable {
        self.hidden_variables += 1;
        Variable::new_unchecked(format!("_:{role} {}", self.hidden_variables))
    }

    /// The variable that holds the active graph's name, which subqueries carry along unseen.
    fn graph_variable(&self) -> Option<Variable> {
        if let Some(Argument::Variable(variable)) = &self.context.graph { Some(variable.clone()) } else { None }
    }

    /// Refuses a feature, at the first place where the query has this word.
    fn unsupported(&self, feature: &str, word: &str) -> Error {
        Error::unsupported(feature).at(&parse::find(self.document, word))
    }

    fn find_iri(&self, iri: &NamedNode) -> crate::Span {
        parse::find(self.document, notes::local_name(iri.as_str()))
    }
}

/// Whether it stands for a blank node of the query, or for something of the compiler's own.
fn is_hidden(variable: &Variable) -> bool {
    variable.as_str().starts_with("_:")
}

/// A subject or object of a pattern. A blank node is a variable that cannot be selected.
fn individual(term: &TermPattern) -> Argument {
    match term {
        TermPattern::Variable(variable) => Argument::Variable(variable.clone()),
        TermPattern::BlankNode(node) => Argument::Variable(Variable::new_unchecked(node.to_string())),
        TermPattern::NamedNode(iri) => Argument::Individual(iri.clone().into()),
        TermPattern::Literal(literal) => Argument::Individual(literal.clone().into()),
    }
}
