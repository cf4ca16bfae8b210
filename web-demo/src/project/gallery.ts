// The gallery: projects from examples/, each with a few sentences and things to try.

import { parse } from "smol-toml";
import { roleOf } from "./files.ts";
import { TABLES, type Equality, type Project, type ProjectFile } from "./project.ts";

const EXAMPLES = import.meta.glob<string>(
  "../../../examples/{staff,wellbores,ships,couriers,turbines,weather,alignment}/*.{sql,obda,ttl,dmtl,rq,toml,tsv}",
  {
    query: "?raw",
    import: "default",
    eager: true,
  },
);

export interface Step {
  label: string;
  change: Partial<Project>;
  /** What to notice once it is done. */
  result: string;
}

export interface Entry {
  /** Its folder in examples/. */
  id: string;
  title: string;
  summary: string;
  paper?: string;
  start?: Partial<Project>;
  /** What a file's name and text do not tell. */
  files?: Record<string, Partial<ProjectFile>>;
  steps: Step[];
}

const IDENTITY_FILES = { "canonical.obda": { only: "canonical" }, "same-as.obda": { only: "same-as" } };
const [ARCHIVE, LIBRARY] = ["http://archive.example/", "http://library.example/"];

export const GALLERY: [Entry, ...Entry[]] = [
  {
    id: "staff",
    title: "Start here: ask without knowing the tables",
    summary:
      "The question below, in SPARQL, asks for people and names no table. Mappings say what each table's rows mean, and an ontology says that employees and contractors are people. From those Ontide writes plain SQL, and the database answers it. No data is copied. That is ontology-based data access.",
    steps: [
      {
        label: "See the mappings",
        change: { query: "people.rq", open: "mapping.obda", view: "sql" },
        result:
          "Each mapping pairs an SQL query with what its rows mean. Change `{worker}` to `{badge}`: the SQL follows as you type.",
      },
      {
        label: "See the ontology",
        change: { query: "people.rq", open: "ontology.ttl", view: "sql" },
        result:
          "Delete the last line. Contractors are then no longer people, and the `agency` table drops out of the SQL.",
      },
      {
        label: "Ask for engineers",
        change: { query: "engineers.rq", open: TABLES, view: "sql" },
        result: "The SQL now reads one table and tests `job_code = 'ENG'`, a detail that the asker never had to know.",
      },
      {
        label: "Follow the translation",
        change: { view: "stages", stage: "" },
        result:
          "Step through the compiler's own stages. The unfolded plan is long; the optimiser uses the tables' keys to shrink it.",
      },
    ],
  },
  {
    id: "wellbores",
    title: "Wellbores: one name for each thing",
    summary:
      "A register knows each wellbore's field, and a company knows when drilling started, but under different keys. A master table gives both records one identifier, their canonical IRI, so a question can use both sources and gets each wellbore once.",
    paper:
      "Xiao, Hovland, Bilidas, Rezk, Giese and Calvanese: Efficient Ontology-Based Data Integration with Canonical IRIs (ESWC 2018)",
    files: IDENTITY_FILES,
    steps: [
      {
        label: "See which records are one",
        change: { equality: "canonical", view: "identity" },
        result:
          "Three pairs of records are one wellbore each. The two records that the master table does not list keep their own IRIs.",
      },
      {
        label: "Use owl:sameAs instead",
        change: { equality: "same-as", query: "started.rq", view: "sql" },
        result:
          "No IRI wins, so each wellbore is answered under both of its names: six answers, and a union in the SQL.",
      },
      {
        label: "Use no identity",
        change: { equality: "none", query: "started.rq", view: "sql" },
        result: "No record has both a field and a date. Ontide sees that without asking the database, and says why.",
      },
      {
        label: "See the mapping rewritten",
        change: { equality: "canonical", view: "rewriting" },
        result:
          "The master table is joined into the mappings ahead of any query, so queries need no special treatment.",
      },
    ],
  },
  {
    id: "ships",
    title: "Ships: follow links between sources",
    summary:
      "A port, an insurer and a tracker know the same ships under three keys, and there is no master table. Links say that two records are the same ship (`owl:sameAs`). Nothing links the port to the tracker, so the SQL follows the chain through the insurer.",
    paper: "Calvanese, Giese, Hovland and Rezk: Ontology-Based Integration of Cross-Linked Datasets (ISWC 2015)",
    files: IDENTITY_FILES,
    start: { view: "identity" },
    steps: [
      {
        label: "See the SQL",
        change: { equality: "same-as", query: "whereabouts.rq", view: "sql" },
        result: "Both link tables are joined in, once for each of a ship's three IRIs.",
      },
      {
        label: "Count the ships",
        change: { equality: "same-as", query: "count.rq", view: "identity" },
        result: "There are five ships, but the count is ten: under `owl:sameAs` each of a ship's IRIs is an answer.",
      },
      {
        label: "Count with canonical IRIs",
        change: { equality: "canonical", query: "count.rq", view: "identity" },
        result: "The insurer's IRI now stands for the other two, and the count is five.",
      },
    ],
  },
  {
    id: "couriers",
    title: "Couriers: things that have no key",
    summary:
      "Every rider has a cargo bike, but no table says which. The mapping states that one exists (`?bike`), and that is enough to know who delivers without exhaust.",
    paper:
      "Buron, Goasdoué, Manolescu and Mugnier: Obi-Wan: Ontology-Based RDF Integration of Heterogeneous Data (VLDB 2020)",
    start: { open: "mapping.obda" },
    steps: [
      {
        label: "Ask which vehicles",
        change: { query: "vehicles.rq" },
        result: "Only the vans are answered. A bike that cannot be named is no certain answer.",
      },
      {
        label: "Ask data and ontology at once",
        change: { query: "kinds.rq", open: "ontology.ttl" },
        result:
          "The kinds come from the ontology. They are worked out while compiling, so the SQL reads no table of classes.",
      },
    ],
  },
  {
    id: "turbines",
    title: "Turbines: events from sensor readings",
    summary:
      "Sensors log numbers; an engineer asks about starts, trips and purgings. Rules over time close the gap: `Boxminus[0s,10s]` means “throughout the last 10 s”, and `Diamondminus` “at some time in”. The readings are simulated.",
    paper:
      "Calvanese and Xiao: Novel Developments in Ontology-Based Data Access and Integration, Part 3 (AI*IA 2018). The rules follow Brandt et al. (AAAI 2017)",
    files: { "same-as.obda": { only: "same-as" } },
    start: { view: "time", open: "rules.dmtl", rule: ":PurgingIsOver" },
    steps: [
      {
        label: "Run it live",
        change: { view: "live" },
        result:
          "Simulated turbines feed the dataflow engine. Change a reading or the master table: the events follow at once.",
      },
      {
        label: "Take a trip apart",
        change: { view: "time", rule: ":ActivePowerTrip" },
        result:
          "The event holds only where the rule's two outer parts overlap: for three seconds, a minute after the power fell.",
      },
      {
        label: "Change a reading",
        change: { view: "time", rule: ":PurgingIsOver", open: "data.sql" },
        result:
          "In `flame_log`, move the ignition from `08:08:00` to `08:10:00`. The first `:PurgingIsOver` then begins two minutes later.",
      },
      {
        label: "See the rules as SQL",
        change: { view: "sql", query: "purging.rq" },
        result: "The rules become window functions, which the database runs in one sorted pass for each sensor.",
      },
    ],
  },
  {
    id: "weather",
    title: "Weather: events across stations",
    summary:
      "Rules find hurricanes, heat waves, showers and cyclone patterns in the simulated observations of weather stations.",
    start: { view: "time", open: "rules.dmtl", rule: ":ExcessiveHeat" },
    steps: [
      {
        label: "Draw a hurricane",
        change: { view: "time", rule: ":Hurricane", subject: "" },
        result:
          "Pick the station `GULF1`: its wind is strong enough, but for only 50 minutes. Change `1h` to `30m` in the rule.",
      },
      {
        label: "Draw a shower",
        change: { view: "time", rule: ":ShoweryPatternCounty", subject: "" },
        result: "This rule joins two stations of one county: it rains at `?x`, while `?y` has only just turned dry.",
      },
    ],
  },
  {
    id: "alignment",
    title: "Co-authors: ask in another vocabulary",
    summary:
      "An archive and a library describe papers in their own terms, with their own IRIs for people. Alignments rewrite one question for either. Here both data sets are small simulated files, and the rewritten question runs on them.",
    paper:
      "Correndo, Salvadores, Millard, Glaser and Shadbolt: SPARQL Query Rewriting for Implementing Data Integration over Linked Data (EDBT 2010)",
    start: { target: ARCHIVE, open: "archive.ttl", view: "stages" },
    files: {
      "archive.ttl": { role: "alignment", only: ARCHIVE },
      "archive-data.ttl": { role: "facts", only: ARCHIVE },
      "library.sssom.tsv": { role: "alignment", only: LIBRARY },
      "library-data.ttl": { role: "facts", only: LIBRARY },
      "links.ttl": { role: "links" },
      "datasets.ttl": { role: "void" },
    },
    steps: [
      {
        label: "Ask the library",
        change: { query: "query.rq", target: LIBRARY, open: "library.sssom.tsv", view: "stages", stage: "" },
        result: "The library's terms match one for one, and Ada has become `record:p7`.",
      },
      {
        label: "Ask the archive for years",
        change: { query: "years.rq", target: ARCHIVE, open: "archive.ttl", view: "stages", stage: "" },
        result: "The archive has whole dates, so the rewritten question takes the year from them.",
      },
    ],
  },
];

export function entryOf(id: string) {
  return GALLERY.find((entry) => entry.id === id);
}

/** Every project has these, so that each editor has a file. */
const USUAL_FILES = ["schema.sql", "data.sql", "mapping.obda", "ontology.ttl", "rules.dmtl"];

export function projectOf(entry: Entry): Project {
  const folder = `../../../examples/${entry.id}/`;
  const found = Object.keys(EXAMPLES).flatMap((path) => (path.startsWith(folder) ? [path.slice(folder.length)] : []));
  const config: { query?: string; equality?: Equality } = parse(EXAMPLES[`${folder}ontide.toml`] ?? "");
  const { query = "query.rq", equality = "canonical" } = config;
  const files = [...new Set([...USUAL_FILES, query, ...found])].flatMap((name) => {
    const text = EXAMPLES[folder + name] ?? "";
    const role = roleOf(name, text);
    return role ? [{ name, role, text, ...entry.files?.[name] }] : [];
  });
  const settings = { query, equality, dialect: "postgres", target: "" } as const;
  return {
    example: entry.id,
    files,
    ...settings,
    open: TABLES,
    view: "sql",
    stage: "",
    rule: "",
    subject: "",
    ...entry.start,
  };
}
