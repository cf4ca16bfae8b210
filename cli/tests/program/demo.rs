//! `ontide demo`.

use insta::assert_snapshot;

use crate::sandbox::Sandbox;

#[test]
fn tells_each_event_and_the_corrections() {
    let sandbox = Sandbox::new();
    let demo = sandbox.start("demo --speed 100000 --port 0");
    // Into the third round, by when old readings are being deleted.
    let lines: Vec<_> = std::iter::repeat_with(|| demo.line()).take_while(|line| !line.starts_with("09:5")).collect();
    assert!(
        lines.iter().all(|line| !line.contains("withdrawn") && (line.contains("tb01") || !line.contains("corrected")))
    );
    let first: Vec<_> = lines.iter().filter(|line| line.contains("tb01")).map(String::as_str).collect();
    assert_snapshot!(first.join("\n"));
}

#[test]
fn ends_by_itself_and_can_keep_its_project() {
    let sandbox = Sandbox::new();
    sandbox.ok("demo --seconds 1");
    assert_eq!(sandbox.files(), [""; 0]);
    sandbox.ok("demo --seconds 0 --keep kept");
    let answer = sandbox.ok("query --config kept/ontide.toml -q kept/sensors.rq");
    assert!(answer.contains("http://example.org/turbine/tb01,http://example.org/sensor/s011,7.0"), "{answer}");
    assert_eq!(sandbox.run("demo --seconds 0 --keep kept").0, 1);
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    let demo = sandbox.start("demo --seconds 300 --port 0");
    demo.line();
    assert_eq!(sandbox.files().len(), 1);
    demo.interrupt();
    assert_eq!(sandbox.files(), [""; 0]);
}
