//! The constants of collocation at five Radau points: the method Radau IIA of order 9 (Hairer and Wanner, Solving
//! Ordinary Differential Equations II, section IV.8).
//!
//! On a piece of length 1, a polynomial u of degree 5 is given by its rises u(cᵢ) − u(0) at the points.

pub const STAGES: usize = 5;

/// The points cᵢ: the zeros of P₅(2c − 1) − P₄(2c − 1), with Legendre's polynomials.
pub const POINTS: [f64; STAGES] = [
    0.05710419611451768,
    0.2768430136381238,
    0.5835904323689168,
    0.8602401356562195,
    1.0,
];

/// From the rises to the slopes u′(cᵢ).
pub const SLOPES: [[f64; STAGES]; STAGES] = [
    [
        8.755923977938362,
        2.8919426153801173,
        -0.8751863962002651,
        0.3997052079399655,
        -0.13370616384921583,
    ],
    [
        -7.161380720145387,
        1.8060777240836443,
        2.3637971760686085,
        -0.8659007802831346,
        0.2743380777751942,
    ],
    [
        4.122165246243374,
        -4.4960171258133945,
        0.8567652453971776,
        2.5183209492110645,
        -0.6570627571343601,
    ],
    [
        -3.8786632197240105,
        3.3931519180649543,
        -5.188340906407187,
        0.5812330525808164,
        2.809983655279712,
    ],
    [
        8.41242422359429,
        -6.970256116656661,
        8.777114204150473,
        -18.2192823110881,
        13.0,
    ],
];

/// From the rises to the coefficients of the powers 1 to 5.
pub const COEFFICIENTS: [[f64; STAGES]; STAGES] = [
    [
        27.78093394406464,
        -3.641478498049213,
        1.2525477211691187,
        -0.5920031671845428,
        0.2,
    ],
    [
        -208.02785730090133,
        77.88337605511782,
        -29.167414317829696,
        14.111895563613205,
        -4.8,
    ],
    [
        524.1878839694918,
        -264.89491356822634,
        137.90290440413477,
        -72.39587480540027,
        25.2,
    ],
    [
        -543.8283560361325,
        317.67586907995275,
        -202.09087094360743,
        123.04335789978718,
        -44.8,
    ],
    [
        199.88739542347736,
        -127.022853068795,
        92.10283313613321,
        -64.16737549081559,
        25.2,
    ],
];

/// The real and the imaginary part.
pub type Complex = [f64; 2];

/// An eigenvalue of [`SLOPES`] with its vectors. A complex one stands for its conjugate too, and so its right vector is
/// doubled: the real parts of right·value·left add up to the matrix.
pub struct Mode {
    pub value: Complex,
    pub left: [Complex; STAGES],
    pub right: [Complex; STAGES],
}

/// The real one comes first.
pub const MODES: [Mode; 3] = [
    Mode {
        value: [6.2867047517292765, 0.0],
        left: [
            [27.697693775684087, 0.0],
            [12.783337911304406, 0.0],
            [3.20848938671343, 0.0],
            [-0.9514904122489162, 0.0],
            [0.7415504960259897, 0.0],
        ],
        right: [
            [0.013576867344947943, 0.0],
            [0.0016179004017190875, 0.0],
            [0.07915785334744721, 0.0],
            [0.41225608268046143, 0.0],
            [1.0, 0.0],
        ],
    },
    Mode {
        value: [5.70095329867179, 3.2102656003085497],
        left: [
            [-16.5209401067595, -4.305721989937646],
            [-8.688476739531783, 4.849995704764404],
            [-0.08606453162700278, 0.9573643198484372],
            [-0.04958488899127132, 1.20934600304247],
            [0.2656140579191533, -0.5237317439676688],
        ],
        right: [
            [-0.02295703051045903, 0.02803971778575082],
            [-0.015337661498360326, -0.049417156853037054],
            [0.0387969279976579, -0.16360070740750235],
            [0.8152023425603981, -0.39936485577360503],
            [2.0, 0.0],
        ],
    },
    Mode {
        value: [3.655694325463572, 6.543736899360077],
        left: [
            [2.672093218917456, 1.8740299037199024],
            [2.2968077838795806, -1.9924828681719424],
            [-1.5181801617297122, -0.5222078208040094],
            [0.5253300951157295, 0.5920492840689743],
            [-0.13638930593214812, -0.22495888507839018],
        ],
        right: [
            [-0.020484095635817653, -0.09534775458059144],
            [0.10034572903474212, 0.18866363836322286],
            [-0.4610790680868359, -0.2054060907602518],
            [0.7557878044977225, -0.9334882606649887],
            [2.0, 0.0],
        ],
    },
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_constants_are_those_of_their_definitions() {
        let times = |row: &[f64; STAGES], rises: [f64; STAGES]| -> f64 {
            row.iter().zip(rises).map(|(a, b)| a * b).sum()
        };
        for power in 1..=STAGES as i32 {
            let rises = POINTS.map(|point| point.powi(power));
            for stage in 0..STAGES {
                let slope = f64::from(power) * POINTS[stage].powi(power - 1);
                assert!((times(&SLOPES[stage], rises) - slope).abs() < 1e-14);
                let coefficient = f64::from(stage as i32 + 1 == power);
                assert!((times(&COEFFICIENTS[stage], rises) - coefficient).abs() < 1e-12);
            }
        }

        let product =
            |a: Complex, b: Complex| [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
        for (row, slopes) in SLOPES.iter().enumerate() {
            for (column, slope) in slopes.iter().enumerate() {
                let part = |mode: &Mode| {
                    product(product(mode.right[row], mode.value), mode.left[column])[0]
                };
                assert!((MODES.iter().map(part).sum::<f64>() - slope).abs() < 1e-11);
            }
        }

        // P₅ − P₄ at 2c − 1 is (c − 1) times this, up to a factor.
        for c in &POINTS[..4] {
            assert!(((((126.0 * c - 224.0) * c + 126.0) * c - 24.0) * c + 1.0).abs() < 1e-13);
        }
    }
}
