//! Random temporal `GRAPH` blocks, against SPARQL's algebra applied in each cell of the time line.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Display, Formatter};

use fastrand::Rng;
use ontide_core::Query;
use ontide_core::expr::Column;
use ontide_core::plan::{Plan, Scan};
use ontide_core::sql::Dialect;
use ontide_core::value::Value;
use ontide_sources::Database;
use ontide_stream::Dataflow;
use ontide_tests::{DIALECTS, TestDatabase};
use oxrdf::Term;

use super::generate::{Data, Program, STATIC, TABLE, TEMPORAL, pick};
use super::oracle::{self, Atom, FIRST, INDIVIDUALS, LAST, Model, NUMBERS};
use super::{as_sql, assert_same_lines, document, for_seeds};

const VARIABLES: [&str; 4] = ["?x", "?y", "?z", "?n"];

/// A value for each of the variables, where it has one.
type Solution = [Option<&'static str>; 4];

enum Pattern {
    Triple(Atom),
    /// With what stands between the two groups.
    Binary(Box<Pattern>, &'static str, Box<Pattern>),
    Filter(Box<Pattern>, &'static str),
    /// `OPTIONAL` with a filter that sees both sides.
    Optional(Box<Pattern>, Box<Pattern>, &'static str),
}

const FILTERS: [&str; 5] = ["?n > 1", "?x != ?y", "!BOUND(?y)", "BOUND(?n) || ?x = :a", "true"];

fn passes(filter: &str, [x, y, _, n]: Solution) -> bool {
    match FILTERS.iter().position(|known| *known == filter) {
        Some(0) => n > Some("1"),
        Some(1) => x.zip(y).is_some_and(|(x, y)| x != y),
        Some(2) => y.is_none(),
        Some(3) => n.is_some() || x == Some(":a"),
        _ => true,
    }
}

fn merged(left: &Solution, right: &Solution) -> Option<Solution> {
    let agree = left.iter().zip(right).all(|(a, b)| a.is_none() || b.is_none() || a == b);
    agree.then(|| std::array::from_fn(|at| left[at].or(right[at])))
}

impl Pattern {
    fn triple(rng: &mut Rng, predicates: &[(&'static str, &'static str)]) -> Self {
        let (name, kinds) = pick(rng, predicates);
        let argument = |kind| if kind == 'n' { "?n" } else { pick(rng, &["?x", "?x", "?x", "?y", "?y", "?z", ":b"]) };
        Self::Triple(Atom(name, kinds.chars().map(argument).collect()))
    }

    /// Its first triple is temporal if the block needs one. `EXISTS` has only joins inside, whose meaning is plain.
    fn new(rng: &mut Rng, depth: u8, is_first: bool) -> Self {
        let others = [&TEMPORAL[..], &STATIC[..], &[(":P", "i"), (":K", "i")]].concat();
        if depth == 0 || rng.u8(..6) == 0 {
            return Self::triple(rng, if is_first { &TEMPORAL } else { &others });
        }
        let left = Box::new(Self::new(rng, depth - 1, is_first));
        match pick(
            rng,
            &[
                "",
                "",
                "UNION",
                "UNION",
                "MINUS",
                "OPTIONAL",
                "OPTIONAL",
                "FILTER",
                "FILTER EXISTS",
                "FILTER NOT EXISTS",
            ],
        ) {
            "FILTER" => Self::Filter(left, pick(rng, &FILTERS)),
            "OPTIONAL" => Self::Optional(
                left,
                Box::new(Self::new(rng, depth - 1, false)),
                pick(rng, &[&FILTERS[..], &["true"; 4]].concat()),
            ),
            word if word.ends_with("EXISTS") => Self::Binary(left, word, Box::new(Self::triple(rng, &others))),
            word => Self::Binary(left, word, Box::new(Self::new(rng, depth - 1, false))),
        }
    }

    fn solutions(&self, facts: &[(&str, Vec<&'static str>)]) -> BTreeSet<Solution> {
        match self {
            Self::Triple(Atom(name, arguments)) => {
                let matching = |terms: &[&'static str]| {
                    arguments.iter().zip(terms).try_fold([None; 4], |solution, (argument, term)| {
                        let own = VARIABLES.map(|variable| (variable == *argument).then_some(*term));
                        merged(&solution, &own).filter(|_| argument.starts_with('?') || argument == term)
                    })
                };
                facts.iter().filter(|(own, _)| own == name).filter_map(|(_, terms)| matching(terms)).collect()
            }
            Self::Filter(inner, filter) => {
                inner.solutions(facts).into_iter().filter(|own| passes(filter, *own)).collect()
            }
            Self::Optional(left, right, filter) => {
                let right = right.solutions(facts);
                let extended = |own: Solution| {
                    let all: Vec<_> = right
                        .iter()
                        .filter_map(|other| merged(&own, other))
                        .filter(|both| passes(filter, *both))
                        .collect();
                    if all.is_empty() { vec![own] } else { all }
                };
                left.solutions(facts).into_iter().flat_map(extended).collect()
            }
            Self::Binary(left, word, right) => {
                let (left, right) = (left.solutions(facts).into_iter(), right.solutions(facts));
                let shares = |a: &Solution, b: &Solution| a.iter().zip(b).any(|(a, b)| a.is_some() && b.is_some());
                let matches = |own: &Solution| {
                    right.iter().any(|other| merged(own, other).is_some() && (*word != "MINUS" || shares(own, other)))
                };
                match *word {
                    "" => left.flat_map(|own| right.iter().filter_map(move |other| merged(&own, other))).collect(),
                    "UNION" => left.chain(right.iter().copied()).collect(),
                    _ => left.filter(|own| matches(own) == (*word == "FILTER EXISTS")).collect(),
                }
            }
        }
    }
}

impl Display for Pattern {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Triple(Atom(name, arguments)) if arguments.len() == 1 => write!(f, "{{ {} a {name} }}", arguments[0]),
            Self::Triple(Atom(name, arguments)) => write!(f, "{{ {} {name} {} }}", arguments[0], arguments[1]),
            Self::Binary(left, word, right) => write!(f, "{{ {left} {word} {right} }}"),
            Self::Filter(inner, filter) => write!(f, "{{ {inner} FILTER({filter}) }}"),
            Self::Optional(left, right, filter) => write!(f, "{{ {left} OPTIONAL {{ {right} FILTER({filter}) }} }}"),
        }
    }
}

fn expected(pattern: &Pattern, model: &Model) -> Vec<String> {
    let constant = |text: &str| INDIVIDUALS.iter().chain(&NUMBERS).copied().find(|known| *known == text);
    let mut times: BTreeMap<Solution, BTreeSet<i32>> = BTreeMap::new();
    for cell in FIRST..=LAST {
        let atoms =
            model.iter().filter(|(_, cells)| oracle::at(cells, cell)).filter_map(|(atom, _)| atom.split_once('('));
        let facts: Vec<_> =
            atoms.map(|(name, terms)| (name, terms.split([',', ')']).filter_map(constant).collect())).collect();
        pattern.solutions(&facts).into_iter().for_each(|solution| _ = times.entry(solution).or_default().insert(cell));
    }
    let rows = times.iter().flat_map(|(solution, cells)| {
        let runs = oracle::runs(&oracle::cells(|cell| cells.contains(&cell)));
        runs.into_iter()
            .map(|run| format!("{} {}", solution.map(|term| term.unwrap_or("-")).join(" "), oracle::interval(run)))
    });
    rows.collect()
}

fn lines(query: &Query, rows: Vec<Vec<Value>>) -> Vec<String> {
    let line = |row: Vec<Value>| {
        let text = |term: Option<Term>| match term {
            Some(Term::Literal(literal)) => literal.value().trim_end_matches(".0").to_owned(),
            Some(term) => term.to_string().replace("<http://example.org/", ":").replace('>', ""),
            None => "-".to_owned(),
        };
        let terms: Vec<String> = query.solution(&row).unwrap().into_iter().map(text).collect();
        let [begin, end] =
            [(4, "-inf"), (5, "inf")].map(|(at, infinity)| if terms[at] == "-" { infinity } else { &terms[at] });
        let [open, close] =
            [(6, '[', '('), (7, ']', ')')].map(|(at, closed, open)| if terms[at] == "true" { closed } else { open });
        format!("{} {open}{begin},{end}{close}", terms[..4].join(" "))
    };
    rows.into_iter().map(line).collect()
}

fn on_dataflow(database: &Database, plan: &Plan) -> ontide_core::Result<Vec<Vec<Value>>> {
    let mut dataflow = Dataflow::new(plan, 1)?;
    for (number, input) in dataflow.inputs().to_vec().into_iter().enumerate() {
        let columns = input.columns.iter().map(|&at| (Column::new("value", input.table.columns[at].ty), at)).collect();
        let rows = as_sql(database, &Plan::Scan(Scan { table: input.table, columns }))?;
        rows.iter().for_each(|row| dataflow.update(number, row, 1));
    }
    Ok(dataflow.commit()?.into_iter().flat_map(|(row, count)| vec![row; count as usize]).collect())
}

#[test]
fn a_block_holds_where_its_pattern_does() {
    check_blocks(DIALECTS, 400..424);
}

#[test]
fn blocks_on_mariadb_and_duckdb() {
    check_blocks([Dialect::MySql, Dialect::DuckDb], 400..412);
}

fn check_blocks(dialects: [Dialect; 2], seeds: std::ops::Range<u64>) {
    let databases = dialects.map(|dialect| TestDatabase::new(dialect, TABLE));
    let connections = databases.each_ref().map(TestDatabase::open);
    for_seeds(seeds, |seed| {
        let mut rng = Rng::with_seed(seed);
        let (program, data) = (Program::new(&mut rng, false), Data::new(&mut rng));
        let model = oracle::evaluate(&program.strata[..2], data.model.clone());
        let mut draw = || Pattern::new(&mut rng, if seed % 4 == 0 { 3 } else { 2 }, true);
        // A pattern without solutions shows little, so most of those are drawn again.
        let pattern = Some(draw()).filter(|first| !expected(first, &model).is_empty()).unwrap_or_else(draw);
        let sparql = format!(
            "SELECT ?x ?y ?z ?n ?begin ?end ?from ?until {{ GRAPH ?g {pattern}
             ?g ot:beginInclusive ?from ; ot:endInclusive ?until OPTIONAL {{ ?g ot:begin ?begin }} OPTIONAL {{ ?g ot:end ?end }} }}"
        );
        let expected = expected(&pattern, &model);
        for (database, connection) in databases.iter().zip(&connections) {
            database.execute(&data.script);
            let specification = program.compile(&data.mappings, connection.schema().unwrap(), connection.dialect());
            let context =
                format!("seed {seed} on {:?}: {pattern}\n{}", connection.dialect(), data.text.replace('\n', ". "));
            let query = specification
                .query(&document("query.rq", &sparql))
                .unwrap_or_else(|error| panic!("{context}\n{error}"));
            for run in [as_sql, on_dataflow] {
                let rows = run(connection, query.plan()).unwrap_or_else(|error| panic!("{context}\n{error}"));
                assert_same_lines(lines(&query, rows), expected.clone(), &context);
            }
        }
        !expected.is_empty()
    });
}
