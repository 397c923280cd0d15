use super::{Member, snippets};
use crate::models::model;
use crate::numerics::random::Stream;
use crate::state::points::distance;

#[test]
fn snippets_join_up_and_their_exponents_average_to_lyapunovs() {
    let cut = snippets::Cut {
        count: 400,
        steps: 100,
        recurrent: false,
    };

    let cut_up = |cut| {
        snippets::integrate(
            &*model("lorenz63", &[]),
            cut,
            &Default::default(),
            0.05,
            25.0,
            &mut Stream::new(0, "test", 0),
        )
        .unwrap()
    };

    let members = cut_up(cut);
    assert!(
        members
            .windows(2)
            .all(|pair| pair[0].points.state(100) == pair[1].points.state(0))
    );
    assert!(
        (members
            .iter()
            .map(|member| member.exponent.unwrap())
            .sum::<f64>()
            / 400.0
            - 0.905_66)
            .abs()
            < 0.02
    );

    let gaps = |members: &[Member]| -> f64 {
        members[..30]
            .iter()
            .map(|m| distance(&m.points.state(0), &m.points.state(m.points.len() - 1)))
            .sum()
    };

    assert!(
        gaps(&cut_up(snippets::Cut {
            count: 30,
            recurrent: true,
            ..cut
        })) < gaps(&members) / 20.0
    );
}
