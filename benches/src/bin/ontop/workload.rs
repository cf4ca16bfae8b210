//! A database, a mapping and queries, as files that both systems read.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use flate2::read::GzDecoder;
use ontide::{Project, Settings};
use ontide_benches::{Outcome, program, wisconsin};
use ontide_core::Equality;
use ontide_core::sql::Dialect;
use ontide_tests::TestDatabase;
use tempfile::TempDir;

/// Thousands of NPD's addresses are not valid IRIs, on which each system would stop materialising.
const MEND_ADDRESSES: &str = r"DO $$ DECLARE found record; BEGIN
    FOR found IN SELECT table_name, column_name FROM information_schema.columns
        WHERE table_schema = 'public' AND column_name ILIKE '%url%' LOOP
      EXECUTE format('UPDATE %1$I SET %2$I = regexp_replace(%2$I, %3$L, ''_'', ''g'') WHERE %2$I ~ %3$L',
        found.table_name, found.column_name, '[^A-Za-z0-9:/?&=._-]');
    END LOOP; END $$";

pub struct Workload {
    pub name: &'static str,
    pub mapping: PathBuf,
    pub ontology: Option<PathBuf>,
    pub queries: Vec<PathBuf>,
    database: TestDatabase,
    folder: TempDir,
}

impl Workload {
    pub fn npd(folder: &Path) -> Outcome<Self> {
        let scripts =
            [script(folder, "schema.sql")?, script(folder, "data.sql.gz")?, script(folder, "foreign-keys.sql")?];
        let npd = Self::new("NPD", &(scripts.join("\n") + MEND_ADDRESSES))?;
        let ontology = Some(folder.join("npd-v2-ql.owl"));
        Ok(Self { mapping: folder.join("npd-v2-ql.obda"), ontology, queries: queries(folder)?, ..npd })
    }

    pub fn gtfs(folder: &Path) -> Outcome<Self> {
        let gtfs = Self::new("GTFS", &(script(folder, "schema.sql")? + &script(folder, "data.sql.gz")?))?;
        Ok(Self { mapping: folder.join("gtfs-rdb.r2rml.ttl"), queries: queries(folder)?, ..gtfs })
    }

    pub fn wisconsin(rows: usize) -> Outcome<Self> {
        let mut workload = Self::new("Wisconsin", &wisconsin::tables(rows))?;
        fs::write(&workload.mapping, wisconsin::mapping(Equality::Canonical))?;
        for query in wisconsin::Query::all(rows) {
            let path = workload.file(&format!("{}.rq", query.name));
            fs::write(&path, query.sparql())?;
            workload.queries.push(path);
        }
        Ok(workload)
    }

    fn new(name: &'static str, script: &str) -> Outcome<Self> {
        let (database, folder) = (TestDatabase::new(Dialect::Postgres, script), TempDir::new()?);
        database.execute("VACUUM ANALYZE");
        let mapping = folder.path().join("mapping.obda");
        let workload = Self { name, mapping, ontology: None, queries: Vec::new(), database, folder };
        let (scheme_and_user, address) =
            workload.database.url().split_once('@').ok_or("the database's URL has no user")?;
        let user = scheme_and_user.rsplit('/').next().unwrap_or_default();
        // Ontide turns PostgreSQL's JIT off for its own connections, and Ontop gains as much from that.
        let properties = format!(
            "jdbc.url=jdbc:postgresql://{address}?options=-c%20jit=off\njdbc.user={user}\njdbc.password=\n\
             jdbc.driver=org.postgresql.Driver\nontop.inferDefaultDatatype=true\n"
        );
        fs::write(workload.properties(), properties)?;
        Ok(workload)
    }

    /// A file that goes away with the workload.
    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn properties(&self) -> PathBuf {
        self.file("ontop.properties")
    }

    pub fn project(&self) -> Outcome<Project> {
        let settings = Settings {
            mapping: vec![self.mapping.clone()],
            ontology: Vec::from_iter(self.ontology.clone()),
            db_url: Some(self.database.url().to_owned()),
            ..Settings::default()
        };
        Ok(Project::open(&settings)?)
    }

    /// One of the program's commands on this workload.
    pub fn command(&self, name: &str) -> Outcome<Command> {
        let mut command = Command::new(program()?);
        command.args([name, "--db-url", self.database.url(), "-m"]).arg(&self.mapping).current_dir(&self.folder);
        command.args(self.ontology.iter().flat_map(|ontology| [Path::new("-t"), ontology]));
        Ok(command)
    }
}

fn script(folder: &Path, name: &str) -> Outcome<String> {
    let file = File::open(folder.join(name))?;
    Ok(if name.ends_with(".gz") {
        std::io::read_to_string(GzDecoder::new(file))?
    } else {
        std::io::read_to_string(file)?
    })
}

fn queries(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let mut paths =
        fs::read_dir(folder.join("queries"))?.map(|entry| Ok(entry?.path())).collect::<Outcome<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
