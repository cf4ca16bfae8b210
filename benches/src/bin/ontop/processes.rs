//! What is measured on whole processes: the time to a first answer, memory, and materialising.

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::process::{Child, Stdio};
use std::time::Duration;

use ontide_benches::{Options, Outcome, Ratio, Target, elapsed, median, peak_memory_of, run};

use crate::answers::graph;
use crate::peer::{AMPLE_HEAP, Ontop, USUAL_HEAP};
use crate::workload::Workload;

/// How often each query is asked before the peak of memory is read.
const REQUESTS: usize = 3;

pub fn start_and_memory(options: &Options, workload: &Workload) -> Outcome {
    let first = workload.queries.first().ok_or("there are no queries")?;
    let [mut their_start, mut our_start, mut their_memory, mut our_memory] = [const { Vec::new() }; 4];
    for _ in 0..options.rounds(3) {
        our_start.push(run(workload.command("query")?.arg("-q").arg(first))?);
        let (seconds, mut ontop) = elapsed(|| {
            let mut ontop = Ontop::start(workload, USUAL_HEAP)?;
            ontop.request("query", &[first]).map(|_| ontop)
        })?;
        their_start.push(seconds);
        let server = Server::start(workload)?;
        for query in workload.queries.iter().cycle().take(REQUESTS * workload.queries.len()) {
            ontop.request("query", &[query])?;
            server.ask(&fs::read_to_string(query)?)?;
        }
        their_memory.push(ontop.peak_memory());
        our_memory.push(peak_memory_of(server.process.id()));
    }
    let [theirs, ours] = [&their_start, &our_start].map(|times| median(times.clone()));
    println!("the first answer comes after {ours:.3} s from Ontide, and {theirs:.2} s from Ontop");
    Ratio::of(&their_start, &our_start).report("start to first answer, NPD", "Ontop", Target::Faster(30.0))?;
    let [theirs, ours] = [&their_memory, &our_memory].map(|bytes| median(bytes.clone()) / 1e6);
    println!("Ontide needs {ours:.0} MB, and Ontop {theirs:.0} MB");
    Ratio::of(&their_memory, &our_memory).report("peak memory serving NPD", "Ontop", Target::Faster(10.0))
}

pub fn materialize(options: &Options, workload: &Workload) -> Outcome {
    let [our_file, their_file] = ["ontide.nt", "ontop.nt"].map(|name| workload.file(name));
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..options.rounds(3) {
        ours.push(run(workload.command("materialize")?.arg("-o").arg(&our_file))?);
        theirs.push(elapsed(|| Ontop::start(workload, AMPLE_HEAP)?.request("materialize", &[&their_file]))?.0);
    }
    let (our_graph, their_graph) = (graph(&our_file)?, graph(&their_file)?);
    for (system, own, other, times) in
        [("Ontide", &our_graph, &their_graph, &ours), ("Ontop", &their_graph, &our_graph, &theirs)]
    {
        println!("{system} writes {} triples in {:.2} s", own.len(), median(times.clone()));
        let mut surplus: BTreeMap<&str, Vec<&String>> = BTreeMap::new();
        own.difference(other)
            .for_each(|triple| surplus.entry(triple.split(' ').nth(1).unwrap_or_default()).or_default().push(triple));
        println!("  only {system} has {}, of {} properties", own.difference(other).count(), surplus.len());
        let mut surplus: Vec<_> = surplus.into_values().collect();
        surplus.sort_by_key(|triples| std::cmp::Reverse(triples.len()));
        for triples in surplus.iter().take(6) {
            println!("    {} like {:.300}", triples.len(), triples[0]);
        }
    }
    Ratio::of(&theirs, &ours).report("materialising NPD", "Ontop", Target::Faster(5.0))
}

/// `ontide serve`, on loopback.
struct Server {
    process: Child,
    address: String,
}

impl Server {
    fn start(workload: &Workload) -> Outcome<Self> {
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port().to_string();
        let process = workload.command("serve")?.args(["--port", &port]).stderr(Stdio::null()).spawn()?;
        let server = Self { process, address: format!("http://127.0.0.1:{port}") };
        for _ in 0..600 {
            if ureq::get(format!("{}/ready", server.address)).call().is_ok() {
                return Ok(server);
            }
            std::thread::sleep(Duration::from_millis(100));
        }
        Err("`ontide serve` was not ready within a minute".into())
    }

    fn ask(&self, sparql: &str) -> Outcome {
        let request = ureq::post(format!("{}/sparql", self.address)).content_type("application/sparql-query");
        std::io::copy(&mut request.send(sparql)?.into_body().into_reader(), &mut std::io::sink())?;
        Ok(())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
