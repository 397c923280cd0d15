//! Plain transforms of one field, where speed does not matter.

use crate::numerics::fourier::{Complex, Fourier, Scratch};

/// The field with each mode multiplied by its `factor`, or by zero beyond the two-thirds rule.
pub fn filtered(field: &[f64], factor: impl Fn(f64, f64) -> Complex) -> Vec<f64> {
    let points = field.len().isqrt();
    let fourier = Fourier::new(&[points; 2]);
    let signed = |index: usize| index as f64 - (points * usize::from(2 * index > points)) as f64;
    let mut modes = Vec::from_iter(field.iter().map(Complex::from));
    fourier.forward(&mut modes, &mut Scratch::default());
    for (index, mode) in modes.iter_mut().enumerate() {
        let [kx, ky] = [index / points, index % points].map(signed);
        let is_kept = index > 0 && 3.0 * kx.abs().max(ky.abs()) < points as f64;
        *mode = match is_kept {
            true => (*mode * factor(kx, ky)).conj(),
            false => Complex::ZERO,
        };
    }
    fourier.forward(&mut modes, &mut Scratch::default());
    Vec::from_iter(modes.iter().map(|value| value.re / field.len() as f64))
}
