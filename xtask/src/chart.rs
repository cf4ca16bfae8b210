//! The benchmarks' ratios as bars on a logarithmic axis.

use std::fmt::Write;

use crate::shell::Result;

const WIDTH: f64 = 1000.0;
const ROW: f64 = 26.0;
const TOP: f64 = 34.0;
/// Where the labels end, and the room for each power of ten.
const LEFT: f64 = 530.0;
const DECADE: f64 = 70.0;

/// `figures` has a line for each bar: a sentence, the measure, the peer, the ratio and its target, with tabs between.
pub fn svg(figures: &str) -> Result<String> {
    let x = |ratio: f64| LEFT + DECADE * (ratio.clamp(0.05, 1e5).log10() + 1.4);
    let bottom = TOP + ROW * figures.lines().count() as f64;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {}" font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="#fff"/>
<text x="{LEFT}" y="18" font-weight="bold">The peer's cost ÷ Ontide's. A black mark is the target.</text>
"##,
        bottom + 26.0
    );
    for (power, label) in (-1..).zip(["0.1", "1", "10", "100", "1,000", "10,000"]) {
        let x = x(10f64.powi(power));
        writeln!(svg, r##"<path d="M{x:.0} {TOP}V{bottom}" stroke="#d5d9de"/>"##)?;
        writeln!(svg, r#"<text x="{x:.0}" y="{}" text-anchor="middle">{label}</text>"#, bottom + 17.0)?;
    }
    for (row, line) in figures.lines().enumerate() {
        let [_, measure, peer, ratio, target] = line.split('\t').collect::<Vec<_>>()[..] else {
            return Err(format!("`{line}` is not a figure").into());
        };
        let (ratio, target, y): (f64, f64, _) = (ratio.parse()?, target.parse()?, TOP + ROW * row as f64);
        let (from, to) = (x(ratio.min(1.0)), x(ratio.max(1.0)));
        let colour = if ratio >= target { "#1a7f8e" } else { "#d98324" };
        let digits = if ratio < 10.0 { 2 } else { 0 };
        writeln!(
            svg,
            r##"<text x="{}" y="{text}" text-anchor="end">{measure} <tspan fill="#68707a">· {peer}</tspan></text>
<rect x="{from:.1}" y="{}" width="{:.1}" height="16" fill="{colour}"/>
<path d="M{:.1} {}v22" stroke="#000" stroke-width="2"/>
<text x="{:.1}" y="{text}">{ratio:.digits$}</text>"##,
            LEFT - 4.0,
            y + 5.0,
            (to - from).max(1.0),
            x(target),
            y + 2.0,
            to.max(x(target)) + 6.0,
            text = y + 17.5,
        )?;
    }
    Ok(svg + "</svg>\n")
}
