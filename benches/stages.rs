//! Times one numerical stage on one thread, for `benches/run.py`, which sets each beside its peers.
//!
//! `stages STAGE FOLDER` prints one JSON object. The stage's input and output go into the folder as raw
//! little-endian doubles, so that a peer can work on the same numbers and be checked against ours.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use science::expr::{Formulas, Scope};
use science::integrators::Time;
use science::kernel::{self, Correlator, Kernel, Shape};
use science::models::lorenz::{self, Lorenz, finder::Finder, words};
use science::numerics::fourier;
use science::numerics::random::Stream;
use science::numerics::simd::{self, Wide, dispatch};
use science::orbits::batches::Uncached;
use science::state::points::{self, Points};
use science::state::symmetry::Group;
use science::state::{scales, translation, variables};
use science::system::{Accuracy, FormulaSystem, Sampler, Setup, System};
use science::{ids, weights};
use serde_json::{Value, json};

/// The least time of a few calls.
fn seconds<T>(calls: usize, mut work: impl FnMut() -> T) -> f64 {
    let time = |_| {
        let started = Instant::now();
        black_box(work());
        started.elapsed().as_secs_f64()
    };
    (0..calls).map(time).fold(f64::INFINITY, f64::min)
}

fn save(folder: &Path, name: &str, values: &[f64]) {
    std::fs::write(folder.join(name), bytemuck::cast_slice(values))
        .expect("the folder is writable");
}

fn save_problem(folder: &Path, members: &[Points], samples: &Points) {
    let row = |(index, member): (usize, &Points)| -> Vec<f64> {
        (0..member.len())
            .flat_map(|i| [vec![index as f64, member.view().weight(i)], member.state(i)].concat())
            .collect()
    };
    save(
        folder,
        "library",
        &members.iter().enumerate().flat_map(row).collect::<Vec<_>>(),
    );
    save(folder, "samples", &samples.columns.concat());
}

fn lorenz() -> Lorenz {
    Lorenz::new(&lorenz::MODEL.values(&[])).expect("the defaults are valid")
}

const CHUA: [&str; 3] = [
    "15.6*(y - x + 5/7*x + 3/14*(abs(x + 1) - abs(x - 1)))",
    "x - y + z",
    "-28*y",
];

fn typed(equations: &[&str], initial: Vec<[f64; 2]>) -> FormulaSystem {
    let names = ["x", "y", "z"].map(String::from);
    FormulaSystem {
        equations: Formulas::parse(equations, &Scope::new(&names)).expect("they parse"),
        setup: Setup {
            is_typed: true,
            ..Setup::new(
                variables::Variables::single(&names),
                Time::Continuous,
                initial,
            )
        },
    }
}

fn start(system: &dyn System, lanes: u64) -> Sampler<'_> {
    let initial = (0..lanes).flat_map(|seed| {
        system
            .setup()
            .random_state(&mut Stream::new(0, "benchmark", seed))
    });
    Sampler::new(system, initial.collect(), 25.0, 2.0).expect("Lorenz is bounded")
}

/// Two sets of a million samples.
fn lorenz_samples() -> Vec<Points> {
    let system = lorenz();
    let mut blocks = vec![Points::empty(3); 16];
    start(&system, 16)
        .extend(&mut blocks, 125_000)
        .expect("Lorenz is bounded");
    let join = |blocks: &[Points]| {
        (0..3)
            .map(|axis| {
                blocks
                    .iter()
                    .flat_map(|block| block.columns[axis].clone())
                    .collect()
            })
            .collect()
    };

    blocks
        .chunks(8)
        .map(|blocks| Points {
            columns: join(blocks),
            weights: None,
        })
        .collect()
}

fn finder(system: &Lorenz) -> Finder<'_> {
    Finder::new(system).expect("ρ > 1")
}

fn lorenz_orbits() -> Vec<Points> {
    finder(&lorenz())
        .library(9, 0.01, &Uncached)
        .expect("they exist")
        .members
        .into_iter()
        .map(|member| member.points)
        .collect()
}

/// Floating-point operations a second in a loop of nothing but multiply-adds.
fn peak(threads: usize) -> f64 {
    const ROUNDS: usize = 100_000_000;
    let spin = || {
        dispatch!(simd::arch(), |simd| {
            let factor = Wide::splat(simd, black_box(0.5));
            let mut sums = black_box([Wide::splat(simd, 1.0); 6]);
            for _ in 0..ROUNDS {
                for sum in &mut sums {
                    *sum = sum.mul_add(factor, factor);
                }
            }
            black_box(sums).len() * factor.lanes().len()
        })
    };

    let mut lanes = 0;
    let time = seconds(2, || {
        lanes = std::thread::scope(|scope| {
            Vec::from_iter((0..threads).map(|_| scope.spawn(spin)))
                .into_iter()
                .flat_map(|thread| thread.join())
                .sum()
        })
    });

    2.0 * (ROUNDS * lanes) as f64 / time
}

