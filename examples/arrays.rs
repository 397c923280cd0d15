//! Weighs snippets of your own arrays: `cargo run --release --example arrays`.

use birkhoff::{Lsw, Result, States};

fn main() -> Result<()> {
    // A record of the Hénon map, one state after another. Yours would come from your solver.
    let iterates = std::iter::successors(Some([0.1, 0.1]), |&[x, y]| {
        Some([1.0 - 1.4 * x * x + y, 0.3 * x])
    });
    let record: Vec<f64> = iterates.skip(100).take(100_000).flatten().collect();

    // Twenty snippets of ten states from the start; the rest are the samples.
    let (cut, rest) = record.split_at(20 * 10 * 2);
    let members = cut
        .chunks(10 * 2)
        .map(|rows| States::from_rows(rows, 2))
        .collect::<Result<Vec<_>>>()?;
    let samples = States::from_rows(rest, 2)?;
    let weights = Lsw::new().weights(&members, &samples)?;

    // From here on, the 200 weighted states stand in for the record.
    let observable = |state: &[f64]| (state[0] * state[1]).cos();
    let estimate: f64 = weights
        .iter()
        .zip(&members)
        .map(|(w, member)| w * member.mean(observable))
        .sum();
    println!(
        "mean of cos(xy): {estimate:.6} from the snippets, {:.6} from the record",
        samples.mean(observable)
    );
    Ok(())
}
