//! The workload of the papers on canonical IRIs and on owl:sameAs: three generated tables, 60% of whose rows are linked.

use std::fmt::Write;

use ontide_core::Equality;

/// Each group's number of data properties and of object properties.
const GROUPS: [(usize, usize); 9] = [(0, 0), (1, 0), (0, 1), (2, 0), (0, 2), (1, 1), (2, 1), (1, 2), (2, 2)];

/// DeWitt's Wisconsin tables, the linking tables and the master table, for PostgreSQL.
pub fn tables(rows: usize) -> String {
    let mut script = String::from("SELECT setseed(0.5);");
    for table in 1..=3 {
        let _ = write!(
            script,
            "CREATE TABLE tab{table} AS
               SELECT unique1, unique2, unique1 % 2 AS two, unique1 % 4 AS four, unique1 % 10 AS ten, unique1 % 20 AS twenty,
                      unique1 % 100 AS one_percent, unique1 % 10 AS ten_percent, unique1 % 5 AS twenty_percent,
                      unique1 % 2 AS fifty_percent, unique1 AS unique3, unique1 % 100 * 2 AS even_one_percent,
                      unique1 % 100 * 2 + 1 AS odd_one_percent, rpad(unique1::text, 52, 'x') AS stringu1,
                      rpad(unique2::text, 52, 'x') AS stringu2, rpad((unique2 % 4)::text, 52, 'x') AS string4
               FROM (SELECT (row_number() OVER (ORDER BY random()) - 1)::int AS unique1, n AS unique2
                     FROM generate_series(0, {rows} - 1) n) shuffled ORDER BY unique2;
             ALTER TABLE tab{table} ADD PRIMARY KEY (unique2), ALTER unique1 SET NOT NULL;
             CREATE INDEX ON tab{table} (unique1);"
        );
    }
    script
        + "CREATE TEMPORARY TABLE linked AS
             SELECT a.unique2 AS key1, b.unique2 AS key2, c.unique2 AS key3
             FROM tab1 a JOIN tab2 b USING (unique1) JOIN tab3 c USING (unique1) WHERE a.ten_percent < 6;
           CREATE TABLE link12 AS SELECT key1, key2 FROM linked;
           ALTER TABLE link12 ADD PRIMARY KEY (key1), ADD UNIQUE (key2);
           CREATE TABLE link23 AS SELECT key2, key3 FROM linked;
           ALTER TABLE link23 ADD PRIMARY KEY (key2), ADD UNIQUE (key3);
           CREATE TABLE master AS
             SELECT (row_number() OVER ())::int AS canonical, (row_number() OVER ())::int AS provenance, * FROM (
               SELECT * FROM linked
               UNION ALL SELECT unique2, NULL, NULL FROM tab1 WHERE ten_percent >= 6
               UNION ALL SELECT NULL, unique2, NULL FROM tab2 WHERE ten_percent >= 6
               UNION ALL SELECT NULL, NULL, unique2 FROM tab3 WHERE ten_percent >= 6) entities;
           ALTER TABLE master ADD PRIMARY KEY (canonical, provenance);
           CREATE INDEX ON master (key1); CREATE INDEX ON master (key2); CREATE INDEX ON master (key3);"
}

pub fn mapping(equality: Equality) -> String {
    let own =
        |n| (format!(":A{n}/{{unique2}} a :A{n} ; :R{n} :A{n}/{{unique2}} ; :S{n} {{unique1}}"), format!("tab{n}"));
    let links: &[(&str, &str)] = match equality {
        Equality::SameAs => &[
            (":A1/{key1} owl:sameAs :A2/{key2}", "link12"),
            (":A2/{key2} owl:sameAs :A3/{key3}", "link23"),
            (":A1/{key1} owl:sameAs :A3/{key3}", "link12 JOIN link23 USING (key2)"),
        ],
        _ => &[(":entity/{provenance}/{canonical} obda:isCanonicalIRIOf :A1/{key1}, :A2/{key2}, :A3/{key3}", "master")],
    };
    let mut obda = String::from("[PrefixDeclaration]\n: http://example.org/\n\n[MappingDeclaration] @collection [[\n");
    let links = links.iter().map(|(target, from)| ((*target).to_owned(), (*from).to_owned()));
    for (id, (target, from)) in (1..=3).map(own).chain(links).enumerate() {
        let _ = write!(obda, "mappingId m{id}\ntarget {target} .\nsource SELECT * FROM {from}\n\n");
    }
    obda + "]]"
}

/// The members of the first class, with properties from the first table or the first two.
pub struct Query {
    pub name: String,
    pub data: usize,
    pub objects: usize,
    /// A filter or a limit keeps this many rows.
    pub threshold: usize,
}

impl Query {
    /// One of each group, for 1% of the rows.
    pub fn all(rows: usize) -> impl Iterator<Item = Self> {
        let query =
            move |((data, objects), group)| Self { name: format!("G{group}"), data, objects, threshold: rows / 100 };
        GROUPS.into_iter().zip(1..).map(query)
    }

    pub fn sparql(&self) -> String {
        let data: String =
            (1..=self.data).map(|n| format!("?x :S{n} ?y{n} FILTER (?y{n} < {}) ", self.threshold)).collect();
        let objects: String = (1..=self.objects).map(|n| format!("?x :R{n} ?w{n} . ")).collect();
        format!("PREFIX : <http://example.org/> SELECT * {{ ?x a :A1 . {objects} {data} }} {}", self.limit())
    }

    pub fn limit(&self) -> String {
        if self.data == 0 { format!("LIMIT {}", self.threshold) } else { String::new() }
    }
}