fn integrate(folder: &Path, system: &dyn System) -> Value {
    let mut states = start(system, 1024).states().to_vec();
    save(folder, "starts", &states);
    system
        .stepper(Accuracy::Given)
        .advance(&mut states, &[2.0; 1024])
        .expect("Lorenz is bounded");
    save(folder, "ends", &states);
    let mut sampler = start(system, 16);
    json!({"seconds": seconds(60, || sampler.extend(&mut vec![Points::empty(3); 16], 2000)) / 32_000.0})
}

fn kernel_sum(folder: &Path, theta: f64, members: &[Points], samples: &Points) -> Value {
    let correlator = Correlator::new(
        &Kernel {
            shape: Shape::Gaussian,
            metric: scales::Scales::Unit.into(),
        },
        theta,
        members,
    );
    save_problem(folder, members, samples);
    save(
        folder,
        "sums",
        &correlator.sums(&samples.view().slice(0..samples.len().min(4096))),
    );
    json!({"seconds": seconds(4, || correlator.sums(&samples.view())) / samples.len() as f64, "theta": theta, "dimension": samples.columns.len()})
}

/// A kernel sum with no structure to exploit. Returns also faer's time for the bare product of these shapes.
fn direct_sum(folder: &Path, dimension: usize, theta: f64) -> Value {
    let mut random = Stream::new(0, "benchmark", 0);
    let mut cloud = |count: usize| Points {
        columns: (0..dimension)
            .map(|_| (0..count).map(|_| random.uniform(-20.0, 20.0)).collect())
            .collect(),
        weights: None,
    };

    let members: Vec<Points> = (0..40)
        .map(|_| cloud(100).into_measure(vec![1.0; 100]))
        .collect();
    let samples = cloud(4096);
    let mut result = kernel_sum(folder, theta, &members, &samples);
    let left = faer::Mat::<f64>::ones(4096, dimension);
    let right = faer::Mat::<f64>::ones(dimension, 4000);
    let mut out = faer::Mat::zeros(4096, 4000);

    let product = || {
        faer::linalg::matmul::matmul(
            &mut out,
            faer::Accum::Replace,
            &left,
            &right,
            1.0,
            faer::Par::Seq,
        )
    };

    result["product_seconds"] = (seconds(3, product) / 4096.0).into();
    result
}

/// The kernel sum over the shifts on the first `axes` of random fields, whose modes have fallen to 10⁻⁴ where the
/// two-thirds rule cuts them off.
fn shift_sum(folder: &Path, shape: &[usize], axes: usize, points: usize, samples: usize) -> Value {
    let field = variables::Field {
        name: "u".into(),
        first: 0,
        shape: shape.to_vec(),
    };
    let size = field.size();
    let fourier = fourier::Fourier::new(shape);
    let mut random = Stream::new(0, "benchmark", 0);
    let mut fields = |count: usize| {
        let mut fields = Points::empty(size);
        for _ in 0..count {
            let mut mode = |mode: usize| {
                let shares = variables::indices(mode, shape)
                    .into_iter()
                    .zip(shape)
                    .map(|(index, &length)| 3.0 * index.min(length - index) as f64 / length as f64);
                let share = points::norm(&shares.collect::<Vec<_>>());
                fourier::Complex::from_polar(
                    f64::from(share < 1.0) * 1e-4f64.powf(share),
                    random.uniform(0.0, 6.3),
                )
            };
            let mut values = (0..size).map(&mut mode).collect();
            fourier.forward(&mut values, &mut Default::default());
            fields.push(&values.iter().map(|value| value.re).collect::<Vec<_>>());
        }
        fields
    };
    let members: Vec<Points> = (0..10)
        .map(|_| fields(points / 10).into_measure(vec![1.0; points / 10]))
        .collect();
    let samples = fields(samples);

    let translation = translation::Translation {
        leading: Vec::new(),
        fields: vec![field],
        axes: (0..axes).collect(),
    };
    let group = Group::generated(size, &[], Some(translation))
        .expect("it has one element")
        .into();
    let theta =
        kernel::theta::under_shifts(&Kernel::default(), &group, &members).expect("they vary");
    let correlator = Correlator::under(&Kernel::default(), theta, Some(&group), &members);
    let Correlator::Shifted(sum) = &correlator else {
        unreachable!("the group has shifts")
    };
    save_problem(folder, &members, &samples);
    save(folder, "sums", &correlator.sums(&samples.view()));
    let time = seconds(3, || correlator.sums(&samples.view())) / samples.len() as f64;
    json!({"seconds": time, "theta": theta, "shape": shape, "axes": axes, "counts": sum.kernel.counts()})
}

