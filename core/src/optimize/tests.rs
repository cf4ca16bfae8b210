//! Each rule on a query that needs it: the plan that the other rules reach without it, and the plan with it.

use super::rules::PHASES;
use super::{Phases, Rule};
use crate::Options;
use crate::testing::Project;

const SCHEMA: &str = "
    CREATE TABLE field (id INTEGER PRIMARY KEY, name TEXT NOT NULL, operator TEXT);
    CREATE TABLE well (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL, depth INTEGER, status TEXT NOT NULL,
        field INTEGER NOT NULL REFERENCES field (id));
    CREATE TABLE log (well INTEGER NOT NULL, remark TEXT NOT NULL);
    CREATE TABLE master (id INTEGER PRIMARY KEY, sensor INTEGER UNIQUE);
    CREATE TABLE reading (sensor INTEGER NOT NULL, at TIMESTAMP NOT NULL, speed INTEGER NOT NULL, PRIMARY KEY (sensor, at));";

const MAPPINGS: &[&str] = &[
    ":field/{id} a :Field ; :name {name} ; :fieldName {name} ; :operator {operator} . <- SELECT * FROM field",
    ":well/{id} a :Well ; :name {name} ; :depth {depth} ; :status {status} ; :in :field/{field} . <- SELECT * FROM well",
    ":well/{id} a :Idle ; :state :Closed . <- SELECT id FROM well WHERE status = 'plugged'",
    ":well/{id} a :Idle ; :state :Paused . <- SELECT id FROM well WHERE status = 'suspended'",
    ":well/{id} a :Doubtful . <- SELECT id FROM well WHERE depth > 9000",
    ":well/{id} a :Doubtful . <- SELECT id FROM well WHERE name = ''",
    ":well/{well} :remark {remark} . <- SELECT * FROM log",
    ":entity/{id} obda:isCanonicalIRIOf :sensor/{sensor} . <- SELECT * FROM master",
    ":sensor/{sensor} a :Fast . @ [{at}, {next}) <- SELECT * FROM (
        SELECT sensor, speed, at, LEAD(at) OVER (PARTITION BY sensor ORDER BY at) AS next FROM reading) r WHERE speed > 1260",
];

fn check(rule: &str, query: &str) {
    let options = Options { unoptimized: true, ..Options::default() };
    let project = Project { schema: SCHEMA, mappings: MAPPINGS, options, ..Project::default() };
    let unfolded = project.query(query).unwrap().plan().clone();
    let others = |rules: &[Rule]| rules.iter().filter(|other| other.name != rule).copied().collect::<Vec<_>>();
    let (first, main, late) = (others(PHASES.first), others(PHASES.main), others(PHASES.late));
    let without = Phases { first: &first, main: &main, late: &late }.optimize(unfolded.clone()).to_string();
    let with = PHASES.optimize(unfolded).to_string();
    assert_ne!(without, with, "the query does not need `{rule}`");
    insta::with_settings!({ description => query, omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(rule, format!("-- without the rule\n{without}\n\n-- with it\n{with}"));
    });
}

#[test]
fn readings_that_change_no_test_are_dropped_once_for_all_rules() {
    let speed = ":sensor/{sensor} :speed {speed} . @ [{at}, {next}) <- \
        SELECT sensor, speed, at, LEAD(at) OVER (PARTITION BY sensor ORDER BY at) AS next FROM reading";
    let rules = ":Slow(?s) :- :speed(?s, ?v), ?v < 200 .
        :Fast(?s) :- :speed(?s, ?v), ?v > 1260 .
        :Surge(?s) :- :Fast(?s), Diamondminus[0s,10s] :Slow(?s) .";
    let project = Project { schema: SCHEMA, mappings: &[speed], rules, ..Project::default() };
    let query = project.query("SELECT ?s { GRAPH ?g { ?s a :Surge } }").unwrap();
    insta::assert_snapshot!(super::at_turning_points(query.plan()).unwrap());
    let of_values = project.query("SELECT ?v { GRAPH ?g { ?s :speed ?v } }").unwrap();
    assert!(super::at_turning_points(of_values.plan()).is_none());
}

macro_rules! cases {
    ($($rule:ident: $query:literal,)*) => {
        $(#[test]
        fn $rule() {
            check(stringify!($rule), $query);
        })*

        #[test]
        fn every_rule_has_a_case() {
            let cases = [$(stringify!($rule)),*];
            for rule in [PHASES.first, PHASES.main, PHASES.late].concat() {
                assert!(cases.contains(&rule.name), "`{}` has no case", rule.name);
            }
        }
    };
}

cases! {
    anti_join: "SELECT ?w { ?w a :Well OPTIONAL { ?w :remark ?r } FILTER (!BOUND(?r)) }",
    coalesce_early: "SELECT ?s ?g { GRAPH ?g { ?s a :Fast } }",
    distribute_under_limit: "SELECT * { { ?w :depth ?a } UNION { ?w :status ?b } { ?w :in ?c } UNION { ?w :name ?d } } LIMIT 5",
    empty_plans: "SELECT ?w { ?w :status 'dry' ; a :Idle . ?w :status 'wet' }",
    flatten_selects: "SELECT ?d { ?w :depth ?d }",
    flatten_unions: "SELECT ?x { { ?x a :Well } UNION { { SELECT ?x { { ?x a :Field } UNION { ?x :remark [] } } } } }",
    implied_joins: "SELECT ?w ?f { ?w :in ?f . ?f a :Field }",
    inner_join: "SELECT ?w ?r { ?w :depth ?d OPTIONAL { ?w :remark ?r } FILTER (?r = 'dry') }",
    case_branches: "SELECT ?w ?s { ?w :state ?s }",
    union_self_join: "SELECT ?w ?d { { ?w a :Idle } UNION { ?w :in [] } ?w :depth ?d }",
    redundant_columns: "SELECT ?x ?kind { { SELECT DISTINCT ?x ?kind { ?x :remark [] BIND (1 AS ?kind) } } ?x :depth ?d FILTER (?d > ?kind) }",
    match_tests: "SELECT ?s { ?s a :Fast }",
    merge_branches: "SELECT ?w { ?w a :Doubtful }",
    open_attachments: "SELECT ?w ?o { ?w :in ?f OPTIONAL { ?f :operator ?o } }",
    outer_self_join: "SELECT ?w ?d { ?w a :Well OPTIONAL { ?w :depth ?d } }",
    propagate_equalities: "SELECT ?w ?n { ?w :in ?f . ?f :fieldName ?n FILTER (?f = <http://example.org/field/7>) }",
    push_filters: "SELECT ?x { ?x :name ?n FILTER (?n = 'Ekofisk') }",
    push_limits: "SELECT ?x { { ?x a :Well } UNION { ?x a :Field } } LIMIT 5",
    redundant_distinct: "SELECT DISTINCT ?w ?d { ?w :depth ?d }",
    self_join: "SELECT ?w ?d ?s { ?w :depth ?d ; :status ?s }",
    sibling_joins: "SELECT ?w ?n ?d { ?w :remark [] OPTIONAL { ?w :status ?n } OPTIONAL { ?w :depth ?d } }",
    simplify_expressions: "SELECT ?w { ?w :depth ?d FILTER (?d > 100) }",
    split_distinct: "SELECT DISTINCT ?x { { ?x a :Field } UNION { ?x :remark [] } }",
    subsumed_branches: "SELECT DISTINCT ?f { { ?f a :Field } UNION { [] :in ?f } }",
    unused_attachments: "SELECT ?w { ?w :in ?f OPTIONAL { ?f :operator ?o } }",
}