fn markov(folder: &Path, sizes: &[usize]) -> Value {
    let members = lorenz_orbits();
    let samples = lorenz_samples();
    let mut orders = vec![Vec::from_iter((0..125).map(ids::MemberId::new)); 256];
    (1..256).for_each(|r| Stream::new(0, "benchmark", r as u64).shuffle(&mut orders[r]));
    let voronoi = weights::markov::Voronoi::new(&members, &orders, sizes, 1e9);

    // Timed on other samples than those that shaped the tree.
    let setup = seconds(1, || voronoi.counts(&samples[0].view(), 1.0));
    let time = seconds(4, || voronoi.counts(&samples[1].view(), 1.0));
    save_problem(folder, &members, &samples[1]);
    save(
        folder,
        "orders",
        &orders
            .concat()
            .iter()
            .map(|&member| member.index() as f64)
            .collect::<Vec<_>>(),
    );

    save(
        folder,
        "counts",
        &voronoi
            .counts(&samples[1].view().slice(0..20_000), 1.0)
            .iter()
            .map(|&count| count as f64)
            .collect::<Vec<_>>(),
    );
    json!({"seconds": time / 1e6, "setup_seconds": setup - time})
}

fn orbits(longest: usize) -> Value {
    let system = lorenz();
    let started = Instant::now();
    let words = words::prime_words(longest);
    let finder = finder(&system);
    let mut found = 0;
    let mut residual = 0.0f64;
    let mut examples = Vec::new();

    // Some at a time, since all their points would not fit in memory.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .expect("one thread");
    let orbits = words.chunks(64).flat_map(|words| {
        pool.install(|| finder.orbits(words, 0.01, &Uncached))
            .expect("nothing is stored")
    });
    for (index, (word, orbit)) in words.iter().zip(orbits).enumerate() {
        let Ok(member) = orbit else {
            continue;
        };
        found += 1;
        residual = residual.max(member.residual.unwrap_or(f64::NAN));
        if index % (words.len() / 4) == words.len() / 8 {
            let guess = finder.guess(word, 0).expect("it led to an orbit");
            examples.push(
                json!({"starts": guess.starts, "durations": guess.durations, "period": member.duration}),
            );
        }
    }

    json!({"seconds": started.elapsed().as_secs_f64() / words.len() as f64, "words": words.len(), "found": found, "residual": residual, "examples": examples})
}

/// One step, from a state in which the flow has become turbulent.
fn kolmogorov(folder: &Path, points: f64) -> Value {
    const STEPS: f64 = 50.0;
    let model = science::models::named("kolmogorov").expect("it is built in");
    let system = (model.build)(&model.values(&[("points", points)])).expect("the grid is allowed");
    let (mut stepper, step) = (system.stepper(Accuracy::Given), system.default_step());
    let step = step.expect("its steps are fixed");
    let mut advanced = |start: &[f64], duration: f64| {
        let mut state = start.to_vec();
        let outcome = stepper.advance(&mut state, &[duration]);
        outcome.map(|()| state).expect("the step is stable")
    };

    let start = advanced(&system.random_state(&mut Stream::new(0, "bench", 0)), 15.0);
    save(folder, "start", &start);
    save(folder, "end", &advanced(&start, STEPS * step));
    let seconds = seconds(4, || advanced(&start, STEPS * step)) / STEPS;
    json!({"seconds": seconds, "step": step, "steps": STEPS as u64})
}

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let [stage, folder] = &arguments[..] else {
        return eprintln!("run this through `just bench`");
    };
    let folder = Path::new(folder);
    let mut system = lorenz();

    let mut result = match stage.as_str() {
        "peak" => json!({"flops": peak(1), "flops_on_two": peak(2)}),
        "integrate" => integrate(folder, &system),
        "fixed-step" => {
            system.setup_mut().step = Some(2.0 / 64.0);
            integrate(folder, &system)
        }
        "equations" => integrate(
            folder,
            &typed(
                &["10*(y - x)", "x*(28 - z) - y", "x*y - 8/3*z"],
                system.setup().initial.clone(),
            ),
        ),
        "chua" => integrate(
            folder,
            &typed(&CHUA, vec![[0.6, 0.8], [-0.1, 0.1], [-0.1, 0.1]]),
        ),
        "b" => kernel_sum(folder, 100.0, &lorenz_orbits(), &lorenz_samples()[0]),
        "direct3" => direct_sum(folder, 3, 2.0),
        "direct40" => direct_sum(folder, 40, 2000.0),
        "direct1000" => direct_sum(folder, 1000, 50_000.0),
        "shifts-line" => shift_sum(folder, &[64], 1, 2000, 200),
        "shifts-stripes" => shift_sum(folder, &[64, 64], 1, 500, 100),
        "shifts-plane" => shift_sum(folder, &[256, 256], 2, 100, 8),
        "kolmogorov64" => kolmogorov(folder, 64.0),
        "kolmogorov128" => kolmogorov(folder, 128.0),
        "kolmogorov256" => kolmogorov(folder, 256.0),
        "markov" => markov(folder, &[21]),
        "markov-sizes" => markov(
            folder,
            &[
                1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 18, 21, 25, 30, 39, 50, 69, 125,
            ],
        ),
        _ => orbits(
            stage
                .strip_prefix("orbits")
                .and_then(|length| length.parse().ok())
                .expect("a known stage"),
        ),
    };

    result["instruction_set"] = simd::chosen().0.into();
    println!("{result}");
}
